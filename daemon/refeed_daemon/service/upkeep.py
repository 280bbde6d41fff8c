"""Applies the journal's retention while the daemon runs."""

import asyncio
import time
from concurrent.futures import Executor
from typing import Protocol

import structlog

from refeed_daemon.control.centre import Input
from refeed_daemon.errors import ServiceError
from refeed_daemon.service.aside import aside
from refeed_daemon.service.clock import timestamp
from refeed_daemon.storage.checkpoints import FieldSummary, Start
from refeed_daemon.storage.journal import Item, Journal
from refeed_daemon.storage.retention import expired_in
from refeed_optimizer.errors import InputError

_EVERY_S = 600.0
_REST_S = 0.05  # Between batches, so that the disk and the processor are mostly free.

log = structlog.get_logger()


class Queue(Protocol):
    def put(self, time: str, item: Item) -> None: ...

    async def catch_up(self) -> bool: ...


class Upkeep:
    """A failure here costs only disk space, so it is logged, tried again, and stops nothing."""

    def __init__(self, journal: Journal, keep_days: int, queue: Queue) -> None:
        self._journal, self._keep_days, self._queue = journal, keep_days, queue
        self._summary: FieldSummary | None = None
        self._noted_day = ""

    def see(self, time: str, item: Item) -> None:
        if isinstance(item, Start):
            self._noted_day = time[:10]
            if type(item) is Start:
                self._summary = FieldSummary(item)
        elif isinstance(item, Input) and self._summary:
            self._summary.take(item.event)

    async def run(self, writer: Executor) -> None:
        while True:
            try:
                self._note_the_day()
                await self._prune(writer)
            except (InputError, ServiceError) as error:
                log.error("retention_failed", text=str(error))
            except Exception:
                log.exception("retention_failed")
            await asyncio.sleep(_EVERY_S)

    def _note_the_day(self) -> None:
        """The checkpoint also makes a quiet day count."""
        if self._summary and (now := _now())[:10] != self._noted_day:
            self._queue.put(now, self._summary.checkpoint())

    async def _prune(self, writer: Executor) -> None:
        if not await self._queue.catch_up():
            return
        expired, ledger = await aside(expired_in, self._journal, _now(), self._keep_days), self._journal.ledger
        last = None
        try:
            while expired and await self._queue.catch_up():
                entry = await asyncio.get_running_loop().run_in_executor(writer, ledger.prune, expired, _now())
                if entry is None:
                    break
                last = entry
                await asyncio.sleep(_REST_S)
        finally:
            if last:
                log.info(last.kind, text=last.text)
                log.info("journal_head", entry=ledger.head[0], hash=ledger.head[1])


def _now() -> str:
    return timestamp(time.time())
