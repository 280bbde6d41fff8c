"""Puts the API together."""

from functools import partial
from importlib.metadata import version

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse

from refeed_daemon.access.sign_in import SignIn
from refeed_daemon.api import (
    administration,
    annunciator,
    health,
    history,
    incidents,
    islands,
    network,
    register,
    session,
    stream,
)
from refeed_daemon.api.bad_requests import explain_bad_request
from refeed_daemon.api.limits import BoundedRequests
from refeed_daemon.console.pages import BrowserRules, console_pages
from refeed_daemon.control.actions import RefusedError
from refeed_daemon.errors import ServiceError
from refeed_daemon.service.dispatcher import Dispatcher
from refeed_daemon.service.studies import Studies
from refeed_daemon.storage.accounts import Accounts, ConflictError, NotFoundError

_ROUTES = (incidents, register, annunciator, network, islands, history, stream, session, administration, health)
_STATUSES = {NotFoundError: 404, ConflictError: 409, RefusedError: 409, ServiceError: 503}


def make_app(
    dispatcher: Dispatcher, accounts: Accounts, sign_in: SignIn | None = None, *, behind_tls: bool = False
) -> FastAPI:
    # The stock documentation pages load scripts from the internet.
    app = FastAPI(title="Refeed", version=version("refeed"), docs_url=None, redoc_url=None)
    app.state.dispatcher, app.state.accounts, app.state.sign_in = dispatcher, accounts, sign_in or SignIn(accounts)
    app.state.topics, app.state.studies = stream.Topics(dispatcher), Studies(dispatcher)
    app.state.behind_tls = behind_tls
    for router in (*(routes.router for routes in _ROUTES), console_pages()):
        app.include_router(router)
    app.add_middleware(BoundedRequests)
    app.add_middleware(BrowserRules)
    app.add_exception_handler(RequestValidationError, explain_bad_request)
    for error, status in _STATUSES.items():
        app.add_exception_handler(error, partial(_refusal, status))
    return app


async def _refusal(status: int, _request: Request, error: Exception) -> Response:
    return JSONResponse({"detail": str(error)}, status)
