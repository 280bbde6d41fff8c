"""The configurations that have been tried, their clusters' subproblems, and the best verified plan."""

import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.draft import exceeds
from refeed_optimizer.planning.periods.cases import excesses
from refeed_optimizer.planning.periods.cluster import Cluster, Shape, shapes_at
from refeed_optimizer.planning.periods.first_period import FirstPeriod, Verdicts
from refeed_optimizer.planning.periods.horizon import Horizon
from refeed_optimizer.planning.periods.later_periods import later_operations
from refeed_optimizer.planning.periods.losses import steadied
from refeed_optimizer.planning.periods.report import Method, Verified, replayed
from refeed_optimizer.planning.periods.subproblem import BOUNDED, Subproblem
from refeed_optimizer.planning.scope.sections import Moves

_TIE_S = 1e-3  # Taken off a time, so that an equal one counts as better.


@dataclass(slots=True, eq=False)
class Trial:
    moves: Moves
    parts: list[Subproblem]
    switches_s: float
    whole_kwh: float
    master_kwh: float = 0.0  # The master's bound while it still allowed this one.
    verified: Verified | None = None
    tried: tuple[float, float] | None = None  # The energy and time of the schedule that was last put in order.
    is_impossible: bool = False  # Its switches have no valid order.

    @property
    def lost_kwh(self) -> float:
        """By its schedule, which holds at the end of every period."""
        return self.whole_kwh - sum(part.gain_kwh for part in self.parts)

    @property
    def dark_kwh(self) -> float:
        return self.whole_kwh - sum(part.whole_kwh for part in self.parts)

    @property
    def likely_kwh(self) -> float:
        return self.whole_kwh - sum(part.likely_gain_kwh for part in self.parts)

    @property
    def bound_kwh(self) -> float:
        by_parts = self.whole_kwh - sum(part.gain_bound_kwh for part in self.parts)
        return math.inf if self.is_impossible else max(by_parts, self.master_kwh)

    @property
    def time_s(self) -> float:
        return self.switches_s + sum(part.time_s for part in self.parts)

    @property
    def least_time_s(self) -> float:
        return self.switches_s + sum(part.least_time_s for part in self.parts)

    @property
    def has_no_order(self) -> bool:
        return self.tried is not None and self.verified is None

    @property
    def effort(self) -> float:
        """The least that has gone into a part which is not settled."""
        return min((part.effort for part in self.parts if not part.is_settled), default=math.inf)


class Trials:
    def __init__(self, horizon: Horizon, method: Method, pool: Executor, clock: Clock) -> None:
        self.horizon, self.method, self._pool = horizon, method, pool
        self._clusters: dict[Shape, Cluster] = {}
        self._parts: dict[Shape, Subproblem] = {}
        self.all: dict[Moves, Trial] = {}
        self.notes: list[str] = []
        area = horizon.area
        # Whatever moves, what has been restored so far is planned for.
        self._in_care = [node for node in area.outage.interrupted if node in area.live and area.serves(node)]
        self.is_solvable = True  # The power flow has a solution in every period if nothing is done.
        self._verdicts: Verdicts = {}
        self.is_a_stopgap = False  # The best plan does nothing, though set points are needed to keep the limits.
        self._foresee(clock)
        nothing = replayed(horizon, [[]] * len(horizon.periods), method)
        assert nothing
        self.best = nothing
        self.best_trial: Trial | None = None
        self.leader: Trial | None = None  # The one with the best schedule.
        self.live_kwh = horizon.kwh_of(load for load in horizon.waiting if load.bus in area.live)

    def _foresee(self, clock: Clock) -> None:
        """See to the feeders that will break a limit even if nothing is done."""
        horizon, area = self.horizon, self.horizon.area
        for shape in shapes_at(area, frozenset(), (node for node in area.nodes if node in area.live - area.sources)):
            part = Subproblem(horizon, self._cluster(shape))
            off, cases = np.zeros(part.kwh.shape, bool), part.fitting.cases
            idle = [(n, c, c.drawn(off[n], part.fitting.idle_kva[n])) for n, each in enumerate(cases) for c in each]
            broken = [
                (n, drawn)
                for (n, _, drawn), excess in zip(idle, excesses([each[1:] for each in idle]), strict=True)
                if excess
            ]
            if broken and part.units and part.take(off, clock):
                self._in_care.append(min(shape.nodes))
                self.is_a_stopgap = True
                continue
            for period, drawn in broken:
                horizon.limits[period] = part.cluster.tolerating(drawn, horizon.limits[period])
                self.is_solvable &= part.cluster.flow(drawn) is not None
            if broken:
                self.notes = ["A limit will be broken even if nothing is switched. The plan makes that no worse."]

    def of(self, moves: Moves) -> Trial:
        if moves not in self.all:
            area = self.horizon.area
            ends = (end for switch in sorted(moves) for end in area.wiring.ends[switch] if end not in area.sources)
            shapes = shapes_at(area, moves, (*ends, *self._in_care))
            for shape in shapes:
                if shape not in self._parts:
                    self._parts[shape] = Subproblem(self.horizon, self._cluster(shape))
            time_s = sum(sorted(area.network.switch[switch].operate_s for switch in moves))
            self.all[moves] = Trial(moves, [self._parts[shape] for shape in shapes], time_s, self.horizon.whole_kwh)
        return self.all[moves]

    def work(self, trials: Iterable[Trial], effort: float, clock: Clock) -> None:
        """Bring the subproblems of these trials to that effort, side by side."""

        def work_on(part: Subproblem) -> None:
            while part.effort < effort and not part.is_settled and not clock.expired:
                part.work(clock)

        every = dict.fromkeys(part for trial in trials for part in trial.parts)
        parts = [part for part in every if part.effort < effort and not part.is_settled]
        # Bounding is mostly Python, where threads would only get in each other's way.
        list(self._pool.map(work_on, parts) if effort > BOUNDED and len(parts) > 1 else map(work_on, parts))
        if effort > BOUNDED:
            self._elect()

    def settle(self, trials: Sequence[Trial], effort: float, clock: Clock) -> None:
        """Solve them as far as they could match the best plan, and verify any that beats it."""
        effort = max(effort, BOUNDED + 1)
        self.work(trials, BOUNDED, clock)
        hopeful = [trial for trial in trials if self.beats(trial.bound_kwh, trial.least_time_s - _TIE_S)]
        self.work(hopeful, effort, clock)
        for trial in filter(self.needs_tidying, hopeful):
            self._tidy(trial, clock)
        self.verify(hopeful, clock)

    def needs_tidying(self, trial: Trial) -> bool:
        """The breakers' time matters only where the energy is the same."""
        is_level = self.beats(trial.lost_kwh, trial.least_time_s) and not self.beats(trial.lost_kwh, math.inf)
        return is_level and not all(part.is_tidy for part in trial.parts)

    def beats(self, lost_kwh: float, time_s: float) -> bool:
        """The best verified plan."""
        if self.is_a_stopgap:
            return lost_kwh < math.inf
        return self._is_less(lost_kwh, time_s, self.best.schedule.weighted_kwh_lost, self.best.plan.switching_s)

    def leads(self, lost_kwh: float, time_s: float) -> bool:
        """It beats the best schedule too, which may not have been put in order yet."""
        leader = self.leader
        is_ahead = not leader or self._is_less(lost_kwh, time_s, leader.lost_kwh, leader.time_s)
        return is_ahead and self.beats(lost_kwh, time_s)

    def may_beat(self, trial: Trial) -> bool:
        return self.beats(trial.bound_kwh, trial.least_time_s)

    def may_lead(self, trial: Trial) -> bool:
        return not trial.has_no_order and self.leads(trial.bound_kwh, trial.least_time_s)

    def verify(self, trials: Sequence[Trial], clock: Clock) -> bool:
        """Put in order the schedules that beat the best plan, the best first. True if one still does then."""
        before = self.best
        for trial in sorted(trials, key=lambda trial: (trial.lost_kwh, trial.time_s)):
            figures = trial.lost_kwh, trial.time_s
            if trial.lost_kwh < math.inf and self.beats(*figures) and trial.tried != figures and not clock.expired:
                self._order(trial, clock)
                self._elect()
        return self.best is not before

    def finish(self, losses_clock: Clock, clock: Clock) -> None:
        """Lower the losses of the best schedule, and of those that are as good in energy and time."""
        if leader := self.leader:
            self._tidy(leader, losses_clock.share(0.3))
            self._order(leader, clock, losses_clock)
        if self.best_trial is not leader and self.best_trial:
            self._order(self.best_trial, clock, losses_clock)
        done = leader, self.best_trial
        for trial in self.all.values():
            if trial not in done and self.beats(trial.lost_kwh, trial.time_s - _TIE_S) and not losses_clock.expired:
                self._order(trial, losses_clock, losses_clock)

    def _is_less(self, lost_kwh: float, time_s: float, than_kwh: float, than_s: float) -> bool:
        same_kwh = self.horizon.same_kwh
        return lost_kwh < than_kwh - same_kwh or (lost_kwh <= than_kwh + same_kwh and exceeds(than_s, time_s))

    def _elect(self) -> None:
        self.leader = self.best_trial
        for trial in self.all.values():
            if not trial.has_no_order and trial.lost_kwh < math.inf and self.leads(trial.lost_kwh, trial.time_s):
                self.leader = trial

    def _tidy(self, trial: Trial, clock: Clock) -> None:
        for part in trial.parts:
            part.tidy(clock)

    def _order(self, trial: Trial, clock: Clock, losses_clock: Clock | None = None) -> None:
        fits = [part.fit and steadied(part.fitting, part.fit, losses_clock) for part in trial.parts]
        parts = [(part, fit) for part, fit in zip(trial.parts, fits, strict=True) if fit]
        ordering = FirstPeriod(self.horizon, self._cluster, parts, clock, self._verdicts)
        first = ordering.operations(trial.moves)
        later = later_operations(parts, first, len(self.horizon.periods), clock) if first is not None else None
        if later is None and clock.expired:
            return  # That says nothing against it.
        found = None if first is None or later is None else replayed(self.horizon, [first, *later], self.method)
        trial.tried, trial.verified = (trial.lost_kwh, trial.time_s), found
        trial.is_impossible = ordering.is_impossible
        if found:
            lost_kwh, time_s = found.schedule.weighted_kwh_lost, found.plan.switching_s
            has_lower_losses = found.schedule.losses_kwh < self.best.schedule.losses_kwh
            if self.beats(lost_kwh, time_s - _TIE_S * has_lower_losses):
                self.best, self.best_trial, self.is_a_stopgap = found, trial, False

    def _cluster(self, shape: Shape) -> Cluster:
        if shape not in self._clusters:
            self._clusters[shape] = Cluster(self.horizon.gate, shape)
        return self._clusters[shape]
