"""Where a pandapower net's buses stand. Only drawings use this, so what cannot be read is left out."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from statistics import median
from typing import Any

_WIDEST_GRID_DEG = 5  # Small numbers that spread further are the units of a drawing, not degrees.
_UNREADABLE = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


def bus_coordinates(net: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    """East and north on one scale, for the buses that have a place."""
    buses = {f"bus:{index}" for index in net["bus"].index}
    places = {}
    for index, cell in _cells(net):
        with suppress(*_UNREADABLE):
            east, north = _point(cell)
            if math.isfinite(east) and math.isfinite(north) and f"bus:{index}" in buses:
                places[f"bus:{index}"] = east, north
    if _are_degrees(located := [place for place in places.values() if place != (0, 0)]):
        shrink = math.cos(math.radians(median(north for _, north in located)))
        # On a map, zero and zero stands for "not surveyed".
        far_from_zero = min(math.hypot(*place) for place in located) > _WIDEST_GRID_DEG
        return {bus: (e * shrink, n) for bus, (e, n) in places.items() if e or n or not far_from_zero}
    return places


def _cells(net: Mapping[str, Any]) -> Iterator[tuple[object, Any]]:
    with suppress(*_UNREADABLE):
        older = net["bus_geodata"]
        yield from zip(older.index, zip(older["x"], older["y"], strict=True), strict=True)
    with suppress(*_UNREADABLE):
        yield from net["bus"]["geo"].items()


def _point(cell: Any) -> tuple[float, float]:
    point = json.loads(cell) if isinstance(cell, str) else cell
    east, north, *_ = point["coordinates"] if isinstance(point, Mapping) else point
    return float(east), float(north)


def _are_degrees(places: list[tuple[float, float]]) -> bool:
    if not places or any(abs(east) > 180 or abs(north) > 85 for east, north in places):
        return False
    return all(max(axis) - min(axis) < _WIDEST_GRID_DEG for axis in zip(*places, strict=True))
