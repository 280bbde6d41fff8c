"""Valid configurations near one that fails AC."""

from refeed_optimizer.planning.gate import Failure
from refeed_optimizer.planning.scope.sections import Moves
from refeed_optimizer.planning.sequence.rules import Rules

_WITHIN_REACH = 0.005  # Of a limit. One cable's charging current makes up for no more.


def trimmed(rules: Rules, moves: Moves) -> Moves:
    """A part of a configuration that fails AC: each feed in turn takes as much as holds, nearest sections first."""
    sections, start = rules.sections, rules.sections.live_at_start
    closed = sections.closed ^ moves
    kept: set[int] = set()

    def cut_down(live: set[int]) -> Moves:
        whole = live | start
        inner = {s for s, ends in sections.ends.items() if whole.issuperset(ends)}
        return sections.moves_for(
            whole, {s for s in inner if s in (sections.closed if start >= set(sections.ends[s]) else closed)}
        )

    entries = [far for near in sorted(start) for s, far in sections.around[near] if s in closed and far not in start]
    for branch in sections.split(entries, closed, start):
        low, high = 0, len(branch)
        while low < high:
            middle = (low + high + 1) // 2
            fails = rules.end_failure(cut_down(kept.union(branch[:middle])))
            low, high = (low, middle - 1) if fails else (middle, high)
        if sections.weight(branch[:low]) > 0:
            kept.update(branch[:low])
    return cut_down(kept)


def with_other_ends_open(rules: Rules, moves: Moves, failure: Failure) -> Moves | None:
    """The same load in the same time. Which end of a cable is open decides who gets its charging current."""
    sections = rules.sections
    if not failure.breaches or (least := failure.breaches[0].excess) > _WITHIN_REACH:
        return None
    for switch in (switch for switch in sections.switches if switch in moves and switch in sections.closed):
        for cable in sections.ends[switch]:
            others = [other for other, _ in sections.around[cable] if other != switch]
            if sections.all[cable].serves or cable in sections.barred or sections.all[cable].rooted or len(others) != 1:
                continue
            other = others[0]
            if (
                other in moves
                or other not in sections.closed
                or sections.operate_s[other] != sections.operate_s[switch]
            ):
                continue
            swapped = moves ^ {switch, other}
            if not (then := rules.end_failure(swapped)):
                return swapped
            if then.breaches and then.breaches[0].excess < least:
                moves, least = swapped, then.breaches[0].excess
                break
    return None
