"""The live state of the field, from its readings and from what operators have entered."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from refeed_adapters.field.points import METERED, WRITTEN, Point, Position, Reading, Signal, Value
from refeed_daemon.control.live.modes import Modes
from refeed_daemon.control.live.register import MarkKind, Register
from refeed_daemon.control.live.switching import Switching
from refeed_daemon.control.policy import Policy
from refeed_optimizer.network.elements import Transformer
from refeed_optimizer.network.network import Network, table_of
from refeed_optimizer.topology.wiring import wiring_of

LONG_AGO = -math.inf
SHEDDING = (Signal.LOAD_SHED, Signal.FREQUENCY_TRIP)
_TRIPPING = (Signal.LOCKOUT, Signal.PROTECTION_TRIP)


@dataclass(frozen=True, slots=True)
class Flag:
    """A fault indicator, or another signal that latches."""

    link: str
    passed: bool | None = None
    clear_until_s: float = LONG_AGO  # When it was last known not to be set.
    rose_after_s: float | None = None  # The same, as of the last time that it was found set.

    def latched_before(self, moment_s: float) -> bool:
        return self.passed is True and self.clear_until_s < moment_s

    def rose_since(self, moment_s: float) -> bool:
        """Also if it has dropped again."""
        return self.rose_after_s is not None and self.rose_after_s >= moment_s


class LiveField:
    """The latest value of every point but the meters. A point is unknown until read, and while its link is down."""

    def __init__(self, network: Network, points: Iterable[Point], policy: Policy, register: Register) -> None:
        self.network, self._policy, self._register = network, policy, register
        points = list(points)
        self._links: dict[Signal, dict[str, str]] = {signal: {} for signal in Signal}
        for point in points:
            self._links[point.signal][point.element] = point.link
        self._values: dict[tuple[str, Signal], Value] = {}
        self._last_closed = set(wiring_of(network).normally_closed)
        self._lost: frozenset[str] = frozenset()
        self._flowless: frozenset[str] = frozenset()
        self._set_kva: Mapping[str, complex] = {}
        self._last_off: set[str] = set()
        self._last_forming: set[str] = set()
        self._last_taps: dict[str, int] = {}
        self._flags = {
            signal: {switch: Flag(link) for switch, link in self._links[signal].items()}
            for signal in (Signal.FAULT_PASSED, Signal.PROTECTION_TRIP, *SHEDDING)
        }
        self._present: tuple[Switching, Modes] | None = None
        self._unheard = {point.link for point in points}
        self.links_down = dict.fromkeys(sorted(self._unheard), "It has not connected yet.")
        self.heard_s: dict[str, float] = {}  # By link: when it last gave proof of life.
        self.moved_s: dict[str, float] = {}  # By switch.
        self.stirred_s: dict[str, float] = {}  # By load breaker, generator and tap: when it last moved, or was set.
        self.forecast = policy.forecast

    @property
    def has_been_read(self) -> bool:
        """Every link has answered or failed at least once."""
        return not self._unheard

    @property
    def register(self) -> Register:
        return self._register

    @property
    def indicators(self) -> Mapping[str, Flag]:
        return self._flags[Signal.FAULT_PASSED]

    @property
    def switching(self) -> Switching:
        return self._now()[0]

    @property
    def modes(self) -> Modes:
        return self._now()[1]

    def having(self, signal: Signal) -> Mapping[str, str]:
        """The elements with such a point, and its link."""
        return self._links[signal]

    def value(self, element: str, signal: Signal) -> Value:
        return self._values.get((element, signal))

    def rose_since(self, switch: str, signal: Signal, moment_s: float) -> bool:
        flag = self._flags[signal].get(switch)
        return flag is not None and flag.rose_since(moment_s)

    def set_link(self, link: str, *, down: str | None) -> None:
        self._unheard.discard(link)
        self._present = None
        if down is None:
            self.links_down.pop(link, None)
        else:
            self.links_down[link] = down

    def set_register(self, register: Register, now_s: float) -> None:
        moved = register.positions.keys() ^ self._register.positions.keys()
        self.moved_s |= dict.fromkeys(sorted(moved), now_s)
        self._register, self._present = register, None

    def set_lost(self, source_buses: frozenset[str]) -> None:
        if source_buses != self._lost:
            self._lost, self._present = source_buses, None

    def set_flowless(self, heads: frozenset[str]) -> None:
        self._flowless, self._present = heads, None

    def set_points(self, set_kva: Mapping[str, complex], now_s: float) -> None:
        if set_kva != self._set_kva:
            changed = (unit for unit in (*self._set_kva, *set_kva) if set_kva.get(unit) != self._set_kva.get(unit))
            self.stirred_s |= dict.fromkeys(changed, now_s)
            self._set_kva, self._present = set_kva, None

    def expected_at(self, at_s: float) -> dict[str, float]:
        """The forecast's multiple, by load and generator that has a profile."""
        return self.forecast.scale(self.network, self.forecast.row_at(at_s)) if self.forecast else {}

    def blanks(self, link: str) -> list[Reading]:
        """What a link's points read once it is lost."""
        read = (signal for signal in Signal if signal not in (*METERED, *WRITTEN))
        return [Reading(e, signal, None) for signal in read for e, on in self._links[signal].items() if on == link]

    def take(self, reading: Reading, now_s: float) -> None:
        element, signal, value = reading.element, reading.signal, reading.value
        was = self.value(element, signal)
        if signal is not Signal.FAULT_PASSED and value != was:
            self._present = None
        if signal is Signal.POSITION and value in (Position.OPEN, Position.CLOSED):
            self._take_position(element, now_s, closed=value is Position.CLOSED)
        elif signal is Signal.TAP_POSITION and (position := self._tap_position(element, value)) is not None:
            if self._last_taps.setdefault(element, position) != position:
                self._last_taps[element], self.stirred_s[element] = position, now_s
        elif before := self._flags.get(signal, {}).get(element):
            passed = value if isinstance(value, bool) else None
            clear_until_s = now_s if before.passed is False else before.clear_until_s
            rose_after_s = clear_until_s if passed else before.rose_after_s
            self._flags[signal][element] = Flag(before.link, passed, clear_until_s, rose_after_s)
        self._values[element, signal] = value

    def _take_position(self, element: str, now_s: float, *, closed: bool) -> None:
        if table_of(element) == "sgen":
            (self._last_forming.add if closed else self._last_forming.discard)(element)
        elif element not in self.network.switch:
            if closed == (element in self._last_off):
                self._last_off ^= {element}
                self.stirred_s[element] = now_s
        elif closed != (element in self._last_closed):
            self._last_closed ^= {element}
            self.moved_s[element] = now_s

    def _tap_position(self, element: str, value: Value) -> int | None:
        """None also for one that the transformer does not have."""
        changer = self.network.elements[element]
        taps = changer.taps if isinstance(changer, Transformer) else ()
        return next((tap.position for tap in taps if tap.position == value), None)

    def _now(self) -> tuple[Switching, Modes]:
        if self._present is None:
            switching = self._switching()
            self._present = switching, Modes(self.network, switching.closed, self._policy, self._register)
        return self._present

    def _switching(self) -> Switching:
        register, reporting = self._register, self.having(Signal.POSITION)
        by_hand = {switch: closed for switch, closed in register.positions.items() if switch not in reporting}
        closed = frozenset(self._last_closed - by_hand.keys()).union(s for s in by_hand if by_hand[s])
        unknown = frozenset(s for s, at in self._read(Signal.POSITION) if at not in (Position.OPEN, Position.CLOSED))
        unsure_units = frozenset(unit for unit in unknown if table_of(unit) == "sgen")
        unread = frozenset(load for load in unknown - unsure_units if load not in self.network.switch)
        shed = frozenset(s for signal in SHEDDING for s, on in self._read(signal) if on and s not in closed)
        earths = [(self._node(element), on) for element, on in self._read(Signal.EARTHED)]
        return Switching(
            network=self.network,
            closed=closed,
            unknown=unknown - unread - unsure_units,
            lost=self._lost,
            held=self._held(unknown, shed),
            shed=shed,
            flowless=self._flowless,
            maybe_tripped=frozenset(s for s in unknown & closed if any(self.value(s, sign) for sign in _TRIPPING)),
            worked_on={node: "earthed" for node, on in earths if on} | register.under(MarkKind.PERMIT, MarkKind.EARTH),
            maybe_earthed=frozenset(node for node, on in earths if on is None),
            hot=self._hot(),
            voltage=self._voltage(),
            off=frozenset(self._last_off) - unread,
            unread=unread,
            set_kva=self._set_kva,
            forming=frozenset(self._last_forming),
            unsure_units=unsure_units,
            starting=frozenset(u for u in unsure_units if self.value(u, Signal.POSITION) is Position.MOVING),
            taps=dict(self._last_taps),
        )

    def _held(self, unknown: frozenset[str], shed: frozenset[str]) -> dict[str, str]:
        """Later reasons replace earlier ones."""
        written = (pair for signal in WRITTEN for pair in self.having(signal).items())
        held = {device: "out of reach" for device, link in written if link in self.links_down}
        held |= {
            switch: "in local control" if local else "possibly in local control"
            for switch, local in self._read(Signal.LOCAL_MODE)
            if local is not False
        }
        unknown = unknown.union(t for t, at in self._read(Signal.TAP_POSITION) if self._tap_position(t, at) is None)
        held |= dict.fromkeys(unknown, "of unknown position") | dict.fromkeys(shed, "open for load shedding")
        return held | self._register.under(MarkKind.TAG)

    def _hot(self) -> dict[str, str]:
        return {
            breaker: "under a hot-line tag" if tagged else "possibly under a hot-line tag"
            for breaker, tagged in self._read(Signal.HOT_LINE)
            if tagged is not False
        } | self._register.under(MarkKind.HOT_LINE)

    def _voltage(self) -> dict[str, bool]:
        """Where two points on one cable differ, it may be live."""
        voltage: dict[str, bool] = {}
        for element, present in self._read(Signal.VOLTAGE_PRESENT):
            if present is not None and (node := self._node(element)) in wiring_of(self.network).joints:
                voltage[node] = voltage.get(node, False) or bool(present)
        return voltage

    def _read(self, signal: Signal) -> Iterator[tuple[str, Value]]:
        return ((element, self.value(element, signal)) for element in self._links[signal])

    def _node(self, element: str) -> str:
        """A switch stands for its cable side."""
        return self.network.switch[element].element if element in self.network.switch else element
