"""The wires of the map: straight where they can be, and bent where they would touch what they are not joined to."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise, product

from refeed_daemon.diagram.forest import Forest, Link
from refeed_daemon.diagram.sheet import CELL, Leg, Point, Route, Squares, along, crossing, heading_deg, length, step

_BUS, _SWITCH, _TRANSFORMER, _WIRE = 7, 9, 17, 4  # The radius that each keeps to itself.
_HUNG = 24  # Loads and generators reach so far from their bus.
_LEAST_ANGLE_DEG = 14  # Wires that part or cross more sharply look like one.
_SWERVES_DEG = sorted(
    product((0, 18, -18, 36, -36, 55, -55, 80, -80, 110, -110, 145, -145), repeat=2),
    key=lambda pair: math.hypot(*pair) + abs(pair[0] - pair[1]) / 4,
)
_EXIT = 5 * CELL
_TRIES, _TRIES_PER_LINK = 3000, 10  # Counted work, so that the result never depends on a clock.

Disc = tuple[Point, float]


def inset_at(forest: Forest, bus: str) -> float:
    """How far from a bus its switches stand. Many need a wider ring, and breakers are drawn larger."""
    return max(CELL * (3 if bus in forest.busbars else 1.25), CELL / 2 * min(len(forest.links_at[bus]), 30))


class Detours:
    def __init__(self, forest: Forest, places: Mapping[str, Point]) -> None:
        self._forest, self._places = forest, places
        self._discs, self._legs = Squares[Disc](), Squares[Leg]()
        self._tries = _TRIES + _TRIES_PER_LINK * len(places)
        for place in places.values():
            self._discs.add((place, _BUS), place, place, _HUNG)

    def routes(self, links: Sequence[tuple[Link, str]], exits: Sequence[tuple[Link, str]]) -> list[Route] | None:
        """Each from the bus that it is given with. None if one of them finds no clear way."""
        routes = []
        for index, (link, bus) in enumerate((*links, *exits)):
            start, leads_off = self._places[bus], index >= len(links)
            ways = _ways_off(start) if leads_off else _ways(start, self._places[link.far(bus)])
            if not (route := self._first_clear(link, bus, ways, leads_off=leads_off)):
                return None
            routes.append(route)
        return routes

    def _first_clear(self, link: Link, bus: str, ways: Iterable[list[Point]], *, leads_off: bool) -> Route | None:
        for points in ways:
            self._tries -= 1
            if self._tries < 0:
                break
            tip = [(points[-1], _SWITCH)] * leads_off
            if not all(self._is_clear(leg, points) for leg in pairwise(points)) or not all(map(self._is_free, tip)):
                continue
            if found := self._furnished(link, bus, points):
                distances, discs = found
                for centre, radius in (*discs, *tip):
                    self._discs.add((centre, radius), centre, centre, radius)
                for leg in pairwise(points):
                    self._legs.add(leg, *leg, _WIRE)
                near, middle, far = distances
                return Route(link, bus, points, near, middle, far, leads_off)
        return None

    def _is_clear(self, leg: Leg, points: list[Point]) -> bool:
        ends = {points[0], points[-1]}.intersection(leg)
        for centre, radius in self._discs.near(*leg, _WIRE):
            if centre not in ends and _distance(centre, leg) < (_HUNG if radius == _BUS else radius) + _WIRE:
                return False
        return not any(_look_joined(leg, other, ends) for other in self._legs.near(*leg, _WIRE))

    def _is_free(self, disc: Disc) -> bool:
        centre, radius = disc
        discs, legs = self._discs.near(centre, centre, radius), self._legs.near(centre, centre, radius)
        apart = all(math.dist(centre, other) >= radius + reach for other, reach in discs)
        return apart and all(_distance(centre, leg) >= radius + _WIRE for leg in legs)

    def _furnished(self, link: Link, bus: str, points: list[Point]) -> tuple[list[float], list[Disc]] | None:
        """How far along its near switch, its middle and its far switch stand, and the room that they take."""
        whole, far = length(points), link.far(bus)
        own = _TRANSFORMER if link.is_transformer else _SWITCH * link.is_coupler
        half = whole / 2 - own - _SWITCH
        distances = [self._bay(link, bus, points, half), whole / 2, self._bay(link, far, points[::-1], half)]
        distances[2] = whole - distances[2]
        radii = (_SWITCH * bool(link.switch_at(bus)), own, _SWITCH * bool(link.switch_at(far)))
        discs: list[Disc] = [(along(points, at)[0], r) for at, r in zip(distances, radii, strict=True) if r]
        crowded = any(math.dist(a, b) < r + s - 0.5 for (a, r), (b, s) in pairwise(discs))
        return (distances, discs) if all(map(self._is_free, discs)) and not crowded else None

    def _bay(self, link: Link, bus: str, points: list[Point], furthest: float) -> float:
        """The nearest free place for the switch at the start of a wire."""
        first = min(inset_at(self._forest, bus), furthest)
        if not link.switch_at(bus):
            return first
        tries = [at for n in range(20) if (at := first + n * CELL / 2) <= furthest]
        radii = (4 * _SWITCH, _SWITCH) if bus in self._forest.busbars else (_SWITCH,)
        return next((at for r, at in product(radii, tries) if self._is_free((along(points, at)[0], r))), first)


def _ways(start: Point, end: Point) -> Iterator[list[Point]]:
    """From the straight one to those that leave and arrive ever further aside."""
    heading, third = heading_deg(start, end), math.dist(start, end) / 3
    reaches = dict.fromkeys((min(max(third, 2.5 * CELL), 5 * CELL), max(third, 6 * CELL)))
    for (leaves, arrives), reach in product(_SWERVES_DEG, reaches):
        bends = [step(start, heading + leaves, reach)] * bool(leaves)
        bends += [step(end, heading + 180 - arrives, reach)] * bool(arrives)
        points = [start, *bends, end]
        if all(_angle_deg(a, b) < 120 for a, b in pairwise(pairwise(points))):
            yield points


def _ways_off(start: Point) -> Iterator[list[Point]]:
    for reach, heading in product((_EXIT, 2 * _EXIT), range(0, 360, 15)):
        yield [start, step(start, heading, reach)]


def _look_joined(leg: Leg, other: Leg, buses: set[Point]) -> bool:
    if shared := buses.intersection(other):
        bus = shared.pop()
        return _angle_deg(*((bus, wire[wire[0] == bus]) for wire in (leg, other))) < _LEAST_ANGLE_DEG
    if crossing(leg, other) and abs(_angle_deg(leg, other) - 90) > 90 - _LEAST_ANGLE_DEG:
        return True
    return any(_distance(point, b) < 2 * _WIRE for a, b in ((leg, other), (other, leg)) for point in a)


def _angle_deg(one: Leg, other: Leg) -> float:
    return abs((heading_deg(*one) - heading_deg(*other) + 180) % 360 - 180)


def _distance(point: Point, leg: Leg) -> float:
    run, spot = complex(*leg[1]) - complex(*leg[0]), complex(*point) - complex(*leg[0])
    return abs(spot - run * min(max((spot / run).real, 0), 1)) if run else abs(spot)
