"""The routes that show the network: its diagram, its state, its elements, and studies on it."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, replace
from functools import lru_cache, partial
from heapq import nsmallest
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import JSONResponse

from refeed_adapters.field.points import METERED, WRITTEN, Position, Signal
from refeed_daemon.api.auth import Service, Viewer
from refeed_daemon.api.fields import Name, ids_of, naming, takes_commands
from refeed_daemon.api.pictures import field_view, previews
from refeed_daemon.api.register import switch_view
from refeed_daemon.api.seen import seen_in
from refeed_daemon.api.views import loads_view, with_names
from refeed_daemon.control.plans.proposal import Loading
from refeed_daemon.diagram.drawing import draw
from refeed_daemon.service.aside import aside
from refeed_daemon.service.dispatcher import Dispatcher
from refeed_daemon.service.studies import Studies
from refeed_optimizer.network.elements import USUAL_LOADING_PCT, USUAL_V_MIN_PU, Branch, Bus, Element, Switch
from refeed_optimizer.network.network import Network, id_order, table_of
from refeed_optimizer.topology.outage import FAULTABLE
from refeed_optimizer.topology.wiring import wiring_of

router = APIRouter(prefix="/api/v1")

View = dict[str, Any]

_MOST_FOUND = 12
_KINDS = {"trafo": "transformer", "sgen": "generator", "ext_grid": "source", "gen": "source"}


@router.get("/site")
async def read_site(service: Service, _: Viewer) -> View:
    """The settings that a display needs. A limit is null where the network gives its elements different ones."""
    site, options = service.site, service.site.policy.options
    v_min_pu = _common((bus.v_min_pu for bus in site.network.buses), USUAL_V_MIN_PU)
    max_loading_pct = _common((branch.max_loading_pct for branch in site.network.branches), USUAL_LOADING_PCT)
    return {
        "threshold_s": site.threshold_s,
        "highest_mode": site.policy.mode.value,
        "v_min_pu": options.v_min_pu or v_min_pu,
        "max_loading_pct": options.max_loading_pct or max_loading_pct,
    }


@router.get("/diagram")
async def read_diagram(
    service: Service,
    _: Viewer,
    around: Annotated[list[Name] | None, Query(max_length=200)] = None,
    view: Literal["schematic", "geographic"] = "schematic",
) -> Response:
    """The one-line diagram. Of a large network, the feeders that matter to the elements in `around`."""
    network = service.site.network
    return await aside(_drawn, network, ids_of(network, around or (), ()), view)


@router.get("/field")
async def read_field(service: Service, _: Viewer) -> View:
    """All that is open, dark or not known."""
    return field_view(service.room)


@router.get("/elements")
async def find_elements(service: Service, _: Viewer, search: Annotated[Name, Query()]) -> list[View]:
    """Those whose name or id holds every word, the best match first."""
    return await aside(_found, service.site.network, search.casefold().split())


@router.get("/elements/{element_id}")
async def read_element(service: Service, _: Viewer, element_id: str) -> View:
    """One element, with its supply, its points and their values."""
    network, now = service.site.network, service.room.field.switching
    if (element := network.elements.get(element_id)) is None:
        raise HTTPException(404, "There is no such element.")
    view = {**_heading(element, network), "points": _points(service, element_id)}
    if isinstance(element, Switch):
        view |= {**switch_view(element_id, service.room), "between": [element.bus, element.element]}
        view["normally_closed"] = element.closed
    else:
        place = view["place"]
        view["live"] = seen_in(service.room).has_supply(place)
        if element_id in now.off or (element_id in now.unread and view["live"]):
            view["live"] = False if element_id in now.off else None
        if takes_commands(element):
            view["held"] = now.held.get(element_id)
        view["feeder"] = feed.breaker if (feed := now.feeds.get(place)) else None
    if isinstance(element, Branch):
        view |= {"between": [element.from_bus, element.to_bus], "rated_a": element.rated_to_a}
    elif isinstance(element, Bus):
        view |= {"vn_kv": element.vn_kv, "load": loads_view(wiring_of(network).loads_in([element_id]), {})}
    return with_names(view, network)


@router.get("/study")
async def study(request: Request, service: Service, _: Viewer, fault: Annotated[Name, Query()]) -> View:
    """The plan for a fault there, on the present loads, positions and marks. It has no id, and cannot be approved."""
    studies: Studies = request.app.state.studies
    network, now = service.site.network, service.room.field.switching
    with naming():
        found = await studies.of(network.resolve(fault, FAULTABLE))
    outage = found.outage
    tripped = replace(now, closed=outage.closed, lost=outage.lost_sources, voltage={})
    plan, *alternatives = await aside(
        lambda: [
            {**plan, "loads": _loading(found.loading), "previews": previews(tripped, plan["steps"])}
            for plan in (each.to_dict() for each in (found.plan, *found.alternatives))
        ]
    )
    interrupted = loads_view(now.wiring.loads_in(outage.interrupted), outage.demand.scale)
    return with_names({"interrupted": interrupted, "plan": {**plan, "alternatives": alternatives}}, network)


def _drawn(network: Network, around: tuple[str, ...], view: Literal["schematic", "geographic"]) -> Response:
    return JSONResponse(_drawings_of(network)(around, view))


@lru_cache(maxsize=1)
def _drawings_of(network: Network) -> Callable[..., View]:
    """Those from before a reload go with their network."""
    return lru_cache(maxsize=16)(partial(draw, network))


def _common(own: Iterable[float | None], usual: float) -> float | None:
    limits = {usual if limit is None else limit for limit in own} or {usual}
    return limits.pop() if len(limits) == 1 else None


def _loading(loading: Loading) -> View:
    return {**asdict(loading), "doubts": list(loading.doubts)}


def _found(network: Network, words: list[str]) -> list[View]:
    typed = " ".join(words)
    texts = ((element, f"{element.name} {element.id}".casefold()) for element in network.elements.values())
    best = nsmallest(
        _MOST_FOUND,
        (element for element, text in texts if element.in_service and all(word in text for word in words)),
        key=lambda e: (
            typed not in (e.id, e.name.casefold()),
            typed not in e.name.casefold(),
            len(e.name),
            id_order(e.id),
        ),
    )
    return [_heading(element, network) for element in best]


def _heading(element: Element, network: Network) -> View:
    table = table_of(element.id)
    kind = element.kind.value if isinstance(element, Switch) else _KINDS.get(table, table)
    place = element.id if isinstance(element, Switch) else getattr(element, "bus", element.id)
    return {"id": element.id, "name": network.label(element.id), "kind": kind, "place": place}


def _points(service: Dispatcher, element: str) -> list[View]:
    field = service.room.field
    metered = {signal: value for _, signal, value in service.centre.history.read([element], service.now_s)}
    points = []
    for signal in Signal:
        if signal not in WRITTEN and (link := field.having(signal).get(element)):
            value = metered.get(signal) if signal in METERED else field.value(element, signal)
            shown = value.value if isinstance(value, Position) else value
            points.append({"signal": signal.value, "value": shown, "link": link})
    return points
