"""When a timetable is planned again on live data: as periods fall due, and as the repair moves."""

import math
from dataclasses import replace

from refeed_daemon.control.actions import Action, Record, RefusedError, Transition, recorded, refusal
from refeed_daemon.control.events import ExpectRepair
from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.policy import MOST_REPAIR_H
from refeed_daemon.control.schedule.timetable import Timetable
from refeed_daemon.control.situation import Situation


def follow_repair_time(incident: Incident, situation: Situation) -> Transition:
    forecast, policy, now_s = situation.field.forecast, situation.policy, situation.now_s
    if forecast is None or incident.repaired:
        return incident, []
    if incident.repair_at_s is None:  # It began before the site had a forecast.
        tripped_s = incident.trips[-1].at_s or now_s
        incident = replace(incident, repair_at_s=tripped_s + policy.repair_h * 3600)
    assert incident.repair_at_s
    if now_s < incident.repair_at_s:
        return incident, []
    until_s = now_s + policy.overrun_h * 3600
    text = (
        f"The repair was expected by {forecast.told(incident.repair_at_s)}, and has not been reported. "
        f"Refeed now plans until {forecast.told(until_s)}. Enter the time at which it is expected."
    )
    return recorded(_until(until_s, replace(incident, overdue=True), text, now_s), "overdue", text)


def expect_repair(incident: Incident, request: ExpectRepair, situation: Situation) -> Transition:
    """It lifts no stop, and leaves a running plan alone. Raises RefusedError."""
    forecast, now_s = situation.field.forecast, situation.now_s
    if forecast is None:
        raise RefusedError("This site has no forecast, so no plan rests on a repair time. Add [forecast] to its file.")
    if incident.repaired:
        raise refusal(incident, "its repair has been reported already")
    if not now_s < request.at_s <= now_s + MOST_REPAIR_H * 3600:
        raise RefusedError(f"Give a time that is yet to come, and at most {MOST_REPAIR_H:g} hours from now.")
    text = f"{request.by} expects the repair by {forecast.told(request.at_s)}."
    incident = _until(request.at_s, replace(incident, overdue=False), text, now_s)
    return recorded(incident, "repair_time", text, request.by)


def _until(repair_at_s: float, incident: Incident, why: str, now_s: float) -> Incident:
    """A load that has been picked up stays on, so a plan for another repair time must not be approved."""
    incident = review_soon(replace(incident, repair_at_s=repair_at_s), now_s)
    if incident.state in (State.PLANNING, State.PROPOSED) or (incident.state is State.HALTED and incident.due_s):
        reason = why + incident.loose_ends
        return replace(incident, state=State.PLANNING, reason=reason, proposal=None, basis=None, due_s=now_s)
    return incident


def review_soon(incident: Incident, now_s: float) -> Incident:
    return replace(incident, timetable=replace(incident.timetable, review_s=now_s)) if incident.timetable else incident


def review_by(incident: Incident, at_s: float) -> Incident:
    return review_soon(incident, min(at_s, incident.timetable.review_s)) if incident.timetable else incident


def begin_when_due(incident: Incident, situation: Situation) -> Transition:
    is_at_rest = incident.state is State.RESTORED or (incident.state is State.REJECTED and incident.reviewing)
    if not (situation.field.forecast and is_at_rest) or incident.repaired:
        return incident, []
    # One that seems to come from the future was made before the clock was set back.
    if incident.timetable and incident.timetable.made_s - 1 < situation.now_s < incident.timetable.review_s:
        return incident, []
    if situation.loads.lag_behind((*incident.moved, *incident.names), situation.now_s):
        return incident, []
    reason = "Checking on live data what is due."
    incident = replace(incident, state=State.PLANNING, reason=reason, proposal=None, basis=None, reviewing=True)
    return recorded(replace(incident, due_s=situation.now_s), "review")


def horizon_s(incident: Incident, situation: Situation) -> float:
    """The next period is always in view in time, even if the repair should come before it."""
    policy, now_s = situation.policy, situation.now_s
    until_s = now_s + policy.overrun_h * 3600 if incident.repaired else incident.repair_at_s
    return max(until_s or now_s, now_s + policy.notice_s + 1)


def with_timetable(incident: Incident, timetable: Timetable, situation: Situation) -> Transition:
    """Tells the operator of each step that is newly postponed, or is put off further."""
    forecast, before = situation.field.forecast, incident.timetable
    assert forecast
    told = {each.device: _due_s(before, each.device) for each in before.postponed} if before else {}
    incident = replace(incident, timetable=timetable)
    actions: list[Action] = []
    for each in timetable.postponed:
        due_s = _due_s(timetable, each.device)
        if each.device not in told or (due_s or math.inf) > (told[each.device] or math.inf):
            what = "The pickup of" if situation.is_load(each.device) else "The set point of"
            when = f"It is now due at {forecast.told(due_s)}." if due_s else "It has no new time yet."
            text = f"{what} {situation.label(each.device)} is postponed: {each.why}. {when}"
            actions.append(Record("postponed", text, incident))
    return incident, actions


def whats_next(incident: Incident, situation: Situation) -> str:
    """Sentences to append to a reason."""
    forecast, timetable = situation.field.forecast, incident.timetable
    if not (forecast and timetable):
        return ""
    text = ""
    if incident.opened:
        text += situation.told(incident.opened, " {} waits behind an open breaker.", " {} wait behind open breakers.")
    if timetable.later:
        at_s = min(due.at_s for due in timetable.later)
        devices = {due.device for due in timetable.later if due.at_s == at_s}
        text += situation.told(devices, " Next is {}", " Next are {}")
        text += f", at {forecast.told(at_s)}, with an approval of {'its' if len(devices) == 1 else 'their'} own."
    return " ".join([text, *timetable.warnings]).rstrip()


def _due_s(timetable: Timetable, device: str) -> float | None:
    return next((due.at_s for due in timetable.later if due.device == device), None)
