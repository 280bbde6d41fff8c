"""What a route can ask for: the caller in a role, and the daemon's parts."""

import asyncio
import ipaddress
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from refeed_daemon.access.sign_in import SignIn
from refeed_daemon.api.browser import secret_in_cookie
from refeed_daemon.service.dispatcher import Dispatcher
from refeed_daemon.storage.accounts import Account, Accounts, Role, Token

_bearer = HTTPBearer(auto_error=False)


def unauthorized(detail: str) -> HTTPException:
    return HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})


async def _dispatcher(request: Request) -> Dispatcher:
    dispatcher: Dispatcher = request.app.state.dispatcher
    return dispatcher


async def _accounts(request: Request) -> Accounts:
    accounts: Accounts = request.app.state.accounts
    return accounts


async def _sign_in(request: Request) -> SignIn:
    sign_in: SignIn = request.app.state.sign_in
    return sign_in


async def _address(request: Request) -> str:
    """Behind a proxy this comes from a header, so nothing but an address is let through to the log."""
    try:
        return str(ipaddress.ip_address(request.client.host.partition("%")[0] if request.client else ""))
    except ValueError:
        return "unknown"


Service = Annotated[Dispatcher, Depends(_dispatcher)]
AccountStore = Annotated[Accounts, Depends(_accounts)]
SignInDesk = Annotated[SignIn, Depends(_sign_in)]
ClientAddress = Annotated[str, Depends(_address)]


async def _secret(request: Request, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]) -> str:
    """The one place that takes a secret from a request. Empty if it has none."""
    return bearer.credentials if bearer else secret_in_cookie(request) or ""


ShownSecret = Annotated[str, Depends(_secret)]


async def _token(accounts: AccountStore, secret: ShownSecret) -> Token:
    if secret and (token := await asyncio.to_thread(accounts.token_for, secret)):
        return token
    raise unauthorized('Send "Authorization: Bearer TOKEN" with a token from "refeed token", or from signing in.')


ShownToken = Annotated[Token, Depends(_token)]


async def _viewer(token: ShownToken) -> Account:
    return token.holder


async def _operator(token: ShownToken) -> Account:
    if not token.role.covers(Role.OPERATOR):
        raise HTTPException(403, "A viewer may only read. Use an operator's token.")
    return token.holder


async def _admin(token: ShownToken) -> Account:
    if not token.role.covers(Role.ADMIN):
        raise HTTPException(403, "Only an admin may do this. Use an admin's token.")
    return token.holder


Viewer = Annotated[Account, Depends(_viewer)]
Operator = Annotated[Account, Depends(_operator)]
Admin = Annotated[Account, Depends(_admin)]
