"""What an operator may ask of an incident, besides approving its plan. Each raises RefusedError if it does not fit."""

from dataclasses import replace

from refeed_daemon.control import faults
from refeed_daemon.control.actions import RefusedError, Transition, recorded, refusal
from refeed_daemon.control.detection.following import closed
from refeed_daemon.control.events import Dismiss, Exclude, Reject, Relocate, Repaired, Replan, Stop
from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.live.field import LONG_AGO
from refeed_daemon.control.situation import Situation

_PEACE_S = 60.0  # After a rejection, however soon the next check is due.


def reject(incident: Incident, request: Reject, situation: Situation) -> Transition:
    if incident.state not in (State.LOCATING, State.PLANNING, State.PROPOSED):
        raise refusal(incident, "there is no plan to reject")
    proposal = incident.proposal
    in_hand = [plan.id for plan in (proposal, *proposal.alternatives)] if proposal else []
    if request.plan_id not in (None, *in_hand):
        raise refusal(incident, "that plan is no longer the one in hand")
    reason = f"{request.by} rejected the plan.{incident.loose_ends}"
    # Turning down one period's steps does not give up those of the next.
    timetable = incident.timetable if incident.reviewing else None
    if timetable:
        reason += " Refeed asks again when the next step is due."
        timetable = replace(timetable, review_s=max(timetable.review_s, situation.now_s + _PEACE_S))
    incident = replace(incident, timetable=timetable, reviewing=timetable is not None)
    incident = replace(incident, state=State.REJECTED, reason=reason, basis=None, due_s=None)
    return recorded(incident, "rejected", by=request.by)


def can_stop(incident: Incident) -> bool:
    return incident.state not in (State.RESTORED, State.REJECTED) or incident.timetable is not None


def stop(incident: Incident, request: Stop) -> Transition:
    if not can_stop(incident):
        raise refusal(incident, "there is nothing to stop")
    reason = f"{request.by} stopped the switching. It stays so until an operator asks for a new plan."
    incident = replace(incident.halted(reason), stopped_by=request.by, basis=None, timetable=None)
    return recorded(incident, "stopped", by=request.by)


def replan(incident: Incident, request: Replan, situation: Situation) -> Transition:
    if incident.state is State.EXECUTING:
        raise refusal(incident, "stop it first")
    return _afresh(incident, "replan", f"{request.by} asked for a new plan.", request.by, situation)


def exclude(incident: Incident, request: Exclude, situation: Situation) -> Transition:
    switch, label = request.switch, situation.label(request.switch)
    if request.excluded:
        incident = replace(incident, excluded=incident.excluded | {switch})
        return _afresh(incident, "excluded", f"{request.by} excluded {label}.", request.by, situation)
    now = situation.switching
    if switch not in now.network.switch:
        return _give_device_back(incident, request, situation)
    given_back = replace(incident, excluded=incident.excluded - {switch}, failed=incident.failed - {switch})
    if now.shows(switch, closed=False) and switch in situation.off_limits(given_back):
        given_back = replace(given_back, moved={**incident.moved, switch: False})
    if why := situation.off_limits(given_back).get(switch) or now.held.get(switch):
        raise RefusedError(f"{label} is {why}, which this incident cannot lift.")
    regained = _regained(incident, switch, situation)
    if switch not in situation.off_limits(incident) and not regained:
        raise RefusedError(f"{label} is not excluded from incident {incident.id}.")
    text = f"{request.by} gave {label} back" + (f", and with it {situation.listed(regained)}." if regained else ".")
    return _afresh(replace(given_back, dark=incident.dark | regained), "included", text, request.by, situation)


def relocate(incident: Incident, request: Relocate, situation: Situation) -> Transition:
    named = frozenset(request.suspects)
    if not named:
        incident = replace(incident, trips=tuple(replace(t, stated=(), stated_by=None) for t in incident.trips))
        return _afresh(incident, "relocated", f"{request.by} went back to the indicators.", request.by, situation)
    moved = faults.relocated(incident, named, request.by, situation)
    cleared = incident.suspects - moved.suspects
    text = f"{request.by} put the fault at {situation.listed(named)}."
    text += f" No longer suspect: {situation.listed(cleared)}." if cleared else ""
    return _afresh(moved, "relocated", text, request.by, situation)


def repaired(incident: Incident, request: Repaired, situation: Situation) -> Transition:
    named = frozenset(request.elements)
    mended = faults.mended(incident, named, situation)
    cleared = incident.suspects - mended.suspects
    text = f"{request.by} reports the repair of {situation.listed(cleared or named)}."
    # The report frees what was opened to isolate the fault, and not what is opened after it.
    beside = situation.wiring.switches_at(cleared)
    freed = {switch: False for switch in situation.opened_by_others(incident) if switch in beside}
    return _afresh(replace(mended, moved={**mended.moved, **freed}), "repaired", text, request.by, situation)


def dismiss(incident: Incident, request: Dismiss, situation: Situation) -> Transition:
    if incident.state is State.EXECUTING or incident.is_busy:
        raise refusal(incident, "a switch may still move for it")
    # Once the incident is gone, only a mark says that its fault must stay dead.
    if unguarded := incident.suspects.difference(situation.seen_live(incident), situation.switching.worked_on):
        raise RefusedError(
            f"The fault at {situation.listed(unguarded)} would be forgotten. "
            "Report its repair, or put it under a work permit or an earth."
        )
    reason = f"{request.by} closed the incident."
    if incident.opened:
        reason += situation.told(incident.opened, " The breaker of {} stays open.", " The breakers of {} stay open.")
    if incident.dispatched:
        reason += situation.told(
            incident.dispatched, " {} stays as it was last set.", " {} stay as they were last set."
        )
    if incident.started:
        reason += situation.told(
            incident.started, " {} goes on holding its island.", " {} go on holding their islands."
        )
    if incident.tapped:
        reason += situation.told(incident.tapped, " {} stays at its tap.", " {} stay at their taps.")
    return recorded(closed(incident, reason), "closed", by=request.by)


def _give_device_back(incident: Incident, request: Exclude, situation: Situation) -> Transition:
    """Unlike a switch, a load breaker that somebody else has opened is never Refeed's to close."""
    device, label = request.switch, situation.label(request.switch)
    given_back = replace(incident, excluded=incident.excluded - {device}, failed=incident.failed - {device})
    given_back = replace(given_back, maybe_opened=incident.maybe_opened - {device})
    if device in incident.failed and (held := incident.dispatched.get(device)):
        given_back = replace(given_back, dispatched={**incident.dispatched, device: replace(held, set_point=None)})
    if device not in incident.excluded | incident.failed:
        if why := situation.off_limits(given_back).get(device) or situation.switching.held.get(device):
            raise RefusedError(f"{label} is {why}, which this incident cannot lift.")
        raise RefusedError(f"{label} is not excluded from incident {incident.id}.")
    return _afresh(given_back, "included", f"{request.by} gave {label} back.", request.by, situation)


def _regained(incident: Incident, switch: str, situation: Situation) -> frozenset[str]:
    """What this switch has cut off, and becomes the incident's to restore as it is given back."""
    now, wiring, moved_s = situation.switching, situation.wiring, situation.field.moved_s
    ends = wiring.ends.get(switch, ())
    dead = frozenset(wiring.walk((end for end in ends if end not in now.live), now.closed))
    if switch in incident.failed | incident.excluded:
        # The operator may mean only the switch, and somebody may have switched off what lies beside it.
        around = (moved_s.get(other, LONG_AGO) for other in wiring.switches_at(dead) if other not in now.closed)
        if now.live.isdisjoint(ends) or moved_s.get(switch) != max(around, default=LONG_AGO):
            return frozenset()
    ours = wiring.normally_live if switch in incident.failed else incident.interrupted
    regained = (dead & situation.dead_for_other_reasons(incident)).intersection(ours)
    return regained.difference(*(other.interrupted for other in situation.others))


def _afresh(incident: Incident, kind: str, text: str, by: str, situation: Situation) -> Transition:
    """End the plan in hand, and ask for another."""
    reason = text + incident.loose_ends
    incident = replace(
        incident, state=State.LOCATING, reason=reason, stopped_by=None, proposal=None, basis=None, due_s=situation.now_s
    )
    return recorded(replace(incident, no_way_back=None, margin=1.0, reviewing=False), kind, by=by)
