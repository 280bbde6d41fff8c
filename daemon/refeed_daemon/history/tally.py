"""Who was without supply, and for how long."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from refeed_daemon.control.incident import Incident, State
from refeed_optimizer.network.elements import Load, customers_of
from refeed_optimizer.topology.wiring import Wiring


class Moment(NamedTuple):
    """An entry of the journal, with the incident as it stood afterwards."""

    at_s: float
    kind: str
    incident: Incident
    by: str | None

    @property
    def gives_up(self) -> bool:
        """What it takes out of the outage has not got its supply back."""
        return self.kind == "kept_off" or (self.kind == "closed" and bool(self.by or not self.incident.repaired))


@dataclass(frozen=True, slots=True, kw_only=True)
class Tally:
    """A figure of customers is None unless every interrupted load has a count."""

    began_s: float
    customers: int | None
    customers_past_threshold: int | None
    customers_left_dark: int | None  # Their time counts only until they were left.
    customer_minutes_lost: float | None
    customer_minutes_saved: float | None
    kw: float
    kw_left_dark: float
    kwh_lost: float
    kwh_saved: float
    course: tuple[tuple[float, int | None, float], ...]  # From each time on: the customers and the kW that are dark.


@dataclass(frozen=True, slots=True)
class _Spell:
    load: Load
    from_s: float
    to_s: float
    is_over: bool  # It ended with supply.
    repaired_s: float  # When it would have ended with no switching.


def tally(stories: Sequence[Sequence[Moment]], wiring: Wiring, now_s: float, threshold_s: float) -> Tally:
    """Of one incident, whose story comes first, and of those that were merged into it."""
    spells = _spells(sorted((moment for story in stories for moment in story), key=lambda m: m.at_s), wiring, now_s)
    by_load: dict[Load, list[_Spell]] = {}
    for spell in spells:
        by_load.setdefault(spell.load, []).append(spell)
    trips = stories[0][-1].incident.trips
    scale = {load: multiple for trip in reversed(trips) for load, multiple in trip.load.drawn.items()}
    loads = list(by_load)
    lost_s = {load.id: math.fsum(each.to_s - each.from_s for each in own) for load, own in by_load.items()}
    saved_s = {load.id: _saved_s(own) for load, own in by_load.items()}
    counted = customers_of(loads) is not None

    def kw_of(load: Load) -> float:
        return load.p_kw * scale.get(load.id, 1.0)

    def minutes(seconds: Mapping[str, float]) -> float | None:
        return round(sum((load.customers or 0) * seconds[load.id] for load in loads) / 60, 1) if counted else None

    def kwh(seconds: Mapping[str, float]) -> float:
        return round(sum(kw_of(load) * seconds[load.id] for load in loads) / 3600, 1)

    def dark_at(at_s: float) -> tuple[float, int | None, float]:
        dark = [s.load for s in spells if s.from_s <= at_s and (at_s < s.to_s or not s.is_over)]
        return at_s, customers_of(dark) if counted else None, round(math.fsum(map(kw_of, dark)), 1)

    long = list({spell.load for spell in spells if spell.to_s - spell.from_s > threshold_s})
    left = [load for load, own in by_load.items() if not own[-1].is_over and own[-1].to_s < now_s]
    return Tally(
        began_s=min((spell.from_s for spell in spells), default=stories[0][0].at_s),
        customers=customers_of(loads),
        customers_past_threshold=customers_of(long) if counted else None,
        customers_left_dark=customers_of(left) if counted else None,
        customer_minutes_lost=minutes(lost_s),
        customer_minutes_saved=minutes(saved_s),
        kw=round(math.fsum(map(kw_of, loads)), 1),
        kw_left_dark=round(math.fsum(map(kw_of, left)), 1),
        kwh_lost=kwh(lost_s),
        kwh_saved=kwh(saved_s),
        course=tuple(map(dark_at, sorted({at_s for spell in spells for at_s in (spell.from_s, spell.to_s)}))),
    )


def _spells(moments: Sequence[Moment], wiring: Wiring, now_s: float) -> list[_Spell]:
    latest: dict[int, Incident] = {}
    since_s: dict[Load, float] = {}
    ended: list[tuple[Load, float, float, bool]] = []
    back_s: dict[Load, float] = {}
    repairs_s: list[float] = []
    for moment in moments:
        at_s, incident = moment.at_s, moment.incident
        # An incident may end well while somebody keeps a load's breaker open.
        still_off = latest[incident.id].off_since_s if moment.kind == "closed" and incident.id in latest else {}
        latest[incident.id] = incident
        if all(each.repaired or each.state is State.CLOSED for each in latest.values()):
            repairs_s.append(at_s)
        dark = {load for each in latest.values() for load in each.dark_loads(wiring)}
        for load in sorted(dark - since_s.keys(), key=lambda load: load.id):
            # A breaker opens some time before it counts as locked out.
            trips_s = [t.at_s for t in incident.trips if load.bus in t.area and back_s.get(load, 0) < t.at_s]
            since_s[load] = min([at_s, *trips_s])
        for load in sorted(since_s.keys() - dark, key=lambda load: load.id):
            ended.append((load, since_s.pop(load), at_s, not moment.gives_up and load.id not in still_off))
            back_s[load] = at_s
    ended += [(load, from_s, now_s, False) for load, from_s in since_s.items()]
    return [
        _Spell(load, from_s, max(from_s, to_s), is_over, next((at_s for at_s in repairs_s if at_s >= from_s), now_s))
        for load, from_s, to_s, is_over in ended
    ]


def _saved_s(spells: Iterable[_Spell]) -> float:
    """The time with supply between a loss of it and the repair."""
    saved_s, earlier = 0.0, None
    for spell in spells:
        if earlier:
            saved_s += max(0.0, min(spell.from_s, earlier.repaired_s) - earlier.to_s)
        earlier = spell if spell.is_over else None
    return saved_s + (max(0.0, earlier.repaired_s - earlier.to_s) if earlier else 0.0)
