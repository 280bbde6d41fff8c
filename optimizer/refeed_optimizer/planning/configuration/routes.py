"""Every way by which a section could be fed: the section graph, unrolled into trees from the sources."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from refeed_optimizer.planning.scope.sections import Moves, Sections

_FEW_ROUTES, _MOST_ROUTES = 500, 5000


class Route(NamedTuple):
    section: int
    switch: str  # The last one on the way.
    parent: int | None  # The route that this one extends. None next to a rooted section.
    island: int  # Routes of different islands cannot affect each other.


@dataclass(frozen=True, slots=True)
class Routes:
    all: list[Route]  # Each stands after its parent.
    complete: bool  # False if those through several ties are left out.

    def used_by(self, sections: Sections, moves: Moves) -> list[bool]:
        closed, used = sections.closed ^ moves, list[bool]()
        for route in self.all:
            used.append(route.switch in closed and (route.parent is None or used[route.parent]))
        return used

    def all_on(self, sections: Sections, entry: int, start: list[bool]) -> list[bool]:
        """From the `start`, let this route feed all that closed switches join to it."""
        taken, fed = {entry}, {self.all[entry].section}
        for number, route in enumerate(self.all):
            if route.parent in taken and route.switch in sections.closed and route.section not in fed:
                taken.add(number)
                fed.add(route.section)
        used: list[bool] = []
        for number, route in enumerate(self.all):
            stays = start[number] and route.section not in fed and (route.parent is None or used[route.parent])
            used.append(stays or number in taken)
        return used


def widening_routes(sections: Sections) -> Iterator[Routes]:
    """Where there are many routes, first those through one tie, then through two: good plans seldom need more."""
    ties = len(sections.switches) - len(sections.closed)
    every = list(islice(_unrolled(sections, ties), _MOST_ROUTES + 1))
    count = 0
    for most_ties in (1, 2) if len(every) > _FEW_ROUTES else ():
        routes = list(islice(_unrolled(sections, most_ties), None if most_ties == 1 else _MOST_ROUTES + 1))
        if count < len(routes) and (
            len(routes) < 0.6 * len(every) if len(every) <= _MOST_ROUTES else not count or len(routes) <= _MOST_ROUTES
        ):
            count = len(routes)
            yield Routes(routes, complete=False)
    if len(every) <= _MOST_ROUTES:
        yield Routes(every, complete=True)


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
