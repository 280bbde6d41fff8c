"""From the engine's volts and amperes to figures by the elements of the equivalent."""

from collections import defaultdict
from copy import copy
from itertools import combinations
from typing import Any

import numpy as np

from refeed_adapters.networks.imported import PHASE_SHARE
from refeed_adapters.networks.opendss.circuit import PHASES, Circuit, Part, Unit
from refeed_adapters.networks.opendss.conductors import Conductors
from refeed_adapters.networks.opendss.equivalent import Equivalent
from refeed_optimizer.network.phases import PhaseFlow

_GROUND = -1  # A last node, always at 0 V and always "live".


class Gauges:
    def __init__(self, circuit: Circuit, equivalent: Equivalent, conductors: Conductors) -> None:
        at_bus: dict[str, dict[int, int]] = defaultdict(dict)
        for name, index in conductors.index.items():
            bus, _, node = name.rpartition(".")
            at_bus[bus][int(node)] = index
        voltmeters, phases = [], []
        for bus, nodes in at_bus.items():
            level, home = equivalent.levels[bus], equivalent.home[bus]
            own = [nodes[node] for node in PHASES if node in nodes]
            if level.is_delta:
                voltmeters += [(home, a, b, level.kv * 1000) for a, b in combinations(own, 2)]
            else:
                neutral = nodes.get(max(PHASES) + 1, _GROUND)
                voltmeters += [(home, a, neutral, level.kv * 1000 / 3**0.5) for a in own]
            phases += [(home, node) for node in own if not level.folded_into]
        self._volt_buses, self._near, self._far, self._base_v = _columns(voltmeters, 4)
        self._far_is_phase = np.isin(
            self._far, [n for nodes in at_bus.values() for k, n in nodes.items() if k in PHASES]
        )
        self._phase_buses, self._phase_nodes = _columns(phases, 2)
        self._bus_ids = np.array([f"bus:{n}" for n in range(max(equivalent.home.values()) + 1)], object)
        branches = [branch for branch in equivalent.ends if not branch.startswith("bus:")]
        self._branch_ids = np.array(branches, object)
        ammeters = [
            (number, part.first_current + end * len(part.ends[end].nodes) + n, conductors.index[node], own_a)
            for number, branch in enumerate(branches)
            for part, end in equivalent.ends[branch]
            if (own_a := _own_a(part, end, branch))
            for n, node in _phase_conductors(part, end)
        ]
        self._branches, self._conductors, self._amp_nodes, self._own_a = _columns(ammeters, 4)
        self._rated_a = self._ratings_a(equivalent.net)
        self._load_ids = np.array([f"load:{load.index}" for load in circuit.loads], object)
        used = [(n, node) for n, load in enumerate(circuit.loads) for node in conductors.nodes(load.ends[0])]
        self._loads, self._load_nodes = _columns(used, 2)

    def rated_as(self, net: Any) -> "Gauges":
        other = copy(self)
        other._rated_a = self._ratings_a(net)
        return other

    def _ratings_a(self, net: Any) -> Any:
        """By ammeter. Not a number where there is none."""
        times = {f"trafo:{n}": derating for n, derating in net.trafo.df.items()}
        if len(net.line):
            times |= {f"line:{n}": 1000 * ka for n, ka in (net.line.max_i_ka / net.line[PHASE_SHARE]).items()}
        return self._own_a * np.array([times[branch] for branch in self._branch_ids], float)[self._branches]

    def read(self, volts: Any, amperes: Any, live: Any) -> PhaseFlow:
        volts, live = np.append(volts, 0), np.append(live, True)
        on = live[self._near] & (live[self._far] | ~self._far_is_phase)
        voltage_pu = np.abs(volts[self._near] - volts[self._far])[on] / self._base_v[on]
        carrying = live[self._amp_nodes]
        loading_pct = 100 * amperes[self._conductors[carrying]] / self._rated_a[carrying]
        counts = np.bincount(self._phase_buses[live[self._phase_nodes]], minlength=len(self._bus_ids))
        lacking = np.bincount(self._loads[~live[self._load_nodes]], minlength=len(self._load_ids))
        return PhaseFlow(
            lowest_pu=_extreme(np.fmin, self._bus_ids, self._volt_buses[on], voltage_pu),
            highest_pu=_extreme(np.fmax, self._bus_ids, self._volt_buses[on], voltage_pu),
            loading_pct=_extreme(np.fmax, self._branch_ids, self._branches[carrying], loading_pct),
            live_phases=dict(zip(self._bus_ids[counts > 0], counts[counts > 0].tolist(), strict=True)),
            whole_loads=frozenset(self._load_ids[lacking == 0]),
        )


def _phase_conductors(part: Part, end: int) -> list[tuple[int, str]]:
    terminal = part.ends[end]
    return [(n, f"{terminal.bus}.{node}") for n, node in enumerate(terminal.nodes[: part.phases]) if node in PHASES]


def _own_a(part: Part, end: int, branch: str) -> float | None:
    """What the equivalent's rating is a multiple of: a winding's rated current, or for a line one ampere."""
    if isinstance(part, Unit):
        winding = part.windings[end]
        return winding.kva / winding.kv / (part.phases / 3**0.5 if part.phases > 1 else 1)
    return 1.0 if branch.startswith("line:") else None


def _columns(rows: list[Any], width: int) -> list[Any]:
    return [np.array(column) for column in zip(*rows, strict=True)] or [np.zeros(0, int)] * width


def _extreme(pick: np.ufunc, ids: Any, owners: Any, values: Any) -> dict[str, float]:
    found = np.full(len(ids), np.nan)
    pick.at(found, owners, values)
    known = ~np.isnan(found)
    return dict(zip(ids[known], found[known].tolist(), strict=True))
