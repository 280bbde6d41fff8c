"""The area over all its periods: who waits for supply, what may be operated, and the limits."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from refeed_optimizer.network.elements import Capability, Generator, Load
from refeed_optimizer.planning.gate import Gate
from refeed_optimizer.powerflow.tables import Phasors, Reals

_SAME_ENERGY = 1e-6  # Of all that the outage could cost. The solver's tolerances cannot tell a smaller difference.


@dataclass(frozen=True, slots=True)
class Unit:
    """A generator that a plan may set."""

    generator: Generator
    idle_kva: Phasors  # In each period, until it is first set.
    ranges: Sequence[Capability | None]  # None while it cannot be set.

    @property
    def most_kva(self) -> float:
        corners = (
            abs(complex(max(-r.min_p_kw, r.max_p_kw), max(-r.min_q_kvar, r.max_q_kvar))) for r in self.ranges if r
        )
        return max(float(abs(self.idle_kva).max()), *corners)

    @property
    def may_return_to_idle(self) -> bool:
        """If not, setting it is a decision that cannot be taken back."""
        return all(not given or given.allows(idle) for given, idle in zip(self.ranges, self.idle_kva, strict=True))


class Horizon:
    def __init__(self, gate: Gate) -> None:
        self.gate, self.area = gate, gate.area
        area, outage = gate.area, gate.area.outage
        self.periods = outage.periods
        self.shed = outage.demand.shed
        loads = area.wiring.loads_in(outage.interrupted)
        self.waiting = [load for load in loads if load.bus not in area.live or load.id in self.shed]
        self.weighted_kwh: dict[str, Reals] = {load.id: self._weighted_kwh(load) for load in self.waiting}
        self.switchable = {load.id for load in self.waiting if load.sheddable and load.id not in outage.locked}
        self.whole_kwh = self.kwh_of(self.waiting)
        self.same_kwh = max(_SAME_ENERGY * self.whole_kwh, 1e-6)
        self._interrupted = frozenset(outage.interrupted)
        generators = (each for node in area.nodes for each in area.wiring.generators_at.get(node, ()))
        self.units = {
            each.id: self._unit(each) for each in generators if each.capability and each.id not in outage.locked
        }
        operated: list[Load | Generator] = [*self.waiting, *(unit.generator for unit in self.units.values())]
        self.buses = [each.bus for each in operated if each.bus not in area.out]
        self.shunts_kva: dict[str, complex] = {}
        for bank in (bank for bank in area.network.shunts if bank.in_service):
            self.shunts_kva[bank.bus] = self.shunts_kva.get(bank.bus, 0j) + complex(bank.p_kw, bank.q_kvar)
        # Where a plan is under way, the present state may be one that it has let drift. That excuses nothing.
        under_way = self.shed or outage.demand.set_kva
        self.limits = [gate.limits_before if under_way else gate.limits] * len(self.periods)

    def kwh_of(self, loads: Iterable[Load]) -> float:
        return sum(float(self.weighted_kwh[load.id].sum()) for load in loads if load.id in self.weighted_kwh)

    def has_tripped(self, generator: Generator) -> bool:
        return generator.bus in self._interrupted and generator.id not in self.area.outage.demand.set_kva

    def output_kva(self, generator: Generator, period: int, *, back: bool = True) -> complex:
        """Without a new set point. A tripped generator is `back` by itself, unless it is dispatchable."""
        if self.has_tripped(generator) and (generator.dispatchable or not back):
            return 0j
        return self.periods[period].demand.output_kva(generator)

    def _weighted_kwh(self, load: Load) -> Reals:
        kwh = [load.p_kw * period.demand.scale.get(load.id, 1.0) * period.hours for period in self.periods]
        return np.maximum(kwh, 0.0) * load.priority

    def _unit(self, generator: Generator) -> Unit:
        capability = generator.capability
        assert capability
        ranges = [capability] * len(self.periods)
        if generator.profile:  # No set point gets more than the sun or the wind gives.
            forecast_kw = (replace(period.demand, set_kva={}).output_kva(generator).real for period in self.periods)
            ranges = [
                replace(capability, max_p_kw=min(max(kw, capability.min_p_kw), capability.max_p_kw))
                for kw in forecast_kw
            ]
        return Unit(generator, np.array([self.output_kva(generator, n) for n in range(len(ranges))]), ranges)
