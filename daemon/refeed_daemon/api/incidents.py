"""The incident routes. They run on the event loop, so each sees the control room between two events."""

from contextlib import suppress
from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, HTTPException
from pydantic import Field

from refeed_daemon.api.auth import Operator, Service, Viewer
from refeed_daemon.api.fields import Name, Names, Strict, devices_of, ids_of, number_in
from refeed_daemon.api.pictures import previews
from refeed_daemon.api.views import incident_view
from refeed_daemon.control import events
from refeed_daemon.control.actions import RefusedError
from refeed_daemon.control.plans.proposal import Proposal
from refeed_daemon.control.policy import MOST_REPAIR_H
from refeed_daemon.service.aside import aside
from refeed_daemon.service.dispatcher import Dispatcher
from refeed_optimizer.topology.outage import FAULTABLE

router = APIRouter(prefix="/api/v1")
_ONE = "/incidents/{incident_id}"

View = dict[str, Any]


class WholePlan(Strict):
    """With a "step" that was ignored, an operator would approve more than was meant."""

    plan_id: str | int


class OneStep(Strict):
    plan_id: Name
    step: int


class OneSwitch(Strict):
    switch: Name


class Elements(Strict):
    elements: Names


class Repair(Strict):
    elements: Names = Field(default_factory=list)


class RepairTime(Strict):
    hours: Annotated[float, Field(gt=0, le=MOST_REPAIR_H)] | None = None
    at: Annotated[str, Field(max_length=64)] | None = None


class Report(Strict):
    order: Name
    done: bool


async def _known(service: Service, _: Viewer, incident_id: str) -> int:
    number = number_in(incident_id)
    if number is None or service.cases.get(number) is None:
        raise HTTPException(404, "There is no such incident.")
    return number


Number = Annotated[int, Depends(_known)]


def _view(service: Dispatcher, number: int) -> View:
    case = service.cases.get(number)
    assert case
    return incident_view(case, service.room)


async def _ask(service: Dispatcher, request: events.IncidentRequest) -> View:
    await service.ask(request)
    return _view(service, request.incident)


async def _answer(service: Dispatcher, request: events.Approve | events.Reject) -> View:
    """Whoever answers a plan that has ended is told why it has."""
    try:
        return await _ask(service, request)
    except RefusedError as refusal:
        case = service.cases.get(request.incident)
        if case and case.plan_changed and not _plan_in_hand(service, request.incident, request.plan_id):
            raise RefusedError(f"{refusal} {case.plan_changed}") from None
        raise


def _plan_in_hand(service: Dispatcher, number: int, plan_id: str | None) -> Proposal | None:
    incident = service.room.incidents.get(number)
    in_hand = incident.proposal if incident and incident.has_plan_in_hand else None
    return next((plan for plan in (in_hand, *in_hand.alternatives) if plan.id == plan_id), None) if in_hand else None


@router.get("/incidents")
async def list_incidents(service: Service, _: Viewer) -> list[View]:
    """Every open incident and the latest closed ones, newest first."""
    return [incident_view(case, service.room) for case in service.cases.newest_first()]


@router.get(_ONE)
async def read_incident(service: Service, number: Number) -> View:
    """One incident, with its entries in the journal."""
    view = _view(service, number)
    return {**view, "timeline": await service.timeline(number)}


@router.get(f"{_ONE}/preview")
async def preview(service: Service, number: Number, plan_id: str) -> list[View]:
    """The network now, and after each step that is left of this plan or alternative."""
    if (proposal := _plan_in_hand(service, number, plan_id)) is None:
        raise HTTPException(409, "That plan is not in hand.")
    return await aside(previews, service.room.field.switching, proposal.plan["steps"], proposal.done)


@router.post(f"{_ONE}/approve", status_code=202)
async def approve(service: Service, operator: Operator, number: Number, body: WholePlan) -> View:
    """Run this plan, or this alternative to it. 409 if it is no longer the one to run."""
    return await _answer(service, events.Approve(number, operator.name, str(body.plan_id)))


@router.post(f"{_ONE}/step", status_code=202)
async def approve_step(service: Service, operator: Operator, number: Number, body: OneStep) -> View:
    """Run the next step only, with any that cannot wait after it."""
    return await _answer(service, events.Approve(number, operator.name, body.plan_id, body.step))


@router.post(f"{_ONE}/reject", status_code=202)
async def reject(
    service: Service, operator: Operator, number: Number, plan_id: Annotated[Name | None, Body(embed=True)] = None
) -> View:
    """Turn the plan down, and leave the outage to the operator. With `plan_id`, 409 if another has taken its place."""
    return await _answer(service, events.Reject(number, operator.name, plan_id))


@router.post(f"{_ONE}/stop", status_code=202)
async def stop(service: Service, operator: Operator, number: Number) -> View:
    """Send no further command, and stay halted until a new plan is asked for."""
    return await _ask(service, events.Stop(number, operator.name))


@router.post("/stop", status_code=202)
async def stop_all(service: Service, operator: Operator) -> list[View]:
    """Stop every incident at once."""
    await service.ask(events.StopAll(operator.name))
    return [_view(service, number) for number in reversed(list(service.room.incidents))]


@router.post(f"{_ONE}/replan", status_code=202)
async def replan(service: Service, operator: Operator, number: Number) -> View:
    """Plan again from the present state."""
    return await _ask(service, events.Replan(number, operator.name))


@router.post(f"{_ONE}/exclude", status_code=202)
async def exclude(service: Service, operator: Operator, number: Number, body: OneSwitch) -> View:
    """Plan again without this switch, load breaker, generator or tap changer."""
    (switch,) = devices_of(service.site.network, [body.switch])
    return await _ask(service, events.Exclude(number, operator.name, switch))


@router.post(f"{_ONE}/include", status_code=202)
async def include(service: Service, operator: Operator, number: Number, body: OneSwitch) -> View:
    """Give back a device that was excluded or has failed, or a switch that somebody else opened."""
    (switch,) = devices_of(service.site.network, [body.switch])
    return await _ask(service, events.Exclude(number, operator.name, switch, excluded=False))


@router.post(f"{_ONE}/locate", status_code=202)
async def locate(service: Service, operator: Operator, number: Number, body: Elements) -> View:
    """Say where the fault is. An empty list goes back to the indicators."""
    suspects = ids_of(service.site.network, body.elements, FAULTABLE)
    return await _ask(service, events.Relocate(number, operator.name, suspects))


@router.post(f"{_ONE}/report", status_code=202)
async def report(service: Service, operator: Operator, number: Number, body: Report) -> View:
    """Enter whether a crew has carried out its order."""
    return await _ask(service, events.CrewReport(number, operator.name, body.order, body.done))


@router.post(f"{_ONE}/repaired", status_code=202)
async def repaired(service: Service, operator: Operator, number: Number, body: Repair | None = None) -> View:
    """Report the repair, and get the way back to normal. With several faults, name the one that is repaired."""
    elements = ids_of(service.site.network, body.elements if body else (), FAULTABLE)
    return await _ask(service, events.Repaired(number, operator.name, elements))


@router.post(f"{_ONE}/repair-time", status_code=202)
async def repair_time(service: Service, operator: Operator, number: Number, body: RepairTime) -> View:
    """Say when the repair is expected: in so many `hours` from now, or `at` a time with its offset from UTC."""
    if (body.hours is None) == (body.at is None):
        raise HTTPException(422, 'Send either "hours" or "at".')
    at_s = service.now_s + body.hours * 3600 if body.hours else _seconds_in(body.at or "")
    return await _ask(service, events.ExpectRepair(number, operator.name, at_s))


def _seconds_in(text: str) -> float:
    with suppress(ValueError, OverflowError):
        if (at := datetime.fromisoformat(text)).tzinfo:
            return at.timestamp()
    raise HTTPException(422, '"at" does not fit. Send a time with its offset, such as "2026-06-01T18:00+02:00".')


@router.post(f"{_ONE}/close", status_code=202)
async def close(service: Service, operator: Operator, number: Number) -> View:
    """End the incident, and leave the switches as they stand."""
    return await _ask(service, events.Dismiss(number, operator.name))
