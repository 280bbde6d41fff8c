"""Tells a lockout from a trip that recloses, from load shedding, and from a plain opening."""

from collections.abc import Container, Iterable
from dataclasses import dataclass, replace

from refeed_adapters.field.points import Position, Reading, Signal
from refeed_daemon.control.actions import Record
from refeed_daemon.control.detection.evidence import SIGNS, Trip, trip_of
from refeed_daemon.control.live.field import LONG_AGO, SHEDDING, LiveField
from refeed_daemon.control.policy import Policy
from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.topology.wiring import wiring_of


@dataclass(slots=True)
class _Opening:
    """A breaker's way from its first opening, through any reclosing, to a lockout."""

    began_s: float
    closed_before: frozenset[str] | None  # None if the breaker was never seen closed.
    open_since_s: float | None = None
    reclosed_s: float | None = None
    first_open_s: float | None = None
    reported: bool = False  # It has an incident, or needs none.
    stuck_lockout: bool = False  # Its lockout point stood while it was still closed, and so says nothing.
    late_lockout: bool = False  # It has stood open with no lockout for long, so one that comes is no sign of a fault.


class TripWatch:
    def __init__(self, field: LiveField, policy: Policy, accounted_for: Iterable[str]) -> None:
        """`accounted_for` are the breakers that an incident knows to be open."""
        self._field, self._policy = field, policy
        self._wiring = wiring_of(field.network)
        breakers = {switch.id for switch in field.network.switches if switch.kind is SwitchKind.BREAKER}
        self._breakers = breakers.union(field.having(Signal.LOCKOUT)) & self._wiring.ends.keys()
        self._openings = {b: _Opening(LONG_AGO, None, reported=True) for b in accounted_for if b in self._breakers}
        self._lockout_since_s: dict[str, float] = {}  # Or since the breaker closed, if that is later.

    def see(self, reading: Reading, closed_before: frozenset[str], ours: Container[str], now_s: float) -> list[Record]:
        """Follow a reading that the field has not taken yet. `ours` are the switches that Refeed is opening."""
        breaker, skew_s = reading.element, self._policy.skew_s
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
            opening.open_since_s, opening.reclosed_s, opening.late_lockout = None, now_s, False
            return [Record("reclosed", f"{label} closed again with no lockout.")]
        if was is Position.CLOSED and (
            not opening or opening.reclosed_s is None or now_s - opening.reclosed_s > skew_s
        ):
            stuck = now_s - self._lockout_since_s.get(breaker, now_s) > skew_s
            self._openings[breaker] = _Opening(now_s, closed_before | {breaker}, stuck_lockout=stuck)
        opening = self._openings.setdefault(breaker, _Opening(LONG_AGO, None))
        if reading.value is not Position.OPEN or opening.open_since_s is not None:
            return []
        opening.open_since_s = now_s
        opening.first_open_s = opening.first_open_s or now_s
        # A recloser that is told to open shows a lockout too.
        opening.reported |= breaker in ours
        return [] if opening.closed_before is None or breaker in ours else [Record("opened", f"{label} opened.")]

    def sheddings(self) -> list[Record]:
        """Openings that turn out to be load shedding, and so will never count as lockouts."""
        records = []
        for breaker, opening in self._waiting():
            since_s = opening.began_s - self._policy.skew_s
            if breaker in self._field.switching.shed or any(
                self._field.rose_since(breaker, signal, since_s) for signal in SHEDDING
            ):
                opening.reported = True
                label = self._field.network.label(breaker)
                records.append(Record("shed", f"{label} is open for load shedding. Refeed restores nothing behind it."))
        return records

    def lockouts(self, explained: Container[str], closing: frozenset[str], now_s: float) -> list[Trip]:
        """The lockouts not yet reported.

        `explained` holds the nodes that an incident knows to be dark, and `closing` the switches that may have closed.
        """
        trips = []
        for breaker, opening in self._waiting():
            assert opening.open_since_s is not None
            locked_out = self._is_locked_out(breaker)
            late_s = opening.open_since_s + max(self._policy.lockout_s, self._policy.silence_s + self._policy.skew_s)
            opening.late_lockout |= locked_out is False and now_s > late_s
            if locked_out is False or (locked_out is None and now_s - opening.open_since_s < self._policy.lockout_s):
                continue
            # Where protection has a point of its own and it stayed clear, a lockout is only somebody's opening.
            believed = locked_out and self._field.value(breaker, Signal.PROTECTION_TRIP) is not False
            trip = self._trip(breaker, opening, closing, now_s)
            if trip and ((believed and not opening.late_lockout) or self._shows_protection(trip, explained, late_s)):
                opening.reported = True
                sign = trip.sign if locked_out else f"has tripped, and stayed open for {self._policy.lockout_s:g} s"
                trips.append(replace(trip, sign=sign, doubts=self._doubts(breaker)))
        return trips

    def is_undecided(self, now_s: float) -> bool:
        """Protection has just spoken, or a breaker that was seen to open may yet reclose or lock out."""
        field, policy = self._field, self._policy
        patience_s = max(policy.lockout_s, policy.silence_s + policy.skew_s) + policy.skew_s
        for breaker, opening in self._openings.items():
            if opening.reported or opening.closed_before is None:
                continue
            if opening.open_since_s is not None:
                until_s = opening.open_since_s + patience_s
            elif field.value(breaker, Signal.POSITION) is Position.MOVING:
                until_s = (opening.reclosed_s or opening.began_s) + patience_s
            else:
                until_s = (opening.reclosed_s or LONG_AGO) + policy.skew_s
            if now_s <= until_s:
                return True
        lately_s = now_s - policy.skew_s
        return any(
            field.rose_since(each, sign, lately_s) for sign in (*SIGNS, *SHEDDING) for each in field.having(sign)
        )

    def _waiting(self) -> list[tuple[str, _Opening]]:
        return [(b, o) for b, o in self._openings.items() if not o.reported and self._is_open(b)]

    def _see_lockout(self, reading: Reading, now_s: float) -> None:
        if reading.value:
            self._lockout_since_s.setdefault(reading.element, now_s)
        elif reading.value is False:
            self._lockout_since_s.pop(reading.element, None)
            if opening := self._openings.get(reading.element):
                opening.stuck_lockout = False

    def _is_open(self, breaker: str) -> bool:
        return self._field.value(breaker, Signal.POSITION) is Position.OPEN

    def _is_locked_out(self, breaker: str) -> bool | None:
        shown = self._field.value(breaker, Signal.LOCKOUT)
        return None if shown is None or self._openings[breaker].stuck_lockout else bool(shown)

    def _saw_a_fault(self, breaker: str, since_s: float) -> bool:
        return any(self._field.rose_since(breaker, s, since_s) for s in SIGNS)

    def _shows_protection(self, trip: Trip, explained: Container[str], late_s: float) -> bool:
        # A breaker found open may be a tie, or part of an isolation, that merely borders on a fault.
        if not trip.witnessed and (trip.breaker not in self._wiring.normally_closed or trip.area[0] in explained):
            return False
        spoke = [trip.breaker] if self._saw_a_fault(trip.breaker, trip.since_s) else []
        spoke += (switch for switch, saw in trip.indicators.items() if saw)
        spoke += (switch for switch in trip.watched if self._field.indicators[switch].passed)
        return not all(self._spoke_too_late(switch, trip.since_s, late_s) for switch in spoke)

    def _spoke_too_late(self, switch: str, since_s: float, late_s: float) -> bool:
        """A crew's test sets off relays and indicators on a feeder that was switched off for it."""
        signs = [sign for sign in SIGNS if self._field.rose_since(switch, sign, since_s)]
        return bool(signs) and all(self._field.rose_since(switch, sign, late_s) for sign in signs)

    def _doubts(self, breaker: str) -> tuple[str, ...]:
        field = self._field
        if any(breaker in field.having(signal) and field.value(breaker, signal) is None for signal in SHEDDING):
            return (f"It cannot be read whether load shedding opened {field.network.label(breaker)}.",)
        return ()

    def _tripped_along(self, opening: _Opening) -> frozenset[str]:
        """The breakers that protection opened in the same moment. In series, they carried the same fault."""
        skew_s = self._policy.skew_s
        return frozenset(
            breaker
            for breaker, other in self._openings.items()
            if other is not opening
            and abs(other.began_s - opening.began_s) <= skew_s
            and self._is_open(breaker)
            and (self._is_locked_out(breaker) or self._saw_a_fault(breaker, other.began_s - skew_s))
            and breaker not in self._field.switching.shed
        )

    def _trip(self, breaker: str, opening: _Opening, closing: frozenset[str], now_s: float) -> Trip | None:
        """None while the breaker has cut nothing off."""
        now, wiring = self._field.switching, self._wiring
        opened = {other for other in self._openings if self._is_open(other)}
        locked_out = {other for other in opened if self._field.value(other, Signal.LOCKOUT)}
        before = opening.closed_before or now.closed | locked_out | {breaker}
        along = self._tripped_along(opening) if opening.closed_before else frozenset()
        before |= along
        dead = [end for end in wiring.ends[breaker] if end not in now.live]
        if len(dead) == 2:
            dead = [end for end in dead if not wiring.is_fed(end, before - {breaker}, lost=now.lost)]
        if len(dead) != 1:
            return None
        in_series = frozenset(other for other in along if now.live.isdisjoint(wiring.ends[other]))
        # A switch that closed onto the fault may be heard of after the trip that it caused.
        conducting = ((before | now.closed | closing) - opened) | in_series
        area = wiring.reach(dead, conducting, avoid=now.live)
        feeds = {breaker: dead[0]}
        for other in wiring.switches_at(area):
            a, b = wiring.ends[other]
            if other in opened and other in before and (a in now.live or b in now.live):
                feeds[other] = a if a in area else b
        trip = trip_of(
            self._field,
            self._policy,
            feeds=feeds,
            area=area,
            conducting=conducting,
            before=before,
            began_s=opening.began_s,
            now_s=now_s,
            timed=(opening.first_open_s or now_s) - opening.began_s <= self._policy.skew_s,
        )
        witnesses = dict.fromkeys(sorted(in_series & trip.closed), True)
        return replace(
            trip,
            assumed=trip.assumed - closing - in_series,
            indicators={**trip.indicators, **witnesses},
            was_looped=self._was_looped(trip, before),
        )

    def _was_looped(self, trip: Trip, before: frozenset[str]) -> bool:
        """A parallel may have been broken between the fault and the news of it, so go back over the last moves."""
        now, moved_s = self._field.switching, self._field.moved_s
        states = [before, now.closed]
        lately = [switch for switch in moved_s if trip.witnessed and moved_s[switch] >= trip.since_s]
        for switch in sorted(lately, key=moved_s.__getitem__, reverse=True):
            states.append(states[-1] ^ {switch})
        side = trip.feeds[trip.breaker]
        return any(self._wiring.is_fed(side, closed - {trip.breaker}, lost=now.lost) for closed in states)
