"""Lines from whatever standard input is: a terminal, a pipe, a file or nothing."""

import asyncio
import os
import select
import signal
import sys
from collections.abc import AsyncIterator

from refeed_daemon.cli.keyboard import is_attended

_STDIN = 0
_LOOK_S = 0.05
_LONGEST_LINE = 4096


async def input_lines() -> AsyncIterator[str]:
    """Outlasts the end of input, since a named pipe may get another writer and a job may return to the foreground."""
    if sys.stdin is None:
        return  # It was closed at the start, so its number may be a socket's by now.
    # A job that is sent to the background just before it reads then gets an error, and is not stopped.
    signal.signal(signal.SIGTTIN, signal.SIG_IGN)
    unfinished = b""
    while True:
        # The event loop cannot watch a file or /dev/null.
        await asyncio.sleep(_LOOK_S)
        if (data := _waiting_bytes()) is None or not (data or unfinished):
            continue
        *lines, unfinished = (unfinished + (data or b"\n")).split(b"\n")
        unfinished = unfinished[:_LONGEST_LINE]
        for line in lines:
            yield line.decode("utf-8-sig", errors="replace")


def _waiting_bytes() -> bytes | None:
    """Empty at the end of input. None if there is nothing to read just now."""
    if os.isatty(_STDIN) and not is_attended():
        return None
    try:
        return os.read(_STDIN, _LONGEST_LINE) if select.select([_STDIN], [], [], 0)[0] else None
    except OSError:
        return None
