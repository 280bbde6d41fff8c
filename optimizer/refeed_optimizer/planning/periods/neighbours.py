"""The radial configurations one change away from a given one."""

from collections.abc import Iterator

from refeed_optimizer.planning.scope.sections import Moves, Sections


def neighbours(sections: Sections, moves: Moves) -> list[Moves]:
    """Feed more, move an open point, or let a branch go dark."""
    live = sections.live(moves)
    carrying = sections.carrying(moves, live)
    paths: dict[int, tuple[str, ...]] = dict.fromkeys(sections.roots, ())
    for near in sections.spread(sections.roots, carrying):
        paths |= {far: (*paths[near], s) for s, far in sections.around[near] if s in carrying and far not in paths}
    found = []
    for switch, (a, b) in sections.ends.items():
        if switch in carrying:
            below = {section for section, path in paths.items() if switch in path}
            if below and below.isdisjoint(sections.live_at_start):
                found.append(sections.moves_for(live - below, _within(sections, carrying, live - below)))
        elif a in live and b in live:
            loop = [s for s in (*paths[a], *paths[b]) if (s in paths[a]) != (s in paths[b])]
            found += [sections.moves_for(live, carrying ^ {switch, other}) for other in loop]
        elif a in live or b in live:
            for way in _ways_in(sections, live, switch, b if a in live else a):
                found.append(sections.moves_for(live.union(way), carrying.union(way.values())))
    return list(dict.fromkeys(found))


def _within(sections: Sections, switches: set[str], live: frozenset[int]) -> set[str]:
    return {switch for switch in switches if live.issuperset(sections.ends[switch])}


def _ways_in(sections: Sections, live: frozenset[int], feed: str, entry: int) -> Iterator[dict[int, str]]:
    """Dark sections, each with its feed: the way to each nearest one with load, and all that hangs together there."""
    closed_off = live | sections.barred
    if entry in closed_off:
        return
    queue, seen = [(entry, {entry: feed})], {entry}
    for near, way in queue:
        if sections.all[near].serves:
            yield way
            whole = dict(way)
            for section in sections.spread(way, sections.closed, closed_off):
                joins = sections.around[section]
                whole |= {
                    far: s for s, far in joins if s in sections.closed and far not in whole and far not in closed_off
                }
            yield whole
            continue
        for switch, far in sections.around[near]:
            if far not in seen and far not in closed_off:
                seen.add(far)
                queue.append((far, way | {far: switch}))
