"""One outage as every part of the search sees it: its graph, its devices, and what each load is worth."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

from refeed_optimizer.network.elements import Generator, Line, Load
from refeed_optimizer.planning.gate import Gate
from refeed_optimizer.planning.islands.devices import Devices
from refeed_optimizer.planning.islands.skeleton import Cluster, Skeleton
from refeed_optimizer.planning.operations import Operation
from refeed_optimizer.planning.scope.sections import with_every_twin
from refeed_optimizer.powerflow.tables import parts_kva

_LEAST_UNAVAILABILITY = 1e-3  # So that the island of a generator that never fails is still kept small.
_LEAST_EXPOSURE = 1e-3
_FOR_THE_REST = 0.1  # Of a critical load's priority. The other nine tenths are for having supply at all.


class Scene:
    def __init__(self, gate: Gate, devices: Devices) -> None:
        self.gate, self.devices, self.area, self.options = gate, devices, gate.area, gate.options
        self.demand = self.area.outage.demand
        self.sections = with_every_twin(self.area, devices.nodes())
        section_of = self.sections.section_of
        # By section: the unit whose island it is in already.
        self.held_by = {section_of[node]: unit for node, unit in devices.islanded.items() if node in section_of}
        buses = {name: unit.bus for name, unit in devices.formers.items()}
        self.skeleton = Skeleton(self.sections, buses, self.sections.live_at_start.union(self.held_by))
        wiring, every = self.area.wiring, self.sections.all
        self.lost = [load for load in wiring.loads_in(self.area.outage.interrupted) if self.is_dark(load)]
        self.seeks_resilience = self.options.objective == "resilience" and any(map(self.is_critical, self.lost))
        self.loads_at = {hub: wiring.loads_in(every[hub].nodes) for hub in self.skeleton.at}
        self._tap_steps: dict[tuple[str, ...], tuple[int, int]] = {}
        self.followers_at: dict[int, list[Generator]] = {}
        for unit in devices.followers.values():
            self.followers_at.setdefault(self.sections.section_of[unit.bus], []).append(unit)

    def is_dark(self, load: Load) -> bool:
        return not self.devices.has_supply(load.bus) or load.id in self.demand.shed

    @staticmethod
    def is_critical(load: Load) -> bool:
        return load.priority > 1

    def loads(self, hubs: Iterable[int]) -> list[Load]:
        return [load for hub in hubs for load in self.loads_at[hub]]

    def followers(self, cluster: Cluster) -> list[Generator]:
        if cluster.former and self.seeks_resilience:
            return []
        return [unit for hub in cluster.hubs for unit in self.followers_at.get(hub, ()) if unit.id != cluster.former]

    def firm_kw(self, hub: int) -> float:
        """What comes on with the hub in an island, whatever is set or shed."""
        return self._firm_kw[hub]

    def help_kw(self, hub: int, former: str) -> float:
        """The most that the other generators at the hub can give to the island."""
        followers = self.followers(Cluster((hub,), frozenset(), former))
        return sum(max(unit.capability.max_p_kw, 0) for unit in followers if unit.capability)

    def may_hold(self, former: str, hub: int) -> bool:
        """Not where a larger unit is, nor where more comes on at once than it can take."""
        if hub in self.held_by:
            return self.held_by[hub] == former
        hub_of, able = self.skeleton.hub_of, self.devices.formers[former].black_start
        if not self.seeks_resilience and next(u for u in hub_of if u == former or hub_of[u] == hub) != former:
            return False
        most_kw = able.max_p_kw * self.options.max_load_step_pct / 100 if able else 0.0
        return self.firm_kw(hub) <= most_kw + self._fed_in_kw and hub not in self.sections.live_at_start

    def switchings(self, operations: Iterable[Operation]) -> int:
        """Those that count toward the cap on operations."""
        return sum(operation in self.sections.switches for operation in operations)

    def tap_steps(self, gang: tuple[str, ...]) -> tuple[int, int]:
        """How far it may move either way."""
        if gang not in self._tap_steps:
            devices = self.devices
            ranges = [[devices.steps_to(t, tap.position) for tap in devices.changers[t].taps] for t in gang]
            ends = max(map(min, ranges)), min(map(max, ranges))
            if self.area.outage.taps_hold_unloaded:
                ends = self._holding_steps(gang, ends[0]), self._holding_steps(gang, ends[1])
            self._tap_steps[gang] = ends
        return self._tap_steps[gang]

    def _holding_steps(self, gang: tuple[str, ...], most: int) -> int:
        """Toward `most`, with nothing switched."""
        sign = 1 if most > 0 else -1
        for steps in range(sign, most + sign, sign):
            taps = {**self.demand.taps, **{changer: self.devices.stepped(changer, steps) for changer in gang}}
            if self.gate.under(replace(self.demand, taps=taps)).failure(frozenset(), at_end=True):
                return steps - sign
        return most

    def share_range(self, load: Load, *, islanded: bool) -> tuple[float, float]:
        """Fuel is for critical loads, where the objective is resilience."""
        how = self.devices.of(load)
        if load.id in self.demand.shed and not how.may_shed:
            return 0.0, 0.0
        least = 0.0 if how.may_shed else how.least
        return least, least if islanded and self.seeks_resilience and not self.is_critical(load) else 1.0

    def kw(self, load: Load) -> float:
        return load.p_kw * self.demand.multiple_once_on(load)

    def least_kw(self, load: Load) -> float:
        """At the voltage at which it draws least."""
        if not (load.constant_current_kva or load.constant_impedance_kva):
            return self.kw(load)
        limits, row = self.gate.limits, self.gate.circuit.bus_row[load.bus]
        power, current, impedance = (part.real * self.demand.multiple_once_on(load) for part in parts_kva(load))
        pu = limits.v_min_pu[row] if load.p_kw > 0 else limits.v_max_pu[row]
        return float(power + current * pu + impedance * pu**2)

    def worth(self, load: Load) -> float:
        """Of all its demand, to the first part of the score."""
        return sum(self.critical_worth(load)) if self.seeks_resilience else load.weight

    def critical_worth(self, load: Load) -> tuple[float, float]:
        """For being on, and for each share of its demand."""
        if not self.is_critical(load):
            return 0.0, 0.0
        is_elastic = self.devices.of(load).least < 1
        return load.priority * (1 - _FOR_THE_REST * is_elastic), load.priority * _FOR_THE_REST * is_elastic

    def unavailability(self, former: str) -> float:
        return max(1 - self.devices.formers[former].availability, _LEAST_UNAVAILABILITY)

    def exposure(self, nodes: Iterable[str]) -> float:
        """Buses count 1. Once any line has a failure probability, lines count in their place, the average line as 1."""
        if not self._hazards:
            return sum(1.0 if node.startswith("bus:") else _LEAST_EXPOSURE for node in nodes)
        return sum(max(self._hazards.get(n, 1.0) * n.startswith("line:"), _LEAST_EXPOSURE) for n in nodes)

    @cached_property
    def _firm_kw(self) -> dict[int, float]:
        return {
            hub: sum(self.least_kw(load) * self.share_range(load, islanded=True)[0] for load in loads)
            for hub, loads in self.loads_at.items()
        }

    @cached_property
    def _fed_in_kw(self) -> float:
        """By hubs whose load is negative. They may come on in the same step as another."""
        return -sum(min(kw, 0) for kw in self._firm_kw.values())

    @cached_property
    def _hazards(self) -> dict[str, float]:
        lines = (self.area.network.elements[node] for node in self.area.nodes)
        given = {
            e.id: e.failure_probability for e in lines if isinstance(e, Line) and e.failure_probability is not None
        }
        rates = {line: -math.log(max(1 - probability, 1e-9)) for line, probability in given.items()}
        mean = math.fsum(rates.values()) / len(rates) if rates else 0.0
        return {line: rate / mean for line, rate in rates.items()} if mean else {}
