"""What the field tells of an incident as time goes on: where its fault lies, and who has supply."""

from dataclasses import replace

from refeed_daemon.control.actions import Transition, recorded
from refeed_daemon.control.detection.evidence import Trip, weigh
from refeed_daemon.control.incident import WARM_UP_S, Incident, State
from refeed_daemon.control.islands.books import tried_by_units
from refeed_daemon.control.plans import way_back
from refeed_daemon.control.plans.proposing import plan_again, void
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.network import table_of


def follow_entries(incident: Incident, situation: Situation) -> Transition:
    """The register keeps only what is off normal, so after a restart nothing else would know of the others."""
    typed = situation.typed(incident)
    return (incident if typed == incident.typed else replace(incident, typed=typed)), []


def follow_shedding(incident: Incident, situation: Situation) -> Transition:
    """The sign of load shedding may be heard after the lockout."""
    shed = [t for t in incident.trips if t.breaker in situation.switching.shed and situation.now_s <= t.fresh_until_s]
    if not shed or incident.dark.isdisjoint(shed[0].area):
        return incident, []
    why = f"{situation.label(shed[0].breaker)} is open for load shedding. Refeed restores nothing behind it."
    if len(incident.trips) == 1 and not (incident.is_busy or incident.moved or incident.holds_devices):
        return recorded(closed(incident, why), "closed")
    return _keep_off(incident, set(shed[0].area), why, situation)


def check_assumptions(incident: Incident, situation: Situation) -> Transition:
    """A switch that turns out to be open may have been opened for work before the trip. What it cut off stays off."""
    if not any(trip.assumed for trip in incident.trips):
        return incident, []
    now = situation.switching
    cut_off: set[str] = set()
    opened: set[str] = set()
    for trip in incident.trips:
        if found_open := trip.assumed - now.unknown - now.closed:
            opened |= found_open
            cut_off |= set(trip.area).difference(situation.wiring.walk(trip.feeds.values(), trip.closed - found_open))
    incident = replace(incident, trips=tuple(replace(t, assumed=t.assumed & now.unknown) for t in incident.trips))
    if incident.dark.isdisjoint(cut_off):
        return incident, []
    why = f"{situation.listed(opened)} may have been open before the trip, so what lies beyond stays off."
    return _keep_off(incident, cut_off, why, situation)


def follow_evidence(incident: Incident, situation: Situation) -> Transition:
    suspects, was_repaired = incident.suspects, incident.repaired
    trips, news, islanded = [], [], tried_by_units(incident, situation)
    indicators, heard_within_s = situation.field.indicators, situation.policy.silence_s + situation.policy.skew_s
    for before in incident.trips:
        settles_s = situation.now_s + situation.policy.settle_s if before.settles_s is None else before.settles_s
        trip = replace(before, settles_s=settles_s)
        trip = trip.heeding_voltage(situation.switching, situation.now_s, situation.policy.skew_s)
        trip = weigh(trip, situation.switching, incident.closing, islanded, indicators, situation.now_s, heard_within_s)
        if trip.location and trip.location != before.location:
            news.append(_located(trip, situation))
            if before.location or trip.location.doubts:
                incident = incident.asking("the location is in doubt")
        if _is_source_back(trip, incident, situation):
            trip = replace(trip, repaired=True)
            news.append(f"{situation.label(trip.breaker)} is back.")
        trips.append(trip)
    incident = replace(incident, trips=tuple(trips))
    if not news:
        return incident, []
    incident, actions = recorded(incident, "located", " ".join(news))
    if incident.repaired and not was_repaired:
        incident, more = _offer_way_back(incident, news[-1], situation)
    elif incident.basis and incident.suspects != suspects:
        incident, more = void(incident, "The evidence now gives another location.", situation)
    else:
        more = []
    return incident, actions + more


def follow_return(incident: Incident, situation: Situation) -> Transition:
    """What has had supply again is no longer Refeed's to restore: if it goes dead, somebody may have a reason."""
    now_s, live = situation.now_s, situation.switching.surely_live
    # What an opening under way will cut off still looks live.
    commands = (pending.command for pending in (incident.pending, *incident.orders) if pending)
    back = (incident.dark & live).union(incident.doubted and incident.doubted & situation.seen_live(incident))
    back = back.difference(*(command.drops for command in commands))
    incident = _follow_cold_load(incident, situation)
    since_s = (incident.back_since_s or now_s) if back else None
    # One false reading must not lose the outage.
    if since_s is None or not (incident.closing or now_s - since_s >= situation.policy.settle_s):
        return (incident if since_s == incident.back_since_s else replace(incident, back_since_s=since_s)), []
    was_repaired, doubted = incident.repaired, incident.doubted - (back & situation.seen_live(incident))
    incident = replace(incident, dark=incident.dark - back, doubted=doubted, supplied_s=now_s, back_since_s=None)
    incident, actions = recorded(incident, "supplied", f"Supply is back at {situation.listed(back)}.")
    if was_repaired or not incident.repaired:
        return incident, actions
    incident, more = _offer_way_back(incident, "No fault is suspected any more.", situation)
    return incident, actions + more


def follow_end(incident: Incident, situation: Situation) -> Transition:
    now_s, live = situation.now_s, situation.switching.surely_live
    if incident.repaired and incident.state is State.RESTORED:
        is_stopgap = incident.proposal is not None and incident.proposal.stopgap
        if is_stopgap or incident.holds_devices or situation.wiring.loads_in(incident.dark - situation.switching.live):
            return recorded(plan_again(incident, "The plan is done, but not all is back to normal.", now_s), "voided")
        return recorded(closed(incident, "The network is back to normal."), "closed")
    is_live = incident.interrupted <= live and incident.suspects <= situation.seen_live(incident)
    # A lost source that somebody feeds backwards has supply, and is not back.
    is_live = is_live and not any(trip.source_bus and trip.standing for trip in incident.trips)
    if incident.is_busy or incident.state is State.EXECUTING or not is_live:
        return (incident if incident.live_since_s is None else replace(incident, live_since_s=None)), []
    if incident.live_since_s is None:
        return replace(incident, live_since_s=now_s), []
    if now_s - incident.live_since_s < situation.policy.settle_s:
        return incident, []
    if way_back.is_back(incident, situation) and not incident.holds_devices:
        return recorded(closed(incident, "Everything has supply again."), "closed")
    if incident.repaired:
        return incident, []
    incident = replace(incident, trips=tuple(replace(trip, repaired=True) for trip in incident.trips))
    return _offer_way_back(incident, "Everything has supply again, but not in the usual way.", situation)


def closed(incident: Incident, reason: str) -> Incident:
    incident = replace(incident, off_since_s={}, timetable=None, islanded=frozenset())
    return replace(
        incident, state=State.CLOSED, reason=reason, dark=frozenset(), pending=None, orders=(), basis=None, due_s=None
    )


def _is_source_back(trip: Trip, incident: Incident, situation: Situation) -> bool:
    if not trip.source_bus or trip.standing or trip.repaired:
        return False
    # Its voltage says nothing of a fault on one of its feeders.
    is_shown = trip.stated or any(trip.indicators.values())
    if is_shown and any(node not in situation.wiring.upstream for node in trip.suspects):
        return False
    return situation.seen_live(incident).issuperset(trip.suspects)


def _follow_cold_load(incident: Incident, situation: Situation) -> Incident:
    policy, now_s, live = situation.policy, situation.now_s, situation.switching.surely_live
    live = live | incident.islanded if incident.islanded else live
    since = incident.dark_since_s
    if dropped := [n for n in incident.dark if n in situation.wiring.loads_at and n not in since and n not in live]:
        return replace(incident, dark_since_s={**since, **dict.fromkeys(sorted(dropped), now_s)})
    back = [bus for bus in since if bus in live]
    if not back:
        return incident
    if not incident.warm_at_s and any(now_s - since[bus] >= policy.cold_after_s for bus in back):
        return replace(incident, warm_at_s=now_s + WARM_UP_S)
    if now_s < incident.warm_at_s:
        return incident
    return replace(incident, dark_since_s={bus: at_s for bus, at_s in since.items() if bus not in live}, warm_at_s=0.0)


def _offer_way_back(incident: Incident, why: str, situation: Situation) -> Transition:
    incident = replace(incident, margin=1.0)
    if incident.stopped_by:
        return recorded(incident, "repaired", why)
    if incident.state is State.EXECUTING:
        return void(incident, why, situation)
    return recorded(plan_again(incident, why, situation.now_s + situation.policy.settle_s), "repaired")


def _keep_off(incident: Incident, nodes: set[str], why: str, situation: Situation) -> Transition:
    incident = replace(incident.asking("part of the outage is off for another reason"), dark=incident.dark - nodes)
    return void(incident, why, situation) if incident.basis else recorded(incident, "kept_off", why)


def _located(trip: Trip, situation: Situation) -> str:
    assert trip.location
    suspects = trip.location.suspects
    lines = [node for node in suspects if table_of(node) != "bus"]
    before = f", before {situation.listed(trip.location.before)}" if trip.location.before else ""
    where = f"The fault is at or near {situation.listed(lines or suspects)}"
    return " ".join([f"{where}: beyond {situation.listed(trip.location.beyond)}{before}.", *trip.location.doubts])
