"""The steps of the first period: the switches in order, with generators ramping as the loads come back."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.operations import Operation
from refeed_optimizer.planning.periods.cases import Case, all_hold
from refeed_optimizer.planning.periods.cluster import Cluster, Shape, shapes_at
from refeed_optimizer.planning.periods.fitting import Fit, Fitting
from refeed_optimizer.planning.periods.horizon import Horizon, Unit
from refeed_optimizer.planning.periods.ramp import Ramp
from refeed_optimizer.planning.periods.sectioning import sectioning_switches
from refeed_optimizer.planning.periods.subproblem import Subproblem
from refeed_optimizer.planning.scope.sections import Moves
from refeed_optimizer.planning.sequence.order import best_order, rules_for
from refeed_optimizer.planning.sequence.rules import Rules, State
from refeed_optimizer.powerflow.tables import Flags, Phasors, Reals

_BEAM = 24
_BREAKER = 1000.0  # What holding a load back costs, beside at most 1 for keeping it waiting.

Verdicts = dict[tuple[object, ...], bool | None]
"""Whether a step from some clusters to others can hold. None where no way was found, and none is ruled out."""


class Stage(NamedTuple):
    """Pickups and set points that hold in the clusters before a switch moves, and in those after."""

    before: list[Case]
    after: list[Case]
    units: list[Unit]
    dark_moves: tuple[str, ...] = ()
    switch: str | None = None


class FirstPeriod:
    def __init__(
        self,
        horizon: Horizon,
        cluster_of: Callable[[Shape], Cluster],
        parts: Sequence[tuple[Subproblem, Fit]],
        clock: Clock,
        verdicts: Verdicts,
    ) -> None:
        self._horizon, self._cluster_of, self._parts, self._clock = horizon, cluster_of, parts, clock
        self._loads = [load for part, _ in parts for load in part.loads]
        self._units = [unit for part, _ in parts for unit in part.units]
        self._on = np.array([on for _, fit in parts for on in fit.on[0]], bool)
        self._power_kva = np.array([kva for _, fit in parts for kva in fit.power_kva[0]], complex)
        self._was_on = np.array([load.id not in horizon.shed for load in self._loads], bool)
        self._verdicts = verdicts
        self._off = horizon.shed.union(load.id for load, on in zip(self._loads, self._on, strict=True) if not on)
        self.is_impossible = False  # Proven: these switches have no valid order, whichever loads are held back.
        self._certain = True

    def operations(self, moves: Moves) -> list[Operation] | None:
        found = self._ordered(moves, ())
        if found is not None:
            return found
        area, reclosed = self._horizon.area, list[str]()
        for part, _ in self._parts:
            if buses := [unit.generator.bus for unit in part.units if unit.generator.bus not in area.live]:
                self.is_impossible, shape = False, part.cluster.shape
                switches = sectioning_switches(area, moves, shape, buses, partial(self._can_start, shape))
                if switches is None:
                    return None
                reclosed += switches
        cap = self._horizon.gate.options.max_operations
        if not reclosed or (cap is not None and len(moves) + 2 * len(reclosed) > cap):
            return None
        found, self.is_impossible = self._ordered(moves.union(reclosed), reclosed), False
        return found

    def _ordered(self, moves: Moves, reclosed: Sequence[str]) -> list[Operation] | None:
        for may_hold_back in (False, True):
            rules = _Hopeful(self._rules(moves), partial(self._can_move, may_hold_back=may_hold_back))
            self._certain = True
            sequence, exhaustive = best_order(rules, self._clock, _BEAM) if moves else ((), True)
            if sequence is not None and (found := self._ramped(rules, (*sequence, *reclosed))) is not None:
                return found
        is_sure = exhaustive and self._certain and not rules.has_guessed and not self._clock.expired
        self.is_impossible = sequence is None and is_sure
        return None

    def _can_start(self, shape: Shape, moves: Moves) -> bool:
        """Whether what these moves feed of the cluster holds before any tripped unit runs."""
        stage = self._stage(frozenset(), moves, sorted(shape.nodes), every_unit=True)
        fitting = Fitting([stage.after], len(self._loads), stage.units)
        return not self._clock.expired and fitting.dispatched(np.zeros(fitting.shape, bool), self._clock) is not None

    def _rules(self, moves: Moves) -> Rules:
        """Sections weigh what they get in the first period."""
        gate, off = self._horizon.gate, self._off
        rules = rules_for(gate.under(replace(gate.area.outage.demand, shed=off), gate.limits), moves)
        for number, section in enumerate(rules.sections.all):
            loads = [load for load in gate.area.wiring.loads_in(section.nodes) if load.id not in off]
            rules.sections.all[number] = replace(section, weight=sum(max(e.p_kw, 0) * e.priority for e in loads))
        return rules

    def _can_move(self, before: State, after: State, switch: str, *, may_hold_back: bool) -> bool:
        area = self._horizon.area
        ends = area.wiring.ends[switch]
        shapes = [frozenset(shapes_at(area, state.moves, ends)) for state in (before, after)]
        loads = area.wiring.loads_in(node for each in shapes for shape in each for node in shape.nodes)
        off = None if may_hold_back else self._off.intersection(load.id for load in loads)
        if (key := (*shapes, off)) not in self._verdicts:
            stage = self._stage(before.moves, after.moves, ends, every_unit=True)
            fitting = Fitting([stage.before + stage.after], len(self._loads), stage.units)
            holds = fitting.dispatched(self._on[None] & (not may_hold_back), self._clock) is not None
            self._verdicts[key] = holds or None
            if may_hold_back and not holds:
                found = fitting.best(np.zeros(fitting.shape), self._clock, most_nodes=100, gap=1.0)
                self._verdicts[key] = True if found.fit else False if found.bound == np.inf else None
        self._certain &= self._verdicts[key] is not None
        return bool(self._verdicts[key])

    def _stage(self, before: Moves, after: Moves, nodes: Sequence[str], *, every_unit: bool = False) -> Stage:
        horizon = self._horizon
        clusters = [list(map(self._cluster_of, shapes_at(horizon.area, moves, nodes))) for moves in (before, after)]
        live = {bus for cluster in clusters[0] for bus in cluster.buses}
        units = []
        for unit, kva in zip(self._units, self._power_kva, strict=True):
            given = unit.ranges[0]
            is_free = given and unit.generator.bus in live and (every_unit or given.allows(kva))
            units.append(Unit(unit.generator, unit.idle_kva[:1], [given if is_free else None]))
        cases = [
            [
                Case.of(horizon, c, 0, self._loads, units, off=horizon.shed, back=False, limits=horizon.gate.limits)
                for c in each
            ]
            for each in clusters[: 1 + (before != after)]
        ]
        for case in cases[-1]:  # A breaker that is open already closes only once its bus is live.
            case.loads[~self._was_on & np.array([load.bus not in live for load in self._loads], bool)] = 0
        return Stage(cases[0], cases[1] if before != after else [], units)

    def _stages(self, rules: Rules, sequence: Sequence[str]) -> list[Stage]:
        ends, state, dark_moves = self._horizon.area.wiring.ends, rules.start, list[str]()
        waiting = [load.bus for load, was_on in zip(self._loads, self._was_on, strict=True) if not was_on]
        stages = [self._stage(state.moves, state.moves, waiting)]
        for switch in sequence:
            after = rules.after(state, switch)
            if after is None:
                return []
            if rules.is_dark(state, switch):
                dark_moves.append(switch)
            else:
                stage = self._stage(state.moves, after.moves, ends[switch])
                stages.append(stage._replace(dark_moves=tuple(dark_moves), switch=switch))
                stages += [self._stage(after.moves, after.moves, ends[switch])] * (not after.looped)
                dark_moves = []
            state = after
        return stages

    def _ramped(self, rules: Rules, sequence: Sequence[str]) -> list[Operation] | None:
        stages = self._stages(rules, sequence)
        fit = self._held_back(stages) if stages else None
        if fit is None:
            return None
        ramp = Ramp(self._loads, self._was_on, np.array([u.idle_kva[0] for u in self._units], complex), self._clock)
        is_looped, state = False, rules.start
        for stage, on, power_kva in zip(stages, fit.on & self._on, fit.power_kva, strict=True):
            # Nothing may come between making a parallel and breaking it.
            if not is_looped:
                wanted = self._preferred(stage, on, ramp.power_kva, power_kva)
                if not all(ramp.reach(case, stage.units, on, wanted) for case in stage.before):
                    return None
            if stage.switch:
                opened = self._newly_fed(stage) & ramp.on & ~on
                ramp.on = ramp.on & ~opened
                ramp.operations += [
                    *stage.dark_moves,
                    *(self._loads[n].id for n in np.flatnonzero(opened)),
                    stage.switch,
                ]
                for switch in (*stage.dark_moves, stage.switch):
                    state = rules.after(state, switch) or state
                is_looped = state.looped
        last = self._stage(state.moves, state.moves, [min(part.cluster.shape.nodes) for part, _ in self._parts])
        done = all(ramp.reach(case, last.units, self._on, self._power_kva) for case in last.before)
        return ramp.operations if done else None

    def _held_back(self, stages: Sequence[Stage]) -> Fit | None:
        """For each stage: as few loads as can be wait behind their breakers for a generator."""
        units = [
            Unit(unit.generator, unit.idle_kva[:1].repeat(len(stages)), [stage.units[n].ranges[0] for stage in stages])
            for n, unit in enumerate(self._units)
        ]
        cases = [[replace(c, loads=c.loads * self._on[:, None, None]) for c in s.before + s.after] for s in stages]
        fitting = Fitting(cases, len(self._loads), units)
        if fit := fitting.dispatched(np.ones(fitting.shape, bool), self._clock):
            return fit
        return fitting.best(self._cost_of_waiting(stages), self._clock, most_nodes=200, gap=0.1).fit

    def _cost_of_waiting(self, stages: Sequence[Stage]) -> Reals:
        weight = np.array([max(load.p_kw, 1.0) * max(load.priority, 1e-3) for load in self._loads])
        present = np.array([self._within(stage.after or stage.before) for stage in stages])
        fed = np.array([self._newly_fed(stage) & self._was_on for stage in stages])
        return np.asarray(self._on * (_BREAKER * fed + present * weight / weight.max(initial=1.0)))

    def _preferred(self, stage: Stage, on: Flags, standing_kva: Phasors, fitted_kva: Phasors) -> Phasors:
        """The period's own set points are due anyway. Failing those, none at all are best."""
        is_free = np.array([unit.ranges[0] is not None for unit in stage.units], bool)
        choices = [np.where(is_free, kva, standing_kva) for kva in (self._power_kva, standing_kva, fitted_kva)]
        return next((kva for kva in choices if all_hold(stage.before + stage.after, on, kva)), choices[-1])

    def _within(self, cases: Sequence[Case]) -> Flags:
        return np.array([any(load.bus in case.cluster.buses for case in cases) for load in self._loads], bool)

    def _newly_fed(self, stage: Stage) -> Flags:
        return self._within(stage.after) & ~self._within(stage.before)


class _Hopeful(Rules):
    """The rules of the topology, with the physics left to whatever the loads and generators can do."""

    def __init__(self, rules: Rules, can_move: Callable[[State, State, str], bool]) -> None:
        super().__init__(rules.sections, rules.gate)
        self._can_move = can_move
        self.has_guessed = False  # It has refused a step that other set points might allow.

    def holds(self, before: State, after: State, switch: str) -> bool:
        if self.is_dark(before, switch):
            return True
        # A generator that a drop may or may not have tripped could not be scheduled.
        dropped = (node for section in after.dropped for node in self.sections.all[section].nodes)
        if self.closes_out_of_phase(before, switch) or not self.gate.area.wiring.generators_at.keys().isdisjoint(
            dropped
        ):
            self.has_guessed = True
            return False
        return self._can_move(before, after, switch)

    def may_end(self, state: State) -> bool:
        return not state.looped and state.dropped <= state.live
