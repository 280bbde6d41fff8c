"""Wires as SVG paths. Where two cross, the more level one hops over the other, so that it reads as no junction."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise, product

from refeed_daemon.diagram.sheet import Point, heading_deg, step

Leg = tuple[Point, Point]

_HOP, _SQUARE = 7, 512


class Bridges:
    def __init__(self, wires: Sequence[Sequence[Point]]) -> None:
        squares: dict[tuple[int, int], list[Leg]] = {}
        for wire in wires:
            for leg in pairwise(wire):
                for square in _squares(leg):
                    squares.setdefault(square, []).append(leg)
        self._hops: dict[Leg, set[float]] = {}
        for legs in squares.values():
            for over, under in combinations(sorted(legs, key=_steepness), 2):
                if (distance := _crossing(over, under)) is not None:
                    self._hops.setdefault(over, set()).add(distance)
        self.count = sum(map(len, self._hops.values()))

    def path(self, wire: Sequence[Point]) -> str:
        words = [f"M{_text(wire[0])}"]
        for a, b in pairwise(wire):
            heading, gone = heading_deg(a, b), 0.0
            for distance in sorted(self._hops.get((a, b), ())):
                start, gone = max(gone, distance - _HOP), min(distance + _HOP, math.dist(a, b))
                arc = f"A{_HOP} {_HOP} 0 0 {int(a < b)} {_text(step(a, heading, gone))}"
                words.append(f"L{_text(step(a, heading, start))}{arc}")
            words.append(f"L{_text(b)}")
        return "".join(words)


def _text(point: Point) -> str:
    return " ".join(f"{value + 0.0:.1f}".removesuffix(".0") for value in point)


def _steepness(leg: Leg) -> float:
    return abs(math.sin(math.radians(heading_deg(*leg))))


def _squares(leg: Leg) -> Iterator[tuple[int, int]]:
    xs, ys = (range(int(min(axis) // _SQUARE), int(max(axis) // _SQUARE) + 1) for axis in zip(*leg, strict=True))
    return product(xs, ys)


def _crossing(over: Leg, under: Leg) -> float | None:
    """How far along the first they cross. Legs that only meet do not."""
    ((ax, ay), (bx, by)), ((cx, cy), (dx, dy)) = over, under
    turn = (bx - ax) * (dy - cy) - (by - ay) * (dx - cx)
    if abs(turn) < 1e-6:
        return None
    first = ((cx - ax) * (dy - cy) - (cy - ay) * (dx - cx)) / turn
    second = ((cx - ax) * (by - ay) - (cy - ay) * (bx - ax)) / turn
    return first * math.dist(*over) if 1e-6 < first < 1 - 1e-6 and 1e-6 < second < 1 - 1e-6 else None
