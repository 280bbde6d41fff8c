"""The schematic on a sheet: the lattice, turned and stretched to suit a landscape screen."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from refeed_daemon.diagram.forest import Link
from refeed_daemon.diagram.lattice import LINK_CELLS, ROW, Lattice, end_of
from refeed_daemon.diagram.scope import Scope
from refeed_daemon.diagram.sheet import CELL, Point, Route, Sheet, length

_SCREEN_RATIO = 1.55
_LEAST_ROW, _MOST_ROW, _MOST_CELL = 56 / ROW, 128 / ROW, 2 * CELL
_LEVEL_BONUS = 1.3  # Feeders run from left to right, unless standing them up makes the drawing this much larger.


def schematic(scope: Scope) -> Sheet:
    return _Drafting(scope, Lattice(scope)).sheet()


class _Drafting:
    def __init__(self, scope: Scope, lattice: Lattice) -> None:
        self._scope, self._lattice = scope, lattice
        columns = max([*lattice.column.values(), *(tie.column for tie in lattice.ties)]) + LINK_CELLS
        rows = max(lattice.row.values()) - min(lattice.row.values()) + ROW
        deep, broad = columns * CELL, rows * _LEAST_ROW
        self._upright = max(broad, deep * _SCREEN_RATIO) * _LEVEL_BONUS < max(deep, broad * _SCREEN_RATIO)
        ratio = 1 / _SCREEN_RATIO if self._upright else _SCREEN_RATIO
        self._cell = round(min(max(CELL, broad * ratio / columns), _MOST_CELL))
        self._row = round(min(max(_LEAST_ROW, deep / ratio / rows), _MOST_ROW))

    def sheet(self) -> Sheet:
        lattice = self._lattice
        sheet = Sheet(routes=list(self._routes()), flow_deg=90 if self._upright else 0)
        joints = {bus: [self._point(lattice.column[bus], lattice.row[bus])] for bus in self._scope.below}
        for route in sheet.routes:
            joints[route.bus].append(route.points[0])
            if not route.leads_off:
                joints[route.link.far(route.bus)].append(route.points[-1])
        for bus, points in joints.items():
            sheet.places[bus], sheet.bars[bus] = points[0], (min(points), max(points))
        return sheet

    def _point(self, column: int, row: int) -> Point:
        point = column * self._cell, row * self._row
        return (point[1], point[0]) if self._upright else point

    def _routes(self) -> Iterator[Route]:
        column, row, bus_of = self._lattice.column, self._lattice.row, self._lattice.bus_of
        for bus in self._scope.below:
            if inlet := self._scope.forest.inlet[bus]:
                yield self._route(inlet, inlet.far(bus), [(column[inlet.far(bus)], row[bus]), (column[bus], row[bus])])
        for link, bus in self._scope.exits:
            end = end_of(link, bus)
            yield self._route(link, bus, [(column[bus], row[end]), (column[end], row[end])], leads_off=True)
        for tie in self._lattice.ties:
            start, end = tie.start, tie.end
            if not tie.direct and bus_of[start] != tie.link.buses[0]:
                start, end = end, start  # A transformer has its room at that end.
            way = [(column[bus_of[start]], row[start]), (tie.column, row[start])]
            if not tie.direct:
                way += [(tie.column, row[end]), (column[bus_of[end]], row[end])]
            yield self._route(tie.link, bus_of[start], way)

    def _route(self, link: Link, bus: str, way: Sequence[tuple[int, int]], *, leads_off: bool = False) -> Route:
        points = [self._point(*corner) for corner in way]
        whole, cell = length(points), self._cell
        if link.is_transformer:
            middle: float = LINK_CELLS * cell
        elif link.is_coupler:
            middle = 2 * cell if len(points) == 2 else cell
        else:
            longest = max(range(len(points) - 1), key=lambda leg: math.dist(*points[leg : leg + 2]))
            middle = length(points[: longest + 1]) + math.dist(*list(pairwise(points))[longest]) / 2
        return Route(link, bus, points, cell, middle, whole - cell * (2 if leads_off else 1), leads_off)
