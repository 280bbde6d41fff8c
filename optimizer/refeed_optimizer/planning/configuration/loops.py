"""Meshed operation: what a standing loop adds to the best plan so far, tried directly by AC."""

from collections.abc import Callable, Iterator

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.draft import exceeds
from refeed_optimizer.planning.scope.sections import Moves
from refeed_optimizer.planning.sequence.rules import Rules


def with_loops(rules: Rules, best: Callable[[], Moves], clock: Clock) -> Iterator[Moves]:
    """Configurations that hold at their end. It goes on for as long as the caller takes one of them as its `best`."""
    moves = None
    while moves != (moves := best()):
        sections = rules.sections
        live = sections.live(moves)
        joins = [s for s, ends in sections.ends.items() if s not in sections.closed ^ moves and live.issuperset(ends)]
        # An opening between two live sides can be spared. A loop also makes room for more load.
        for closing in [*([switch] for switch in joins), joins]:
            looped = moves.symmetric_difference(closing)
            if closing and not clock.expired and not rules.end_failure(looped):
                yield _filled(rules, looped, clock)


def _filled(rules: Rules, moves: Moves, clock: Clock) -> Moves:
    """Add dark sections, nearest first, for as long as each holds."""
    sections = rules.sections
    live = set(sections.live(moves))
    carrying = sections.carrying(moves, live)
    queue, tried = sorted(live), set(sections.barred)
    for near in queue:
        for switch, far in sections.around[near]:
            if far not in live and far not in tried and not clock.expired:
                tried.add(far)
                more = sections.moves_for(live | {far}, carrying | {switch})
                if not rules.end_failure(more):
                    live.add(far)
                    carrying.add(switch)
                    queue.append(far)
                    if exceeds(sections.gain(more), sections.gain(moves)):
                        moves = more
    return moves
