"""A network's one-line diagram, ready for JSON. docs/diagram.md describes its keys."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

from refeed_daemon.cli.text import printable
from refeed_daemon.diagram.bridges import Bridges
from refeed_daemon.diagram.forest import forest_of
from refeed_daemon.diagram.geographic import geographic
from refeed_daemon.diagram.parts import Part, parts_of
from refeed_daemon.diagram.schematic import schematic
from refeed_daemon.diagram.scope import Scope, scope_of
from refeed_daemon.diagram.sheet import Point, Route, Sheet
from refeed_optimizer.network.elements import Generator, Load
from refeed_optimizer.network.network import Network, id_order, table_of

View = Literal["schematic", "geographic"]

_MARGIN = 56  # Room for the symbols that hang from the outermost buses.


def draw(network: Network, around: Sequence[str] = (), view: View = "schematic") -> dict[str, Any]:
    """All of a small network. Of a large one, the feeders that hold the ids in `around`, and their neighbours."""
    forest = forest_of(network)
    scope = scope_of(network, forest, around)
    on_map = geographic(scope, network.coordinates)
    views = ["schematic", "geographic"] if on_map else ["schematic"]
    sheet = on_map if on_map and view == "geographic" else schematic(scope)
    parts = parts_of(network, forest, sheet)
    bridges = Bridges([wire for part in parts.values() for wire in (*part.wires, part.bar or [])])
    names = {feeder: printable(network.label(feeder)) for feeder in forest.heads.values()}
    feeder_of = dict(_reading_order(network, scope, sheet))
    shown = set(feeder_of.values())
    held = _held(network)
    return {
        "whole": len(scope.below) == len(network.buses),
        "view": "geographic" if sheet is on_map else "schematic",
        "views": views,
        "feeders": [{"id": id_, "name": names[id_], "shown": id_ in shown} for id_ in sorted(names, key=id_order)],
        "elements": [
            {"id": id_, "name": printable(network.label(id_)), "kind": _kind(network, id_), "feeder": names.get(feeder)}
            for id_, feeder in feeder_of.items()
        ],
        "bounds": _bounds([*sheet.places.values(), *(point for route in sheet.routes for point in route.points)]),
        "crossings": bridges.count,
        "shapes": {id_: _shape(network, id_, parts[id_], bridges) | held.get(id_, {}) for id_ in feeder_of},
        "titles": list(_titles(network, scope, sheet, parts, names)),
    }


def _kind(network: Network, element: str) -> str:
    if element in network.switch:
        return network.switch[element].kind.value
    return "transformer" if table_of(element) == "trafo" else table_of(element)


def _reading_order(network: Network, scope: Scope, sheet: Sheet) -> Iterator[tuple[str, str]]:
    """Each element with its feeder's id, or "". A short branch comes before the long one that it leaves."""
    forest = scope.forest
    size: dict[str, int] = {}
    for bus, below in reversed(scope.below.items()):
        size[bus] = 1 + sum(size[branch] for branch in below)
    ties: dict[str, list[Route]] = {}
    for route in sheet.routes:
        link = route.link
        if all(forest.inlet[bus] is not link for bus in link.buses):
            # A tie belongs to the side that keeps it live.
            live = [bus for bus in link.buses if not (s := link.switch_at(bus)) or network.switch[s].closed]
            ties.setdefault(route.bus if route.leads_off else (*live, route.bus)[0], []).append(route)
    stack = scope.roots[::-1]
    while stack:
        bus = stack.pop()
        feeder, inlet = forest.feeder_of.get(bus, ""), forest.inlet[bus]
        way = [*(inlet.elements_from(inlet.far(bus)) if inlet else ()), bus]
        yield from ((element, feeder) for element in way)
        for route in ties.get(bus, ()):
            yield from ((element, feeder) for element in route.link.elements_from(bus))
        below = scope.below[bus]
        stack += reversed(below if bus in forest.busbars else sorted(below, key=size.__getitem__))


def _shape(network: Network, element: str, part: Part, bridges: Bridges) -> dict[str, Any]:
    shape: dict[str, Any] = {"at": _rounded(part.at), "turn": round(part.turn_deg)}
    if part.wires:
        shape["path"] = "".join(map(bridges.path, part.wires))
    if part.bar:
        shape["bar"] = bridges.path(part.bar)
    shape["wires"] = [[_rounded(point) for point in wire] for wire in (*part.wires, part.bar) if wire]
    shape["symbols"] = [[symbol.name, *_rounded(symbol.at), round(symbol.turn_deg) % 360] for symbol in part.symbols]
    shape["joins"] = part.joins
    if (name := network.elements[element].name) and name != network.label(element):
        shape["short"] = printable(name)  # Beside its element, a name needs no id.
    if not network.elements[element].in_service:
        shape["unused"] = True
    return shape


def _held(network: Network) -> dict[str, dict[str, Any]]:
    """By bus, the loads and generators that a step may name. They have no shape of their own."""
    devices: list[Load | Generator] = [load for load in network.loads if load.sheddable or load.min_p_kw is not None]
    devices += [unit for unit in network.generators if unit.dispatchable or unit.black_start]
    held: dict[str, dict[str, Any]] = {}
    for device in devices:
        if device.in_service:
            held.setdefault(device.bus, {"holds": {}})["holds"][device.id] = printable(network.label(device.id))
    return held


def _titles(
    network: Network, scope: Scope, sheet: Sheet, parts: dict[str, Part], names: dict[str, str]
) -> Iterator[dict[str, Any]]:
    """The words that a reader finds the way by: substations, feeders, and where a tie leads off the sheet."""
    forest = scope.forest
    for bus in scope.below:
        if bus in forest.heads:
            yield {"kind": "feeder", "element": forest.heads[bus], "text": names[forest.heads[bus]]}
    for bus in scope.below:
        if bus in forest.busbars:
            text = printable(network.elements[bus].name or bus)
            yield {
                "kind": "busbar",
                "element": bus,
                "text": text,
                "at": _rounded((parts[bus].bar or [parts[bus].at])[0]),
            }
    for route in sheet.routes:
        if route.leads_off:
            far = route.link.far(route.bus)
            text = f"to {printable(network.label(forest.feeder_of.get(far, far)))}"
            yield {"kind": "exit", "element": route.link.id, "text": text, "at": _rounded(route.points[-1])}


def _bounds(points: Sequence[Point]) -> list[float]:
    xs, ys = zip(*points, strict=True)
    return [*_rounded((min(xs) - _MARGIN, min(ys) - _MARGIN)), *_rounded((max(xs) + _MARGIN, max(ys) + _MARGIN))]


def _rounded(point: Point) -> list[float]:
    return [int(near) if near == int(near) else near for near in (round(value, 1) for value in point)]
