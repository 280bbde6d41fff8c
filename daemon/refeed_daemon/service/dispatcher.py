"""Carries events to the control room, and its actions to the journal, the planner and the links."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import structlog

from refeed_adapters.field.link import Delivery, Link
from refeed_adapters.field.points import Reading, Signal
from refeed_daemon.control.actions import Action, Record, RequestPlan, Send
from refeed_daemon.control.events import (
    CommandJournalled,
    CommandOutcome,
    Event,
    LinkDown,
    LinkUp,
    OperatorRequest,
    PlanFailed,
    PlanReady,
    Readings,
    Tick,
)
from refeed_daemon.control.incident import Command
from refeed_daemon.control.room import ControlRoom
from refeed_daemon.errors import ServiceError
from refeed_daemon.planner.supervisor import Planner
from refeed_daemon.service.cases import Cases
from refeed_daemon.service.metrics import Metrics
from refeed_daemon.site.site import Site
from refeed_daemon.storage.journal import Journal

_TICK_S = 0.05
_WARNINGS = {"link_down", "lockout", "halted", "interlock", "refused", "unconfirmed"}

log = structlog.get_logger()


class Dispatcher:
    """The one path to a device. If any part of it fails, all of it stops."""

    def __init__(self, site: Site, links: Mapping[str, Link], journal: Journal, planner: Planner) -> None:
        self.site = site
        self._journal = journal
        self.planner = planner
        self.cases = Cases(journal, site.network)
        self.room = ControlRoom(site.network, site.points, site.policy, self.cases.incidents())
        self.metrics = Metrics(links)
        self._links = links
        self._commanded_by = {
            point.element: links[point.link] for point in site.points if point.signal is Signal.COMMAND
        }
        self._tasks = asyncio.TaskGroup()
        self._unwritten: asyncio.Queue[tuple[str, Record]] = asyncio.Queue()
        self._running = False
        self._ended = asyncio.Event()

    def not_ready(self) -> list[str]:
        reasons = [f"Link {link} is down: {why}" for link, why in self.room.field.links_down.items()]
        if self.planner.trouble:
            reasons.append(f"The planner does not answer: {self.planner.trouble}.")
        return reasons

    async def run(self) -> None:
        async with self._tasks as tasks:
            self._running = True
            tasks.create_task(self._keep_journal())
            tasks.create_task(self.planner.run(self._take_plan))
            for link in self._links.values():
                tasks.create_task(link.run(self))
            try:
                while True:
                    self._perform(self.room.handle(Tick(time.monotonic())))
                    await asyncio.sleep(_TICK_S)
            finally:
                self._running = False
                self._ended.set()

    async def timeline(self, incident_id: int) -> list[dict[str, str | None]]:
        """Holds every entry made before the call."""
        await self._written()
        return await asyncio.to_thread(self._journal.timeline, incident_id)

    async def ask(self, request: OperatorRequest) -> None:
        """Takes effect at once, and returns when it is on disk. Raises RefusedError or ServiceError."""
        self._dispatch(request)
        await self._written()

    async def _written(self) -> None:
        waits = [asyncio.create_task(self._unwritten.join()), asyncio.create_task(self._ended.wait())]
        try:
            await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for wait in waits:
                wait.cancel()
        if not self._running:
            raise ServiceError("Refeed is shutting down, and sends nothing more.")

    def link_up(self, link: str, readings: Sequence[Reading]) -> None:
        self._dispatch(LinkUp(link, readings))

    def link_changed(self, link: str, readings: Sequence[Reading]) -> None:
        self._dispatch(Readings(link, readings))

    def link_down(self, link: str, reason: str) -> None:
        self._dispatch(LinkDown(link, reason))

    def _take_plan(self, answer: PlanReady | PlanFailed) -> None:
        if isinstance(answer, PlanReady):
            self.metrics.planning_s.observe(answer.plan.solve_s)
        self._dispatch(answer)

    def _dispatch(self, event: Event) -> None:
        if self._running:
            self._perform(self.room.handle(Tick(time.monotonic())))
            self._perform(self.room.handle(event))

    def _perform(self, actions: Sequence[Action]) -> None:
        for action in actions:
            match action:
                case Record():
                    self._record(action)
                case RequestPlan():
                    self.planner.request(action)
                case Send(command):
                    self._tasks.create_task(self._send(command))

    def _record(self, record: Record) -> None:
        now = datetime.now(UTC).isoformat(timespec="milliseconds")
        self._unwritten.put_nowait((now, record))
        self.metrics.count(record)
        details: dict[str, object] = {"operator": record.by} if record.by else {}
        if record.incident:
            self.cases.update(record.incident, now)
            details |= {"incident": record.incident.id, "state": record.incident.state.value}
        (log.warning if record.kind in _WARNINGS else log.info)(record.kind, text=record.text, **details)

    async def _keep_journal(self) -> None:
        """Writes in a thread: a slow disk must not cost the links their sessions."""
        loop = asyncio.get_running_loop()
        with ThreadPoolExecutor(max_workers=1) as writer:
            try:
                while True:
                    entries = [await self._unwritten.get(), *self._waiting_entries()]
                    await asyncio.shield(loop.run_in_executor(writer, self._journal.append, entries))
                    for _, record in entries:
                        self._unwritten.task_done()
                        if record.command:
                            self._dispatch(CommandJournalled(record.command.id))
            except asyncio.CancelledError:
                writer.submit(self._journal.append, self._waiting_entries()).result()
                raise

    def _waiting_entries(self) -> list[tuple[str, Record]]:
        return [self._unwritten.get_nowait() for _ in range(self._unwritten.qsize())]

    async def _send(self, command: Command) -> None:
        try:
            async with asyncio.timeout(self.site.policy.command_s):
                delivery, detail = await self._commanded_by[command.switch].operate(command.switch, close=command.close)
        except TimeoutError:
            delivery, detail = Delivery.UNKNOWN, "no answer in time"
        self._dispatch(CommandOutcome(command.id, delivery, detail))
