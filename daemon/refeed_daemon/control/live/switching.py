"""The network at one moment: where its switches stand, and what may not be touched."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from refeed_optimizer.network.elements import Generator, Load, Transformer
from refeed_optimizer.network.network import Network, id_order
from refeed_optimizer.topology.supply import Feed, supply
from refeed_optimizer.topology.wiring import Nodes, Where, Wiring, wiring_of

_EVERY_SWITCH = Where(lambda _: True)


@dataclass(frozen=True, kw_only=True)
class Switching:
    """A reason is a few words that fit after "it is"."""

    network: Network
    closed: frozenset[str]  # Closed now, or when last known.
    unknown: frozenset[str]  # Moving, unreadable or unreachable.
    lost: frozenset[str]  # The buses of the sources that have failed.
    held: Mapping[str, str]  # Devices that must not be commanded, and why.
    shed: frozenset[str]  # Breakers that load shedding or a frequency relay has opened.
    maybe_tripped: frozenset[str]  # Breakers last seen closed, which show a trip and no position.
    flowless: frozenset[str]  # Feeders' first switches, where the flow has stopped though they should have supply.
    worked_on: Mapping[str, str]  # Nodes that are earthed or under a permit.
    maybe_earthed: frozenset[str]
    hot: Mapping[str, str]  # Elements whose feeder is under a hot-line tag.
    voltage: Mapping[str, bool]  # By node, where it can be read.
    off: frozenset[str] = frozenset()  # Loads whose own breaker shows open.
    unread: frozenset[str] = frozenset()  # Loads whose breaker shows no position. They count as drawing.
    set_kva: Mapping[str, complex] = field(default_factory=dict)  # By generator: the set point in force.
    forming: frozenset[str] = frozenset()  # Generators that hold a voltage, now or when last known.
    unsure_units: frozenset[str] = frozenset()  # Those that could, and are starting or show no position.
    starting: frozenset[str] = frozenset()  # Those of them that show it.
    taps: Mapping[str, int] = field(default_factory=dict)  # By transformer, now or when last known.

    @property
    def wiring(self) -> Wiring:
        return wiring_of(self.network)

    @cached_property
    def sources(self) -> Nodes:
        return {bus: None for bus in self.wiring.source_at if bus not in self.lost}

    @cached_property
    def live(self) -> frozenset[str]:
        """Fed by the grid, if the unknown switches are where they were last seen."""
        return self.fed_through(self.closed)

    @cached_property
    def surely_live(self) -> frozenset[str]:
        return self.fed_through(self.closed - self.unknown) if self.unknown else self.live

    @cached_property
    def maybe_live(self) -> frozenset[str]:
        return self.fed_through(self.closed | self.unknown) if self.unknown else self.live

    @cached_property
    def islands(self) -> Mapping[str, str]:
        """By node: the generator that holds its voltage."""
        units = (unit for unit in sorted(self.forming, key=id_order) if self.bus_of(unit) not in self.live)
        return {node: unit for unit in units for node in self.wiring.walk([self.bus_of(unit)], self.closed)}

    @cached_property
    def energised(self) -> frozenset[str]:
        """By the grid, or in an island."""
        return self.live.union(self.islands) if self.islands else self.live

    @cached_property
    def maybe_forming(self) -> frozenset[str]:
        """Off the grid, and starting, or of unknown position with no voltage point to show that they stand still."""
        shown = {u: self.voltage_from(self.bus_of(u)) for u in self.unsure_units if self._may_be_off_the_grid(u)}
        return frozenset(u for u, at in shown.items() if u in self.starting or any(at.values()) or not at)

    @cached_property
    def possible_formers(self) -> list[str]:
        """Each generator that may hold an island, if the unknown switches and units are at their worst."""
        return sorted(filter(self._may_be_off_the_grid, self.forming | self.maybe_forming), key=id_order)

    @cached_property
    def surely_islanded(self) -> frozenset[str]:
        buses = map(self.bus_of, sorted(set(self.islands.values()), key=id_order))
        return frozenset(self.wiring.walk(buses, self.closed - self.unknown) if self.islands else ())

    @cached_property
    def maybe_islanded(self) -> frozenset[str]:
        start = [self.bus_of(unit) for unit in self.possible_formers]
        return frozenset(self.wiring.walk(start, self.closed | self.unknown, avoid=self.surely_live) if start else ())

    @cached_property
    def taps_off_file(self) -> Mapping[str, int]:
        changers = (self.network.elements[changer] for changer in self.taps)
        return {
            e.id: self.taps[e.id] for e in changers if isinstance(e, Transformer) and e.tap_position != self.taps[e.id]
        }

    @cached_property
    def feeds(self) -> Mapping[str, Feed]:
        return supply(self.network, self.closed, self.lost)

    @cached_property
    def contradicted(self) -> frozenset[str]:
        """Nodes whose voltage is not what the positions say: the model is wrong there, or something feeds back."""
        return frozenset(
            node
            for node, present in self.voltage.items()
            if (
                node not in self.maybe_live and node not in self.maybe_islanded if present else node in self.surely_live
            )
        )

    @cached_property
    def back_fed(self) -> frozenset[str]:
        """All that may be joined to a voltage from an unknown source."""
        start = sorted(self.contradicted - self.live, key=id_order)
        return frozenset(self.wiring.walk(start, self.closed | self.unknown)) if start else frozenset()

    @cached_property
    def barred(self) -> Mapping[str, str]:
        """Nodes that must not be energised."""
        return {
            **dict.fromkeys(self.contradicted - self.live, "showing voltage from an unknown source"),
            **dict.fromkeys(self.maybe_earthed, "possibly earthed"),
            **self.worked_on,
        }

    @cached_property
    def shunned(self) -> Mapping[str, str]:
        """The nodes of the feeders to which no switch may be closed."""
        label = self.network.label
        causes = {node: f"{label(node)} shows no voltage" for node in self.contradicted & self.live}
        causes |= {node: f"{label(node)} is {why}" for node, why in self.worked_on.items() if node in self.live}
        causes |= {breaker: f"{label(breaker)} may have tripped" for breaker in self.maybe_tripped}
        causes |= {head: f"{label(head)} has stopped carrying load" for head in self.flowless}
        nodes = {n: causes[e] for e in sorted(causes, key=id_order) for n in self.feeder_of(e, self.closed)}
        for element, why in self.hot.items():
            nodes |= dict.fromkeys(self.hot_feeder(element), f"{label(element)} is {why}")
        return nodes

    def hot_feeder(self, element: str) -> Nodes:
        """As it is fed now and as it normally is, so that no switching takes a part of it from under its tag."""
        return self.feeder_of(element, self.closed | self.unknown) | self.feeder_of(
            element, self.wiring.normally_closed
        )

    def feeder_of(self, element: str, closed: Container[str]) -> Nodes:
        """Down from the busbar. For an element above the feeders, all that it is joined to."""
        wiring = self.wiring
        ends = [node for node in wiring.ends.get(element, (element,)) if node in wiring.joints]
        below = [node for node in ends if node not in wiring.upstream]
        return wiring.reach(below or ends, closed, avoid=wiring.upstream if below else ())

    def neighbourhood(self, start: Iterable[str], rings: int = 0) -> Nodes:
        """The nodes with all that shares their way to a source, and the same across so many ties."""
        wiring = self.wiring
        nodes = wiring.reach(sorted(start, key=id_order), self.closed, stop=self.sources)
        for _ in range(rings):
            across = {far: None for n in nodes if n not in self.sources for far, _ in wiring.joints[n]}
            beyond = wiring.reach((n for n in across if n not in nodes), _EVERY_SWITCH, avoid=nodes, stop=self.live)
            if not beyond:
                break
            nodes |= wiring.reach(beyond, self.closed, stop=self.sources)
        return nodes

    def sources_at(self, switch: str) -> set[str]:
        return {self.feeds[end].source for end in self.wiring.ends.get(switch, ()) if end in self.feeds}

    def shows(self, switch: str, *, closed: bool) -> bool:
        return switch not in self.unknown and (switch in self.closed) == closed

    def breaker_shows(self, load: str, *, closed: bool) -> bool:
        return load not in self.unread and (load not in self.off) == closed

    def island_of(self, unit: str | None) -> list[str]:
        return [node for node, former in self.islands.items() if former == unit]

    def unit_shows(self, unit: str, *, forming: bool) -> bool:
        return unit not in self.unsure_units and (unit in self.forming) == forming

    def may_have_supply(self, node: str) -> bool:
        return node in self.maybe_live or node in self.back_fed or node in self.maybe_islanded

    def bus_of(self, device: str) -> str:
        element = self.network.elements[device]
        assert isinstance(element, Load | Generator | Transformer)
        return element.to_bus if isinstance(element, Transformer) else element.bus

    def ends_of(self, device: str) -> tuple[str, ...]:
        """The two sides of a switch, or the bus of a load, a generator or a tap changer."""
        return self.wiring.ends[device] if device in self.network.switch else (self.bus_of(device),)

    def voltage_from(self, source_bus: str) -> dict[str, bool]:
        """The voltage readings that can tell of this source."""
        surely_closed = Where(lambda switch: self.shows(switch, closed=True))
        nodes = self.wiring.walk([source_bus], surely_closed) if self.voltage else ()
        return {node: self.voltage[node] for node in nodes if node in self.voltage}

    def fed_through(self, closed: Container[str]) -> frozenset[str]:
        return frozenset(self.wiring.walk(self.sources, closed))

    def _may_be_off_the_grid(self, unit: str) -> bool:
        return self.bus_of(unit) not in self.surely_live
