"""Where the buses stand: on the map (GL), or else in a diagram (DL). Only drawings use this."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, TypeAlias

from refeed_adapters.networks.cgmes.model import Item, Model
from refeed_adapters.networks.cgmes.wiring import Wiring
from refeed_optimizer.errors import InputError

_Points: TypeAlias = dict[Item | None, list[tuple[float, float]]]


def place_buses(net: Any, model: Model, wiring: Wiring) -> None:
    places = _of_nodes(model, wiring, _on_the_map(model)) or _of_nodes(model, wiring, _in_a_diagram(model))
    net.bus["geo"] = [
        json.dumps({"coordinates": places[node], "type": "Point"}) if node in places else None
        for node in map(model.items.get, net.bus.origin_id)
    ]


def _on_the_map(model: Model) -> _Points:
    points = _points(model, model.all("PositionPoint"), "Location")
    return {model.linked(location, "PowerSystemResources"): each for location, each in points.items()}


def _in_a_diagram(model: Model) -> _Points:
    """The largest one, since each has a scale of its own."""
    sizes = Counter(each.values.get("Diagram") for each in model.all("DiagramObject"))
    largest = max(sizes, key=sizes.__getitem__, default=None)
    return {
        model.linked(drawn, "IdentifiedObject"): each
        for drawn, each in _points(model, model.all("DiagramObjectPoint"), "DiagramObject").items()
        if drawn and drawn.values.get("Diagram") == largest
    }


def _points(model: Model, points: Iterable[Item], owner: str) -> _Points:
    found: dict[Item | None, list[tuple[float, float, float]]] = defaultdict(list)
    for point in points:
        with suppress(InputError):
            x, y = point.number("xPosition"), point.number("yPosition")
            if x is not None and y is not None:
                found[model.linked(point, owner)].append((point.number("sequenceNumber") or 0, x, y))
    return {item: [(x, y) for _, x, y in sorted(each)] for item, each in found.items()}


def _of_nodes(model: Model, wiring: Wiring, points: _Points) -> dict[Item | None, tuple[float, float]]:
    """A node's own place or its container's, else that of the end of the equipment on it."""
    points.pop(None, None)
    places: dict[Item | None, tuple[float, float]] = {}
    for node in wiring.kv:
        for holder in (node, model.linked(node, "TopologicalNode"), *model.containers(node)):
            if holder in points and holder and holder.kind != "Line":
                places.setdefault(node, points[holder][0])
    for equipment in wiring.terminals:
        if equipment in points:
            for node, end in zip(wiring.nodes_of(equipment), (0, -1), strict=False):
                places.setdefault(node, points[equipment][end])
    return places
