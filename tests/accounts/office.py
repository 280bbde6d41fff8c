"""The real HTTP server and accounts on loopback, on a clock that the test moves."""

import asyncio
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

import httpx

from refeed_daemon.access.passwords import hash_password
from refeed_daemon.access.sign_in import SignIn
from refeed_daemon.api.app import make_app
from refeed_daemon.api.server import listening_on, serve_http
from refeed_daemon.site.listen import Listen
from refeed_daemon.storage.accounts import Accounts, Author, Role
from tests.service.waiting import PATIENCE_S

PASSWORD = "lantern fjord caf\u00e9 tuba"
WRONG = "walnut gravel oboe 77"
SESSION_S = 3600
SETUP = Author("the test", "command line")


class Clock:
    def __init__(self):
        self.now_s = 0.0

    def utc(self):
        return datetime(2030, 1, 1, tzinfo=UTC) + timedelta(seconds=self.now_s)


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


class Office:
    """Ana is an operator with a password. Each role has a token."""

    def __init__(self, folder, dispatcher=None):
        self.clock = Clock()
        self.accounts = Accounts(folder, self.clock.utc)
        self.accounts.add("Ana", Role.OPERATOR, hash_password(PASSWORD), SETUP)
        self.headers = {role.value: bearer(self.accounts.new_token(f"the {role}", role)) for role in Role}
        self.app = make_app(dispatcher, self.accounts, SignIn(self.accounts, SESSION_S, lambda: self.clock.now_s))

    @asynccontextmanager
    async def serving(self, tls=None, proxies=()):
        with listening_on(Listen("127.0.0.1", 0)) as listener:
            self.port = listener.getsockname()[1]
            server = asyncio.create_task(serve_http(self.app, listener, tls, proxies))
            url = f"http://127.0.0.1:{self.port}/api/v1"
            try:
                async with httpx.AsyncClient(base_url=url, trust_env=False, timeout=PATIENCE_S) as self.http:
                    yield self
            finally:
                server.cancel()
                await asyncio.gather(server, return_exceptions=True)

    async def sign_in(self, name="Ana", password=PASSWORD, **request):
        return await self.http.post("/session", json={"name": name, "password": password}, **request)

    async def status_of(self, token):
        return (await self.http.get("/session", headers=bearer(token))).status_code
