"""Lines typed at a terminal."""

import asyncio
import os
import select
import termios
from contextlib import suppress

_STDIN = 0


def is_attended() -> bool:
    """Whether a person can answer. A pipe cannot have read the plan, and a background job may not read at all."""
    if not os.isatty(_STDIN):
        return False
    try:
        return os.tcgetpgrp(_STDIN) == os.getpgrp()
    except OSError:
        return True  # Not this process's controlling terminal, so job control does not apply.


class Keyboard:
    def __init__(self) -> None:
        self._typed: asyncio.Queue[tuple[int, bytes]] = asyncio.Queue()
        self._question = 0

    def new_question(self) -> None:
        """Nothing typed so far can be its answer."""
        self._read_what_waits()
        self._question += 1
        with suppress(termios.error):
            termios.tcflush(_STDIN, termios.TCIFLUSH)

    async def line(self) -> tuple[str, bool] | None:
        """The next line, and whether it was typed after the latest question. None once the terminal is gone."""
        loop = asyncio.get_running_loop()
        loop.add_reader(_STDIN, self._read_what_waits)
        try:
            question, typed = await self._typed.get()
        finally:
            loop.remove_reader(_STDIN)
        return (typed.decode(errors="replace").strip(), question == self._question) if typed else None

    def _read_what_waits(self) -> None:
        while select.select([_STDIN], [], [], 0)[0]:
            try:
                typed = os.read(_STDIN, 4096)
            except OSError:
                typed = b""
            self._typed.put_nowait((self._question, typed))
            if not typed:
                return
