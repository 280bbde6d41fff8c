"""Every way by which a section could be fed: the section graph, unrolled into trees from the sources."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from refeed_optimizer.planning.scope.sections import Moves, Sections

_MOST_ROUTES = 5000


class Route(NamedTuple):
    section: int
    switch: str  # The last one on the way.
    parent: int | None  # The route that this one extends. None next to a rooted section.
    island: int  # Routes of different islands cannot affect each other.


@dataclass(frozen=True, slots=True)
class Routes:
    all: list[Route]  # Each stands after its parent.
    complete: bool  # False if there were too many, and those through several ties were left out.

    def used_by(self, sections: Sections, moves: Moves) -> list[bool]:
        closed, used = sections.closed ^ moves, list[bool]()
        for route in self.all:
            used.append(route.switch in closed and (route.parent is None or used[route.parent]))
        return used


def routes_of(sections: Sections) -> Routes:
    ties = len(sections.switches) - len(sections.closed)
    for most_ties in (ties, 3, 2):
        routes = []
        for route in _unrolled(sections, most_ties):
            routes.append(route)
            if len(routes) > _MOST_ROUTES:
                break
        else:
            return Routes(routes, complete=most_ties >= ties)
    return Routes(list(_unrolled(sections, 1)), complete=False)


def _unrolled(sections: Sections, most_ties: int) -> Iterator[Route]:
    closed_off = sections.barred.union(sections.roots)
    stack: list[tuple[int, int | None, int, frozenset[int], int]] = [
        (r, None, r, closed_off, 0) for r in sections.roots
    ]
    count = 0
    while stack:
        near, parent, island, behind, ties = stack.pop()
        for switch, far in sections.around[near]:
            crossed = ties + (switch not in sections.closed)
            if far not in behind and crossed <= most_ties:
                own_island = len(sections.all) + count if sections.all[near].stiff else island
                yield Route(far, switch, parent, own_island)
                stack.append((far, count, own_island, behind | {far}, crossed))
                count += 1
