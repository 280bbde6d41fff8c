"""Trades a name and a password for a session, within limits that never touch a token's holder."""

import asyncio
import hashlib
import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import structlog

from refeed_daemon.access.attempts import Attempts, address_key
from refeed_daemon.access.names import name_key
from refeed_daemon.access.passwords import hash_password, password_matches
from refeed_daemon.site.listen import USUAL_SESSION_S
from refeed_daemon.storage.accounts import Accounts, Token

FAILURES_PER_NAME = 5
FAILURES_PER_ADDRESS = 20
WINDOW_S = 300.0
MOST_WAITING = 16

_Result = TypeVar("_Result")

log = structlog.get_logger()


class TryLaterError(Exception):
    def __init__(self, why: str, wait_s: float) -> None:
        self.wait_s = math.ceil(wait_s)
        super().__init__(f"{why} Try again in {self.wait_s} s. Tokens and sessions still work.")


class SignIn:
    def __init__(
        self, accounts: Accounts, session_s: float = USUAL_SESSION_S, clock_s: Callable[[], float] = time.monotonic
    ) -> None:
        self._accounts, self._session_s, self._clock_s = accounts, session_s, clock_s
        self._names = Attempts(most=FAILURES_PER_NAME, window_s=WINDOW_S)
        self._addresses = Attempts(most=FAILURES_PER_ADDRESS, window_s=WINDOW_S)
        # A thread of its own: in the loop's pool, hashes would queue ahead of the token check of a stop.
        self._worker = ThreadPoolExecutor(max_workers=1, thread_name_prefix="passwords")
        self._waiting = 0

    async def attempt(self, name: str, password: str, address: str) -> tuple[str, Token] | None:
        """The new session's secret and its record, or None whatever was wrong. Raises TryLaterError."""
        # What was typed as a name may be a password, so it is neither kept nor logged.
        who, where = hashlib.sha256(name_key(name).encode()).digest(), address_key(address)
        now_s = self._clock_s()
        if wait_s := max(self._names.wait_s(who, now_s), self._addresses.wait_s(where, now_s)):
            raise TryLaterError("Too many sign-ins have failed.", wait_s)
        if self._waiting >= MOST_WAITING:
            raise TryLaterError("Too many sign-ins are waiting.", 1)
        # Counted before the answer is known, or guesses sent together would all get through.
        self._names.count(who, now_s)
        self._addresses.count(where, now_s)
        known_as, session = await self._in_turn(lambda: self._check(name, password))
        if session is None:
            limited = bool(self._names.wait_s(who, now_s) or self._addresses.wait_s(where, now_s))
            log.warning("sign_in_failed", account=known_as, address=address, limited=limited)
            return None
        self._names.forget(who)
        self._addresses.take_back(where, now_s)
        log.info("signed_in", account=known_as, address=address, token_id=session[1].id)
        return session

    async def hashed(self, password: str) -> str:
        return await self._in_turn(lambda: hash_password(password))

    async def _in_turn(self, work: Callable[[], _Result]) -> _Result:
        self._waiting += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._worker, work)
        finally:
            self._waiting -= 1

    def _check(self, name: str, password: str) -> tuple[str | None, tuple[str, Token] | None]:
        known_as, password_hash = self._accounts.credentials(name)
        if password_matches(password_hash, password) and password_hash:
            return known_as, self._accounts.new_session(name, password_hash, self._session_s)
        return known_as, None
