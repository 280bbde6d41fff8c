"""The jointly optimal sequence: configuration and order in one search, for small networks."""

import heapq
import math
from itertools import count

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.sequence.advances import advances
from refeed_optimizer.planning.sequence.order import Ordering
from refeed_optimizer.planning.sequence.rules import Rules, State

_MOST_ADVANCES = 300_000  # Bounds the memory.


def joint_sequence(rules: Rules, gain: float, most_lost: float, clock: Clock) -> Ordering:
    """Of all sequences that restore `gain`, the one that loses the fewest customer-minutes, then the quickest.

    Any switch may move, and more than once. Sequences that lose more than `most_lost` are not followed.
    """
    sections, cap = rules.sections, rules.gate.options.max_operations
    target = (sections.weight(sections.live_at_start) + gain) * (1 - 1e-12)
    quickest_s, ticket = min(sections.operate_s.values()), count()
    queue: list[tuple[float, float, int, tuple[str, ...], State, State]] = [(0, 0, -1, (), rules.start, rules.start)]
    fewest_steps: dict[State, int] = {}
    while queue and not clock.expired:
        lost, time_s, _, sequence, before, state = heapq.heappop(queue)
        # Under a cap, a worse way to a state still counts if it is shorter.
        if state in fewest_steps and (cap is None or fewest_steps[state] <= len(sequence)):
            continue
        if sequence and not rules.holds(before, state, sequence[-1]):
            continue
        fewest_steps[state] = len(sequence)
        waiting = max(target - sections.weight(state.live), 0)
        if not waiting and rules.may_end(state):
            return Ordering(sequence, exhaustive=True)
        most_s = (most_lost - lost) / waiting if waiting else math.inf
        for step in advances(rules, state, sections.switches, sections.barred, clock, most_s):
            if (number := next(ticket)) > _MOST_ADVANCES:
                return Ordering(None, exhaustive=False)
            longer, later = (*sequence, *step.switches), lost + waiting * step.time_s
            least = later + max(target - sections.weight(step.state.live), 0) * quickest_s
            if least <= most_lost and (cap is None or len(longer) <= cap):
                heapq.heappush(queue, (later, time_s + step.time_s, number, longer, step.before_last, step.state))
    return Ordering(None, exhaustive=not clock.expired)
