"""The live state of the field, from its readings."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from refeed_adapters.field.points import Point, Position, Reading, Signal, Value
from refeed_optimizer.network.network import Network
from refeed_optimizer.topology.supply import Feed, supply
from refeed_optimizer.topology.wiring import wiring_of

LONG_AGO = -math.inf


@dataclass(frozen=True, kw_only=True)
class Switching:
    """Every switch's position at one moment."""

    network: Network
    closed: frozenset[str]  # Closed now, or when last known.
    unknown: frozenset[str]  # Moving, unreadable or unreachable.
    inoperable: frozenset[str]  # Unknown, or with no way to command it and see it move.

    @cached_property
    def live(self) -> frozenset[str]:
        """Energised if the unknown switches are where they were last seen."""
        return self._fed_through(self.closed)

    @cached_property
    def surely_live(self) -> frozenset[str]:
        return self._fed_through(self.closed - self.unknown) if self.unknown else self.live

    @cached_property
    def feeds(self) -> Mapping[str, Feed]:
        return supply(self.network, self.closed)

    def sources_at(self, switch: str) -> set[str]:
        ends = wiring_of(self.network).ends.get(switch, ())
        return {self.feeds[end].source for end in ends if end in self.feeds}

    def shows(self, switch: str, *, closed: bool) -> bool:
        return switch not in self.unknown and (switch in self.closed) == closed

    def _fed_through(self, closed: frozenset[str]) -> frozenset[str]:
        wiring = wiring_of(self.network)
        return frozenset(wiring.walk(wiring.source_at, closed))


@dataclass(frozen=True, slots=True)
class Indicator:
    passed: bool | None = None
    clear_until_s: float = LONG_AGO  # When it was last known not to show a fault.

    def latched_before(self, moment_s: float) -> bool:
        return self.passed is True and self.clear_until_s < moment_s


class LiveField:
    """The latest value of every point. A point is unknown until it is read, and while its link is down."""

    def __init__(self, network: Network, points: Iterable[Point]) -> None:
        self.network = network
        self._link_of = {(point.element, point.signal): point.link for point in points}
        self._values: dict[tuple[str, Signal], Value] = {}
        self._last_closed = set(wiring_of(network).normally_closed)
        self._indicators = {switch: Indicator() for switch in self.having(Signal.FAULT_PASSED)}
        self._switching: Switching | None = None
        self._unheard = set(self._link_of.values())
        self.links_down = dict.fromkeys(sorted(self._unheard), "It has not connected yet.")

    @property
    def has_been_read(self) -> bool:
        """Every link has answered or failed at least once."""
        return not self._unheard

    @property
    def indicators(self) -> Mapping[str, Indicator]:
        return self._indicators

    @property
    def switching(self) -> Switching:
        if self._switching is None:
            reporting = self.having(Signal.POSITION)
            known = {s for s in reporting if self.value(s, Signal.POSITION) in (Position.OPEN, Position.CLOSED)}
            operable = {
                switch
                for switch in known & self.having(Signal.COMMAND)
                if self.network.switch[switch].remote and self._link_of[switch, Signal.COMMAND] not in self.links_down
            }
            self._switching = Switching(
                network=self.network,
                closed=frozenset(self._last_closed),
                unknown=reporting - known,
                inoperable=frozenset(self.network.switch.keys() - operable),
            )
        return self._switching

    def having(self, signal: Signal) -> frozenset[str]:
        return frozenset(switch for switch, carried in self._link_of if carried is signal)

    def value(self, switch: str, signal: Signal) -> Value:
        return self._values.get((switch, signal))

    def set_link(self, link: str, *, down: str | None) -> None:
        self._unheard.discard(link)
        self._switching = None
        if down is None:
            self.links_down.pop(link, None)
        else:
            self.links_down[link] = down

    def blanks(self, link: str) -> list[Reading]:
        """What a link's points read once it is lost."""
        return [Reading(switch, signal, None) for (switch, signal), on in self._link_of.items() if on == link]

    def take(self, reading: Reading, now_s: float) -> None:
        switch, value = reading.element, reading.value
        if reading.signal is Signal.POSITION and value != self.value(switch, Signal.POSITION):
            self._switching = None
            if value is Position.CLOSED:
                self._last_closed.add(switch)
            elif value is Position.OPEN:
                self._last_closed.discard(switch)
        elif reading.signal is Signal.FAULT_PASSED:
            before = self._indicators[switch]
            passed = value if isinstance(value, bool) else None
            self._indicators[switch] = Indicator(passed, now_s if before.passed is False else before.clear_until_s)
        self._values[switch, reading.signal] = value
