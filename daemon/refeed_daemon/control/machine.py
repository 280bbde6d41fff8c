"""One incident's life as pure functions: (incident, event) -> (incident, actions)."""

from collections.abc import Sequence
from dataclasses import replace

from refeed_daemon.control import events, requests
from refeed_daemon.control.actions import Action, Record, Transition, recorded
from refeed_daemon.control.detection import following
from refeed_daemon.control.detection.evidence import Trip
from refeed_daemon.control.execution import crews, steps
from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.islands.following import follow_islands, follow_starts_by_hand
from refeed_daemon.control.plans import approval, proposing
from refeed_daemon.control.plans.proof import PROOF_EVERY_S, disproof
from refeed_daemon.control.schedule import devices, reviews
from refeed_daemon.control.situation import Situation
from refeed_optimizer.topology.wiring import Wiring


def ask(incident: Incident, request: events.IncidentRequest, situation: Situation) -> Transition:
    incident = incident.asking("an operator has taken it in hand")
    match request:
        case events.Approve():
            return approval.approve(incident, request, situation)
        case events.Reject():
            return requests.reject(incident, request, situation)
        case events.Stop():
            return requests.stop(incident, request)
        case events.Replan():
            return requests.replan(incident, request, situation)
        case events.Exclude():
            return requests.exclude(incident, request, situation)
        case events.Relocate():
            return requests.relocate(incident, request, situation)
        case events.CrewReport():
            return crews.take_report(incident, request, situation)
        case events.Repaired():
            return requests.repaired(incident, request, situation)
        case events.ExpectRepair():
            return reviews.expect_repair(incident, request, situation)
        case events.Dismiss():
            return requests.dismiss(incident, request, situation)


def hear(incident: Incident, news: events.PlannerAnswer | events.CommandNews, situation: Situation) -> Transition:
    match news:
        case events.PlanReady() | events.PlanFailed():
            return proposing.take_answer(incident, news, situation)
        case events.AlternativesReady():
            return proposing.take_alternatives(incident, news, situation)
        case events.CommandJournalled():
            return steps.release(incident, situation)
        case events.CommandOutcome():
            return steps.note_outcome(incident, news, situation)


def follow(incident: Incident, situation: Situation) -> Transition:
    """Take in what the field and the clock have brought."""
    actions: list[Action] = []
    for rule in (
        following.follow_entries,
        steps.follow_feedback,
        follow_starts_by_hand,
        follow_islands,
        devices.follow_devices,
        following.follow_shedding,
        following.check_assumptions,
        following.follow_evidence,
        following.follow_return,
        following.follow_end,
        reviews.follow_repair_time,
    ):
        incident, more = rule(incident, situation)
        actions += more
        if incident.state is State.CLOSED:
            break
    return incident, actions


def act(incident: Incident, situation: Situation) -> Transition:
    """Do what that calls for. The guards come before the step that may command."""
    actions: list[Action] = []
    for rule in (
        _guard_journal,
        proposing.check_basis,
        crews.guard_orders,
        _prove_while_waiting,
        reviews.begin_when_due,
        _act_when_due,
    ):
        incident, more = rule(incident, situation)
        actions += more
    return incident, actions


def wind_down(reason: str, incident: Incident, situation: Situation) -> Transition:
    """In place of `act`, once the run is ending. As after a stop, even a parallel is left to the operator."""
    if incident.state is not State.EXECUTING:
        return _guard_journal(incident, situation)
    sent = (incident.pending.command,) if incident.pending and incident.pending.may_have_left else ()
    if incident.planned == sent:  # It needs no new command, and may yet end as done.
        return act(incident, situation)
    halted = incident.asking("its plan was cut short").halted(f"{reason} The plan ends here.", situation.now_s)
    return recorded(replace(halted, basis=None), "halted")


def open_incident(
    incident_id: int, trip: Trip, touching: Sequence[Incident], wiring: Wiring, reason: str, repair_at_s: float | None
) -> Transition:
    """A trip's incident. It takes in those that it touches, under the id of the oldest."""
    first = touching[0] if touching else None
    stopped = next((incident for incident in touching if incident.stopped_by), None)
    # What a close under way has fed is part of this trip, and dark again.
    under_way = [
        replace(pending, energises=False) if pending.command.switch in trip.closed else pending
        for incident in touching
        for pending in filter(None, (incident.pending, *incident.orders))
    ]
    orders = {order.command.id for incident in touching for order in incident.orders}
    dark_since_s = {node: trip.at_s for node in trip.area if node in wiring.loads_at}
    repairs_s = [at_s for at_s in (repair_at_s, *(incident.repair_at_s for incident in touching)) if at_s]
    merged = Incident(
        id=first.id if first else incident_id,
        state=State.HALTED if stopped else State.LOCATING,
        reason=stopped.reason if stopped else reason + "".join(i.loose_ends for i in touching if i.has_plan_in_hand),
        trips=(*(earlier for incident in touching for earlier in incident.trips), trip),
        dark=frozenset(trip.area).union(*(incident.dark for incident in touching)),
        revision=first.revision if first else 0,
        pending=next((pending for pending in under_way if pending.command.id not in orders), None),
        orders=tuple(pending for pending in under_way if pending.command.id in orders),
        moved={switch: closed for incident in touching for switch, closed in incident.moved.items()},
        failed=frozenset(switch for incident in touching for switch in incident.failed),
        excluded=frozenset(switch for incident in touching for switch in incident.excluded),
        doubted=frozenset(node for incident in touching for node in incident.doubted),
        typed=frozenset(switch for incident in touching for switch in incident.typed),
        dark_since_s=dark_since_s | {bus: at_s for i in touching for bus, at_s in i.dark_since_s.items()},
        opened=frozenset(load for incident in touching for load in incident.opened),
        maybe_opened=frozenset(load for incident in touching for load in incident.maybe_opened),
        off_since_s={load: at_s for incident in touching for load, at_s in incident.off_since_s.items()},
        cold_until_s={load: at_s for incident in touching for load, at_s in incident.cold_until_s.items()},
        dispatched={unit: held for incident in touching for unit, held in incident.dispatched.items()},
        running=frozenset(unit for incident in touching for unit in incident.running),
        started={unit: at_s for incident in touching for unit, at_s in incident.started.items()},
        starting=frozenset(unit for incident in touching for unit in incident.starting),
        tapped={changer: position for incident in touching for changer, position in incident.tapped.items()},
        islanded=frozenset(node for incident in touching for node in incident.islanded),
        names={device: name for incident in touching for device, name in incident.names.items()},
        repair_at_s=max(repairs_s, default=None),
        supplied_s=max((incident.supplied_s for incident in touching), default=0.0),
        asks_because=next((incident.asks_because for incident in touching if incident.asks_because), None),
        stopped_by=stopped.stopped_by if stopped else None,
    )
    actions: list[Action] = [Record("source_lost" if trip.source_bus else "lockout", reason, merged)]
    for absorbed in touching[1:]:
        why = f"Merged into incident {merged.id}."
        actions += recorded(replace(following.closed(absorbed, why), merged_into=merged.id), "merged")[1]
    return merged, actions


def resume(incident: Incident) -> Transition:
    """Take an incident back from the journal. No approval outlives a restart."""
    text = "Refeed restarted."
    if pending := incident.pending:
        text += f" Command {pending.command.id} may or may not have been carried out."
        # It is followed to its end before anything is planned: a close may have met a fault.
        if pending.command.manual:
            incident = replace(incident, pending=None, orders=(*incident.orders, pending))
        else:
            incident = replace(incident, pending=replace(pending, inherited=True))
    if incident.has_plan_in_hand:
        text += incident.loose_ends
    if incident.state not in (State.RESTORED, State.REJECTED) and not incident.stopped_by:
        incident = replace(incident, state=State.LOCATING, reason=text, proposal=None, no_way_back=None)
    return recorded(incident.asking("Refeed has restarted"), "resumed", text)


def _guard_journal(incident: Incident, situation: Situation) -> Transition:
    actions: list[Action] = []
    if situation.journal_trouble and incident.state is State.EXECUTING:
        incident = incident.asking("the journal has failed")
        incident, actions = proposing.void(incident, situation.journal_trouble, situation)
    # It would hold up every other plan, and those are still good as advice.
    if situation.journal_trouble and incident.pending and not incident.pending.may_have_left:
        incident, more = steps.withdraw(incident, situation)
        actions += more
    return incident, actions


def _prove_while_waiting(incident: Incident, situation: Situation) -> Transition:
    """Loads change while a plan waits for an operator or a crew."""
    proposal, due_s = incident.proposal, incident.proof_due_s
    if not (proposal and incident.planned) or due_s is None or situation.now_s < due_s:
        return incident, []
    for_crew = incident.orders and all(crews.is_unmoved(order, situation) for order in incident.orders)
    if not (for_crew or incident.state is State.PROPOSED) or any(other.pending for other in situation.others):
        return incident, []
    if not proposal.in_parallel and (why := disproof(incident, situation, proposal.remaining)):
        return proposing.disproved(incident, why, situation)
    return replace(incident, proof_due_s=situation.now_s + PROOF_EVERY_S), []


def _act_when_due(incident: Incident, situation: Situation) -> Transition:
    if incident.state is State.EXECUTING:
        return steps.advance(incident, situation)
    if incident.state is State.LOCATING and incident.due_s is None:
        incident = replace(incident, due_s=situation.now_s + situation.policy.settle_s)
    if incident.due_s is None or situation.now_s < incident.due_s:
        return incident, []
    if incident.state is State.PROPOSED:
        reason = f"The plan has expired. {proposing.PLANNING_AGAIN}"
        return recorded(proposing.plan_again(incident, reason, situation.now_s), "expired")
    is_unsettled = (incident.live_since_s is not None and not incident.repaired) or any(
        not trip.location for trip in incident.trips
    )
    # One plan is made at a time, so that each can leave room for those before it.
    must_queue = any(other.awaits_planner or other.pending for other in situation.others)
    if incident.is_busy or is_unsettled or must_queue:
        return incident, []
    return proposing.request_plan(incident, situation)
