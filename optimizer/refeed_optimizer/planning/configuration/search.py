"""The topological bound, and the short search that often meets it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice

from refeed_optimizer.planning.scope.sections import Sections
from refeed_optimizer.planning.sequence.rules import Rules, State

_MOST_PAIRS = 6


@dataclass(frozen=True, slots=True)
class Piece:
    """Dark sections that hang together, hold no fault and could be fed."""

    weight: float
    kept: frozenset[int]  # Its sections, less any without load that it is quicker to leave with the fault.
    isolation: tuple[str, ...]
    feeds: tuple[str, ...]  # Open switches that lead into it, the most promising first.
    least_time_s: float  # No plan restores all of it faster.


def pieces_of(sections: Sections) -> list[Piece]:
    """The heaviest first."""
    dark = sections.split(sorted(sections.reachable - sections.live_at_start), sections.closed, sections.barred)
    pieces = [_piece(sections, members) for members in dark if sections.weight(members) > 0]
    return sorted(pieces, key=lambda piece: -piece.weight)


def feed_whole_pieces(rules: Rules, pieces: Sequence[Piece], most_operations: float) -> tuple[str, ...]:
    """A valid sequence that gives each piece the first feed that can carry all of it, if any can."""
    state, waiting = rules.start, list(pieces)
    sequence: tuple[str, ...] = ()
    tried: set[str] = set()
    while waiting:
        count = len(waiting)
        for piece in list(waiting):
            if len(sequence) + len(piece.isolation) < most_operations:
                for feed, fed in _feeds_that_hold(rules, state, piece, tried):
                    state, sequence = fed, (*sequence, *piece.isolation, feed)
                    waiting.remove(piece)
                    break
        if len(waiting) == count:
            break
    return sequence


def feed_split_pieces(rules: Rules, pieces: Sequence[Piece], sequence: tuple[str, ...]) -> tuple[str, ...]:
    """Extend a valid sequence: share each piece that it leaves dark between two feeds, if any two can carry it."""
    for piece in pieces:
        moves = frozenset(sequence)
        live = rules.sections.live(moves)
        if live.isdisjoint(piece.kept):
            state = rules.start._replace(moves=moves.union(piece.isolation), live=live)
            pairs = combinations((feed for feed in piece.feeds if not rules.is_dark(state, feed)), 2)
            splits = (_split_between(rules, state, piece, *pair) for pair in islice(pairs, _MOST_PAIRS))
            if split := next(filter(None, splits), None):
                sequence = (*sequence, *piece.isolation, *split)
    return sequence


def _feeds_that_hold(rules: Rules, state: State, piece: Piece, tried: set[str]) -> Iterator[tuple[str, State]]:
    isolated = state._replace(moves=state.moves.union(piece.isolation))
    for feed in piece.feeds:
        if feed not in tried and not rules.is_dark(state, feed):
            tried.add(feed)
            fed = rules.after(isolated, feed)
            if fed and rules.may_end(fed):
                yield feed, fed


def _split_between(rules: Rules, isolated: State, piece: Piece, first: str, second: str) -> tuple[str, ...] | None:
    """Find the open point by bisection along the path from one feed to the other."""
    sections = rules.sections
    start, goal = (next(end for end in sections.ends[feed] if end in piece.kept) for feed in (first, second))
    closed = sections.closed ^ isolated.moves
    paths: dict[int, tuple[str, ...]] = {start: ()}
    for near in sections.spread([start], closed):
        paths |= {far: (*paths[near], s) for s, far in sections.around[near] if s in closed and far not in paths}
    quickest_s = min((sections.operate_s[switch] for switch in paths[goal]), default=0.0)
    points = [switch for switch in paths[goal] if sections.operate_s[switch] == quickest_s]
    while points:
        middle = len(points) // 2
        near_fed = rules.after(isolated._replace(moves=isolated.moves | {points[middle]}), first)
        if not near_fed or not rules.may_end(near_fed):
            points = points[:middle]
        elif (both_fed := rules.after(near_fed, second)) and rules.may_end(both_fed):
            return points[middle], first, second
        else:
            points = points[middle + 1 :]
    return None


def _piece(sections: Sections, members: list[int]) -> Piece:
    kept, isolation_s = _cheapest_isolation(sections, members)
    inside = set(members)
    isolation = [s for near in kept for s, far in sections.around[near] if s in sections.closed and far not in kept]
    ways_in = [
        (switch, near)
        for near in members
        for switch, far in sections.around[near]
        if switch not in sections.closed and far not in inside and far not in sections.barred
    ]
    closed_before = sections.area.outage.closed_before
    # The breaker that carried the piece before can carry it again, and keeps the network nearest to normal.
    feeds = sorted(
        (s for s, near in ways_in if near in kept), key=lambda s: (sections.operate_s[s], s not in closed_before)
    )
    whole = len(sections.split(kept, sections.closed.difference(isolation), ())) == 1
    return Piece(
        weight=sections.weight(members),
        kept=frozenset(kept),
        isolation=tuple(isolation),
        feeds=tuple(feeds) if whole else (),
        least_time_s=isolation_s + min(sections.operate_s[switch] for switch, _ in ways_in),
    )


def _cheapest_isolation(sections: Sections, members: list[int]) -> tuple[dict[int, None], float]:
    """The sections to keep, so that all the weight is cut from the faults in the least time, and that time.

    A minimum cut over a spanning tree: exact in a radial piece, and a lower bound in a looped one.
    """
    rank = {section: position for position, section in enumerate(members)}
    if_kept, if_left = dict.fromkeys(members, 0.0), dict.fromkeys(members, 0.0)
    parent: dict[int, tuple[int, float]] = {}
    for near in reversed(members):
        if sections.all[near].weight > 0:
            if_left[near] = math.inf
        for switch, far in sections.around[near]:
            if switch not in sections.closed:
                continue
            if far not in rank:
                if_kept[near] += sections.operate_s[switch]
            elif rank[far] < rank[near]:
                parent[near] = far, sections.operate_s[switch]
        if near in parent:
            above, cut_s = parent[near]
            if_kept[above] += min(if_kept[near], if_left[near] + cut_s)
            if_left[above] += min(if_left[near], if_kept[near] + cut_s)
    kept: dict[int, None] = {}
    for near in members:
        above, cut_s = parent.get(near, (near, 0.0))
        if if_kept[near] <= if_left[near] + (cut_s if above in kept else -cut_s):
            kept[near] = None
    return kept, min(if_kept[members[0]], if_left[members[0]])
