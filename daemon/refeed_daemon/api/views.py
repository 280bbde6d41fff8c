"""An incident as the API shows it."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import asdict
from typing import Any

from refeed_daemon.api.schedule_view import schedule_keys
from refeed_daemon.api.seen import seen_in
from refeed_daemon.control.detection.evidence import Trip
from refeed_daemon.control.incident import Incident, State, loads_at_or_among
from refeed_daemon.control.plans.approval import mode_of_plan
from refeed_daemon.control.plans.proposal import Proposal
from refeed_daemon.control.room import ControlRoom
from refeed_daemon.control.situation import Situation
from refeed_daemon.service.clock import timestamp
from refeed_daemon.storage.journal import Case
from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.elements import Load, customers_of
from refeed_optimizer.network.network import Network, id_order


def incident_view(case: Case, room: ControlRoom) -> dict[str, Any]:
    # Some changes are not worth an entry, so an open incident may be ahead of the journal.
    incident = room.incidents.get(case.incident.id, case.incident)
    situation, proposal, pending = room.situation(incident), incident.proposal, incident.pending
    is_open, seen = incident.state is not State.CLOSED, seen_in(room)
    mode = mode_of_plan(incident, proposal, situation) if proposal else situation.mode_of(incident)
    approvals = proposal.standing_approvals(situation.now_s) if proposal and incident.has_plan_in_hand else []
    outage = incident.interrupted if is_open else frozenset()
    off, unread = (
        [load for load in loads if seen.now.bus_of(load) in outage] for loads in (seen.now.off, seen.now.unread)
    )
    view = {
        "id": incident.id,
        "state": incident.state.value,
        "reason": incident.reason,
        "mode": mode.value,
        "opened_at": case.opened_at,
        "tripped": list(incident.tripped),
        "lost_sources": list(dict.fromkeys(trip.breaker for trip in incident.trips if trip.source_bus)),
        "location": _location(incident, situation),
        "repaired": incident.repaired,
        "interrupted": _loads(incident.interrupted, incident, situation),
        "dark": _loads(incident.dark - incident.islanded, incident, situation, incident.off_since_s),
        "islanded": _loads(outage & seen.now.islands.keys(), incident, situation, but=off),
        "without_supply": _loads(outage - seen.now.energised, incident, situation, {*off, *incident.off_since_s}),
        "supply_unknown": _loads(
            outage & seen.unsure, incident, situation, [u for u in unread if seen.now.bus_of(u) in seen.now.energised]
        ),
        "dark_since": _dark_since(incident),
        "plan": proposal and _plan(proposal),
        "plan_changed": case.plan_changed,
        "approved_by": proposal and proposal.approved_by,
        "approvals": [{"by": approval.by, "through_step": approval.through} for approval in approvals],
        "approvals_needed": situation.policy.approvals,
        "steps_done": proposal.done if proposal else 0,
        "operating": pending and pending.command.switch,
        "orders": list(_orders(incident)),
        "failed": sorted(incident.failed, key=id_order),
        "started": sorted(incident.started, key=id_order),
        "tapped": sorted(incident.tapped, key=id_order),
        "excluded": sorted(incident.excluded, key=id_order),
        "left_alone": dict(sorted(_left_alone(incident, situation))) if is_open else {},
        "stopped_by": incident.stopped_by,
        "merged_into": incident.merged_into,
        **schedule_keys(incident),
    }
    return with_names(view, room.field.network)


def with_names(view: Mapping[str, Any], network: Network) -> dict[str, Any]:
    return {**view, "names": {text: network.label(text) for text in _texts(view) if text in network.elements}}


def loads_view(loads: Iterable[Load], scale: Mapping[str, float]) -> dict[str, Any]:
    ordered = sorted(loads, key=lambda load: id_order(load.id))
    return {
        "kw": Demand(scale=scale).kw_of(ordered),
        "customers": customers_of(ordered),
        "loads": [load.id for load in ordered],
        "critical": [load.id for load in ordered if load.priority > 1],
    }


def _dark_since(incident: Incident) -> str | None:
    """Of whoever has waited longest. None if nobody waits, or if the trip was not seen."""
    dark = incident.dark - incident.islanded
    at_buses_s = (at_s for bus, at_s in incident.dark_since_s.items() if bus in dark)
    since_s = min((*at_buses_s, *incident.off_since_s.values()), default=0.0)
    return timestamp(since_s) if since_s else None


def _plan(proposal: Proposal) -> dict[str, Any]:
    loads = {**asdict(proposal.loading), "doubts": list(proposal.loading.doubts)}
    alternatives = [_plan(alternative) for alternative in proposal.alternatives]
    syncing = {place for place, command in enumerate(proposal.commands) if command.syncs}
    steps = [{**step, "syncs": True} if place in syncing else step for place, step in enumerate(proposal.plan["steps"])]
    more = {"steps": steps, "alternatives": alternatives, "loads": loads, "next_rest": proposal.next_rest()}
    return {"id": proposal.id, **proposal.plan, **more}


def _orders(incident: Incident) -> Iterator[dict[str, Any]]:
    for command in (order.command for order in incident.orders):
        withdrawn = incident.state is not State.EXECUTING
        yield {"id": command.id, "action": command.verb, "device": command.switch, "withdrawn": withdrawn}


def _left_alone(incident: Incident, situation: Situation) -> Iterator[tuple[str, str]]:
    reasons = {**situation.switching.held, **situation.off_limits(incident)}
    now = situation.switching
    attached = (device for device in reasons if device not in now.network.switch and device in now.network.elements)
    own = {*incident.dispatched, *incident.tapped}
    devices = [device for device in attached if now.bus_of(device) in incident.interrupted or device in own]
    near = (*situation.wiring.switches_at(incident.interrupted), *devices)
    return ((device, reasons[device]) for device in near if device in reasons)


def _location(incident: Incident, situation: Situation) -> dict[str, Any] | None:
    locations = [trip.location for trip in incident.trips if trip.location]
    if len(locations) < len(incident.trips):
        return None
    doubts = [doubt for location in locations for doubt in location.doubts]
    known = situation.field.network.elements
    if assumed := {switch for trip in incident.trips for switch in trip.assumed if switch in known}:
        doubts.append(
            f"{situation.listed(assumed, 1)} has shown no position since before the lockout. "
            "It is taken as closed: check that nothing beyond it was switched off for work."
        )
    if incident.doubted:
        doubts.append("A close was not confirmed and may have met a fault, so all that it would feed is suspect.")
    # A closed incident may be older than the network file.
    evidence = (
        _evidence(trip, situation)
        for trip in incident.trips
        if known.keys() >= {trip.breaker, *trip.closed, *trip.area}
    )
    return {
        "suspects": sorted(incident.suspects, key=id_order),
        "beyond": list(dict.fromkeys(switch for location in locations for switch in location.beyond)),
        "before": list(dict.fromkeys(switch for location in locations for switch in location.before)),
        "indicators": {switch: passed for trip in incident.trips for switch, passed in trip.indicators.items()},
        "evidence": [sentence for sentences in evidence for sentence in sentences],
        "doubts": list(dict.fromkeys(doubts)),
        "stated_by": next((trip.stated_by for trip in reversed(incident.trips) if trip.stated_by), None),
    }


def _evidence(trip: Trip, situation: Situation) -> Iterator[str]:
    yield f"{situation.label(trip.breaker)} {trip.sign}."
    for passed, words in ((True, "Saw the fault"), (False, "Did not see it"), (None, "Cannot tell")):
        if switches := [switch for switch, shown in trip.indicators.items() if shown is passed]:
            yield f"{words}: {situation.listed(switches, 6)}."
    if not trip.indicators:
        yield "No fault indicator lies in what it cut off."
    if trip.stated:
        yield f"{trip.stated_by} has put the fault at {situation.listed(trip.stated)}."


def _loads(
    nodes: Collection[str],
    incident: Incident,
    situation: Situation,
    also: Collection[str] = (),
    but: Collection[str] = (),
) -> dict[str, Any]:
    """As they were just before the fault, where that was measured or forecast."""
    scale = {load: multiple for trip in incident.trips for load, multiple in trip.load.drawn.items()}
    return loads_view((load for load in loads_at_or_among(situation.wiring, nodes, also) if load.id not in but), scale)


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping):
        yield from value
        yield from _texts(list(value.values()))
    elif isinstance(value, list):
        for member in value:
            yield from _texts(member)
