"""Writes the journal in a thread: a slow disk must not cost the links their sessions."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import structlog

from refeed_daemon.control.actions import Record
from refeed_daemon.control.events import CommandJournalled, JournalTrouble
from refeed_daemon.errors import ServiceError
from refeed_daemon.service.upkeep import Upkeep
from refeed_daemon.storage.journal import Item, Journal

_RETRY_S = 1.0
_MOST_HELD_BACK = 200_000

Tell = Callable[[CommandJournalled | JournalTrouble], None]

log = structlog.get_logger()


class Scribe:
    """While the disk fails, it says so, holds the entries back, and keeps trying."""

    def __init__(self, journal: Journal, tell: Tell, *, patience_s: float = 10.0, keep_days: int | None = None) -> None:
        self.trouble: str | None = None
        self._journal, self._tell, self._patience_s = journal, tell, patience_s
        self._unwritten: list[tuple[str, Item]] = []
        self._upkeep = None if keep_days is None else Upkeep(journal, keep_days, self)
        self._put = self._written = 0
        self._ended = False
        self._work = asyncio.Event()
        self._news = asyncio.Event()

    def put(self, time: str, item: Item) -> None:
        self._unwritten.append((time, item))
        self._put += 1
        if self._upkeep:
            self._upkeep.see(time, item)
        self._work.set()

    async def catch_up(self) -> bool:
        """Whether all that has been put is on disk. Returns as soon as that is so, or cannot be."""
        wanted = self._put
        while self._written < wanted and not self.trouble and not self._ended:
            await self._news.wait()
        return self._written >= wanted

    async def run(self) -> None:
        with ThreadPoolExecutor(max_workers=1) as writer:
            upkeep = asyncio.create_task(self._upkeep.run(writer)) if self._upkeep else None
            try:
                while True:
                    await self._work.wait()
                    self._work.clear()
                    while self._unwritten:
                        await self._write(writer)
            finally:
                if upkeep:
                    upkeep.cancel()
                self._ended = True
                self._announce()
                writer.submit(self._last_attempt).result()

    async def _write(self, writer: ThreadPoolExecutor) -> None:
        items = list(self._unwritten)
        writing = asyncio.get_running_loop().run_in_executor(writer, self._append, items)
        if not (await asyncio.wait([writing], timeout=self._patience_s))[0]:
            self._set_trouble(f"{self._journal.path} takes no write. Refeed sends nothing unrecorded.")
        if problem := await asyncio.shield(writing):
            self._set_trouble(problem)
            if len(self._unwritten) > _MOST_HELD_BACK:
                raise ServiceError(problem)
            await asyncio.sleep(_RETRY_S)
            return
        self._written += len(items)
        records = [item for _, item in items if isinstance(item, Record)]
        if records:
            number, digest = self._journal.ledger.head
            log.info("journal_head", entry=number, hash=digest)
        self._set_trouble(None)
        for command in (record.command for record in records if record.command):
            self._tell(CommandJournalled(command.id))

    def _append(self, items: list[tuple[str, Item]]) -> str | None:
        """In the writer's thread, which alone takes items off the list: the loop may be cancelled at any moment."""
        try:
            self._journal.append(items)
        except ServiceError as error:
            return str(error)
        del self._unwritten[: len(items)]
        return None

    def _last_attempt(self) -> None:
        if self._unwritten and (problem := self._append(list(self._unwritten))):
            log.error("journal_lost_entries", count=len(self._unwritten), text=problem)

    def _set_trouble(self, trouble: str | None) -> None:
        if (trouble is None) != (self.trouble is None):
            self.trouble = trouble
            self._tell(JournalTrouble(trouble))
        self._announce()

    def _announce(self) -> None:
        self._news.set()
        self._news.clear()
