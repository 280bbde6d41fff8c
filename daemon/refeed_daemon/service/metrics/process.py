"""The daemon itself: its version, its process, its event loop and its disk."""

import asyncio
import math
import platform
import shutil
import time
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from prometheus_client import CollectorRegistry, Gauge, Histogram, Info, ProcessCollector

from refeed_daemon.service.aside import aside

_LAG_EVERY_S = 0.1
_DISK_EVERY_S = 10.0


class ProcessMetrics:
    def __init__(self, data_dir: Path, registry: CollectorRegistry) -> None:
        self._data_dir = data_dir
        ProcessCollector(namespace="refeed", registry=registry)
        build = Info("refeed_build", "The versions that run.", registry=registry)
        build.info({"version": version("refeed"), "python": platform.python_version()})
        self._lag_s = Histogram("refeed_event_loop_lag_seconds", "How late the loop ran a timer.", registry=registry)
        self._journal_bytes = Gauge("refeed_journal_bytes", "The journal's size on disk.", registry=registry)
        self._free_bytes = Gauge("refeed_disk_free_bytes", "Space left for the data folder.", registry=registry)
        self._journal_bytes.set(math.nan)
        self._free_bytes.set(math.nan)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._watch_disk())
            while True:
                due_s = time.monotonic() + _LAG_EVERY_S
                await asyncio.sleep(_LAG_EVERY_S)
                self._lag_s.observe(max(0.0, time.monotonic() - due_s))

    async def _watch_disk(self) -> None:
        """A disk that hangs must hold up neither the loop nor a scrape."""
        while True:
            journal_bytes, free_bytes = await aside(_measure, self._data_dir)
            self._journal_bytes.set(journal_bytes)
            self._free_bytes.set(free_bytes)
            await asyncio.sleep(_DISK_EVERY_S)


def _measure(data_dir: Path) -> tuple[float, float]:
    journal_bytes = free_bytes = math.nan
    with suppress(OSError):
        free_bytes = shutil.disk_usage(data_dir).free
        journal_bytes = (data_dir / "journal.sqlite").stat().st_size
        journal_bytes += (data_dir / "journal.sqlite-wal").stat().st_size
    return journal_bytes, free_bytes
