"""The life of `refeed serve`: its start, its reloads and its end, and what systemd hears of them."""

import asyncio
import gc
import math
import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import replace
from functools import partial

import structlog

from refeed_daemon.control.incident import Incident, State
from refeed_daemon.errors import ServiceError
from refeed_daemon.service.asked import Asked
from refeed_daemon.service.cases import check_incidents, check_register
from refeed_daemon.service.daemon import Daemon, Premises, premises_of
from refeed_daemon.service.dispatcher import RELOADING, SHUTTING_DOWN
from refeed_daemon.service.notify import Notifier
from refeed_daemon.service.shown import Shown
from refeed_daemon.service.standby import Standby, StandbyPlanner, check_needs_no_restart, off_the_loop, standby_for
from refeed_daemon.service.vitals import ailment
from refeed_daemon.site.site import Site
from refeed_optimizer.errors import InputError

_LOOK_S = 0.05
_REPORT_S = 1.0
_READY_WITHIN_S = 30.0  # A link or a planner that takes longer is told of in the status.
_CLOSING_S = 20.0  # For the journal, the requests in hand and the links.
_RECLOSING_S = 120.0
_LONGEST_REFUSAL = 2000

log = structlog.get_logger()


class Life:
    _premises: Premises
    _daemon: Daemon
    _running: asyncio.Task[None]

    def __init__(self, load: Callable[[], Site], asked: Asked, notifier: Notifier) -> None:
        self.has_begun = False
        self._load, self._asked, self._notifier = load, asked, notifier

    async def run(self, site: Site) -> None:
        """Returns once it has been asked to end, and the step in hand is over."""
        standby = standby_for(site)
        with premises_of(site) as self._premises:
            self._start(Daemon(self._premises, standby))
            self.has_begun = True
            try:
                async with asyncio.TaskGroup() as tasks:
                    reporting = tasks.create_task(self._keep_reporting())
                    await self._serve()
                    await self._end()
                    reporting.cancel()
            finally:
                await self._stop()
        log.info("ended")

    async def _serve(self) -> None:
        asked = self._asked
        await self._comes_up()
        while not asked.to_end:
            _set_aside_what_lasts()
            self._notifier.status(self._status())
            self._notifier.ready()
            await self._until(lambda: asked.to_end or asked.to_reload)
            if not asked.to_end:
                asked.to_reload = False  # Before the files are read, so that no later change is missed.
                self._notifier.reloading()
                await self._reload()

    async def _end(self) -> None:
        dispatcher = self._daemon.dispatcher
        within_s = dispatcher.wind_down(SHUTTING_DOWN)
        self._notifier.stopping(within_s + _CLOSING_S)
        await self._until(dispatcher.is_at_rest, within_s)
        await self._daemon.close_http()

    async def _reload(self) -> None:
        log.info("reloading")
        async with AsyncExitStack() as unless_swapped:
            preparing = asyncio.create_task(self._prepare(unless_swapped))
            try:
                await self._until(lambda: preparing.done() or self._asked.to_end)
            finally:
                preparing.cancel()
                await asyncio.wait([preparing])
            if preparing.cancelled():
                return
            if error := preparing.exception():
                self._refuse(error)
            elif await self._make_way(preparing.result().site):
                unless_swapped.pop_all()
                await self._swap(preparing.result())

    async def _prepare(self, cleanup: AsyncExitStack) -> Standby:
        site = await off_the_loop(self._load)
        await off_the_loop(partial(check_needs_no_restart, self._daemon.site, site))
        await off_the_loop(self._fit_check(site))
        standby = await off_the_loop(partial(standby_for, site))
        cleanup.push_async_callback(standby.planner.close)
        await standby.planner.warm_up()
        return standby

    def _fit_check(self, site: Site) -> Callable[[], None]:
        """For the incidents and marks as they stand now."""
        room, path = self._daemon.dispatcher.room, self._premises.journal.path
        incidents, register = list(room.incidents.values()), room.field.register
        shown = Shown.by(room.field)

        def check() -> None:
            check_incidents(incidents, site.network, path)
            check_register(register, site.network, path)
            shown.check_kept_by(site, register)

        return check

    async def _make_way(self, site: Site) -> bool:
        """Whether the old site has come to rest, with all that the new one takes over on disk."""
        daemon, dispatcher, asked = self._daemon, self._daemon.dispatcher, self._asked
        try:
            await dispatcher.check_journal()
            # Unlike a stop, a reload can wait.
            await self._until(lambda: asked.to_end or not any(map(_is_in_transfer, dispatcher.room.incidents.values())))
            if asked.to_end:
                return False
            self._fit_check(site)()
            await self._come_to_rest()
            if asked.to_end:
                return False
            self._fit_check(site)()  # A trip or a mark may have come meanwhile.
        except (InputError, ServiceError) as error:
            self._raise_failure()
            dispatcher.wind_down(None)
            daemon.open_http()
            self._refuse(error)
            return False
        return True

    async def _come_to_rest(self) -> None:
        """Until no command is in hand, no trip is half judged and no request is taken. Raises ServiceError."""
        daemon, dispatcher, policy = self._daemon, self._daemon.dispatcher, self._daemon.site.policy
        judging_s = max(policy.lockout_s, policy.source_loss_s) + policy.silence_s + _RECLOSING_S
        limit_s = time.monotonic() + dispatcher.wind_down(RELOADING) + judging_s

        def is_over() -> bool:
            return self._asked.to_end or (dispatcher.is_at_rest() and not dispatcher.room.is_weighing())

        while True:
            await self._until(is_over, limit_s - time.monotonic())
            if self._asked.to_end:
                return
            if not is_over():
                raise ServiceError("Protection keeps operating, and a trip could be misread. Reload when it is quiet.")
            await daemon.close_http()
            await dispatcher.check_journal()
            if is_over():
                return
            daemon.open_http()

    async def _swap(self, standby: Standby) -> None:
        old = self._daemon
        try:
            await self._stop()
            self._start(Daemon(self._premises, standby, old))
            await self._comes_up()
        except Exception as error:
            await self._stop()
            await standby.planner.close()
            self._start(Daemon(self._premises, replace(old.standby, planner=StandbyPlanner(old.site)), old))
            await self._comes_up()
            self._refuse(error)
        else:
            self._daemon.dispatcher.metrics.reloaded(True)
            log.info("reloaded")

    def _refuse(self, error: BaseException) -> None:
        is_foreseen = isinstance(error, InputError | ServiceError)
        why = str(error) if is_foreseen else f"It failed with {type(error).__name__}. The log has the details."
        log.error("reload_refused", text=why, exc_info=False if is_foreseen else error)
        text = f"The site was not reloaded, and runs as before. {' '.join(why.split())}"
        self._daemon.dispatcher.refuse_reload(text[:_LONGEST_REFUSAL])

    def _start(self, daemon: Daemon) -> None:
        daemon.dispatcher.must_end = lambda: self._asked.to_end
        self._daemon, self._running = daemon, asyncio.create_task(daemon.run())

    async def _stop(self) -> None:
        self._running.cancel()
        await asyncio.wait([self._running])

    async def _comes_up(self) -> None:
        daemon = self._daemon
        field, planner = daemon.dispatcher.room.field, daemon.standby.planner
        await self._until(lambda: daemon.has_served)
        await self._until(
            lambda: self._asked.to_end or (field.has_been_read and not planner.is_starting), _READY_WITHIN_S
        )

    async def _until(self, reached: Callable[[], bool], within_s: float = math.inf) -> None:
        limit_s = time.monotonic() + within_s
        self._raise_failure()
        while not reached() and time.monotonic() < limit_s:
            await asyncio.wait([self._running], timeout=_LOOK_S)
            self._raise_failure()

    def _raise_failure(self) -> None:
        if self._running.done():
            self._running.result()

    async def _keep_reporting(self) -> None:
        planner_seen_s = journal_seen_s = time.monotonic()
        journal, told = self._premises.journal, None
        while True:
            now_s, dispatcher = time.monotonic(), self._daemon.dispatcher
            planner_seen_s = planner_seen_s if dispatcher.planner.trouble else now_s
            # A write may also hang before it begins, behind other work of its thread.
            journal_seen_s = max(journal_seen_s, journal.returned_s) if dispatcher.room.journal_trouble else now_s
            trouble = ailment(
                now_s,
                ticked_s=dispatcher.ticked_s,
                served_s=self._daemon.served_s,
                planner_seen_s=planner_seen_s,
                writing_since_s=journal.writing_since_s or journal_seen_s,
            )
            if trouble is None:
                self._notifier.alive()
            elif trouble != told:
                log.error("unwell", text=trouble)
            told = trouble
            self._notifier.status(trouble or self._status())
            await asyncio.sleep(min(_REPORT_S, (self._notifier.watchdog_s or math.inf) / 4))

    def _status(self) -> str:
        dispatcher = self._daemon.dispatcher
        notes = filter(None, (dispatcher.centre.alarms.refused_reload, *dispatcher.not_ready()))
        return " ".join([f"Open incidents: {len(dispatcher.room.incidents)}.", *notes])


def _is_in_transfer(incident: Incident) -> bool:
    """Its next commands end a parallel, or pick up load that it has dropped. A crew would take too long to wait for."""
    if incident.state is not State.EXECUTING or incident.orders or not incident.proposal:
        return False
    return not incident.proposal.at_rest or bool(incident.pending and not incident.pending.command.may_pause)


def _set_aside_what_lasts() -> None:
    """The collector's passes over the libraries and the site would hold up the event loop, again and again."""
    gc.unfreeze()  # An earlier site may be garbage now.
    gc.collect()
    gc.freeze()
