"""The last tie-break: among plans that are otherwise as good, load the network more evenly."""

from collections.abc import Iterator

import numpy as np

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.draft import Stage, exceeds
from refeed_optimizer.planning.scope.sections import Moves
from refeed_optimizer.planning.sequence.order import best_order, lost_weight_s, rules_for
from refeed_optimizer.planning.sequence.rules import Rules


def balanced(rules: Rules, sequence: Stage, clock: Clock) -> Stage:
    """Swap one switch for another, for as long as that lowers the highest loadings and costs nobody a second."""
    gate, base = rules.gate, rules.sections.base
    while not clock.expired:
        moves = frozenset(sequence)
        now, lost = _loadings(rules, moves), _lost(rules, sequence)
        swaps = [(_loadings(rules, other), other) for other in _swaps(rules, moves, clock)]
        for _, other in sorted((swap for swap in swaps if swap[0] < now), key=lambda swap: swap[0]):
            order = best_order(rules_for(gate, other, base), clock).sequence
            if order and not exceeds(_lost(rules, order), lost):
                sequence = order
                break
        else:
            break
    return sequence


def _swaps(rules: Rules, moves: Moves, clock: Clock) -> Iterator[Moves]:
    sections, operate_s = rules.sections, rules.sections.operate_s
    gain, loops = sections.gain(moves), sections.loop_count(moves, sections.live(moves))
    for old in (switch for switch in sections.switches if switch in moves):
        for new in sections.switches:
            alike = (old in sections.closed) == (new in sections.closed) and operate_s[new] <= operate_s[old]
            if new in moves or not alike or clock.expired:
                continue
            other = moves ^ {old, new}
            live = sections.live(other)
            safe = sections.barred.isdisjoint(live) and sections.loop_count(other, live) <= loops
            if safe and not exceeds(gain, sections.gain(other)) and not rules.end_failure(other):
                yield other


def _loadings(rules: Rules, moves: Moves) -> list[float]:
    """Each branch's worst over the end conditions, highest first, in whole percent so that losses break no tie."""
    gate = rules.gate
    flows = [gate.flow(rules.sections.base ^ moves, stopped) for stopped in gate.conditions(at_end=True)]
    worst = np.max([flow.loading_pct for flow in flows if flow], axis=0)
    return sorted(worst.round().tolist(), reverse=True)


def _lost(rules: Rules, sequence: Stage) -> float:
    states = rules.replay(sequence)
    return lost_weight_s(rules, sequence, states) if states else np.inf
