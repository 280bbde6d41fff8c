"""Wires as SVG paths. Where two cross, the more level one hops over the other, so that it reads as no junction."""

import math
from collections.abc import Sequence
from itertools import pairwise

from refeed_daemon.diagram.sheet import Leg, Point, Squares, crossing, heading_deg, step

_HOP = 7


class Bridges:
    def __init__(self, wires: Sequence[Sequence[Point]]) -> None:
        squares = Squares[Leg]()
        self._hops: dict[Leg, set[float]] = {}
        for leg in (leg for wire in wires for leg in pairwise(wire)):
            for other in squares.near(*leg):
                over, under = sorted((other, leg), key=_steepness)
                if (distance := crossing(over, under)) is not None:
                    self._hops.setdefault(over, set()).add(distance)
            squares.add(leg, *leg)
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
