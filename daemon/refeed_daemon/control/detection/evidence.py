"""One lockout or loss of a source, and what the fault indicators say about it."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace

from refeed_adapters.field.points import Signal
from refeed_daemon.control.live.field import LONG_AGO, Flag, LiveField
from refeed_daemon.control.live.loads import Estimate
from refeed_daemon.control.live.switching import Switching
from refeed_daemon.control.policy import Policy
from refeed_optimizer.topology.location import Location, locate, locate_above
from refeed_optimizer.topology.wiring import Where, Wiring

SIGNS = (Signal.PROTECTION_TRIP, Signal.FAULT_PASSED)
_UNWITNESSED = "The breaker was already open, or the source lost, when first read, so the indicators may be older."
_FED_AGAIN = "The first suspects stay, as the later indicators may have seen the fault fed from the other side."


@dataclass(frozen=True, slots=True, kw_only=True)
class Trip:
    breaker: str  # Or the source that was lost.
    feeds: Mapping[str, str]  # The dead side of every breaker that fed the area.
    area: tuple[str, ...]  # The nodes that it cut off.
    closed: frozenset[str]  # The switches within the area that could carry the fault current.
    off_normal_before: frozenset[str]  # The switches that were not in their normal position before it.
    witnessed: bool  # The area was seen to have supply first.
    timed: bool = True  # It was seen as it happened, and not after a silence.
    indicators: Mapping[str, bool | None]
    watched: frozenset[str]  # The indicators that can still tell of this fault, and of no other.
    assumed: frozenset[str] = frozenset()  # Switches in `closed` that were not seen closed at the lockout, nor since.
    was_looped: bool = False  # Its area had another feed too, when the fault struck.
    standing: bool = True  # The breaker has not been seen closed since, or the source back.
    location: Location | None = None
    source_bus: str | None = None  # Where it is the loss of a source.
    sign: str = "has locked out"
    doubts: tuple[str, ...] = ()  # About the trip itself.
    at_s: float = 0.0  # When the supply went. 0 where that is not known.
    load: Estimate = field(default_factory=Estimate)  # As it was just before.
    off_before: frozenset[str] = frozenset()  # The loads whose own breaker was open already.
    stated: tuple[str, ...] = ()  # The suspects by an operator's word, in place of the indicators'.
    stated_by: str | None = None
    former: tuple[str, ...] = ()  # The suspects before a late indicator moved them.
    former_until_s: float = 0.0  # Until then, a tie that stops showing its position brings them back,
    kept: tuple[str, ...] = ()  # for good.
    mended: tuple[str, ...] = ()  # The suspects whose repair has been reported.
    repaired: bool = False  # None is left.
    digest: str = ""  # Of its area, in the network file of the time.
    since_s: float = LONG_AGO  # An indicator that latched before this saw an earlier fault.
    settles_s: float | None = None
    voltage_since_s: float | None = None  # Of a lost source.
    fresh_until_s: float = LONG_AGO  # A link that is found lost before this may have been lost with the fault.

    @property
    def suspects(self) -> tuple[str, ...]:
        suspects = self.stated or (self.location.suspects if self.location else self.area)
        if self.mended:
            suspects = tuple(node for node in suspects if node not in self.mended)
        return () if self.repaired else suspects

    def seeing(self, now: Switching) -> "Trip":
        is_closed = self.standing and self.source_bus is None and now.shows(self.breaker, closed=True)
        return replace(self, standing=False) if is_closed else self

    def heeding_voltage(self, now: Switching, now_s: float, skew_s: float) -> "Trip":
        """A source is back once its voltage has lasted: it may be heard of before the close that feeds it backwards."""
        if not self.standing or self.source_bus is None:
            return self
        # Voltage on something that another source feeds says nothing of this one.
        fed = now.live | now.maybe_islanded
        shown = [present for node, present in now.voltage_from(self.source_bus).items() if node not in fed]
        since_s = (self.voltage_since_s or now_s) if shown and all(shown) else None
        return replace(self, standing=since_s is None or now_s - since_s < skew_s, voltage_since_s=since_s)


def trip_of(
    field: LiveField,
    policy: Policy,
    *,
    feeds: Mapping[str, str],
    area: Collection[str],
    conducting: frozenset[str],
    before: frozenset[str],
    began_s: float,
    now_s: float,
    timed: bool,
) -> Trip:
    """The first of `feeds` is what tripped. `began_s` is LONG_AGO if the area was never seen to have supply."""
    now, since_s, witnessed = field.switching, began_s - policy.skew_s, began_s > LONG_AGO
    ends = now.wiring.ends
    inner = [s for s in now.wiring.switches_at(area) if s in conducting and all(end in area for end in ends[s])]
    flags = {switch: field.indicators[switch] for switch in inner if switch in field.indicators}
    # Protection that picked up has seen the fault, whether or not its breaker opened.
    signs = [(s, sign) for s in inner for sign in SIGNS if witnessed and field.rose_since(s, sign, since_s)]
    # A sign that has dropped again is still a "yes". Unless the trip was timed, it may be of another fault.
    picked_up = [switch for switch, sign in signs if timed or field.value(switch, sign)]
    unsure = {switch for switch, _ in signs}.difference(picked_up)
    return Trip(
        breaker=next(iter(feeds)),
        feeds=feeds,
        area=tuple(area),
        closed=frozenset(inner),
        assumed=frozenset(switch for switch in inner if not now.shows(switch, closed=True)),
        off_normal_before=before ^ now.wiring.normally_closed,
        witnessed=witnessed,
        indicators=dict.fromkeys(flags) | dict.fromkeys(picked_up, True),
        watched=frozenset(switch for switch, flag in flags.items() if not flag.latched_before(since_s)) - unsure,
        timed=timed,
        off_before=frozenset(load for load in now.off if now.bus_of(load) in area),
        at_s=began_s if witnessed else 0.0,
        since_s=since_s,
        fresh_until_s=now_s + policy.settle_s + policy.silence_s,
    )


def discounting(trip: Trip, earlier: Iterable[Trip], wiring: Wiring) -> Trip:
    """For a trip that nobody saw happen. The indicators on the way to an earlier fault may still show that one."""
    ways_out = {end for old in earlier for breaker in old.feeds for end in wiring.ends.get(breaker, ())}
    ways_out &= set(trip.area)
    stale = {s for s in trip.watched if ways_out.difference(wiring.walk(trip.feeds.values(), trip.closed - {s}))}
    return replace(trip, watched=trip.watched - stale, indicators={**trip.indicators, **dict.fromkeys(sorted(stale))})


def weigh(
    trip: Trip,
    now: Switching,
    closing: frozenset[str],
    islanded: frozenset[str],
    indicators: Mapping[str, Flag],
    now_s: float,
    heard_within_s: float,
) -> Trip:
    """Bring a trip's evidence up to date, and locate the fault once it has settled.

    A link that is lost may take `heard_within_s` to say so.
    """
    ends = now.wiring.ends
    tried = _tried_again(trip, now, closing) | islanded if trip.watched else frozenset()
    watched = frozenset(
        switch
        for switch in trip.watched
        if switch in indicators
        and not trip.repaired
        and not tried.issuperset(ends[switch])
        and not now.surely_live.issuperset(ends[switch])
        and not indicators[switch].latched_before(trip.since_s)
    )
    evidence = dict(trip.indicators)
    for switch in trip.watched:
        passed = indicators[switch].passed if switch in watched else None
        # Indicators reset by themselves, so a "yes" is kept, and a "no" counts only while the fault is fresh.
        untried = switch in watched and now.live.isdisjoint(ends[switch])
        fresh = trip.location is None or (untried and now_s <= trip.fresh_until_s)
        if passed or (fresh and not evidence[switch]):
            evidence[switch] = passed
    location, stated = trip.location, trip.stated
    settled = trip.settles_s is not None and now_s >= trip.settles_s
    if location and any(passed and not trip.indicators.get(switch) for switch, passed in evidence.items()):
        former = (*trip.former, *location.suspects) if now_s <= trip.former_until_s else location.suspects
        trip = replace(trip, former=former, former_until_s=now_s + heard_within_s)
    kept, trip = trip.kept, _keeping_former_suspects(trip, now, closing, now_s)
    if settled if location is None else evidence != trip.indicators or kept != trip.kept:
        location = _located(trip, now, evidence)
        if stated and trip.location:
            # The operator spoke without knowing this.
            news = (node for node in location.suspects if node not in trip.location.suspects)
            stated = tuple(dict.fromkeys((*stated, *news)))
    trip = replace(trip.seeing(now), indicators=evidence, watched=watched, location=location, stated=stated)
    return replace(trip, repaired=True) if trip.mended and not trip.suspects else trip


def _located(trip: Trip, now: Switching, evidence: Mapping[str, bool | None]) -> Location:
    if trip.source_bus:
        location = locate_above(now.network, trip.closed, trip.feeds, evidence)
    else:
        location = locate(now.network, trip.closed, trip.feeds, evidence, was_looped=trip.was_looped)
    kept = [node for node in dict.fromkeys(trip.kept) if node not in location.suspects]
    doubts = (*location.doubts, *trip.doubts, *[_UNWITNESSED] * (not trip.witnessed), *[_FED_AGAIN] * bool(kept))
    return replace(location, suspects=(*location.suspects, *kept), doubts=doubts)


def _keeping_former_suspects(trip: Trip, now: Switching, closing: frozenset[str], now_s: float) -> Trip:
    """Somebody may have closed a tie onto the fault, unseen. The indicators beyond it then say "yes" too."""
    if not trip.former or now_s > trip.former_until_s:
        return trip
    unseen = now.unknown - closing - trip.closed - trip.feeds.keys()
    if unseen.isdisjoint(now.wiring.switches_at(trip.area)):
        return trip
    return replace(trip, kept=tuple(node for node in (*trip.kept, *trip.former) if node not in now.live), former=())


def _tried_again(trip: Trip, now: Switching, closing: frozenset[str]) -> frozenset[str]:
    """What a close has joined to a feed since. It may never be seen live, and its indicators may show a new fault."""
    wiring = now.wiring
    closed = Where(lambda switch: switch in closing or now.shows(switch, closed=True))
    ways_in = [switch for switch in wiring.switches_at(trip.area) if switch not in trip.closed and switch in closed]
    area = frozenset(trip.area)
    start = [end for switch in ways_in for end in wiring.ends[switch] if end in area]
    conducting = Where(lambda switch: switch in trip.closed and (switch in closing or switch in now.closed))
    return frozenset(wiring.walk(start, conducting))
