"""For a larger group: the MILP proposes, AC judges, and the model learns, for one part of the score after another."""

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.islands.aims import Aim
from refeed_optimizer.planning.islands.growth import grow
from refeed_optimizer.planning.islands.listing import can_be_built_up
from refeed_optimizer.planning.islands.model import Model, Proposal
from refeed_optimizer.planning.islands.power_flow import PowerFlow
from refeed_optimizer.planning.islands.skeleton import Layout
from refeed_optimizer.planning.islands.trials import Trial, Trials

_FIRST_SHARE = 0.65  # Of the time, for the first part of the score. Each later one has half of what is left.
_PATIENCE = 25  # Proposals in a row that bring nothing.
_NEAR = 0.01  # A proposal that falls short by less than this share has met only the losses.


class Rounds:
    def __init__(self, trials: Trials) -> None:
        self._trials, self._model = trials, Model(trials)
        self._flow: PowerFlow | None = None
        self._is_relaxation = True  # The model still allows every valid layout.

    def run(self, clock: Clock) -> None:
        order = self._trials.aims.order
        shares = (_FIRST_SHARE, *[0.5] * (len(order) - 2), 1.0)
        settled = [self._settle(part, clock.share(share)) for part, share in enumerate(shares)]
        self._trials.is_proven = all(settled) and self._is_relaxation

    def _settle(self, part: int, clock: Clock) -> bool:
        """Whether the model has nothing better."""
        trials, patience = self._trials, _PATIENCE
        while patience > 0 and not clock.expired:
            if part == 0 and trials.best.score[0] >= trials.bound - trials.aims.slack[0]:
                return True
            before = trials.best
            proposal = self._model.better(before.score, part, clock if part else clock.share(0.6))
            if part == 0 and self._is_relaxation:
                trials.bound = min(trials.bound, proposal.bound)
            if proposal.layout is None:
                if proposal.finished or part:
                    return proposal.finished
                patience -= _PATIENCE // 3 + 1
                continue
            is_near = self._examine(proposal, proposal.layout, part, clock)
            patience = _PATIENCE if trials.best is not before else patience - (_PATIENCE // 4 if is_near else 1)
        return False

    def _examine(self, proposal: Proposal, layout: Layout, part: int, clock: Clock) -> bool:
        """Whether it came near to what the model hoped for."""
        trials = self._trials
        for cluster in trials.clusters(layout):
            if cluster.former and not can_be_built_up(trials.scene, cluster, cluster.former):
                self._model.forbid(layout, cluster)
                return False
        outcome = trials.trial(layout, clock)
        if isinstance(outcome, Trial):
            is_short = any(
                a < b - s
                for a, b, s in zip(outcome.score, self._hopes(proposal, part), trials.aims.slack, strict=False)
            )
            if trials.offer(outcome) and not is_short:
                return True
            if not (is_short and self._refine()):
                self._model.forbid(layout)
                self._is_relaxation = False
            return outcome.score[0] >= self._hopes(proposal, part)[0] * (1 - _NEAR)
        cluster, refusal = outcome
        is_refined = self._refine()
        if refusal.is_certain or not is_refined:
            self._model.forbid(layout, cluster)
            self._is_relaxation &= refusal.is_certain
        if trials.aims.order[part] in (Aim.WEIGHT, Aim.CRITICAL):
            grow(trials, trials.first, clock, toward=layout)
        return False

    def _hopes(self, proposal: Proposal, part: int) -> tuple[float, ...]:
        return (*self._trials.best.score[:part], proposal.hope)

    def _refine(self) -> bool:
        """False if the model's power flow is as near to AC as it gets."""
        if self._flow:
            return self._flow.tighten()
        self._flow = PowerFlow(self._model, self._trials)
        # A tap changes its transformer's impedance, which the model leaves as it is.
        self._is_relaxation &= not self._trials.scene.devices.changers
        return True
