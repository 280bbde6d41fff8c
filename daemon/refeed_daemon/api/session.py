"""Signing in and out."""

import asyncio
from dataclasses import asdict, dataclass
from typing import Annotated

import structlog
from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, ConfigDict, Field, SecretStr

from refeed_daemon.access.passwords import LONGEST_PASSWORD
from refeed_daemon.access.sign_in import SignIn, TryLaterError
from refeed_daemon.api.auth import AccountStore, ClientAddress, ShownToken, SignInDesk, unauthorized
from refeed_daemon.api.browser import check_own_page, clear_cookie, set_cookie
from refeed_daemon.storage.accounts import Author, Token

router = APIRouter(prefix="/api/v1/session")
log = structlog.get_logger()


class Credentials(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: Annotated[str, Field(max_length=LONGEST_PASSWORD)]
    password: Annotated[SecretStr, Field(max_length=LONGEST_PASSWORD)]


@dataclass(frozen=True, slots=True, repr=False)
class NewSession(Token):
    token: str


@router.post("", status_code=201)
async def sign_in(desk: SignInDesk, address: ClientAddress, credentials: Credentials) -> NewSession:
    """Trade a name and a password for a bearer token that expires. 429, with Retry-After, after too many failures."""
    secret, token = await _session(desk, address, credentials)
    return NewSession(**asdict(token), token=secret)


@router.post("/cookie", status_code=201)
async def sign_in_browser(
    request: Request, response: Response, desk: SignInDesk, address: ClientAddress, credentials: Credentials
) -> Token:
    """The same, with the secret in a cookie that no script can read. Send X-Refeed-Console with every write."""
    check_own_page(request)
    secret, token = await _session(desk, address, credentials)
    set_cookie(request, response, secret)
    return token


async def _session(desk: SignIn, address: str, credentials: Credentials) -> tuple[str, Token]:
    try:
        session = await desk.attempt(credentials.name, credentials.password.get_secret_value(), address)
    except TryLaterError as refusal:
        raise HTTPException(429, str(refusal), {"Retry-After": str(refusal.wait_s)}) from None
    if session is None:
        raise unauthorized("The name or the password is wrong, or the account cannot sign in.")
    return session


@router.get("")
async def who_am_i(token: ShownToken) -> Token:
    """The holder, role and expiry of the token shown."""
    return token


@router.delete("", status_code=204)
async def sign_out(
    request: Request, response: Response, token: ShownToken, accounts: AccountStore, address: ClientAddress
) -> None:
    """Revoke the token shown."""
    if "Authorization" not in request.headers:
        clear_cookie(request, response)
    await asyncio.to_thread(accounts.revoke, token.id, Author(token.name, address))
    log.info("signed_out", account=token.name, address=address, token_id=token.id)
