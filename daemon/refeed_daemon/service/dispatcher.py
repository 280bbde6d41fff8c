"""Carries events to the control room, and its actions to the journal, the planner and the links."""

import asyncio
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib.metadata import version

import structlog

from refeed_adapters.field.link import Delivery, Link
from refeed_adapters.field.points import SET_POINTS, WRITTEN, Reading, Signal
from refeed_daemon.control import events
from refeed_daemon.control.actions import Record, RefusedError, RequestAlternatives, RequestPlan, Send
from refeed_daemon.control.centre import Centre, Input, Output
from refeed_daemon.control.incident import State
from refeed_daemon.control.live.outputs import outputs_of
from refeed_daemon.control.plans.proposal import Command
from refeed_daemon.errors import ServiceError
from refeed_daemon.history.records import History, View
from refeed_daemon.planner.supervisor import Planner
from refeed_daemon.service.annunciator import Annunciator
from refeed_daemon.service.aside import aside
from refeed_daemon.service.cases import Cases, checked_register
from refeed_daemon.service.clock import timestamp
from refeed_daemon.service.forecasts import Forecasts
from refeed_daemon.service.metrics import Metrics
from refeed_daemon.service.scribe import Scribe
from refeed_daemon.service.set_points import write_set_point
from refeed_daemon.site.site import Site
from refeed_daemon.storage.journal import Journal, Start

_TICK_S = 0.05
_WARNINGS = {"link_down", "lockout", "source_lost", "halted", "interlock", "refused", "unconfirmed", "alarm"}
_WARNINGS |= {"postponed", "overdue", "generator_lost", "forecast_refused"}
_UNRECORDED = "This holds for now, but is not on disk and would not outlive a restart."
_UNRECORDED_APPROVAL = "The approval is not on disk, so no command has left on it."
_ENDING = "Refeed is shutting down, and sends nothing more."
_SPARE_S = 5.0
SHUTTING_DOWN, RELOADING = "Refeed is shutting down.", "Refeed is reloading its site."

log = structlog.get_logger()


class Dispatcher:
    """The one path to a device. If any part of it fails, all of it stops."""

    def __init__(self, site: Site, links: Mapping[str, Link], journal: Journal, planner: Planner) -> None:
        self.site = site
        self.planner = planner
        self.cases = Cases(journal, site.network)
        register = checked_register(journal, site.network)
        self.centre = Centre(site.network, site.points, site.policy, self.cases.incidents(), register)
        self.room = self.centre.room
        self.metrics = Metrics(site)
        # Ids start from the time, so that one from before a restart acknowledges nothing.
        self.annunciator = Annunciator(int(time.time() * 1000))
        self.revision = 0  # Grows whenever something that a display shows may have changed.
        self.must_end: Callable[[], bool] = lambda: False  # Asked before each decision and each write.
        self.has_displays = True  # Without, their streams end.
        self.ticked_s = time.monotonic()
        self._sending = 0
        self._history = History(journal, site.network, site.threshold_s)
        self._journal = journal
        self._scribe = Scribe(journal, self._dispatch, keep_days=site.keep_days)
        self._scribe.put(_timestamp(), Start(version("refeed"), site.sha256(), site.policy))
        self._links = links
        self._written_by = {(p.element, p.signal): links[p.link] for p in site.points if p.signal in WRITTEN}
        self.forecasts = Forecasts(site, self._dispatch, lambda text: self._record(Record("forecast_refused", text)))
        self._tasks = asyncio.TaskGroup()
        self._running = False
        # Times then mean the same after a restart, and yet do not step when the system's clock is set.
        self._epoch_s = time.time() - time.monotonic()

    @property
    def is_running(self) -> bool:
        return self._running and self.has_displays

    @property
    def now_s(self) -> float:
        return self._epoch_s + time.monotonic()

    def not_ready(self) -> list[str]:
        reasons = [f"Link {link} is down: {why}" for link, why in self.room.field.links_down.items()]
        if self.room.ending:
            reasons.append(self.room.ending)
        if self.planner.trouble:
            reasons.append(f"The planner does not answer: {self.planner.trouble}.")
        if self._scribe.trouble:
            reasons.append(self._scribe.trouble)
        return reasons

    async def run(self) -> None:
        async with self._tasks as tasks:
            self._running = True
            tasks.create_task(self._scribe.run())
            tasks.create_task(self.planner.run(self._dispatch))
            tasks.create_task(self.forecasts.run())
            tasks.create_task(self.metrics.run())
            for link in self._links.values():
                tasks.create_task(link.run(self))
            try:
                while True:
                    self._tick()
                    self.ticked_s = time.monotonic()
                    await asyncio.sleep(_TICK_S)
            finally:
                self._running = False

    def wind_down(self, reason: str | None) -> float:
        """No new command leaves until this is called with None. Returns how long those in hand may take."""
        if reason != self.room.ending:
            self._dispatch(events.Ending(reason))
        in_hand = (incident.pending.command for incident in self.room.incidents.values() if incident.pending)
        policy = self.site.policy
        return max((command.allowed_s(policy) for command in in_hand), default=0.0) + policy.settle_s + _SPARE_S

    def is_at_rest(self) -> bool:
        """A command's link must get to the last of its writes, and protection must have had its say on a close."""
        now_s, settle_s = self.now_s, self.site.policy.settle_s
        return not self._sending and not any(
            each.pending or each.state is State.EXECUTING or 0 <= now_s - each.supplied_s < settle_s
            for each in self.room.incidents.values()
        )

    async def check_journal(self) -> None:
        """Raises ServiceError unless every entry so far is on disk."""
        if not await self._scribe.catch_up():
            raise ServiceError(self._scribe.trouble or _ENDING)

    def refuse_reload(self, text: str) -> None:
        self.centre.alarms.refused_reload = text
        self._record(Record("alarm", text))
        self.metrics.reloaded(False)

    async def timeline(self, incident_id: int) -> list[dict[str, str | None]]:
        """Holds every entry made before the call, unless the disk fails."""
        await self._scribe.catch_up()
        return await aside(self._journal.timeline, incident_id)

    async def history(self, recent: int) -> list[View]:
        await self._scribe.catch_up()
        return await aside(self._history.records, recent, time.time())

    def note(self, kind: str, text: str, incident_id: int | None, by: str) -> None:
        """Journal something that an operator did, and that no decision rests on."""
        self._record(Record(kind, text, self.room.incidents.get(incident_id or 0), by, about=incident_id))

    async def ask(self, request: events.OperatorRequest) -> Record:
        """Takes effect at once, and returns its entry when that is on disk. Raises RefusedError or ServiceError."""
        if not self._running:
            raise ServiceError(_ENDING)
        self._tick()
        outputs, refused = self._handle(request)
        if refused:
            raise refused
        if not await self._scribe.catch_up():
            outcome = _UNRECORDED_APPROVAL if isinstance(request, events.Approve) else _UNRECORDED
            raise ServiceError(f"{outcome} {self._scribe.trouble}" if self._running else _ENDING)
        return next(output for output in outputs if isinstance(output, Record))

    def link_up(self, link: str, readings: Sequence[Reading]) -> None:
        self._dispatch(events.LinkUp(link, tuple(readings)))

    def link_changed(self, link: str, readings: Sequence[Reading]) -> None:
        self._dispatch(events.Readings(link, tuple(readings)))

    def link_down(self, link: str, reason: str) -> None:
        self._dispatch(events.LinkDown(link, reason))

    def _dispatch(self, event: events.Event) -> None:
        if self._running:
            self._tick()
            self.metrics.see(event)
            self._handle(event)

    def _tick(self) -> None:
        if self.must_end() and not self.room.ending:
            self._handle(events.Ending(SHUTTING_DOWN))
        self._handle(events.Tick(self.now_s))
        # Or every start would leave an alarm to acknowledge for each link.
        if self.room.field.has_been_read:
            self.annunciator.follow(self.centre.alarms.standing, self.now_s)

    def _handle(self, event: events.Event) -> tuple[list[Output], RefusedError | None]:
        outputs, refused = self.centre.handle(event)
        for output in outputs:
            match output:
                case Input():
                    self._scribe.put(_timestamp(), output)
                    self.revision += 1
                case Record():
                    self._record(output)
                case RequestPlan() | RequestAlternatives():
                    self.planner.request(output)
                case Send(command):
                    self._sending += 1
                    self._tasks.create_task(self._send(command))
        return outputs, refused

    def _record(self, record: Record) -> None:
        now = _timestamp()
        self._scribe.put(now, record)
        self.metrics.count(record, self.now_s)
        self.annunciator.hear(record, self.now_s)
        self.revision += 1
        details: dict[str, object] = {"operator": record.by} if record.by else {}
        if record.incident:
            self.cases.update(record.incident, now)
            details |= {"incident": record.incident.id, "state": record.incident.state.value}
        elif record.about:
            details["incident"] = record.about
        (log.warning if record.kind in _WARNINGS else log.info)(record.kind, text=record.text, **details)

    async def _send(self, command: Command) -> None:
        try:
            async with asyncio.timeout(self.site.policy.command_s):
                delivery, detail = await self._write(command)
        except TimeoutError:
            delivery, detail = Delivery.UNKNOWN, "no answer in time"
        self._sending -= 1
        self._dispatch(events.CommandOutcome(command.id, delivery, detail))

    async def _write(self, command: Command) -> tuple[Delivery, str]:
        device, wanted = command.switch, partial(self._still_wants, command)
        if command.tap is not None:
            link = self._written_by[device, Signal.SET_TAP]
            return await link.set_point(device, Signal.SET_TAP, command.tap, wanted=wanted)
        if not command.power:
            return await self._written_by[device, Signal.COMMAND].operate(device, close=command.close, wanted=wanted)
        links = {signal: self._written_by[device, signal] for signal in SET_POINTS}
        present = outputs_of(self.centre.history, [device], self.now_s).get(device)
        return await write_set_point(links, device, command.power, present, wanted)

    def _still_wants(self, command: Command) -> bool:
        return self._running and not self.must_end() and self.room.wants(command.id)


def _timestamp() -> str:
    return timestamp(time.time())
