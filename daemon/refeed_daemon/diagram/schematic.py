"""The schematic on a sheet: the lattice, turned and stretched to suit a landscape screen."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from refeed_daemon.diagram.branching import BAY_CELLS, LINK_CELLS, Branching, end_of
from refeed_daemon.diagram.forest import Link
from refeed_daemon.diagram.lattice import ROW, Join, Lattice, Tie
from refeed_daemon.diagram.scope import Scope
from refeed_daemon.diagram.sheet import CELL, Point, Route, Sheet, length

Corner = tuple[int, int]  # A column and a row.

_SCREEN_RATIO = 1.55
_SPUR_BUSES = (1, 3, 6, 16)  # How long a hanging spur may be. The most compact of these wins.
_SMALL_SHEET = 1000  # A network that needs less gets wider cells, and so more room for names.
_LEAST_ROW, _MOST_ROW, _MOST_CELL = 56 / ROW, 96 / ROW, 2.5 * CELL
_LEVEL_BONUS = 1.45  # Feeders run from left to right, unless standing them up makes the drawing this much larger.


@dataclass(frozen=True, slots=True)
class _Way:
    link: Link
    bus: str
    corners: list[Corner]
    leads_off: bool = False


def schematic(scope: Scope) -> Sheet:
    branching = Branching(scope)
    choices = {len(spurs): spurs for spurs in map(branching.spurs, _SPUR_BUSES)}
    return min((_sheet(scope, Lattice(branching, spurs)) for spurs in choices.values()), key=_sprawl)


def _sprawl(sheet: Sheet) -> float:
    """Grows with the screen that a sheet needs, and with the wire that the eye must follow."""
    points = [*sheet.places.values(), *(point for route in sheet.routes for point in route.points)]
    width, height = (float(max(axis) - min(axis)) for axis in zip(*points, strict=True))
    return max(width, height * _SCREEN_RATIO) * sum(length(route.points) for route in sheet.routes)


def _sheet(scope: Scope, lattice: Lattice) -> Sheet:
    ways = list(_ways(scope, lattice))
    homes = {bus: (lattice.column[bus], lattice.row[bus]) for bus in scope.below}
    bars = _bars(scope, homes, ways)
    scale = _Scale([*homes.values(), *(corner for way in ways for corner in way.corners)])
    return Sheet(
        {bus: scale.point(home) for bus, home in homes.items()},
        {bus: (scale.point(first), scale.point(last)) for bus, (first, last) in bars.items()},
        [_route(way, scale, scope.forest.busbars) for way in ways],
        {bus: 90 if scale.upright != (bus in lattice.hanging) else 0 for bus in homes},
    )


def _ways(scope: Scope, lattice: Lattice) -> Iterator[_Way]:
    column, row = lattice.column, lattice.row
    for bus in scope.below:
        if inlet := scope.forest.inlet[bus]:
            above = inlet.far(bus)
            start = lattice.facing(above, bus) if bus in lattice.hanging else (column[above], row[bus])
            yield _Way(inlet, above, [start, (column[bus], row[bus])])
    for link, bus in scope.exits:
        end = end_of(link, bus)
        yield _Way(link, bus, [(column[bus], row[end]), (column[end], row[end])], leads_off=True)
    for tie in lattice.ties:
        yield _tie_way(tie, lattice)


def _tie_way(tie: Tie, lattice: Lattice) -> _Way:
    column, row, bus_of = lattice.column, lattice.row, lattice.bus_of
    start, end = tie.start, tie.end
    if tie.join is Join.ROUND and bus_of[start] != tie.link.buses[0]:
        start, end = end, start  # A transformer has its room at that end.
    first, last = (column[bus_of[start]], row[start]), (column[bus_of[end]], row[end])
    if tie.join is Join.ACROSS:
        first, last = (lattice.facing(bus_of[a], bus_of[b]) for a, b in ((start, end), (end, start)))
    turns = [(tie.column, row[start]), (tie.column, row[end])]
    corners = {Join.ACROSS: [first, last], Join.INTO: [first, turns[0]], Join.ROUND: [first, *turns, last]}
    return _Way(tie.link, bus_of[start], corners[tie.join])


def _bars(scope: Scope, homes: dict[str, Corner], ways: list[_Way]) -> dict[str, tuple[Corner, Corner]]:
    """Hands each end of a plain bus's bar to the one link that uses it, so that its switch stands close to the bus."""
    ends: dict[str, list[tuple[list[Corner], int]]] = {bus: [] for bus in homes}
    for way in ways:
        ends[way.bus].append((way.corners, 0))
        if not way.leads_off:
            ends[way.link.far(way.bus)].append((way.corners, -1))
    bars = {}
    for bus, home in homes.items():
        joints = sorted({home, *(corners[end] for corners, end in ends[bus])})
        for outer, inner in ((0, 1), (-1, -2)):
            users = [(corners, end) for corners, end in ends[bus] if corners[end] == joints[outer]]
            if joints[outer] != home and len(users) == 1 and bus not in scope.forest.busbars:
                corners, end = users[0]
                corners.insert(len(corners) if end else 0, joints[inner])
                del joints[outer]
        bars[bus] = joints[0], joints[-1]
    return bars


class _Scale:
    def __init__(self, corners: list[Corner]) -> None:
        columns, rows = (max(axis) - min(axis) + 2 * ROW for axis in zip(*corners, strict=True))
        deep, broad = (columns + LINK_CELLS) * CELL, rows * _LEAST_ROW
        self.upright = max(broad, deep * _SCREEN_RATIO) * _LEVEL_BONUS < max(deep, broad * _SCREEN_RATIO)
        ratio = 1 / _SCREEN_RATIO if self.upright else _SCREEN_RATIO
        roomy = min(_SMALL_SHEET / (columns + LINK_CELLS), 1.5 * CELL)
        self.cell = round(min(max(CELL, roomy, broad * ratio / (columns + LINK_CELLS)), _MOST_CELL))
        self._row = round(min(max(_LEAST_ROW, (columns + LINK_CELLS) * self.cell / ratio / rows), _MOST_ROW))

    def point(self, corner: Corner) -> Point:
        along, across = corner[0] * self.cell, corner[1] * self._row
        return (across, along) if self.upright else (along, across)


def _route(way: _Way, scale: _Scale, busbars: frozenset[str]) -> Route:
    link, points = way.link, list(map(scale.point, way.corners))
    legs = [math.dist(a, b) for a, b in pairwise(points)]
    level = [a[1] == b[1] for a, b in pairwise(way.corners)]

    def inset(leg: int, bus: str) -> float:
        if not level[leg]:
            return min(1.75 * CELL, sum(legs) / 4)
        return scale.cell + BAY_CELLS * CELL * (bus in busbars)

    near, far = inset(0, way.bus), sum(legs) - (2 * scale.cell if way.leads_off else inset(-1, link.far(way.bus)))
    if link.is_coupler:
        middle = sum(legs) / 2 if len(legs) == 1 else near
    elif link.is_transformer and not any(level):
        middle = legs[0] / 2
    elif link.is_transformer:
        middle = legs[0] * (not level[0]) + (LINK_CELLS + BAY_CELLS * (way.bus in busbars)) * scale.cell
    else:
        starts = [length(points[: leg + 1]) for leg in range(len(legs))]
        spans = [(max(start, near), min(start + leg, far)) for start, leg in zip(starts, legs, strict=True)]
        middle = sum(max(spans, key=lambda span: span[1] - span[0])) / 2
    return Route(link, way.bus, points, near, middle, far, way.leads_off)
