"""The rules of a MILP that say which sections are live and which switches carry, whatever its power flow."""

from collections.abc import Container
from typing import Any

import pyomo.core as pyo

from refeed_optimizer.planning.configuration.model import linear
from refeed_optimizer.planning.scope.sections import Moves, Sections


class Switching:
    def __init__(self, model: Any, sections: Sections, *, meshed: bool) -> None:
        """The model has a binary in `moves` for each switch."""
        self.pyomo, self.sections = model, sections
        model.live = pyo.Var(range(len(sections.all)), within=pyo.Binary)
        model.carries = pyo.Var(list(sections.switches), bounds=(0, 1))  # Closed and live.
        self._fault_stays_dead_and_supply_stays()
        self._closed_switch_shares_energisation()
        self._live_section_reaches_a_source()
        if not meshed:
            self._section_has_one_feed()

    def _fault_stays_dead_and_supply_stays(self) -> None:
        sections = self.sections
        for index, section in enumerate(sections.all):
            if index not in sections.reachable:
                self.pyomo.live[index].setub(0)
            elif section.rooted or (section.serves and index in sections.live_at_start):
                self.pyomo.live[index].setlb(1)

    def _closed_switch_shares_energisation(self) -> None:
        model = self.pyomo
        rule = model.closed_switch_shares_energisation = pyo.ConstraintList()
        for switch, ends in self.sections.ends.items():
            closed = 1 - model.moves[switch] if switch in self.sections.closed else model.moves[switch]
            rule.add(model.carries[switch] <= closed)
            if switch not in self.sections.closed:
                rule.add(model.carries[switch] >= closed)  # A tie closes only to carry.
            for end in ends:
                rule.add(model.carries[switch] <= model.live[end])
                rule.add(model.carries[switch] >= closed + model.live[end] - 1)

    def _live_section_reaches_a_source(self) -> None:
        """Each takes one unit of a commodity that only sources give. Power would not do: generators give it too."""
        model, sections = self.pyomo, self.sections
        model.commodity = pyo.Var(list(sections.switches))
        rule = model.live_section_reaches_a_source = pyo.ConstraintList()
        for switch in sections.switches:
            for sign in (1, -1):
                rule.add(sign * model.commodity[switch] <= len(sections.all) * model.carries[switch])
        for index, section in enumerate(sections.all):
            if not section.rooted:
                joins = [switch for switch, far in sections.around[index] if far != index]
                taken = linear((1 if sections.ends[s][1] == index else -1, model.commodity[s]) for s in joins)
                rule.add(taken == model.live[index])

    def _section_has_one_feed(self) -> None:
        """A switch that closed a loop before the fault may carry without being anyone's feed."""
        model, sections = self.pyomo, self.sections
        model.feeds = pyo.Var(list(sections.switches), (0, 1), within=pyo.Binary)
        rule = model.section_has_one_feed = pyo.ConstraintList()
        spare = sections.old_loop_closers()
        feeds: list[list[Any]] = [[] for _ in sections.all]
        for switch, ends in sections.ends.items():
            either_way = model.feeds[switch, 0] + model.feeds[switch, 1]
            rule.add(either_way <= model.carries[switch] if switch in spare else either_way == model.carries[switch])
            for side, end in enumerate(ends):
                feeds[end].append(model.feeds[switch, side])
        for index, section in enumerate(sections.all):
            if feeds[index] or not section.rooted:
                rule.add(sum(feeds[index]) == (0 if section.rooted else model.live[index]))

    def solution(self) -> Moves:
        live = {index for index, variable in self.pyomo.live.items() if (variable.value or 0) > 0.5}
        return self.sections.moves_for(live, {s for s, carries in self.pyomo.carries.items() if carries.value > 0.5})

    def changes_from(self, moves: Moves, live: Container[int]) -> Any:
        """How many switches at these live sections stand otherwise."""
        closed = self.sections.closed ^ moves
        near = [switch for switch, (a, b) in self.sections.ends.items() if a in live or b in live]
        changes = linear((-1 if switch in closed else 1, self.pyomo.carries[switch]) for switch in near)
        return changes + sum(switch in closed for switch in near)
