"""What a layout decides, and the geometry that both layouts need. On a sheet, y grows downwards."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import Generic, TypeVar

from refeed_daemon.diagram.forest import Link

Point = tuple[float, float]
Leg = tuple[Point, Point]
Thing = TypeVar("Thing")

CELL = 16  # The room that a switch takes on either side of it.
_SQUARE = 12 * CELL


@dataclass(frozen=True, slots=True)
class Route:
    """A link's way from `bus`. Its symbols stand at these distances along it."""

    link: Link
    bus: str
    points: Sequence[Point]
    near: float
    middle: float
    far: float
    leads_off: bool = False  # It ends in an arrow, as its far bus is not drawn.


@dataclass(slots=True)
class Sheet:
    places: dict[str, Point] = field(default_factory=dict)
    bars: dict[str, tuple[Point, Point]] = field(default_factory=dict)  # Routes may join a bus anywhere on its bar.
    routes: list[Route] = field(default_factory=list)
    flow_deg: dict[str, float] = field(default_factory=dict)  # In a schematic, the way that each bus's line runs.


class Squares(Generic[Thing]):
    """Finds what may lie within a margin of the line between two points."""

    def __init__(self) -> None:
        self._held: dict[tuple[int, int], list[Thing]] = {}

    def add(self, thing: Thing, a: Point, b: Point, margin: float = 0) -> None:
        for square in dict.fromkeys(_squares(a, b, margin)):
            self._held.setdefault(square, []).append(thing)

    def near(self, a: Point, b: Point, margin: float = 0) -> list[Thing]:
        return list(dict.fromkeys(thing for square in _squares(a, b, margin) for thing in self._held.get(square, ())))


def _squares(a: Point, b: Point, margin: float) -> Iterator[tuple[int, int]]:
    pieces = int(math.dist(a, b) // _SQUARE) + 1
    marks = [(a[0] + (b[0] - a[0]) * n / pieces, a[1] + (b[1] - a[1]) * n / pieces) for n in range(pieces + 1)]
    for piece in pairwise(marks):
        spans = ((min(axis) - margin, max(axis) + margin) for axis in zip(*piece, strict=True))
        xs, ys = (range(int(low // _SQUARE), int(high // _SQUARE) + 1) for low, high in spans)
        yield from product(xs, ys)


def length(points: Sequence[Point]) -> float:
    return sum(math.dist(a, b) for a, b in pairwise(points))


def heading_deg(a: Point, b: Point) -> float:
    return math.degrees(math.atan2(b[1] - a[1], b[0] - a[0]))


def step(start: Point, heading: float, distance: float) -> Point:
    turn = math.radians(heading)
    return start[0] + distance * math.cos(turn), start[1] + distance * math.sin(turn)


def along(points: Sequence[Point], distance: float) -> tuple[Point, float]:
    """The point so far along, and the heading there."""
    for a, b in pairwise(points):
        if distance <= math.dist(a, b):
            return step(a, heading_deg(a, b), distance), heading_deg(a, b)
        distance -= math.dist(a, b)
    return points[-1], heading_deg(*points[-2:])


def stretch(points: Sequence[Point], start: float, stop: float) -> list[Point]:
    """The part between two distances."""
    corners, gone = [], 0.0
    for a, b in pairwise(points):
        gone += math.dist(a, b)
        if start + 1e-6 < gone < stop - 1e-6:
            corners.append(b)
    return [along(points, start)[0], *corners, along(points, stop)[0]]


def crossing(over: Leg, under: Leg) -> float | None:
    """How far along the first they cross. Legs that only meet do not."""
    ((ax, ay), (bx, by)), ((cx, cy), (dx, dy)) = over, under
    turn = (bx - ax) * (dy - cy) - (by - ay) * (dx - cx)
    if abs(turn) < 1e-6:
        return None
    first = ((cx - ax) * (dy - cy) - (cy - ay) * (dx - cx)) / turn
    second = ((cx - ax) * (by - ay) - (cy - ay) * (bx - ax)) / turn
    return first * math.dist(*over) if 1e-6 < first < 1 - 1e-6 and 1e-6 < second < 1 - 1e-6 else None
