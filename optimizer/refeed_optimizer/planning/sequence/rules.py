"""The rules that every step of a plan obeys. No plan is shown unless `replay` has passed it."""

import math
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

from networkx.utils import UnionFind

from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.planning.gate import Failure, Gate, Stopped
from refeed_optimizer.planning.scope.sections import GRID, Moves, Sections

# A usual synchronism-check setting: above any load angle between two feeders, below the least vector-group shift.
_WIDEST_PARALLEL_RAD = math.radians(20)


class State(NamedTuple):
    moves: Moves
    live: frozenset[int]
    looped: bool  # A loop stands that did not before the fault.
    dropped: frozenset[int]  # Sections that have lost supply in the switching, whether or not they are back.


class Ban(Enum):
    """What a move would do that the topology forbids."""

    FEEDS_A_FAULT = "connect a fault, or a part that must stay dead"
    DROPS_LOAD = "interrupt customers who have supply"
    LEAVES_A_LOOP = "leave a loop standing"
    MAKES_A_LOOP = "make a loop"
    BREAKS_CURRENT = "move a disconnector under current"
    TIES_AN_ISLAND = "tie an island to the grid or to another island"


class Rules:
    def __init__(self, sections: Sections, gate: Gate, *, may_drop: bool = False) -> None:
        """`may_drop` lets one plan both parallel and drop."""
        self.sections, self.gate = sections, gate
        self._may_drop = may_drop or gate.options.transfer == "drop"
        self._forming = [sections.section_of[unit.bus] for unit in gate.forming]
        live = self.live(frozenset()) if self._forming else sections.live_at_start
        self.start = State(frozenset(), live, looped=False, dropped=frozenset())

    def live(self, moves: Moves) -> frozenset[int]:
        """From the grid, or in an island."""
        sections = self.sections
        return frozenset(sections.spread(dict.fromkeys(sections.roots + self._forming), sections.closed ^ moves))

    def after(self, state: State, switch: str) -> State | None:
        """The state after the switch has moved. None if the topology alone forbids the move."""
        outcome = self.outcome(state, switch)
        return outcome if isinstance(outcome, State) else None

    def outcome(self, state: State, switch: str) -> State | Ban:
        sections, options = self.sections, self.gate.options
        moves = state.moves ^ {switch}
        a, b = sections.ends[switch]
        if a not in state.live and b not in state.live:
            closed = sections.closed ^ moves
            if switch in closed and not sections.barred.isdisjoint(sections.spread([a], closed)):
                return Ban.FEEDS_A_FAULT
            return Ban.LEAVES_A_LOOP if state.looped and not options.meshed else state._replace(moves=moves)
        live = self.live(moves) if self._forming else sections.live(moves)
        if not sections.barred.isdisjoint(live):
            return Ban.FEEDS_A_FAULT
        if self._forming and self._ties_an_island(moves):
            return Ban.TIES_AN_ISLAND
        dropped = frozenset(section for section in state.live - live if sections.all[section].serves)
        if dropped and not self._may_drop:
            return Ban.DROPS_LOAD
        looped = not options.meshed and self.has_new_loop(moves, live)
        # A parallel is made by one switch between two live sides, and is broken by the next step.
        if looped and (state.looped or options.transfer != "parallel" or live != state.live):
            return Ban.LEAVES_A_LOOP if state.looped else Ban.MAKES_A_LOOP
        if self._disconnector_carries_current(switch, state.live ^ live):
            return Ban.BREAKS_CURRENT
        return State(moves, live, looped, state.dropped | dropped)

    def holds(self, before: State, after: State, switch: str) -> bool:
        """By AC power flow, for a step that `after` has allowed."""
        if self.is_dark(before, switch):
            return True
        return not self.closes_out_of_phase(before, switch) and not self.failure(after, at_end=False)

    def closes_out_of_phase(self, state: State, switch: str) -> bool:
        if not self.parallels(state, switch):
            return False
        return self.gate.angle_across_rad(self.moved(state), switch) > _WIDEST_PARALLEL_RAD

    def failure(self, state: State, *, at_end: bool) -> Failure | None:
        return self.gate.failure(self.moved(state), at_end=at_end, dropped=self._dropped_generators(state))

    def may_end(self, state: State) -> bool:
        if state.looped or not state.dropped <= state.live:
            return False
        return not self.failure(state, at_end=True)

    def end_failure(self, moves: Moves) -> Failure | None:
        """By AC alone, for a configuration whose order is not known yet."""
        return self.gate.failure(self.sections.base ^ moves, at_end=True)

    def replay(self, sequence: Sequence[str]) -> list[State] | None:
        """The start and the state after each step. None if any rule is broken."""
        states = [self.start]
        for switch in sequence:
            state = self.after(states[-1], switch)
            if state is None or not self.holds(states[-1], state, switch):
                return None
            states.append(state)
        return states if not sequence or self.may_end(states[-1]) else None

    def is_closed(self, state: State, switch: str) -> bool:
        return (switch in self.sections.closed) != (switch in state.moves)

    def is_dark(self, state: State, switch: str) -> bool:
        return state.live.isdisjoint(self.sections.ends[switch])

    def parallels(self, state: State, switch: str) -> bool:
        return not self.is_closed(state, switch) and state.live.issuperset(self.sections.ends[switch])

    def moved(self, state: State) -> Moves:
        """For the gate. Moves in the dark change no flow, so leaving them out lets states share one."""
        return self.sections.base ^ {switch for switch in state.moves if not self.is_dark(state, switch)}

    def _dropped_generators(self, state: State) -> Stopped:
        return self.gate.generators_at(node for section in state.dropped for node in self.sections.all[section].nodes)

    def _disconnector_carries_current(self, switch: str, changed: frozenset[int]) -> bool:
        area = self.sections.area
        if area.network.switch[switch].kind is not SwitchKind.DISCONNECTOR:
            return False
        return not changed or not all(area.is_bare(node) for s in changed for node in self.sections.all[s].nodes)

    def _ties_an_island(self, moves: Moves) -> bool:
        sections = self.sections
        sources, closed = sections.roots + self._forming, sections.closed ^ moves
        islands = (set(sections.spread([section], closed)) for section in self._forming)
        return any(sum(source in island for source in sources) > 1 for island in islands)

    def has_new_loop(self, moves: Moves, live: frozenset[int]) -> bool:
        sections, area = self.sections, self.sections.area
        if not sections.loop_count(moves, live) + len(self._forming):
            return False
        if not area.has_old_loop:
            return True
        # Some loop stands. Whether it is an old one shows only among the nodes themselves.
        moved, joined, new = sections.base ^ moves, UnionFind(), []
        joined.union(GRID, *(node for node in area.nodes if node in area.sources))
        for near in (node for section in live for node in sections.all[section].nodes):
            for far, switch in area.wiring.joints[near]:
                if far in area.out or (switch and not area.is_closed(switch, moved)):
                    continue
                if switch is None or switch in area.outage.closed_before:
                    joined.union(near, far)
                elif switch not in new:
                    new.append(switch)
        for switch in new:
            a, b = area.wiring.ends[switch]
            if joined[a] == joined[b]:
                return True
            joined.union(a, b)
        return False
