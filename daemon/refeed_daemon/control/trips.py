"""Tells a lockout from a trip that recloses, and from a plain opening."""

from collections.abc import Container, Iterable
from dataclasses import dataclass

from refeed_adapters.field.points import Position, Reading, Signal
from refeed_daemon.control.actions import Record
from refeed_daemon.control.evidence import Trip
from refeed_daemon.control.field import LONG_AGO, LiveField
from refeed_daemon.control.policy import Policy
from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.topology.wiring import wiring_of

# Links differ in delay, so an indicator may be heard of this long before the opening that it belongs to.
_LEAST_SKEW_S = 2.0


@dataclass(slots=True)
class _Opening:
    """A breaker's way from its first opening, through any reclosing, to a lockout."""

    began_s: float
    closed_before: frozenset[str] | None  # None if the breaker was never seen closed.
    open_since_s: float | None = None
    reclosed_s: float | None = None
    reported: bool = False
    stuck_lockout: bool = False  # Its lockout point stood while it was still closed, and so says nothing.


class TripWatch:
    def __init__(self, field: LiveField, policy: Policy, standing: Iterable[str]) -> None:
        """`standing` are the breakers whose lockout already has an incident."""
        self._field, self._policy = field, policy
        self._wiring = wiring_of(field.network)
        self._skew_s = max(_LEAST_SKEW_S, policy.settle_s)
        breakers = {switch.id for switch in field.network.switches if switch.kind is SwitchKind.BREAKER}
        self._breakers = (breakers | field.having(Signal.LOCKOUT)) & self._wiring.ends.keys()
        self._openings = {breaker: _Opening(LONG_AGO, None, reported=True) for breaker in standing}
        self._lockout_since_s: dict[str, float] = {}  # Or since the breaker closed, if that is later.

    def see(self, reading: Reading, closed_before: frozenset[str], now_s: float) -> list[Record]:
        """Follow a reading that the field has not taken yet."""
        breaker = reading.element
        if reading.signal is Signal.LOCKOUT:
            self._see_lockout(reading, now_s)
        if reading.signal is not Signal.POSITION or breaker not in self._breakers:
            return []
        was = self._field.value(breaker, Signal.POSITION)
        if reading.value == was:
            return []
        label = self._field.network.label(breaker)
        opening = self._openings.get(breaker)
        if reading.value is Position.CLOSED:
            if breaker in self._lockout_since_s:
                self._lockout_since_s[breaker] = now_s
            if opening is None or opening.reported or opening.closed_before is None or opening.open_since_s is None:
                self._openings.pop(breaker, None)
                return []
            opening.open_since_s, opening.reclosed_s = None, now_s
            return [Record("reclosed", f"{label} closed again with no lockout.")]
        if was is Position.CLOSED:
            held = opening is None or opening.reclosed_s is None or now_s - opening.reclosed_s > self._skew_s
            if held:
                stuck = now_s - self._lockout_since_s.get(breaker, now_s) > self._skew_s
                self._openings[breaker] = _Opening(now_s, closed_before | {breaker}, stuck_lockout=stuck)
        opening = self._openings.setdefault(breaker, _Opening(LONG_AGO, None))
        if reading.value is not Position.OPEN or opening.open_since_s is not None:
            return []
        opening.open_since_s = now_s
        return [] if opening.closed_before is None else [Record("opened", f"{label} opened.")]

    def lockouts(self, explained: Container[str], closing: frozenset[str], now_s: float) -> list[Trip]:
        """The lockouts not yet reported.

        `explained` holds the nodes that an incident knows to be dark, and `closing` the switches that may have closed.
        """
        trips = []
        for breaker, opening in self._openings.items():
            if opening.reported or opening.open_since_s is None or not self._is_open(breaker):
                continue
            locked_out = None if opening.stuck_lockout else self._field.value(breaker, Signal.LOCKOUT)
            if locked_out is False or (locked_out is None and now_s - opening.open_since_s < self._policy.lockout_s):
                continue
            trip = self._trip(breaker, opening, closing, now_s)
            if trip and (locked_out or self._shows_protection(trip, explained)):
                opening.reported = True
                trips.append(trip)
        return trips

    def _see_lockout(self, reading: Reading, now_s: float) -> None:
        if reading.value:
            self._lockout_since_s.setdefault(reading.element, now_s)
        elif reading.value is False:
            self._lockout_since_s.pop(reading.element, None)
            if opening := self._openings.get(reading.element):
                opening.stuck_lockout = False

    def _is_open(self, breaker: str) -> bool:
        return self._field.value(breaker, Signal.POSITION) is Position.OPEN

    def _shows_protection(self, trip: Trip, explained: Container[str]) -> bool:
        # A breaker found open may be a tie, or part of an isolation, that merely borders on a fault.
        if not trip.witnessed and (trip.breaker not in self._wiring.normally_closed or trip.area[0] in explained):
            return False
        own = self._field.indicators.get(trip.breaker)
        if own and own.passed and not own.latched_before(trip.since_s):
            return True
        return any(self._field.indicators[switch].passed for switch in trip.watched)

    def _trip(self, breaker: str, opening: _Opening, closing: frozenset[str], now_s: float) -> Trip | None:
        """None while the breaker has cut nothing off."""
        now = self._field.switching
        opened = {other for other in self._openings if self._is_open(other)}
        locked_out = {other for other in opened if self._field.value(other, Signal.LOCKOUT)}
        before = opening.closed_before or now.closed | locked_out | {breaker}
        dead = [end for end in self._wiring.ends[breaker] if end not in now.live]
        if len(dead) == 2:
            dead = [end for end in dead if not self._wiring.is_fed(end, before - {breaker})]
        if len(dead) != 1:
            return None
        # A switch that closed onto the fault may be heard of after the trip that it caused.
        conducting = (before | now.closed | closing) - opened
        area = self._wiring.reach(dead, conducting, avoid=now.live)
        ends = {switch: self._wiring.ends[switch] for switch in self._wiring.switches_at(area)}
        inner = frozenset(s for s, (a, b) in ends.items() if s in conducting and a in area and b in area)
        feeds = {breaker: dead[0]}
        for other, (a, b) in ends.items():
            if other in opened and other in before and (a in now.live or b in now.live):
                feeds[other] = a if a in area else b
        since_s = opening.began_s - self._skew_s
        indicators = {s: self._field.indicators[s] for s in ends if s in inner and s in self._field.indicators}
        return Trip(
            breaker=breaker,
            feeds=feeds,
            area=tuple(area),
            closed=inner,
            assumed=frozenset(s for s in inner - closing if not now.shows(s, closed=True)),
            off_normal_before=before ^ self._wiring.normally_closed,
            witnessed=opening.closed_before is not None,
            indicators=dict.fromkeys(indicators),
            watched=frozenset(s for s, indicator in indicators.items() if not indicator.latched_before(since_s)),
            since_s=since_s,
            fresh_until_s=now_s + self._policy.settle_s + self._policy.silence_s,
        )
