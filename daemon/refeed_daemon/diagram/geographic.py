"""The network where it lies, with buses moved only as far as their symbols need."""

import math
from collections.abc import Mapping
from statistics import median

from refeed_daemon.diagram.detours import Detours, inset_at
from refeed_daemon.diagram.forest import Link
from refeed_daemon.diagram.scope import Scope
from refeed_daemon.diagram.sheet import CELL, Point, Sheet, Squares, heading_deg, step

_USUAL_LINK, _LEAST_APART = 7 * CELL, 4.5 * CELL
_FURTHEST_LINKS = 2000  # A bus that lies further from the rest than so many usual links has a wrong coordinate.
_ROUNDS = 60
_GOLDEN_DEG = 137.5
_ENLARGEMENTS = (1, 1.5, 2.25)  # Tried in turn, until every wire finds a clear way.


def geographic(scope: Scope, coordinates: Mapping[str, Point]) -> Sheet | None:
    """None where too few buses have a place, or a wire would have to touch what it is not joined to."""
    known = [coordinates[bus] for bus in scope.below if bus in coordinates]
    if 2 * len(known) < len(scope.below) or len(set(known)) < 2:
        return None
    inlets = [(inlet, inlet.far(bus)) for bus in scope.below if (inlet := scope.forest.inlet[bus])]
    links = [*inlets, *((tie, tie.buses[0]) for tie in scope.ties)]
    found = _completed(scope, _scaled(scope, coordinates, [link for link, _ in links]))
    _unstack(scope, found)
    _spread(found, {bus: inset_at(scope.forest, bus) + CELL for bus in found})
    links.sort(key=lambda way: math.dist(*(found[bus] for bus in way[0].buses)))  # A long one can best go round.
    for factor in _ENLARGEMENTS:
        places = {bus: (x * factor, y * factor) for bus, (x, y) in found.items()}
        if (routes := Detours(scope.forest, places).routes(links, scope.exits)) is not None:
            return Sheet(places, {bus: (place, place) for bus, place in places.items()}, routes)
    return None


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
                places[far] = _middle(near)
                queue.append(far)
    return {bus: places.get(bus, (0.0, 0.0)) for bus in scope.below}


def _unstack(scope: Scope, places: dict[str, Point]) -> None:
    """Clears the ground round a station, and leads the buses that share its place out towards what they feed."""
    stacks: dict[Point, list[str]] = {}
    for bus, place in places.items():
        stacks.setdefault(place, []).append(bus)
    for first, *others in stacks.values():
        if not others and first not in scope.forest.busbars:
            continue
        centre, stack = places[first], {first, *others}
        radius = _LEAST_APART + 2 * math.hypot(*(inset_at(scope.forest, bus) for bus in stack))
        for bus, place in places.items():
            if bus not in stack:
                places[bus] = step(centre, heading_deg(centre, place), math.hypot(math.dist(centre, place), radius))
        for turn, bus in enumerate(others, 1):
            fed = [bus]
            for inner in fed:
                fed += scope.below[inner] if inner in stack else ()
            beyond = [places[outer] for outer in fed if outer not in stack]
            above = scope.forest.above(bus)
            start = places[above] if above in stack else centre
            heading = heading_deg(centre, _middle(beyond)) + turn % 7 if beyond else _GOLDEN_DEG * turn
            places[bus] = step(start, heading, _LEAST_APART + turn % 5)


def _spread(places: dict[str, Point], radii: Mapping[str, float]) -> None:
    for _ in range(_ROUNDS):
        crowd, settled = Squares[str](), True
        for bus in places:
            for other in crowd.near(places[bus], places[bus], radii[bus]):
                if (lack := radii[bus] + radii[other] - math.dist(places[bus], places[other])) > 1:
                    away, settled = heading_deg(places[other], places[bus]), False
                    places[bus], places[other] = step(places[bus], away, lack / 2), step(places[other], away, -lack / 2)
            crowd.add(bus, places[bus], places[bus], radii[bus])
        if settled:
            return


def _middle(points: list[Point]) -> Point:
    return sum(x for x, _ in points) / len(points), sum(y for _, y in points) / len(points)
