"""The islands that stand."""

import math
from typing import Any

from fastapi import APIRouter

from refeed_daemon.api.auth import Service, Viewer
from refeed_daemon.api.seen import seen_in
from refeed_daemon.api.views import loads_view, with_names
from refeed_daemon.control.islands.standing import Standing, standing
from refeed_daemon.service.dispatcher import Dispatcher

router = APIRouter(prefix="/api/v1")

View = dict[str, Any]


@router.get("/islands")
async def list_islands(service: Service, _: Viewer) -> list[View]:
    """Each island with its source, its loads and the hours that its fuel lasts. The first to run dry comes first."""
    return islands_view(service)


def islands_view(service: Dispatcher) -> list[View]:
    room = service.room
    islands = standing(room.field.switching, service.centre.history, room.incidents.values(), service.now_s)
    islands.sort(key=lambda island: math.inf if island.hours_left is None else island.hours_left)
    return [_island(island, service) for island in islands]


def _island(island: Standing, service: Dispatcher) -> View:
    seen = seen_in(service.room)
    loads = (load for load in seen.now.wiring.loads_in(island.buses) if load.id in island.loads)
    view = {
        "generator": island.unit,
        "followers": list(island.followers),
        "buses": list(island.buses),
        "supplied": loads_view(loads, {}),
        "output_kw": _rounded(island.output_kw, 1),
        "max_kw": island.max_kw,
        "fuel_kwh": _rounded(island.fuel_kwh, 1),
        "hours": _rounded(island.hours_left, 3),
        "first_dry": island.first_dry,
        "estimated": island.is_estimate,
        "sure": seen.unsure.isdisjoint(island.buses),
        "incident": island.incident,
    }
    return with_names(view, seen.now.network)


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits)
