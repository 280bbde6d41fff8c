"""The configurations near the good ones. They share most clusters with those, so each costs little to try."""

import math

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.periods.neighbours import neighbours
from refeed_optimizer.planning.periods.subproblem import BOUNDED
from refeed_optimizer.planning.periods.trials import Trial, Trials
from refeed_optimizer.planning.scope.sections import Sections

_SIDE_BY_SIDE = 2  # Configurations whose subproblems are solved at once. It is fixed, so that plans can be repeated.


class Exploration:
    """Best first: work goes to the configuration that promises most, to bound it, solve it or look around it."""

    def __init__(self, trials: Trials, sections: Sections) -> None:
        self._trials, self._sections = trials, sections
        self._kwh = [trials.horizon.kwh_of(sections.area.wiring.loads_in(each.nodes)) for each in sections.all]
        self._left: set[Trial] = set()  # Whose neighbours are known.
        self._origin_kwh: dict[Trial, float] = {}
        self._plateaus: dict[tuple[int, ...], float] = {}
        self._open = [trials.of(frozenset())]
        self._leader: Trial | None = None

    def follow(self, trial: Trial) -> None:
        if trial not in self._open:
            self._open.append(trial)

    def step(self, clock: Clock) -> bool:
        """False if nothing is left to do."""
        trials = self._trials
        leader, was_leader = trials.leader, self._leader
        if was_leader and was_leader.has_no_order:  # What it has put in the shade is of interest again.
            self._open, self._left, self._plateaus = list(trials.all.values()), set(), {}
        self._leader = leader
        self._open = [
            trial
            for trial in self._open
            if (trial not in self._left and (trial is leader or not trial.moves))
            or (trials.may_lead(trial) and (trial not in self._left or trial.effort < math.inf))
        ]
        ranked = sorted(self._open, key=self._rank)
        if not ranked:
            return False
        first = ranked[0]
        if first not in self._left and (first.effort > BOUNDED or self._is_on_a_slope(first)):
            self._look_around(first)
        elif first.effort < BOUNDED:
            trials.work([first], first.effort + 1, clock)
        else:
            trials.work(self._alike(first, ranked), first.effort + 1, clock)
        return True

    def _rank(self, trial: Trial) -> tuple[float, ...]:
        """Until it is bounded, a neighbour promises no more than its origin. So the first better one is followed."""
        promised_kwh = self._origin_kwh.get(trial, 0.0) if trial.effort < BOUNDED else 0.0
        grains = (
            kwh / self._trials.horizon.same_kwh for kwh in (max(trial.likely_kwh, promised_kwh), trial.likely_kwh)
        )
        return *(round(grain, 0) for grain in grains), trial.switches_s

    @staticmethod
    def _is_on_a_slope(trial: Trial) -> bool:
        """While most of the loss is in the dark, bounds are guide enough. Pickups would be solved in vain."""
        return trial.effort == BOUNDED and trial.bound_kwh / 2 < trial.dark_kwh < trial.bound_kwh

    def _alike(self, first: Trial, ranked: list[Trial]) -> list[Trial]:
        """The first, and the next that have other subproblems of the same effort to solve."""
        chosen = [first]
        for trial in ranked[1:]:
            taken = {part for each in chosen for part in each.parts}
            fresh = any(
                part.effort == first.effort and not part.is_settled for part in trial.parts if part not in taken
            )
            if len(chosen) < _SIDE_BY_SIDE and trial.effort == first.effort and fresh:
                chosen.append(trial)
        return chosen

    def _look_around(self, trial: Trial) -> None:
        self._left.add(trial)
        trials, sections = self._trials, self._sections
        # Many configurations differ only where there is room for all. One of them is enough.
        tight = tuple(sorted(id(part) for part in trial.parts if part.gain_kwh < part.whole_kwh))
        if tight and self._plateaus.get(tight, math.inf) <= trial.switches_s and trial is not trials.leader:
            return
        if not trial.moves <= sections.switches.keys():
            return
        self._plateaus[tight] = trial.switches_s
        cap = trials.horizon.gate.options.max_operations
        for moves in neighbours(sections, trial.moves):
            dark_kwh = (
                trials.horizon.whole_kwh
                - trials.live_kwh
                - sum(self._kwh[n] for n in sections.live(moves) - sections.live_at_start)
            )
            if (cap is None or len(moves) <= cap) and trials.leads(dark_kwh, sections.time_s(moves)):
                self.follow(near := trials.of(moves))
                self._origin_kwh[near] = min(trial.likely_kwh, self._origin_kwh.get(near, math.inf))
