"""The network as a graph. Buses, lines and transformers are its nodes; a joint may hold a switch."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

from refeed_optimizer.network.elements import Generator, Line, Load, Source
from refeed_optimizer.network.network import Network

_HIGH_VOLTAGE_KV = 50


class Joint(NamedTuple):
    far: str
    switch: str | None


Nodes = dict[str, None]
"""A set that keeps its order, so that a plan never depends on how text is hashed."""


class Wiring:
    """What is joined to what, whatever the switches' positions. Elements out of service are left out."""

    def __init__(self, network: Network) -> None:
        joints: dict[str, list[Joint]] = {e.id: [] for e in (*network.buses, *network.branches) if e.in_service}
        at_end = {(switch.element, switch.bus): switch.id for switch in network.switches}
        pairs = [
            (branch.id, bus, at_end.get((branch.id, bus)))
            for branch in network.branches
            for bus in (branch.from_bus, branch.to_bus)
        ]
        pairs += [(s.element, s.bus, s.id) for s in network.switches if s.element.startswith("bus:")]
        ends: dict[str, tuple[str, str]] = {}
        for a, b, switch in pairs:
            if a in joints and b in joints and a != b:
                joints[a].append(Joint(b, switch))
                joints[b].append(Joint(a, switch))
                if switch:
                    ends[switch] = a, b
        self.joints: Mapping[str, Sequence[Joint]] = joints
        self.ends: Mapping[str, tuple[str, str]] = ends
        self.normally_closed = frozenset(switch.id for switch in network.switches if switch.closed)
        self.needs_crews = not all(switch.remote for switch in network.switches)
        self.source_at: Mapping[str, Source] = {s.bus: s for s in network.sources if s.in_service and s.bus in joints}
        self.loads_at: dict[str, list[Load]] = {}
        self.generators_at: dict[str, list[Generator]] = {}
        for load in network.loads:
            if load.in_service:
                self.loads_at.setdefault(load.bus, []).append(load)
        for generator in network.generators:
            if generator.in_service:
                self.generators_at.setdefault(generator.bus, []).append(generator)
        self.normally_live = self.reach(self.source_at, self.normally_closed)
        self.shunt_buses = frozenset(shunt.bus for shunt in network.shunts if shunt.in_service)
        vn_kv = {bus.id: bus.vn_kv for bus in network.buses}
        feeder_lines = {b.id for b in network.branches if isinstance(b, Line) and vn_kv[b.to_bus] < _HIGH_VOLTAGE_KV}
        # All that lies above the feeders: the high-voltage grid, and the substations down to their busbars.
        self.upstream = self.reach(self.source_at, self.normally_closed, feeder_lines)

    def walk(
        self, start: Iterable[str], closed: Container[str], avoid: Container[str] = (), stop: Container[str] = ()
    ) -> Iterator[str]:
        """The start, then every node joined to it through closed switches, nearest first.

        It never enters `avoid`, and goes no further than `stop`.
        """
        queue = list(start)
        found = set(queue)
        for node in queue:
            yield node
            if node not in stop:
                for far, switch in self.joints[node]:
                    if far not in found and (switch is None or switch in closed) and far not in avoid:
                        found.add(far)
                        queue.append(far)

    def reach(
        self, start: Iterable[str], closed: Container[str], avoid: Container[str] = (), stop: Container[str] = ()
    ) -> Nodes:
        return dict.fromkeys(self.walk(start, closed, avoid, stop))

    def is_fed(self, node: str, closed: Container[str], avoid: Container[str] = (), lost: Container[str] = ()) -> bool:
        return any(near in self.source_at and near not in lost for near in self.walk([node], closed, avoid))

    def split(self, nodes: Iterable[str], closed: Container[str], avoid: Container[str] = ()) -> list[Nodes]:
        """The connected parts that the nodes lie in."""
        parts: list[Nodes] = []
        seen: set[str] = set()
        for node in nodes:
            if node not in seen:
                parts.append(self.reach([node], closed, avoid))
                seen.update(parts[-1])
        return parts

    def switches_at(self, nodes: Iterable[str]) -> Nodes:
        return {switch: None for node in nodes for _, switch in self.joints[node] if switch}

    def loads_in(self, nodes: Iterable[str]) -> list[Load]:
        return [load for node in nodes for load in self.loads_at.get(node, ())]

    def serves_anyone(self, node: str) -> bool:
        return node in self.loads_at or node in self.generators_at


class Where(Container[str]):
    """A set given by a test, for when listing its members would cost as much as the whole network."""

    def __init__(self, test: Callable[[str], bool]) -> None:
        self._test = test

    def __contains__(self, member: object) -> bool:
        return isinstance(member, str) and self._test(member)


_compiled: WeakKeyDictionary[Network, Wiring] = WeakKeyDictionary()


def wiring_of(network: Network) -> Wiring:
    if network not in _compiled:
        _compiled[network] = Wiring(network)
    return _compiled[network]
