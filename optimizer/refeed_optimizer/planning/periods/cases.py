"""A case: one cluster at one moment, which must hold whichever loads are on and however the units are set."""

from collections.abc import Container, Sequence
from dataclasses import dataclass

import numpy as np

from refeed_optimizer.network.elements import Load
from refeed_optimizer.planning.periods.cluster import Cluster
from refeed_optimizer.planning.periods.horizon import Horizon, Unit
from refeed_optimizer.powerflow.limits import Limits
from refeed_optimizer.powerflow.tables import PER_KVA, Flags, Phasors, Reals, parts_kva


@dataclass(frozen=True, slots=True, eq=False)
class Case:
    cluster: Cluster
    limits: Limits
    fixed: Phasors  # What is drawn whatever is decided.
    loads: Phasors  # What each load adds while it is on.
    units: Reals  # 1 at each unit's bus.

    @staticmethod
    def of(
        horizon: Horizon,
        cluster: Cluster,
        period: int,
        loads: Sequence[Load],
        units: Sequence[Unit],
        *,
        off: Container[str],
        back: bool = True,
        limits: Limits | None = None,
    ) -> "Case":
        """Of the other loads, those in `off` draw nothing. `loads` and `units` may lie outside the cluster."""
        demand, count = horizon.periods[period].demand, len(cluster.circuit.buses.ids)
        fixed, added = np.zeros((3, count), complex), np.zeros((len(loads), 3, count), complex)
        number = {load.id: number for number, load in enumerate(loads)}
        for load in cluster.loads:
            if load.id in number or load.id not in off:
                drawn = added[number[load.id]] if load.id in number else fixed
                drawn[:, cluster.buses[load.bus]] += np.multiply(parts_kva(load), demand.multiple_once_on(load))
        at = np.zeros((len(units), count))
        number = {unit.generator.id: number for number, unit in enumerate(units)}
        for generator in cluster.generators:
            if generator.id in number:
                at[number[generator.id], cluster.buses[generator.bus]] = 1
            else:
                fixed[0, cluster.buses[generator.bus]] -= horizon.output_kva(generator, period, back=back)
        for bus in demand.reserved_kva.keys() & cluster.buses.keys():
            fixed[0, cluster.buses[bus]] += demand.reserved_kva[bus]
        return Case(cluster, limits or horizon.limits[period], fixed * PER_KVA, added * PER_KVA, at)

    def drawn(self, on: Reals | Flags, power_kva: Phasors) -> Phasors:
        # Not by matrix products: at this size, waking the library's threads costs a hundred times the sums.
        drawn = self.fixed + np.einsum("l,lkb->kb", on, self.loads)
        drawn[0] -= np.einsum("u,ub->b", power_kva, self.units) / 1000
        return np.asarray(drawn)

    def excess(self, on: Reals | Flags, power_kva: Phasors) -> float:
        return self.cluster.excess(self.cluster.flow(self.drawn(on, power_kva)), self.limits)


def excesses(cases: Sequence[tuple[Case, Phasors]]) -> list[float]:
    """Of each case with what is drawn in it."""
    found = [0.0] * len(cases)
    for cluster in dict.fromkeys(case.cluster for case, _ in cases):
        numbers = [n for n, (case, _) in enumerate(cases) if case.cluster is cluster]
        for n, flow in zip(numbers, cluster.flows([cases[n][1] for n in numbers]), strict=True):
            found[n] = cluster.excess(flow, cases[n][0].limits)
    return found


def all_hold(cases: Sequence[Case], on: Flags, power_kva: Phasors) -> bool:
    return not any(case.excess(on, power_kva) for case in cases)
