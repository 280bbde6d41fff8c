"""The network as it is normally fed: a tree from each source, the feeders in those trees, and the ties between."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from refeed_optimizer.network.elements import SwitchKind, Transformer
from refeed_optimizer.network.network import Network

_HIGH_VOLTAGE_KV = 50
_BREAKERS_OF_A_STATION = 3


@dataclass(frozen=True, slots=True, eq=False)
class Link:
    """A line or transformer with the switches at its ends, or a switch between two buses."""

    id: str
    buses: tuple[str, str]
    switches: tuple[str | None, str | None] = (None, None)
    closed: bool = True
    is_transformer: bool = False
    is_coupler: bool = False

    def far(self, bus: str) -> str:
        return self.buses[bus == self.buses[0]]

    def switch_at(self, bus: str) -> str | None:
        return self.switches[bus != self.buses[0]]

    def elements_from(self, bus: str) -> list[str]:
        return [element for element in (self.switch_at(bus), self.id, self.switch_at(self.far(bus))) if element]


class Forest:
    """Holds every bus, also those that are unfed or out of service. A link that is in no tree is a tie."""

    def __init__(self, network: Network) -> None:
        self.links = list(_links(network))
        self.links_at: dict[str, list[Link]] = {bus.id: [] for bus in network.buses}
        for link in self.links:
            for bus in link.buses:
                self.links_at[bus].append(link)
        self.sources = dict.fromkeys(source.bus for source in network.sources if source.in_service)
        self.inlet: dict[str, Link | None] = {}  # Each bus comes after the one that feeds it.
        self.below: dict[str, list[str]] = {bus: [] for bus in self.links_at}
        self._grow(self.sources)
        for bus in self.links_at:
            if bus not in self.inlet:
                self._grow([bus])
        self.ties = [link for link in self.links if all(self.inlet[bus] is not link for bus in link.buses)]
        self.upstream = self._upstream(network)
        self.heads = dict(self._heads(network))  # A feeder's first bus, and the element that it is named after.
        self.feeder_of: dict[str, str] = {}
        for bus in self.inlet:
            if feeder := self.heads.get(bus) or self.feeder_of.get(self.above(bus) or ""):
                self.feeder_of[bus] = feeder
        self.busbars = frozenset(self._busbars(network))

    def above(self, bus: str) -> str | None:
        inlet = self.inlet[bus]
        return inlet.far(bus) if inlet else None

    def _grow(self, roots: Iterable[str]) -> None:
        """Crosses an open link only when all that closed ones reach is taken."""
        closed: deque[tuple[str, Link | None]] = deque((root, None) for root in roots)
        opened: deque[tuple[str, Link | None]] = deque()
        while closed or opened:
            bus, inlet = (closed or opened).popleft()
            if bus not in self.inlet:
                self.inlet[bus] = inlet
                if inlet:
                    self.below[inlet.far(bus)].append(bus)
                for link in self.links_at[bus]:
                    (closed if link.closed else opened).append((link.far(bus), link))

    def _upstream(self, network: Network) -> frozenset[str]:
        """The substations, and the high-voltage lines that lead to one."""
        high = {bus.id for bus in network.buses if bus.vn_kv >= _HIGH_VOLTAGE_KV}
        over_transformer: set[str | None] = set()
        for bus in reversed(self.inlet):
            if bus in over_transformer or any(link.is_transformer for link in self.links_at[bus]):
                over_transformer.update((bus, self.above(bus)))
        found = set(self.sources)
        for bus, inlet in self.inlet.items():
            supplies = bus in high and bus in over_transformer
            if inlet and inlet.far(bus) in found and (inlet.is_transformer or inlet.is_coupler or supplies):
                found.add(bus)
        return frozenset(found)

    def _heads(self, network: Network) -> Iterator[tuple[str, str]]:
        for first, inlet in self.inlet.items():
            if inlet is None or first in self.upstream or inlet.far(first) not in self.upstream:
                continue
            head, bus = first, inlet.far(first)
            way = inlet.elements_from(bus)
            # A bay of switches in a row belongs to the feeder that leaves through it.
            while len(self.links_at[bus]) == 2 and (bay := self.inlet[bus]) and bay.is_coupler:
                way.insert(0, bay.id)
                head, bus = bus, bay.far(bus)
            yield head, next((element for element in way if _is_breaker(network, element)), inlet.id)

    def _busbars(self, network: Network) -> Iterator[str]:
        breakers = Counter(switch.bus for switch in network.switches if switch.kind is SwitchKind.BREAKER)
        for bus, links in self.links_at.items():
            feeds = any(below in self.heads for below in self.below[bus])
            in_station = bus in self.upstream and (feeds or len(links) > 3)
            if in_station or bus in self.sources or breakers[bus] >= _BREAKERS_OF_A_STATION:
                yield bus


def _is_breaker(network: Network, element: str) -> bool:
    return element in network.switch and network.switch[element].kind is SwitchKind.BREAKER


def _links(network: Network) -> Iterator[Link]:
    def carries(*elements: str | None) -> bool:
        present = [element for element in elements if element]
        closed = all(network.switch[element].closed for element in present if element in network.switch)
        return closed and all(network.elements[element].in_service for element in present)

    at_end = {(switch.element, switch.bus): switch.id for switch in network.switches}
    for branch in network.branches:
        buses = branch.from_bus, branch.to_bus
        switches = at_end.get((branch.id, buses[0])), at_end.get((branch.id, buses[1]))
        yield Link(branch.id, buses, switches, carries(branch.id, *buses, *switches), isinstance(branch, Transformer))
    for switch in network.switches:
        if switch.element.startswith("bus:") and switch.element != switch.bus:
            buses = switch.bus, switch.element
            yield Link(switch.id, buses, closed=carries(switch.id, *buses), is_coupler=True)


_grown: WeakKeyDictionary[Network, Forest] = WeakKeyDictionary()


def forest_of(network: Network) -> Forest:
    # Two threads may both build it. They build the same, and each keeps to the one that it got.
    return _grown.get(network) or _grown.setdefault(network, Forest(network))
