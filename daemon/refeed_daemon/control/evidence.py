"""One lockout, and what the fault indicators say about it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from refeed_daemon.control.field import LONG_AGO, Indicator, Switching
from refeed_optimizer.topology.location import Location, locate
from refeed_optimizer.topology.wiring import Where, wiring_of

_UNWITNESSED = "The breaker was already open when first read, so the indicators may be older than this fault."


@dataclass(frozen=True, slots=True, kw_only=True)
class Trip:
    breaker: str
    feeds: Mapping[str, str]  # The dead side of every breaker that fed the area.
    area: tuple[str, ...]  # The nodes that it cut off.
    closed: frozenset[str]  # The switches within the area that could carry the fault current.
    off_normal_before: frozenset[str]  # The switches that were not in their normal position before it.
    witnessed: bool  # The breaker was seen closed first.
    indicators: Mapping[str, bool | None]
    watched: frozenset[str]  # The indicators that can still tell of this fault, and of no other.
    assumed: frozenset[str] = frozenset()  # Switches in `closed` that were not seen closed at the lockout, nor since.
    standing: bool = True  # The breaker has not been seen closed since.
    location: Location | None = None
    since_s: float = LONG_AGO  # An indicator that latched before this saw an earlier fault.
    settles_s: float | None = None
    fresh_until_s: float = LONG_AGO  # A link that is found lost before this may have been lost with the fault.

    @property
    def suspects(self) -> tuple[str, ...]:
        return self.location.suspects if self.location else self.area

    def seeing(self, now: Switching) -> "Trip":
        return replace(self, standing=False) if now.shows(self.breaker, closed=True) else self


def weigh(
    trip: Trip, now: Switching, closing: frozenset[str], indicators: Mapping[str, Indicator], now_s: float
) -> Trip:
    """Bring a trip's evidence up to date, and locate the fault once it has settled."""
    ends = wiring_of(now.network).ends
    tried = _tried_again(trip, now, closing) if trip.watched else frozenset()
    watched = frozenset(
        switch
        for switch in trip.watched
        if switch in indicators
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
    location = trip.location
    settled = trip.settles_s is not None and now_s >= trip.settles_s
    if settled if location is None else evidence != trip.indicators:
        location = locate(now.network, trip.closed, trip.feeds, evidence)
        if not trip.witnessed:
            location = replace(location, doubts=(*location.doubts, _UNWITNESSED))
    return replace(trip.seeing(now), indicators=evidence, watched=watched, location=location)


def _tried_again(trip: Trip, now: Switching, closing: frozenset[str]) -> frozenset[str]:
    """What a close has joined to a feed since. It may never be seen live, and its indicators may show a new fault."""
    wiring = wiring_of(now.network)
    closed = Where(lambda switch: switch in closing or now.shows(switch, closed=True))
    ways_in = [switch for switch in wiring.switches_at(trip.area) if switch not in trip.closed and switch in closed]
    area = frozenset(trip.area)
    start = [end for switch in ways_in for end in wiring.ends[switch] if end in area]
    conducting = Where(lambda switch: switch in trip.closed and (switch in closing or switch in now.closed))
    return frozenset(wiring.walk(start, conducting))
