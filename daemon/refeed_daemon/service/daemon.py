"""Puts the daemon together, and takes it apart again."""

import asyncio
import socket
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, closing, contextmanager
from dataclasses import dataclass

import structlog
from fastapi import FastAPI

from refeed_daemon.access.sign_in import SignIn
from refeed_daemon.api.app import make_app
from refeed_daemon.api.server import listening_on, serve_http
from refeed_daemon.service.dispatcher import Dispatcher
from refeed_daemon.service.standby import Standby, standby_for
from refeed_daemon.service.vitals import TimedJournal
from refeed_daemon.site.listen import Listen
from refeed_daemon.site.site import Site
from refeed_daemon.storage.accounts import Accounts
from refeed_daemon.storage.data_folder import sole_use_of

log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class Premises:
    """What outlasts a reload."""

    listener: socket.socket
    journal: TimedJournal
    accounts: Accounts


@contextmanager
def premises_of(site: Site) -> Iterator[Premises]:
    folder = site.data_dir
    with sole_use_of(folder), listening_on(site.listen) as listener, closing(TimedJournal(folder)) as journal:
        yield Premises(listener, journal, Accounts(folder))


class Daemon:
    """One site in service, from a start or a reload to the next. If a part fails, all of it stops."""

    def __init__(self, premises: Premises, standby: Standby, before: "Daemon | None" = None) -> None:
        self.standby, self.site, self._listener = standby, standby.site, premises.listener
        site = self.site
        self.dispatcher: Dispatcher = Dispatcher(site, standby.links, premises.journal, standby.planner)
        # A reload forgives no failed sign-in, and acknowledges no alarm.
        same = before if before and before.site.session_s == site.session_s else None
        self._sign_in: SignIn = same._sign_in if same else SignIn(premises.accounts, site.session_s)
        if before:
            self.dispatcher.annunciator = before.dispatcher.annunciator
            self.dispatcher.centre.take_over(before.dispatcher.centre)
        self.app = make_app(self.dispatcher, premises.accounts, self._sign_in, behind_tls=bool(site.tls_proxies))
        self.url = f"{'https' if standby.tls else 'http'}://{Listen(site.listen.host, self._listener.getsockname()[1])}"
        self.has_served, self.served_s = False, time.monotonic()
        self._tasks = asyncio.TaskGroup()
        self._http: asyncio.Task[None] | None = None

    async def run(self) -> None:
        site = self.site
        log.info("started", url=self.url, mode=site.policy.mode.value, links=list(site.links), points=len(site.points))
        for note in site.network.notes:
            log.warning("network_note", text=note)
        async with self._tasks as tasks:
            tasks.create_task(self.dispatcher.run())
            tasks.create_task(self.app.state.studies.run())
            self.open_http()

    def open_http(self) -> None:
        self.dispatcher.has_displays = True
        self._http = self._http or self._tasks.create_task(self._serve_http())

    async def close_http(self) -> None:
        """The requests in hand are answered. New connections wait on the socket for whoever serves it next."""
        self.dispatcher.has_displays = False
        if http := self._http:
            self._http = None
            http.cancel()
            await asyncio.wait([http])

    async def _serve_http(self) -> None:
        with self._listener.dup() as listener:  # The server closes what it is given.
            await serve_http(self.app, listener, self.standby.tls, self.site.tls_proxies, self._beat)

    def _beat(self) -> None:
        self.has_served, self.served_s = True, time.monotonic()


@asynccontextmanager
async def running_daemon(site: Site, extend: Callable[[FastAPI], None] | None = None) -> AsyncIterator[str]:
    """Serves the site while entered, and gives the API's URL. If a part fails, the block is cancelled."""
    standby = standby_for(site)
    with premises_of(site) as premises:
        daemon = Daemon(premises, standby)
        if extend:
            extend(daemon.app)
        async with asyncio.TaskGroup() as tasks:
            running = tasks.create_task(daemon.run())
            yield daemon.url
            running.cancel()
