"""The incident routes. They run on the event loop, so each sees the control room between two events."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Body, HTTPException

from refeed_daemon.api.auth import Operator, Service, Viewer
from refeed_daemon.api.views import incident_view
from refeed_daemon.control.actions import RefusedError
from refeed_daemon.control.events import Approve, OperatorRequest, Reject, Replan, Stop
from refeed_daemon.service.dispatcher import Dispatcher
from refeed_daemon.storage.journal import Case

router = APIRouter(prefix="/api/v1/incidents")


def _case(service: Dispatcher, incident_id: str) -> Case:
    is_number = incident_id.isascii() and incident_id.isdigit() and len(incident_id) < 19
    if is_number and (case := service.cases.get(int(incident_id))):
        return case
    raise HTTPException(404, "There is no such incident.")


async def _ask(service: Dispatcher, incident_id: str, request: Callable[[int], OperatorRequest]) -> dict[str, Any]:
    try:
        await service.ask(request(_case(service, incident_id).incident.id))
    except RefusedError as refusal:
        raise HTTPException(409, str(refusal)) from None
    return incident_view(_case(service, incident_id), service.site)


@router.get("")
async def list_incidents(service: Service, _: Viewer) -> list[dict[str, Any]]:
    """Every open incident and the latest closed ones, newest first."""
    return [incident_view(case, service.site) for case in service.cases.newest_first()]


@router.get("/{incident_id}")
async def read_incident(service: Service, _: Viewer, incident_id: str) -> dict[str, Any]:
    """One incident, with its entries in the journal."""
    case = _case(service, incident_id)
    timeline = await service.timeline(case.incident.id)
    return {**incident_view(case, service.site), "timeline": timeline}


@router.post("/{incident_id}/approve", status_code=202)
async def approve(
    service: Service, operator: Operator, incident_id: str, plan_id: Annotated[str | int, Body(embed=True)]
) -> dict[str, Any]:
    """Run this plan. 409 if it is no longer the one to run."""
    return await _ask(service, incident_id, lambda number: Approve(number, operator.name, str(plan_id)))


@router.post("/{incident_id}/reject", status_code=202)
async def reject(service: Service, operator: Operator, incident_id: str) -> dict[str, Any]:
    """Turn the plan down, and leave the outage to the operator."""
    return await _ask(service, incident_id, lambda number: Reject(number, operator.name))


@router.post("/{incident_id}/stop", status_code=202)
async def stop(service: Service, operator: Operator, incident_id: str) -> dict[str, Any]:
    """Send no further command, and stay halted until a new plan is asked for."""
    return await _ask(service, incident_id, lambda number: Stop(number, operator.name))


@router.post("/{incident_id}/replan", status_code=202)
async def replan(service: Service, operator: Operator, incident_id: str) -> dict[str, Any]:
    """Plan again from the present state."""
    return await _ask(service, incident_id, lambda number: Replan(number, operator.name))
