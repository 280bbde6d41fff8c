"""A draft's operations in their final order, by the method that was asked for."""

from typing import NamedTuple

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.draft import Draft, Stage
from refeed_optimizer.planning.scope.sections import Moves, usable_sections
from refeed_optimizer.planning.sequence.balance import balanced
from refeed_optimizer.planning.sequence.joint import joint_sequence
from refeed_optimizer.planning.sequence.order import best_order, lost_weight_s, naive_order, rules_for
from refeed_optimizer.planning.sequence.rules import Rules

_LONG = 12


class Arrangement(NamedTuple):
    sequence: tuple[str, ...]
    best: bool  # No other order loses fewer customer-minutes.
    notes: tuple[str, ...] = ()


def arranged(draft: Draft, clock: Clock, *, final: bool) -> Arrangement:
    """A draft that may yet be beaten gets a quick order, which leaves the time to the search."""
    whole = Arrangement((), best=True)
    base: Moves = frozenset()
    for stage in filter(None, draft.stages):
        part = _stage(draft, stage, base, clock) if final else _quick(draft, stage, base, clock)
        whole = Arrangement(whole.sequence + part.sequence, whole.best and part.best, whole.notes or part.notes)
        base ^= frozenset(stage)
    return _joint(draft, whole, clock) if final and draft.gate.options.order == "joint" and whole.sequence else whole


def _quick(draft: Draft, stage: Stage, base: Moves, clock: Clock) -> Arrangement:
    return Arrangement(best_order(rules_for(draft.gate, stage, base), clock, width=2).sequence or stage, best=False)


def _stage(draft: Draft, stage: Stage, base: Moves, clock: Clock) -> Arrangement:
    gate, notes = draft.gate, []
    if gate.options.balance and stage is [*filter(None, draft.stages)][-1]:
        stage = best_order(rules_for(gate, stage, base), clock).sequence or stage
        stage = balanced(Rules(usable_sections(gate.area, gate.area.movable, base), gate), stage, clock)
    rules = rules_for(gate, stage, base)
    if gate.options.order == "naive":
        if sequence := naive_order(rules):
            return Arrangement(sequence, best=False)
        notes.append("Opening everything first would break a rule, so the order is the two-step one.")
    if len(stage) > _LONG:
        stage = _quick(draft, stage, base, clock).sequence  # In case the time runs out.
    sequence, exhaustive = best_order(rules, clock)
    return Arrangement(sequence or stage, exhaustive and sequence is not None, tuple(notes))


def _joint(draft: Draft, two_step: Arrangement, clock: Clock) -> Arrangement:
    rules = Rules(draft.sections, draft.gate)
    own = rules_for(draft.gate, two_step.sequence)
    if states := own.replay(two_step.sequence):
        most_lost = lost_weight_s(own, two_step.sequence, states) * (1 + 1e-9)
        sequence, exhaustive = joint_sequence(rules, draft.gain, most_lost, clock.share(0.9))
        if exhaustive:
            return Arrangement(sequence or two_step.sequence, best=True)
    note = "The outage is too large for the jointly optimal sequence, so the order is the two-step one."
    return Arrangement(two_step.sequence, best=False, notes=(note,))
