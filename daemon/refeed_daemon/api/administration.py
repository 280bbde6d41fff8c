"""The routes by which an admin manages accounts and tokens."""

import asyncio
from collections.abc import Callable
from typing import Annotated

import structlog
from fastapi import APIRouter, Depends, HTTPException
from pydantic import AfterValidator, BaseModel, ConfigDict, SecretStr, field_validator

from refeed_daemon.access.names import checked_name, name_key
from refeed_daemon.access.passwords import checked_password
from refeed_daemon.api.auth import AccountStore, Admin, ClientAddress, SignInDesk
from refeed_daemon.storage.accounts import Author, Change, Profile, Role, Token

router = APIRouter(prefix="/api/v1")
log = structlog.get_logger()


class NewAccount(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: Annotated[str, AfterValidator(checked_name)]
    role: Role
    password: SecretStr

    @field_validator("password")
    @classmethod
    def _is_fit(cls, password: SecretStr) -> SecretStr:
        checked_password(password.get_secret_value())
        return password


async def _author(admin: Admin, address: ClientAddress) -> Author:
    return Author(admin.name, address)


ByAdmin = Annotated[Author, Depends(_author)]


async def _make(change: Callable[[], Change]) -> Change:
    made = await asyncio.to_thread(change)
    log.info("account_changed", account=made.account, text=made.text, author=made.author, address=made.origin)
    return made


@router.get("/accounts")
async def list_accounts(_: Admin, accounts: AccountStore) -> list[Profile]:
    return await asyncio.to_thread(accounts.profiles)


@router.post("/accounts", status_code=201)
async def add_account(by: ByAdmin, accounts: AccountStore, desk: SignInDesk, new: NewAccount) -> Change:
    """409 if the name is taken, in any spelling."""
    password_hash = await desk.hashed(new.password.get_secret_value())
    return await _make(lambda: accounts.add(new.name, new.role, password_hash, by))


@router.post("/accounts/{name:path}/disable")
async def disable_account(by: ByAdmin, accounts: AccountStore, name: str) -> Change:
    """Refuse its sign-ins, and revoke all its tokens."""
    if name_key(name) == name_key(by.name):
        raise HTTPException(409, "This is your own account. Ask another admin, or use the command line.")
    return await _make(lambda: accounts.disable(name, by))


@router.post("/accounts/{name:path}/enable")
async def enable_account(by: ByAdmin, accounts: AccountStore, name: str) -> Change:
    """Let it sign in again. Its old tokens stay revoked."""
    return await _make(lambda: accounts.enable(name, by))


@router.get("/account-changes")
async def list_account_changes(_: Admin, accounts: AccountStore) -> list[Change]:
    """Who changed which account or token, oldest first."""
    return await asyncio.to_thread(accounts.changes)


@router.get("/tokens")
async def list_tokens(_: Admin, accounts: AccountStore) -> list[Token]:
    """The tokens and sessions that work now, without their secrets."""
    return await asyncio.to_thread(accounts.tokens)


@router.delete("/tokens/{token_id}")
async def revoke_token(by: ByAdmin, accounts: AccountStore, token_id: str) -> Change:
    return await _make(lambda: accounts.revoke(token_id, by))
