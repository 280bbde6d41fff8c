"""Which lines are the feeders, and which are the grid above them or the low voltage below."""

from dataclasses import dataclass

from refeed_optimizer.network.elements import Line, Transformer
from refeed_optimizer.network.network import Network
from refeed_optimizer.topology.wiring import Nodes, wiring_of

LOW_VOLTAGE_KV, HIGH_VOLTAGE_KV = 1.0, 50.0
_STEP_DOWN = 0.8  # A regulator stays above this.


@dataclass(frozen=True, slots=True)
class Levels:
    feeder_lines: frozenset[str]
    upstream: Nodes  # From the sources down to the feeders' busbars.
    low_voltage: frozenset[str]  # Buses and lines. None of them, where the feeders themselves are low voltage.


def levels_of(network: Network) -> Levels:
    wiring = wiring_of(network)
    vn_kv = {bus.id: bus.vn_kv for bus in network.buses if bus.in_service}
    lines = {b.id: vn_kv[b.to_bus] for b in network.branches if isinstance(b, Line) and b.to_bus in vn_kv}
    below: set[str] = set()
    lowest_kv = min(vn_kv.values(), default=0.0)
    above = {line for line, kv in lines.items() if kv >= HIGH_VOLTAGE_KV > lowest_kv}
    above |= _subtransmission(network, vn_kv)
    if any(kv >= LOW_VOLTAGE_KV for line, kv in lines.items() if line not in above):
        below = {node for node, kv in (vn_kv | lines).items() if kv < LOW_VOLTAGE_KV}
    distributing = lines.keys() - above
    upstream = wiring.reach(wiring.source_at, wiring.normally_closed, distributing | below)
    return Levels(frozenset(distributing - below), upstream, frozenset(below))


def _subtransmission(network: Network, vn_kv: dict[str, float]) -> set[str]:
    """Such as a 33 kV grid that has no customers, and only feeds 11 kV substations."""
    wiring = wiring_of(network)
    trafos = {b.id: b for b in network.branches if isinstance(b, Transformer)}
    steps_to_kv: dict[str, list[float]] = {}
    for trafo in trafos.values():
        if trafo.in_service and trafo.from_bus in vn_kv and trafo.to_bus in vn_kv:
            low, high = sorted((trafo.from_bus, trafo.to_bus), key=vn_kv.__getitem__)
            if vn_kv[low] < _STEP_DOWN * vn_kv[high]:
                steps_to_kv.setdefault(high, []).append(vn_kv[low])
    found: set[str] = set()
    for part in wiring.split(steps_to_kv, wiring.normally_closed, trafos):
        lowest_kv = min(kv for node in part for kv in steps_to_kv.get(node, ()))
        if lowest_kv >= LOW_VOLTAGE_KV and not wiring.loads_in(part):
            found.update(part)
    return found
