"""The rounds of the master: propose a configuration, solve its clusters under AC, cut, and keep the bounds."""

import math

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.periods.master import Master, Moment, Proposal
from refeed_optimizer.planning.periods.subproblem import BOUNDED, Subproblem
from refeed_optimizer.planning.periods.trials import Trial, Trials
from refeed_optimizer.planning.scope.sections import Sections

_FIRST_NODES = 100
_MOST_MOMENTS = 4  # Of the master. The subproblems see to every period.
_MOST_TIES = 4


class Decomposition:
    """A configuration that the master has proposed is ruled out there, and keeps a bound of its own."""

    def __init__(self, trials: Trials, sections: Sections, *, may_mesh: bool) -> None:
        self._trials, self._sections, self._horizon = trials, sections, trials.horizon
        horizon, area = trials.horizon, sections.area
        self._is_integrated = trials.method == "integrated"
        in_reach = [load for load in horizon.waiting if sections.section_of.get(load.bus) in sections.reachable]
        self._floor_kwh = horizon.whole_kwh - horizon.kwh_of(
            load for load in in_reach if load.id in horizon.switchable or load.id not in horizon.shed
        )
        # The master has only radial configurations, so it bounds no others.
        self._is_exact = not (may_mesh or sections.old_loop_closers()) and trials.is_solvable
        self._has_choice = any(not sections.live_at_start.isdisjoint(ends) for ends in sections.ends.values())
        self._master_kwh = self._floor_kwh if self._has_choice else math.inf
        self._quickest_s = 0.0 if self._has_choice else math.inf  # Of the master's, among those that lose as little.
        self._master: Master | None = None
        self._ruled_out = [] if self._has_choice else [trials.of(frozenset())]
        self._cut: dict[Subproblem, float] = {}
        self._nodes, self._ties_left = _FIRST_NODES, _MOST_TIES * self._has_choice
        self._asked: tuple[str | None, float, float] | None = None  # The question, and the best energy and time then.
        self._has_failed = False
        tripped = [each for node in area.dark for each in area.wiring.generators_at.get(node, ())]
        self._start = Moment((0,), back=not any(horizon.output_kva(each, 0) for each in tripped))

    @property
    def bound_kwh(self) -> float:
        """No plan loses less."""
        bounds = [self._master_kwh, *(trial.bound_kwh for trial in self._ruled_out)] if self._is_exact else [0.0]
        return min(max(min(bounds), self._floor_kwh), self._trials.best.schedule.weighted_kwh_lost)

    @property
    def is_proven(self) -> bool:
        """No plan loses less energy, nor as little in less switching time."""
        if not self._trials.is_solvable or self._trials.is_a_stopgap:
            return False
        if not self._is_exact:
            return not self._trials.beats(self._floor_kwh, 0.0)
        return self._question is None and not any(map(self._trials.may_beat, self._ruled_out))

    @property
    def is_over(self) -> bool:
        return (self._has_failed or not self._asks) and not self._unsettled()

    def prepare(self) -> None:
        """Give the master all that the subproblems have found."""
        if self._has_failed or not self._asks:
            return
        master = self._master = self._master or self._built()
        if (best := self._trials.best_trial) and best.effort == math.inf:
            self._rule_out(best)
        for trial in self._trials.all.values():
            for part in trial.parts:
                is_worth_it = part.effort > BOUNDED or trial in self._ruled_out
                if is_worth_it and part.gain_bound_kwh < self._cut.get(part, part.whole_kwh):
                    self._cut[part] = part.gain_bound_kwh
                    master.cut(trial.moves, part.cluster.shape.nodes, part.gain_bound_kwh)
        best_kwh, best_s = self._trials.best.schedule.weighted_kwh_lost, self._trials.best.plan.switching_s
        self._asked = self._question, best_kwh, best_s

    def propose(self, clock: Clock) -> Proposal | None:
        """It touches nothing but the master, so it may run beside the subproblems."""
        if not self._master or not self._asked:
            return None
        question, best_kwh, best_s = self._asked
        if question == "energy":
            return self._master.less_energy(best_kwh, clock, self._nodes)
        return self._master.quickest(best_kwh, best_s - self._master.grain_s * bool(question), clock, self._nodes)

    def examine(self, proposal: Proposal | None, clock: Clock) -> Trial | None:
        asked, self._asked = self._asked, None
        if proposal is None or asked is None:
            unsettled = sorted(self._unsettled(), key=lambda trial: trial.bound_kwh)[:2]
            self._trials.settle(unsettled, min((trial.effort for trial in unsettled), default=0) + 1, clock)
            return None
        question, _, best_s = asked
        self._master_kwh = max(self._master_kwh, proposal.bound_kwh)
        self._ties_left -= question is None
        self._nodes *= 4 if proposal.ran_out_of_nodes else 1
        if proposal.moves is None:
            if not proposal.finished:
                self._has_failed = not proposal.ran_out_of_nodes
            elif question == "time":
                self._quickest_s = best_s
            self._ties_left *= question is not None
            return None
        trial = self._trials.of(proposal.moves)
        if self._is_integrated:
            self._examine_whole(trial, clock)
        else:
            self._examine_clusters(trial, clock)
        return trial

    def _examine_clusters(self, trial: Trial, clock: Clock) -> None:
        assert self._master
        self._master.tighten()
        self._trials.settle([trial], BOUNDED + 1, clock)
        self._rule_out(trial)
        for period in (part.fitting.hard_periods[0] for part in trial.parts if part.fitting.hard_periods):
            moment = Moment((period,)) if period else self._start
            if moment not in self._master.moments and len(self._master.moments) < _MOST_MOMENTS:
                self._master.add_moment(moment)

    def _examine_whole(self, trial: Trial, clock: Clock) -> None:
        """The model's own pickups are tried by AC. Where they fail, they are mended, and the model is tightened."""
        assert self._master
        for part in trial.parts:
            part.take(self._master.pickups(part.loads), clock)
        has_improved = self._trials.verify([trial], clock)
        if not self._master.tighten() and not has_improved:
            self._rule_out(trial)
        self._trials.settle([trial], BOUNDED + 1, clock)
        if not self._trials.may_beat(trial) or trial.effort == math.inf:
            self._rule_out(trial)

    @property
    def _question(self) -> str | None:
        best = self._trials.best
        if self._trials.is_a_stopgap:
            return None
        if self._master_kwh < best.schedule.weighted_kwh_lost - self._horizon.same_kwh:
            return "energy"
        return "time" if self._quickest_s < best.plan.switching_s else None

    @property
    def _has_ties(self) -> bool:
        """Whether other configurations could be as good, and have lower losses."""
        return bool(self._trials.best.moves) and self.is_proven

    @property
    def _asks(self) -> bool:
        return self._question is not None or bool(self._ties_left and self._has_ties)

    def _unsettled(self) -> list[Trial]:
        hopeful = filter(self._trials.may_beat, self._ruled_out)
        return [trial for trial in hopeful if trial.effort < math.inf or self._trials.needs_tidying(trial)]

    def _rule_out(self, trial: Trial) -> None:
        if self._master and trial not in self._ruled_out:
            self._ruled_out.append(trial)
            trial.master_kwh = min(self._master_kwh, trial.lost_kwh)
            self._master.forbid(trial.moves)

    def _built(self) -> Master:
        horizon = self._horizon
        master = Master(horizon, self._sections, whole_pickups=self._is_integrated)
        periods = range(len(horizon.periods))
        if self._is_integrated:
            moments = [*(Moment((period,)) for period in periods), self._start]
        else:
            loads = horizon.area.wiring.loads_in(horizon.area.nodes)
            peak = max(periods, key=lambda period: horizon.periods[period].demand.kw_of(loads))
            after = tuple(periods[peak + 1 :]) if horizon.switchable else ()
            moments = [Moment((peak,)), *([Moment(after)] if after else [])]
        for moment in dict.fromkeys(moments):
            master.add_moment(moment)
        return master
