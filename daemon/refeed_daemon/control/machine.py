"""One incident's life as pure functions: (incident, event) -> (incident, actions)."""

from collections.abc import Sequence
from dataclasses import replace

from refeed_daemon.control import execution, proposing, requests
from refeed_daemon.control.actions import Action, Record, Transition, recorded
from refeed_daemon.control.events import (
    Approve,
    CommandJournalled,
    CommandOutcome,
    OperatorRequest,
    PlanFailed,
    PlanReady,
    Reject,
    Replan,
    Stop,
)
from refeed_daemon.control.evidence import Trip, weigh
from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.network import table_of

IncidentEvent = OperatorRequest | PlanReady | PlanFailed | CommandJournalled | CommandOutcome


def step(incident: Incident, event: IncidentEvent, situation: Situation) -> Transition:
    match event:
        case Approve():
            return requests.approve(incident, event, situation)
        case Reject():
            return requests.reject(incident, event)
        case Stop():
            return requests.stop(incident, event)
        case Replan():
            return requests.replan(incident, event, situation)
        case PlanReady() | PlanFailed():
            return proposing.take_answer(incident, event, situation)
        case CommandJournalled():
            return execution.release(incident, situation)
        case CommandOutcome():
            return execution.note_outcome(incident, event, situation)


def review(incident: Incident, situation: Situation) -> Transition:
    """Do what the field and the clock call for. The guards come before the step that may command."""
    actions: list[Action] = []
    for rule in (
        execution.follow_feedback,
        _check_assumptions,
        _follow_evidence,
        _follow_supply,
        _check_basis,
        _act_when_due,
    ):
        incident, more = rule(incident, situation)
        actions += more
    return incident, actions


def open_incident(incident_id: int, trip: Trip, touching: Sequence[Incident], reason: str) -> Transition:
    """A lockout's incident. It takes in those that it touches, under the id of the oldest."""
    first = touching[0] if touching else None
    stopped = next((incident for incident in touching if incident.stopped_by), None)
    pending = next((incident.pending for incident in touching if incident.pending), None)
    if pending and pending.command.switch in trip.closed:
        pending = replace(pending, energises=False)  # What it fed is part of this trip, and dark again.
    merged = Incident(
        id=first.id if first else incident_id,
        state=State.HALTED if stopped else State.LOCATING,
        reason=stopped.reason if stopped else reason,
        trips=(*(earlier for incident in touching for earlier in incident.trips), trip),
        dark=frozenset(trip.area).union(*(incident.dark for incident in touching)),
        revision=first.revision if first else 0,
        pending=pending,
        failed=frozenset(switch for incident in touching for switch in incident.failed),
        doubted=frozenset(node for incident in touching for node in incident.doubted),
        stopped_by=stopped.stopped_by if stopped else None,
    )
    actions: list[Action] = [Record("lockout", reason, merged)]
    for absorbed in touching[1:]:
        why = f"Merged into incident {merged.id}."
        actions += recorded(replace(_closed(absorbed, why), merged_into=merged.id), "merged")[1]
    return merged, actions


def resume(incident: Incident) -> Transition:
    """Take an incident back from the journal. No approval outlives a restart."""
    text = "Refeed restarted."
    if pending := incident.pending:
        text += f" Command {pending.command.id} may or may not have been carried out."
        # A close may have met a fault, so it is followed to its end before anything is planned.
        incident = replace(incident, pending=replace(pending, inherited=True) if pending.command.close else None)
    if incident.state is State.EXECUTING:
        text += incident.parallel_warning
    if incident.state not in (State.RESTORED, State.REJECTED) and not incident.stopped_by:
        incident = replace(incident, state=State.LOCATING, reason=text, proposal=None)
    return recorded(incident, "resumed", text)


def _check_assumptions(incident: Incident, situation: Situation) -> Transition:
    """A switch that turns out to be open may have been opened for work before the trip. What it cut off stays off."""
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
    incident = replace(incident, dark=incident.dark - cut_off)
    why = f"{situation.listed(opened)} may have been open before the trip, so what lies beyond stays off."
    return _void(incident, why, situation) if incident.basis else recorded(incident, "kept_off", why)


def _follow_evidence(incident: Incident, situation: Situation) -> Transition:
    trips, news = [], []
    for before in incident.trips:
        settles_s = situation.now_s + situation.policy.settle_s if before.settles_s is None else before.settles_s
        trip = replace(before, settles_s=settles_s)
        trip = weigh(trip, situation.switching, incident.closing, situation.indicators, situation.now_s)
        trips.append(trip)
        if trip.location and trip.location != before.location:
            lines = [node for node in trip.suspects if table_of(node) != "bus"]
            news.append(f"The fault is at or near {situation.listed(lines or trip.suspects)}.")
    suspects = incident.suspects
    incident = replace(incident, trips=tuple(trips))
    if not news:
        return incident, []
    incident, actions = recorded(incident, "located", " ".join(news))
    if incident.basis and incident.suspects != suspects:
        incident, voided = _void(incident, "The fault indicators now give another location.", situation)
        actions += voided
    return incident, actions


def _follow_supply(incident: Incident, situation: Situation) -> Transition:
    live = situation.switching.surely_live
    if incident.pending or not incident.interrupted <= live:
        incident = replace(incident, live_since_s=None)
    elif incident.live_since_s is None:
        incident = replace(incident, live_since_s=situation.now_s)
    elif situation.now_s - incident.live_since_s >= situation.policy.settle_s:
        return recorded(_closed(incident, "Everything has supply again."), "closed")
    if back := (incident.dark | incident.doubted) & live:
        incident = replace(incident, dark=incident.dark - back, doubted=incident.doubted - back)
        return recorded(incident, "supplied", f"Supply is back at {situation.listed(back)}.")
    return incident, []


def _check_basis(incident: Incident, situation: Situation) -> Transition:
    if incident.basis is None:
        return incident, []
    pending = incident.pending
    moving = pending.command.switch if pending and pending.may_have_left else None
    change = incident.basis.change(situation.switching, situation.failed_with(incident), moving)
    return _void(incident, change, situation) if change else (incident, [])


def _void(incident: Incident, why: str, situation: Situation) -> Transition:
    due_s = situation.now_s + situation.policy.settle_s
    reason = f"{why} Planning again from the present state."
    if incident.state is State.EXECUTING:
        return recorded(replace(incident.halted(reason, due_s), basis=None), "halted")
    return recorded(proposing.plan_again(incident, reason, due_s), "voided")


def _act_when_due(incident: Incident, situation: Situation) -> Transition:
    if incident.state is State.EXECUTING:
        return execution.advance(incident, situation)
    if incident.state is State.LOCATING and incident.due_s is None:
        incident = replace(incident, due_s=situation.now_s + situation.policy.settle_s)
    if incident.due_s is None or situation.now_s < incident.due_s:
        return incident, []
    if incident.state is State.PROPOSED:
        reason = "The plan has expired. Planning again from the present state."
        return recorded(proposing.plan_again(incident, reason, situation.now_s), "expired")
    if incident.pending or incident.live_since_s is not None or any(not trip.location for trip in incident.trips):
        return incident, []
    return proposing.request_plan(incident, situation)


def _closed(incident: Incident, reason: str) -> Incident:
    return replace(incident, state=State.CLOSED, reason=reason, dark=frozenset(), pending=None, basis=None, due_s=None)
