"""What a reader would wrongly take from a drawing. It looks only at the JSON, and at the network that is meant."""

import math
from collections import defaultdict
from itertools import combinations, pairwise, product

TOUCH = 5  # Wires that come nearer than this look joined.
GEAR = {"breaker": 8, "load-break": 6, "disconnector": 8, "transformer": 14}  # How far each reaches from its middle.
BUSES = {"bus": 3, "place": 3, "station": 6}


def misreadings(network, drawing):
    return [*false_joints(network, drawing), *breaks(network, drawing), *covered_symbols(network, drawing)]


def false_joints(network, drawing):
    """Two wires may cross. One may end on the other, or run along it, only where the network joins them."""
    shapes = drawing["shapes"]
    switches = [((s.bus, s.element), shapes[s.id]["at"]) for s in network.switches if s.id in shapes]
    for (one, a), (other, b) in _near_pairs(_legs(drawing)):
        if one == other:
            continue
        touches = [point for own, far in ((a, b), (b, a)) for point in own if _distance(point, far) < TOUCH]
        if touches and (max(math.dist(touches[0], point) for point in touches) > 3 * TOUCH):
            yield f"{one} runs along {other}"
        elif touches and not _may_meet(network, switches, one, other, touches[0]):
            yield f"{one} touches {other}"


def breaks(network, drawing):
    """A branch reaches each of its buses, at its switch if it has one."""
    shapes = drawing["shapes"]

    def reaches(element, point):
        wires = [*shapes[element]["wires"], [shapes[element]["at"]] * 2]
        return any(_distance(point, leg) < 0.5 for wire in wires for leg in pairwise(wire))

    for switch in network.switches:
        for side in (switch.bus, switch.element):
            if switch.id in shapes and side in shapes and not reaches(side, shapes[switch.id]["at"]):
                yield f"{switch.id} is not on {side}"
    for branch in network.branches:
        for bus in (branch.from_bus, branch.to_bus):
            if {branch.id, bus} <= shapes.keys() and not any(
                reaches(bus, wire[end]) for wire, end in product(shapes[branch.id]["wires"], (0, -1))
            ):
                yield f"{branch.id} does not reach {bus}"


def covered_symbols(network, drawing):
    """No switch, transformer or bus stands on another, or on a wire that is not its own."""
    radii = GEAR | BUSES
    symbols = [
        ((element, radii[name]), [(x, y)] * 2)
        for element, shape in drawing["shapes"].items()
        for name, x, y, _ in shape["symbols"]
        if name in radii
    ]
    wires = [((element, None), leg) for element, leg in _legs(drawing)]
    for ((one, radius), a), ((other, reach), b) in _near_pairs(symbols + wires):
        if radius is None or one == other or _distance(a[0], b) >= radius + (reach or 1):
            continue
        if reach or not (other in _sides(network, one) or one in _sides(network, other)):
            yield f"{one} stands on {other}"


def crossings(drawing):
    def turn(a, b, c):
        return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])

    def splits(a, b):
        return turn(*a, b[0]) * turn(*a, b[1]) < 0

    return sum(splits(a, b) and splits(b, a) for (_, a), (_, b) in _near_pairs(_legs(drawing)))


def _sides(network, element):
    part = network.elements[element]
    return {element, *(getattr(part, end) for end in ("bus", "element", "from_bus", "to_bus") if hasattr(part, end))}


def _may_meet(network, switches, one, other, point):
    """At the switch between the two, or at a bus that both reach with no switch."""
    near = [(sides, at) for sides, at in switches if one in sides or other in sides]
    if any({*sides} == {one, other} and math.dist(at, point) < 8 for sides, at in near):
        return True
    buses = (bus for bus in _sides(network, one) & _sides(network, other) if bus.startswith("bus:"))
    return any({(bus, one), (bus, other)}.isdisjoint(sides for sides, _ in near) for bus in buses)


def _legs(drawing):
    shapes = drawing["shapes"].items()
    return [(element, leg) for element, shape in shapes for wire in shape["wires"] for leg in pairwise(wire)]


def _near_pairs(things):
    squares = defaultdict(list)
    for index, (_, leg) in enumerate(things):
        spans = (range(int(min(axis) - 16) // 128, int(max(axis) + 16) // 128 + 1) for axis in zip(*leg, strict=True))
        for square in product(*spans):
            squares[square].append(index)
    pairs = {pair for near in squares.values() for pair in combinations(near, 2)}
    return [(things[a], things[b]) for a, b in sorted(pairs)]


def _distance(point, leg):
    start, run, spot = complex(*leg[0]), complex(*leg[1]) - complex(*leg[0]), complex(*point)
    share = min(max(((spot - start) / run).real, 0), 1) if run else 0
    return abs(spot - start - share * run)
