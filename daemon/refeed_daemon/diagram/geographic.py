"""The network where it lies, with buses moved only as far as their symbols need."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import product
from statistics import median

from refeed_daemon.diagram.forest import Link
from refeed_daemon.diagram.scope import Scope
from refeed_daemon.diagram.sheet import CELL, Point, Route, Sheet, along, heading_deg, length, step

_USUAL_LINK, _LEAST_APART, _SYMBOLS_APART = 5 * CELL, 4 * CELL, 1.1 * CELL
_FURTHEST_LINKS = 5000  # A bus that lies further from the rest than so many usual links has a wrong coordinate.
_ROUNDS = 60
_GOLDEN_DEG = 137.5


def is_surveyed(scope: Scope, coordinates: Mapping[str, Point]) -> bool:
    known = [coordinates[bus] for bus in scope.below if bus in coordinates]
    return 2 * len(known) >= len(scope.below) and len(set(known)) > 1


def geographic(scope: Scope, coordinates: Mapping[str, Point]) -> Sheet:
    inlets = [(inlet, inlet.far(bus)) for bus in scope.below if (inlet := scope.forest.inlet[bus])]
    links = [*inlets, *((tie, tie.buses[0]) for tie in scope.ties)]
    places = _completed(scope, _scaled(scope, coordinates, [link for link, _ in links]))
    _spread(places)
    taken = _Crowd()
    for bus, place in places.items():
        taken.add(bus, place)
    sheet, twins = Sheet(places, {bus: (place, place) for bus, place in places.items()}), Counter[frozenset[str]]()
    for link, bus in links:
        points = _way(places[bus], places[link.far(bus)], twins[frozenset(link.buses)], bus == min(link.buses))
        twins[frozenset(link.buses)] += 1
        sheet.routes.append(_route(link, bus, points, taken))
    for link, bus in scope.exits:
        tips = [step(places[bus], 45 * turn, _USUAL_LINK) for turn in range(8)]
        tip = max(tips, key=taken.room_at)
        taken.add(link.id, tip)
        sheet.routes.append(_route(link, bus, [places[bus], tip], taken, leads_off=True))
    return sheet


def _scaled(scope: Scope, coordinates: Mapping[str, Point], links: list[Link]) -> dict[str, Point]:
    known = {bus: coordinates[bus] for bus in scope.below if bus in coordinates}
    east, north = (sorted(axis)[len(axis) // 2] for axis in zip(*known.values(), strict=True))
    spans = [math.dist(known[a], known[b]) for a, b in (link.buses for link in links) if a in known and b in known]
    radii = [math.dist(place, (east, north)) for place in known.values()]
    usual = median([span for span in spans if 0 < span < math.inf] or [r for r in radii if 0 < r < math.inf] or [1])
    return {
        bus: ((place[0] - east) / usual * _USUAL_LINK, (north - place[1]) / usual * _USUAL_LINK)
        for (bus, place), radius in zip(known.items(), radii, strict=True)
        if radius / usual < _FURTHEST_LINKS
    }


def _completed(scope: Scope, places: dict[str, Point]) -> dict[str, Point]:
    """A bus with no place goes among its neighbours."""
    queue = list(places)
    for bus in queue:
        for link in scope.forest.links_at[bus]:
            if (far := link.far(bus)) in scope.below and far not in places:
                near = [places[b] for b in (other.far(far) for other in scope.forest.links_at[far]) if b in places]
                places[far] = sum(x for x, _ in near) / len(near), sum(y for _, y in near) / len(near)
                queue.append(far)
    return {bus: places.get(bus, (0.0, 0.0)) for bus in scope.below}


def _spread(places: dict[str, Point]) -> None:
    stacked = Counter[Point]()
    for bus, place in places.items():
        places[bus] = step(place, _GOLDEN_DEG * stacked[place], _LEAST_APART * 0.7 * math.sqrt(stacked[place]))
        stacked[place] += 1
    for _ in range(_ROUNDS):
        crowd, settled = _Crowd(), True
        for bus in places:
            for other, _ in crowd.near(places[bus]):
                if (lack := _LEAST_APART - math.dist(places[bus], places[other])) > 1:
                    away, settled = heading_deg(places[other], places[bus]), False
                    places[bus], places[other] = step(places[bus], away, lack / 2), step(places[other], away, -lack / 2)
            crowd.add(bus, places[bus])
        if settled:
            return


def _way(start: Point, end: Point, twin: int, forwards: bool) -> list[Point]:
    """Straight, or bowed to one side if other links join the same two buses."""
    if not twin:
        return [start, end]
    heading, third = heading_deg(start, end), math.dist(start, end) / 3
    aside = (twin + 1) // 2 * 2.5 * CELL * (-1) ** (twin + forwards)
    return [start, *(step(step(start, heading, third * n), heading + 90, aside) for n in (1, 2)), end]


def _route(link: Link, bus: str, points: list[Point], taken: "_Crowd", *, leads_off: bool = False) -> Route:
    whole = length(points)

    def free(element: str | None, first: float, last: float) -> float:
        """The first place from one distance to the other that no symbol has taken, or else the roomiest."""
        if element is None:
            return first
        tries = [first + (last - first) * n / 12 for n in range(13)]
        found = max(tries, key=lambda at: min(taken.room_at(along(points, at)[0]), _SYMBOLS_APART))
        taken.add(element, along(points, found)[0])
        return found

    middle = free(link.id if link.is_coupler or link.is_transformer else None, whole / 2, whole * 0.6)
    inset = min(CELL * 1.15, whole / 4)
    near = free(link.switch_at(bus), inset, max(inset, min(middle - CELL, 6 * CELL)))
    far = free(link.switch_at(link.far(bus)), whole - inset, min(whole - inset, max(middle + CELL, whole - 6 * CELL)))
    return Route(link, bus, points, near, middle, far, leads_off)


class _Crowd:
    """Finds what stands near a point."""

    def __init__(self) -> None:
        self._squares: dict[tuple[float, float], list[tuple[str, Point]]] = {}

    def add(self, name: str, point: Point) -> None:
        self._squares.setdefault((point[0] // _LEAST_APART, point[1] // _LEAST_APART), []).append((name, point))

    def near(self, point: Point) -> Iterator[tuple[str, Point]]:
        for dx, dy in product((-1, 0, 1), repeat=2):
            yield from self._squares.get((point[0] // _LEAST_APART + dx, point[1] // _LEAST_APART + dy), ())

    def room_at(self, point: Point) -> float:
        return min((math.dist(point, other) for _, other in self.near(point)), default=2 * _LEAST_APART)
