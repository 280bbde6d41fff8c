"""A site that is made ready while another one is in service."""

import asyncio
import ssl
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from typing import TypeVar

from refeed_adapters.field.connect import make_link
from refeed_adapters.field.link import Link
from refeed_daemon.control.policy import Mode
from refeed_daemon.errors import ServiceError
from refeed_daemon.planner.supervisor import Answer, Planner
from refeed_daemon.site.site import Site
from refeed_daemon.site.tls import server_context
from refeed_optimizer.errors import raise_all

_Result = TypeVar("_Result")

_LOOK_S = 0.05
_LOAD_WITHIN_S = 300.0


class StandbyPlanner(Planner):
    """Its process can be started before there is anybody to answer to."""

    def __init__(self, site: Site) -> None:
        super().__init__(site.network, site.policy.options)
        self._starting = self.trouble
        self._answer: Answer = lambda _: None
        self._task: asyncio.Task[None] | None = None

    @property
    def is_starting(self) -> bool:
        return self.trouble == self._starting

    async def warm_up(self) -> None:
        """Raises ServiceError. Whatever comes of it, it must be closed."""
        task = self._started()
        while self.is_starting and not task.done():
            await asyncio.wait([task], timeout=_LOOK_S)
        if self.trouble:
            raise ServiceError(f"The planner does not answer: {self.trouble}.")

    async def run(self, answer: Answer) -> None:
        self._answer = answer
        await self._started()

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    def _started(self) -> asyncio.Task[None]:
        self._task = self._task or asyncio.create_task(super().run(lambda answer: self._answer(answer)))
        return self._task


@dataclass(frozen=True, slots=True)
class Standby:
    site: Site
    tls: ssl.SSLContext | None
    links: Mapping[str, Link]
    planner: StandbyPlanner


def standby_for(site: Site) -> Standby:
    """Reads files, and opens no connection. Raises InputError."""
    points, may_command = site.points_in_use(), site.policy.mode is not Mode.ADVISE
    links = {name: make_link(link, points, may_command=may_command) for name, link in site.links.items()}
    return Standby(site, server_context(site.tls) if site.tls else None, links, StandbyPlanner(site))


def check_needs_no_restart(old: Site, new: Site) -> None:
    fixed = ("data_dir", old.data_dir.resolve(), new.data_dir.resolve()), ("http.listen", old.listen, new.listen)
    raise_all(
        [
            f'{key} has changed from "{was}" to "{now}", which needs a restart. Restart Refeed, or change it back.'
            for key, was, now in fixed
            if was != now
        ]
    )


async def off_the_loop(work: Callable[[], _Result]) -> _Result:
    """In a thread that nothing joins, so that a file that cannot be read to its end does not hold up a stop."""
    result: Future[_Result] = Future()
    result.set_running_or_notify_cancel()

    def attempt() -> None:
        try:
            result.set_result(work())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=attempt, name="reload", daemon=True).start()
    try:
        return await asyncio.wait_for(asyncio.wrap_future(result), _LOAD_WITHIN_S)
    except TimeoutError:
        raise ServiceError(f"Its files were not read within {_LOAD_WITHIN_S:g} s. Check their disk.") from None
