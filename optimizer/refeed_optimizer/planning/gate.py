"""The AC gate: does one switching state hold within the limits?"""

import cmath
import copy
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.elements import Branch, Capability, Generator
from refeed_optimizer.planning.options import Options
from refeed_optimizer.planning.scope.area import Area
from refeed_optimizer.planning.scope.sections import Moves
from refeed_optimizer.powerflow.circuit import Circuit, Flow
from refeed_optimizer.powerflow.limits import Breach, Limits, beyond_capability
from refeed_optimizer.powerflow.tables import Flags, Phasors
from refeed_optimizer.topology.wiring import Where

Stopped = frozenset[Generator]


@dataclass(frozen=True, slots=True)
class Failure:
    stopped: Stopped
    flow: Flow | None  # None where the power flow has no solution.
    breaches: list[Breach]


def with_reserve(unit: Generator, options: Options) -> Capability:
    """What it may be asked for while it holds an island."""
    able, share = unit.black_start or Capability(max_p_kw=0), 1 - options.reserve_pct / 100
    return replace(able, max_p_kw=able.max_p_kw * share, rated_kva=able.rated_kva and able.rated_kva * share)


class Gate:
    """States are given by the switches that have moved since the outage began."""

    def __init__(self, area: Area, options: Options, circuit: Circuit | None = None) -> None:
        self.area, self.options = area, options
        outage = area.outage
        self.circuit = circuit or Circuit(area.network, area.nodes, outage.lost_sources | area.out, outage.demand)
        self.tripped = frozenset(u for u in self.generators_at(outage.interrupted) if u.id not in outage.demand.set_kva)
        units = (area.network.elements[unit] for unit in outage.demand.forming_pu)
        self.forming = [unit for unit in units if isinstance(unit, Generator) and unit.bus in area.nodes]
        self._first: Gate | None = None  # The gate of the outage's first moment, if this is a later one.
        self._demands: dict[Stopped, Phasors] = {}
        self._flows: dict[tuple[Moves, Stopped], Flow | None] = {}

    def keeping_dark(self, nodes: Iterable[str]) -> "Gate":
        """The same gate, on an area where these nodes may not be fed either."""
        gate = copy.copy(self)
        gate.area = copy.copy(self.area)
        gate.area.barred = self.area.barred.union(nodes)
        return gate

    def under(self, demand: Demand, limits: Limits | None = None, *, back: bool = False) -> "Gate":
        """For the same area at another moment. Tripped generators that return by themselves may be `back`."""
        area = copy.copy(self.area)
        area.outage = replace(area.outage, demand=demand)
        # Periods are planned in several threads.
        gate = Gate(area, self.options, None if area.outage.periods else self.circuit.under(demand))
        gate._first, gate._connected, gate.stated_limits = self, self._connected, self.stated_limits
        if limits:
            gate.limits = limits
        gate.tripped = frozenset(unit for unit in gate.tripped if unit.dispatchable or not back)
        return gate

    def generators_at(self, nodes: Iterable[str]) -> Stopped:
        at, demand = self.area.wiring.generators_at, self.area.outage.demand
        return frozenset(unit for node in nodes for unit in at.get(node, ()) if demand.output_kva(unit))

    @cached_property
    def stated_limits(self) -> Limits:
        return Limits.of(self.circuit, self.options.v_min_pu, self.options.v_max_pu, self.options.max_loading_pct)

    @cached_property
    def _connected(self) -> Flags:
        return self.circuit.connections(self.area.outage.closed, self.area.outage.out)

    @cached_property
    def limits(self) -> Limits:
        """What was outside its limit before the fault, or just after the trip, may stay there and get no worse."""
        if self._first:
            return self._first.limits
        return self.limits_before.tolerating(self.flow(frozenset(), self.tripped))

    @cached_property
    def limits_before(self) -> Limits:
        area, demand = self.area, self.area.outage.demand
        # With its pickup in the flow from before the fault, a cold load would excuse its own overload.
        if len(area.sources) < len(area.wiring.source_at) or demand != demand.settled():
            whole = Circuit(area.network, area.nodes, demand=demand.settled())
            drawn = whole.demand()
        else:
            whole, drawn = self.circuit, self.demand(frozenset())
        before = whole.solve(whole.connections(area.outage.closed_before), drawn)
        return self.stated_limits.tolerating(before)

    def conditions(self, *, at_end: bool, dropped: Stopped = frozenset(), moved: Moves = frozenset()) -> list[Stopped]:
        """Which generators may be off. One that is dropped in a transfer may or may not ride through."""
        switching = [self.tripped, self.tripped | dropped]
        islanded = self.islanded(moved) if self.forming and at_end and any(switching) else {}
        back = [frozenset(u for u in stopped if u.dispatchable or u.bus in islanded) for stopped in switching if at_end]
        return list(dict.fromkeys(switching + back))

    def islanded(self, moved: Moves) -> dict[str, Generator]:
        """By node: the generator that holds its voltage."""
        area, closed = self.area, Where(lambda switch: self.area.is_closed(switch, moved))
        return {node: unit for unit in self.forming for node in area.wiring.walk([unit.bus], closed, area.out)}

    def failure(self, moved: Moves, *, at_end: bool, dropped: Stopped = frozenset()) -> Failure | None:
        for stopped in self.conditions(at_end=at_end, dropped=dropped, moved=moved):
            flow = self.flow(moved, stopped)
            if flow is None:
                return Failure(stopped, None, [])
            if self.forming and (breaches := self._beyond_ratings(flow)):
                return Failure(stopped, flow, breaches)
            # The wider limits cost two more power flows, so they wait until the stated ones are broken.
            if self.stated_limits.breaches(self.circuit, flow) and (
                breaches := self.limits.breaches(self.circuit, flow)
            ):
                return Failure(stopped, flow, breaches)
        return None

    def _beyond_ratings(self, flow: Flow) -> list[Breach]:
        given_kva = self.circuit.forming_kva(flow)
        return [b for unit in self.forming for b in beyond_capability(unit.id, given_kva[unit.id], self.holding(unit))]

    def holding(self, unit: Generator) -> Capability:
        """An island that stands beyond its unit's limits already may stay there, and get no worse."""
        if self._first:
            return self._first.holding(unit)
        able, flow = with_reserve(unit, self.options), unit in self.forming and self.flow(frozenset(), self.tripped)
        if not flow:
            return able
        kva = self.circuit.forming_kva(flow)[unit.id]
        return Capability(
            min_p_kw=min(able.min_p_kw, kva.real),
            max_p_kw=max(able.max_p_kw, kva.real),
            min_q_kvar=min(able.min_q_kvar, kva.imag),
            max_q_kvar=max(able.max_q_kvar, kva.imag),
            rated_kva=able.rated_kva and max(able.rated_kva, abs(kva)),
        )

    def flow(self, moved: Moves, stopped: Stopped) -> Flow | None:
        if (moved, stopped) not in self._flows:
            self._flows[moved, stopped] = self.circuit.solve(self.connections(moved), self.demand(stopped))
        return self._flows[moved, stopped]

    def connections(self, moved: Moves) -> Flags:
        connected = self._connected.copy()
        for switch in moved:
            self.circuit.flip(connected, switch)
        return connected

    def demand(self, stopped: Stopped) -> Phasors:
        if stopped not in self._demands:
            self._demands[stopped] = self.circuit.demand({unit.id for unit in stopped})
        return self._demands[stopped]

    def angle_across_rad(self, moved: Moves, switch: str) -> float:
        """Across an open switch with both sides live. Infinite where it is not known."""
        flow = self.flow(moved, self.tripped)
        if flow is None:
            return cmath.inf
        far, near = self.area.wiring.ends[switch]
        turns = 1 + 0j
        if isinstance(branch := self.area.network.elements[far], Branch):
            far, turns = (
                (branch.to_bus, branch.turns) if near == branch.from_bus else (branch.from_bus, 1 / branch.turns)
            )
        difference = flow.angle_rad[self.circuit.bus_row[far]] - flow.angle_rad[self.circuit.bus_row[near]]
        return abs(cmath.phase(turns * cmath.rect(1, difference)))
