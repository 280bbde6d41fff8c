"""Puts the daemon together, and takes it apart again."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing

import structlog
from fastapi import FastAPI

from refeed_adapters.field.connect import make_link
from refeed_daemon.access.sign_in import SignIn
from refeed_daemon.api.app import make_app
from refeed_daemon.api.server import listening_on, serve_http
from refeed_daemon.control.policy import Mode
from refeed_daemon.planner.supervisor import Planner
from refeed_daemon.service.dispatcher import Dispatcher
from refeed_daemon.site.listen import Listen
from refeed_daemon.site.site import Site
from refeed_daemon.site.tls import server_context
from refeed_daemon.storage.accounts import Accounts
from refeed_daemon.storage.data_folder import sole_use_of
from refeed_daemon.storage.journal import Journal

log = structlog.get_logger()


@asynccontextmanager
async def running_daemon(site: Site, extend: Callable[[FastAPI], None] | None = None) -> AsyncIterator[str]:
    """Serves the site while entered, and gives the API's URL. If a part fails, the block is cancelled."""
    tls = server_context(site.tls) if site.tls else None
    with sole_use_of(site.data_dir), listening_on(site.listen) as listener, closing(Journal(site.data_dir)) as journal:
        may_command = site.policy.mode is not Mode.ADVISE
        points = site.points_in_use()
        links = {name: make_link(link, points, may_command=may_command) for name, link in site.links.items()}
        dispatcher = Dispatcher(site, links, journal, Planner(site.network, site.policy.options))
        accounts = Accounts(site.data_dir)
        app = make_app(dispatcher, accounts, SignIn(accounts, site.session_s), behind_tls=bool(site.tls_proxies))
        if extend:
            extend(app)
        url = f"{'https' if tls else 'http'}://{Listen(site.listen.host, listener.getsockname()[1])}"
        log.info("started", url=url, mode=site.policy.mode.value, links=list(links), points=len(site.points))
        for note in site.network.notes:
            log.warning("network_note", text=note)
        async with asyncio.TaskGroup() as tasks:
            parts = [
                tasks.create_task(dispatcher.run()),
                tasks.create_task(app.state.studies.run()),
                tasks.create_task(serve_http(app, listener, tls, site.tls_proxies)),
            ]
            yield url
            for part in parts:
                part.cancel()


async def serve_forever(site: Site) -> None:
    async with running_daemon(site):
        await asyncio.Future()
