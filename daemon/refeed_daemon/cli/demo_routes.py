"""The routes that only the demo has: its sign-in link, and the mishaps."""

import asyncio
from typing import Any

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.responses import RedirectResponse

from refeed_daemon.api.auth import AccountStore, Operator
from refeed_daemon.api.browser import set_cookie
from refeed_daemon.api.fields import Name, Strict, naming
from refeed_daemon.cli.demo_field import DemoField, Mishap
from refeed_daemon.console.pages import files_under
from refeed_daemon.storage.accounts import Role

SIGN_IN = "/demo/sign-in"


class NewMishap(Strict):
    mishap: Mishap
    at: Name


def add_demo_routes(field: DemoField, app: FastAPI) -> None:
    router = APIRouter()

    @router.get(SIGN_IN, include_in_schema=False)
    async def sign_in(request: Request, accounts: AccountStore, key: str = "") -> Response:
        response = RedirectResponse("/", 303)
        if token := await asyncio.to_thread(accounts.token_for, key):
            # A token of its own, so that signing out spoils neither the link nor the prompt.
            set_cookie(request, response, await asyncio.to_thread(accounts.new_token, token.name, Role.OPERATOR))
        return response

    @router.post("/api/v1/demo", status_code=202)
    async def cause(_: Operator, body: NewMishap) -> dict[str, Any]:
        """Fault or repair an element, jam or free a switch, cut or mend a link."""
        with naming():
            await field.cause(body.mishap, body.at)
        return field.view()

    app.include_router(router)
    app.include_router(files_under("/demo", "demo"))
    app.state.topics.makers["demo"] = field.view
