"""The routes for tags, permits and earths, positions, modes and alarms."""

from typing import Annotated, Any

from fastapi import APIRouter, HTTPException
from pydantic import Field, StringConstraints

from refeed_adapters.field.points import Signal
from refeed_daemon.api.auth import Operator, Service, Viewer
from refeed_daemon.api.fields import Name, Names, Strict, devices_of, ids_of, naming, number_in
from refeed_daemon.api.seen import seen_in
from refeed_daemon.api.views import with_names
from refeed_daemon.control import events
from refeed_daemon.control.live.field import LiveField
from refeed_daemon.control.live.register import Mark, MarkKind
from refeed_daemon.control.policy import Mode
from refeed_daemon.control.room import ControlRoom
from refeed_daemon.service.clock import timestamp
from refeed_daemon.site.site import breaker_named
from refeed_daemon.storage.accounts import Role
from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.topology.outage import FAULTABLE

router = APIRouter(prefix="/api/v1")

View = dict[str, Any]

_MARKABLE = {
    MarkKind.HOT_LINE: ("switch", *FAULTABLE),
    MarkKind.PERMIT: FAULTABLE,
    MarkKind.EARTH: FAULTABLE,
}


class NewMark(Strict):
    kind: Annotated[MarkKind, Field(strict=False)]
    elements: Annotated[Names, Field(min_length=1)]
    text: Annotated[str, StringConstraints(max_length=1000)] = ""


class HandPosition(Strict):
    switch: Name
    closed: bool


class NewMode(Strict):
    mode: Annotated[Mode, Field(strict=False)]
    feeder: Name | None = None


@router.get("/marks")
async def list_marks(service: Service, _: Viewer) -> list[View]:
    """The tags, permits and earths that stand, oldest first."""
    return marks_view(service.room.field)


@router.post("/marks", status_code=201)
async def place_mark(service: Service, operator: Operator, body: NewMark) -> View:
    """It holds from this moment, and is on disk when the answer comes."""
    network, tables = service.site.network, _MARKABLE.get(body.kind)
    elements = ids_of(network, body.elements, tables) if tables else devices_of(network, body.elements)
    record = await service.ask(events.PlaceMark(operator.name, body.kind, elements, body.text))
    assert record.register
    return _mark_view(record.register.marks[-1], service.room.field)


@router.delete("/marks/{mark_id}", status_code=204)
async def lift_mark(service: Service, operator: Operator, mark_id: str) -> None:
    mark = next((mark for mark in service.room.field.register.marks if mark.id == number_in(mark_id)), None)
    if mark is None:
        raise HTTPException(404, "No such mark stands.")
    await service.ask(events.LiftMark(operator.name, mark.id))


@router.get("/switches")
async def list_switches(service: Service, _: Viewer) -> list[View]:
    """Where each switch stands, how that is known, and why it may not move."""
    return [switch_view(switch.id, service.room) for switch in service.site.network.switches]


@router.post("/positions", status_code=202)
async def enter_position(service: Service, operator: Operator, body: HandPosition) -> View:
    """For a switch with no position point."""
    (switch,) = ids_of(service.site.network, [body.switch], ["switch"])
    await service.ask(events.EnterPosition(operator.name, switch, body.closed))
    return switch_view(switch, service.room)


@router.get("/modes")
async def read_modes(service: Service, _: Viewer) -> View:
    """The mode that holds for the system, and for each feeder by its breaker."""
    return modes_view(service.room.field)


@router.post("/modes", status_code=202)
async def set_mode(service: Service, operator: Operator, body: NewMode) -> View:
    """For one feeder, or else for the system. The site file's mode is the most that can be set."""
    if body.mode is Mode.AUTOMATIC and not operator.role.covers(Role.ADMIN):
        raise HTTPException(403, "Only an admin may let Refeed switch without approval.")
    with naming():
        breaker = None if body.feeder is None else breaker_named(service.site.network, body.feeder)
    await service.ask(events.SetMode(operator.name, body.mode, breaker))
    return modes_view(service.room.field)


@router.get("/alarms")
async def list_alarms(service: Service, _: Viewer) -> list[View]:
    """What needs an operator now, the gravest first."""
    return [
        {
            "kind": a.kind.value,
            "subject": a.subject,
            "text": a.text,
            "incident": a.incident,
            "since": timestamp(a.since_s),
        }
        for a in service.centre.alarms.standing
    ]


def marks_view(field: LiveField) -> list[View]:
    return [_mark_view(mark, field) for mark in field.register.marks]


def _mark_view(mark: Mark, field: LiveField) -> View:
    view = {"id": mark.id, "kind": mark.kind.value, "elements": list(mark.elements)}
    return {**with_names(view, field.network), "text": mark.text, "by": mark.by, "placed_at": timestamp(mark.at_s)}


def switch_view(switch: str, room: ControlRoom) -> View:
    field = room.field
    now, by_hand = seen_in(room).now, switch in field.register.positions
    return {
        "id": switch,
        "name": field.network.label(switch),
        "closed": None if switch in now.unknown else switch in now.closed,
        "known_from": "field" if switch in field.having(Signal.POSITION) else "operator" if by_hand else "file",
        "manual": not field.network.switch[switch].remote,
        "held": now.held.get(switch),
    }


def modes_view(field: LiveField) -> View:
    breakers = [switch.id for switch in field.network.switches if switch.kind is SwitchKind.BREAKER]
    return {
        "system": field.modes.system.value,
        "feeders": {breaker: field.modes.at([breaker]).value for breaker in breakers},
        "names": {breaker: field.network.label(breaker) for breaker in breakers},
    }
