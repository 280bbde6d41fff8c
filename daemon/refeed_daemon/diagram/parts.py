"""Each element's share of a sheet: its wires and its symbols."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from refeed_daemon.diagram.forest import Forest
from refeed_daemon.diagram.sheet import Point, Route, Sheet, along, heading_deg, length, step, stretch
from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.network.network import Network

_SWITCH_SYMBOLS = {
    SwitchKind.BREAKER: "breaker",
    SwitchKind.LOAD_BREAK: "load-break",
    SwitchKind.DISCONNECTOR: "disconnector",
}
_OVERHANG = 18
_CLEAR_DEG = 60


@dataclass(frozen=True, slots=True)
class Symbol:
    name: str
    at: Point
    turn_deg: float = 0.0


@dataclass(slots=True)
class Part:
    at: Point  # What a label points to.
    turn_deg: float = 0.0  # The way that its wire runs there.
    wires: list[list[Point]] = field(default_factory=list)
    bar: list[Point] | None = None
    symbols: list[Symbol] = field(default_factory=list)
    joins: list[str] = field(default_factory=list)  # The buses, lines and transformers next to it.


def parts_of(network: Network, forest: Forest, sheet: Sheet) -> dict[str, Part]:
    parts = {bus: Part(place) for bus, place in sheet.places.items()}
    leaving: dict[str, list[float]] = {bus: [] for bus in sheet.places}
    for route in sheet.routes:
        _add_route(network, route, parts)
        link = route.link
        for a, b in pairwise(link.buses if link.is_coupler else (link.buses[0], link.id, link.buses[1])):
            if a in parts and b in parts:
                parts[a].joins.append(b)
                parts[b].joins.append(a)
        for bus, points in ((route.bus, route.points), (route.link.far(route.bus), route.points[::-1])):
            if sheet.places.get(bus) == points[0]:
                leaving[bus].append(heading_deg(*points[:2]))
    hung = {bus: list[str]() for bus in sheet.places}
    for name, elements in (("source", network.sources), ("load", network.loads), ("generator", network.generators)):
        for bus in {element.bus for element in elements if element.in_service} & hung.keys():
            hung[bus].append(name)
    for bus, headings in leaving.items():
        _add_bus(parts[bus], sheet.bars[bus], headings, sheet.flow_deg.get(bus), is_busbar=bus in forest.busbars)
        for name in hung[bus]:
            headings.append(_free_heading(name, headings, sheet.flow_deg.get(bus)))
            parts[bus].symbols.insert(0, Symbol(name, parts[bus].at, headings[-1]))  # Under the bus.
    return parts


def _add_route(network: Network, route: Route, parts: dict[str, Part]) -> None:
    """The wire up to a switch belongs to the bus, as it is live when the bus is."""
    link, points, whole = route.link, route.points, length(route.points)
    far_bus = link.far(route.bus)
    near, far = (link.id, link.id) if link.is_coupler else (link.switch_at(route.bus), link.switch_at(far_bus))
    start, stop = (route.middle,) * 2 if link.is_coupler else (route.near if near else 0, route.far if far else whole)
    if not link.is_coupler:
        at, turn = along(points, route.middle)
        symbols = [Symbol("transformer", at, turn)] if link.is_transformer else []
        parts[link.id] = Part(at, turn, [stretch(points, start, stop)], symbols=symbols)
    for switch, distance in ((near, start), (far, stop)):
        if switch:
            at, turn = along(points, distance)
            upright = (turn + 90 - 1e-6) % 180 - 90  # So that a handle is never upside down.
            body = Symbol(_SWITCH_SYMBOLS[network.switch[switch].kind], at)  # Turned, a square would be a diamond.
            handle = [] if network.switch[switch].remote else [Symbol("handle", at, upright)]
            parts[switch] = Part(at, upright, symbols=[body, *handle])
    if near:
        parts[route.bus].wires.append(stretch(points, 0, start))
    if far:
        parts[link.id if route.leads_off else far_bus].wires.append(stretch(points, stop, whole))
    if route.leads_off:
        parts[link.id].symbols.append(Symbol("exit", *along(points, whole)))


def _add_bus(
    part: Part, bar: tuple[Point, Point], headings: list[float], flow: float | None, *, is_busbar: bool
) -> None:
    """Adds to `headings` the ways that its bar takes."""
    if flow is None:
        part.turn_deg = headings[0] if headings else 0
        part.symbols.append(Symbol("station" if is_busbar else "place", part.at))
        return
    part.turn_deg, across = flow, 90 - flow
    if is_busbar:
        part.bar = [step(bar[0], across, -_OVERHANG), step(bar[1], across, _OVERHANG)]
        headings += [across, across + 180]
        return
    part.symbols.append(Symbol("bus", part.at, flow))
    if bar[0] != bar[1]:
        part.wires.append(list(bar))
        headings += [heading_deg(part.at, end) for end in bar if end != part.at]


def _free_heading(name: str, taken: list[float], flow: float | None) -> float:
    def room(heading: float) -> float:
        return min((abs((heading - other + 180) % 360 - 180) for other in taken), default=180)

    if flow is None:
        return max(range(90, 450, 15), key=room)
    return max(_choices(name, flow), key=lambda heading: min(round(room(heading)), _CLEAR_DEG))


def _choices(name: str, flow: float) -> Iterator[float]:
    side = 90 - flow + (180 if name == "generator" else 0)
    if name == "source":
        yield flow + 180
    yield from (side, side + 180, flow, flow + 180)
    yield from (45, 135, 315, 225) if name == "load" else (315, 225, 45, 135)
