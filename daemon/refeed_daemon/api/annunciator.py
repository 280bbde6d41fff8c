"""The routes for acknowledging and shelving."""

from typing import Annotated, Any

from fastapi import APIRouter
from pydantic import Field

from refeed_daemon.api.auth import Operator, Service, Viewer
from refeed_daemon.api.fields import Strict
from refeed_daemon.service.clock import timestamp
from refeed_daemon.service.dispatcher import Dispatcher

router = APIRouter(prefix="/api/v1/annunciator")

View = dict[str, Any]

_LONGEST_SHELVING_MIN = 12 * 60


class Seen(Strict):
    ids: Annotated[list[int], Field(min_length=1, max_length=1000)]


class Shelving(Strict):
    id: int
    minutes: Annotated[int, Field(ge=1, le=_LONGEST_SHELVING_MIN)]


@router.get("")
async def list_calls(service: Service, _: Viewer) -> list[View]:
    """Every incident and alarm that stands or has not been acknowledged. The unanswered come first."""
    return calls_view(service)


@router.post("/acknowledge")
async def acknowledge(service: Service, operator: Operator, body: Seen) -> list[View]:
    """It clears nothing. One that has been raised again has a new id, and is not acknowledged by its old one."""
    for call in service.annunciator.acknowledge(body.ids, operator.name, service.now_s):
        service.note("acknowledged", f"{operator.name} acknowledged: {call.text}", call.incident, operator.name)
    return calls_view(service)


@router.post("/shelve")
async def shelve(service: Service, operator: Operator, body: Shelving) -> list[View]:
    """Keep an alarm quiet for so long. If it still stands then, it is raised again."""
    call = service.annunciator.shelve(body.id, operator.name, service.now_s, body.minutes * 60.0)
    service.note(
        "shelved", f"{operator.name} shelved for {body.minutes} min: {call.text}", call.incident, operator.name
    )
    return calls_view(service)


def calls_view(service: Dispatcher) -> list[View]:
    return [
        {
            "id": call.id,
            "kind": call.kind,
            "subject": call.subject,
            "text": call.text,
            "incident": call.incident,
            "priority": call.priority,
            "since": timestamp(call.since_s),
            "standing": call.standing,
            "acknowledged_by": call.acknowledged_by,
            "acknowledged_at": call.acknowledged_s and timestamp(call.acknowledged_s),
            "may_be_shelved": call.may_be_shelved,
            "shelved_until": call.shelved_until_s and timestamp(call.shelved_until_s),
        }
        for call in service.annunciator.calls
    ]
