"""The routes. All of them run on the event loop, so each sees the control room between two events."""

import asyncio
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from refeed_daemon.api.views import incident_view
from refeed_daemon.control.actions import RefusedError
from refeed_daemon.control.events import Approve, OperatorRequest, Reject, Replan, Stop
from refeed_daemon.errors import ServiceError
from refeed_daemon.service.dispatcher import Dispatcher
from refeed_daemon.storage.accounts import Account, Accounts, Role
from refeed_daemon.storage.journal import Case

_incidents = APIRouter(prefix="/api/v1/incidents")
_health = APIRouter()
_bearer = HTTPBearer(auto_error=False)


def make_app(dispatcher: Dispatcher, accounts: Accounts) -> FastAPI:
    # The stock documentation pages load scripts from the internet.
    app = FastAPI(title="Refeed", version=version("refeed"), docs_url=None, redoc_url=None)
    app.state.dispatcher, app.state.accounts = dispatcher, accounts
    app.include_router(_incidents)
    app.include_router(_health)
    app.add_exception_handler(RequestValidationError, _bad_body)
    app.add_exception_handler(ServiceError, _unavailable)
    return app


async def _unavailable(_request: Request, error: Exception) -> Response:
    return JSONResponse({"detail": str(error)}, 503)


async def _bad_body(request: Request, _error: Exception) -> Response:
    try:
        # A body is parsed before the token is looked at.
        await _operator(await _viewer(request, await _bearer(request)))
    except HTTPException as refusal:
        return JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
    return JSONResponse({"detail": 'Send {"plan_id": "..."} with Content-Type: application/json.'}, 422)


async def _dispatcher(request: Request) -> Dispatcher:
    dispatcher: Dispatcher = request.app.state.dispatcher
    return dispatcher


async def _viewer(
    request: Request, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> Account:
    accounts: Accounts = request.app.state.accounts
    if bearer and (account := await asyncio.to_thread(accounts.holder_of, bearer.credentials)):
        return account
    raise HTTPException(
        401, 'Send "Authorization: Bearer TOKEN" with a token from "refeed token".', {"WWW-Authenticate": "Bearer"}
    )


async def _operator(account: Annotated[Account, Depends(_viewer)]) -> Account:
    if account.role is Role.VIEWER:
        raise HTTPException(403, "A viewer may only read. Use an operator's token.")
    return account


Service = Annotated[Dispatcher, Depends(_dispatcher)]
Operator = Annotated[Account, Depends(_operator)]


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


@_incidents.get("", dependencies=[Depends(_viewer)])
async def list_incidents(service: Service) -> list[dict[str, Any]]:
    """Every open incident and the latest closed ones, newest first."""
    return [incident_view(case, service.site) for case in service.cases.newest_first()]


@_incidents.get("/{incident_id}", dependencies=[Depends(_viewer)])
async def read_incident(service: Service, incident_id: str) -> dict[str, Any]:
    """One incident, with its entries in the journal."""
    case = _case(service, incident_id)
    timeline = await service.timeline(case.incident.id)
    return {**incident_view(case, service.site), "timeline": timeline}


@_incidents.post("/{incident_id}/approve", status_code=202)
async def approve(
    service: Service, operator: Operator, incident_id: str, plan_id: Annotated[str | int, Body(embed=True)]
) -> dict[str, Any]:
    """Run this plan. 409 if it is no longer the one to run."""
    return await _ask(service, incident_id, lambda number: Approve(number, operator.name, str(plan_id)))


@_incidents.post("/{incident_id}/reject", status_code=202)
async def reject(service: Service, operator: Operator, incident_id: str) -> dict[str, Any]:
    """Turn the plan down, and leave the outage to the operator."""
    return await _ask(service, incident_id, lambda number: Reject(number, operator.name))


@_incidents.post("/{incident_id}/stop", status_code=202)
async def stop(service: Service, operator: Operator, incident_id: str) -> dict[str, Any]:
    """Send no further command, and stay halted until a new plan is asked for."""
    return await _ask(service, incident_id, lambda number: Stop(number, operator.name))


@_incidents.post("/{incident_id}/replan", status_code=202)
async def replan(service: Service, operator: Operator, incident_id: str) -> dict[str, Any]:
    """Plan again from the present state."""
    return await _ask(service, incident_id, lambda number: Replan(number, operator.name))


@_health.get("/healthz")
async def healthz() -> dict[str, bool]:
    return {"alive": True}


@_health.get("/readyz")
async def readyz(service: Service) -> Response:
    """503, with the reasons, unless every link is up and the planner answers."""
    reasons = service.not_ready()
    return JSONResponse({"ready": not reasons, "reasons": reasons}, 503 if reasons else 200)


@_health.get("/metrics")
async def metrics(service: Service) -> Response:
    text = service.metrics.render(service.room, planner_up=service.planner.trouble is None)
    return Response(text, media_type="text/plain; version=0.0.4")
