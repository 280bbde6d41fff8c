"""The ways forward from one state.

A move in the dark gains nothing until the closure that needs it, so it is never made earlier. That leaves far fewer
orders to compare, and keeps the best one among them. The exception is a drop, which is shorter if it is prepared.
"""

import math
from collections.abc import Collection, Container, Iterator
from typing import NamedTuple

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.sequence.rules import Rules, State


class Advance(NamedTuple):
    switches: tuple[str, ...]  # Moves in the dark, then one that changes what is live.
    before_last: State
    state: State
    time_s: float


def advances(
    rules: Rules, state: State, free: Collection[str], keep_dark: Container[int], clock: Clock, most_s: float = math.inf
) -> Iterator[Advance]:
    """Every advance that the topology allows, by moving `free` switches and feeding none of `keep_dark`.

    Some that take longer than `most_s` are left out, and all the rest once the clock has expired.
    """
    sections = rules.sections
    may_drop = rules.gate.options.transfer == "drop" and any(
        rules.is_closed(state, switch) and not rules.is_dark(state, switch) for switch in free
    )
    for switch in free:
        dead = [end for end in sections.ends[switch] if end not in state.live]
        if (len(dead) == 2 and not may_drop) or (len(dead) == 1 and (state.looped or dead[0] in keep_dark)):
            continue
        ways = (
            _preparations(rules, state, free, keep_dark, dead[0], clock, most_s - sections.operate_s[switch])
            if len(dead) == 1
            else [()]
        )
        for prepared in ways:
            ready = state._replace(moves=state.moves.symmetric_difference(prepared))
            if after := rules.after(ready, switch):
                switches = (*prepared, switch)
                yield Advance(switches, ready, after, sections.time_s(switches))


def _preparations(
    rules: Rules, state: State, free: Container[str], keep_dark: Container[int], entry: int, clock: Clock, most_s: float
) -> Iterator[tuple[str, ...]]:
    """Each way to mark off a dark region around the entry, as the moves that it takes."""
    around = rules.sections.around

    def border(section: int) -> tuple[tuple[str, int], ...]:
        return tuple(pair for pair in around[section] if pair[1] not in state.live)

    stack: list[tuple[frozenset[int], tuple[tuple[str, int], ...], tuple[str, ...]]]
    stack = [(frozenset([entry]), border(entry), ())]
    while stack and not clock.expired:
        region, undecided, moves = stack.pop()
        if most_s < math.inf and rules.sections.time_s(moves) > most_s:
            continue
        if not undecided:
            yield tuple(sorted(moves, key=lambda move: not rules.is_closed(state, move)))  # Isolation comes first.
            continue
        (switch, far), rest = undecided[0], undecided[1:]
        closed = rules.is_closed(state, switch)
        if not closed or switch in free:
            stack.append((region, rest, (*moves, switch) if closed else moves))
        if (closed or switch in free) and far not in keep_dark:
            # A switch back into the region is already waiting, or decided.
            more = () if far in region else tuple(p for p in border(far) if p[1] not in region or p[1] == far)
            stack.append((region | {far}, rest + more, moves if closed else (*moves, switch)))
