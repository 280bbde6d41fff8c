"""For a larger group: the MILP proposes, AC judges, and the model learns, for one part of the score after another."""

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.islands.aims import Score
from refeed_optimizer.planning.islands.growth import grow
from refeed_optimizer.planning.islands.listing import can_be_built_up
from refeed_optimizer.planning.islands.model import Model
from refeed_optimizer.planning.islands.power_flow import PowerFlow
from refeed_optimizer.planning.islands.skeleton import Cluster, Layout
from refeed_optimizer.planning.islands.trials import Trial, Trials

_FIRST_SHARE = 0.7  # Of the time, for the first part of the score. Each later one has half of what is left.
_SOLVE_SHARE = 0.6  # So that there is time to judge what it proposes.
_PATIENCE = 40  # Proposals in a row that bring nothing.
_NEAR, _NEAR_COST = 0.01, 8  # One that falls short by less than this share has met only the losses, and counts so many.


class Rounds:
    def __init__(self, trials: Trials) -> None:
        self._trials, self._model = trials, Model(trials)
        self._flow: PowerFlow | None = None
        self._is_relaxation = True  # The model still allows every valid layout.

    def run(self, clock: Clock) -> None:
        shares = (_FIRST_SHARE, *[0.5] * (len(self._trials.aims.order) - 2), 1.0)
        settled = [self._settle(part, clock.share(share)) for part, share in enumerate(shares)]
        self._trials.is_proven = all(settled) and self._is_relaxation

    def _settle(self, part: int, clock: Clock) -> bool:
        """Whether the model has nothing better."""
        trials, patience = self._trials, _PATIENCE
        while patience > 0 and not clock.expired:
            before = trials.best
            if part == 0 and before.score[0] >= trials.bound - trials.aims.slack[0]:
                return True
            proposal = self._model.better(before.score, part, clock.share(_SOLVE_SHARE))
            if part == 0 and self._is_relaxation:
                trials.bound = min(trials.bound, proposal.bound)
            if proposal.layout is None:
                return proposal.finished
            is_near = self._examine(proposal.layout, (*before.score[:part], proposal.hope), clock)
            if part == 0 and not is_near:
                grow(trials, trials.first, clock, toward=proposal.layout)
            patience = _PATIENCE if trials.best is not before else patience - (_NEAR_COST if is_near else 1)
        return False

    def _examine(self, layout: Layout, hopes: Score, clock: Clock) -> bool:
        """Whether it holds, and comes near to what the model hoped for."""
        trials = self._trials
        for cluster in trials.clusters(layout):
            if cluster.former and not can_be_built_up(trials.scene, cluster, cluster.former):
                self._forbid(layout, cluster, is_certain=True)
                return False
        outcome = trials.trial(layout, clock)
        if not isinstance(outcome, Trial):
            cluster, refusal = outcome
            if not self._refine() or refusal.is_certain:
                self._forbid(layout, cluster, is_certain=refusal.is_certain)
            return False
        is_wanted, is_taken = trials.would_improve(outcome.score), trials.offer(outcome, clock)
        is_short = any(a < b - slack for a, b, slack in zip(outcome.score, hopes, trials.aims.slack, strict=False))
        if not self._refine() if is_short else not is_taken:
            self._forbid(layout, None, is_certain=False)
        return is_taken == is_wanted and outcome.score[0] >= hopes[0] * (1 - _NEAR)

    def _forbid(self, layout: Layout, cluster: Cluster | None, *, is_certain: bool) -> None:
        self._model.forbid(layout, cluster)
        self._is_relaxation &= is_certain

    def _refine(self) -> bool:
        """False if the model's power flow is as near to AC as it gets."""
        if self._flow:
            return self._flow.tighten()
        self._flow = PowerFlow(self._model, self._trials)
        # A tap changes its transformer's impedance, which the model leaves as it is.
        self._is_relaxation &= not self._trials.scene.devices.changers
        return True
