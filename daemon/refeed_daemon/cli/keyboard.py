"""Lines typed at a terminal."""

import asyncio
import os
import select
import termios
from contextlib import suppress
from dataclasses import dataclass

_STDIN = 0
_LOCAL_MODES = 3


def is_attended() -> bool:
    """Whether a person can answer. A pipe cannot have read the plan, and a background job may not read at all."""
    if not os.isatty(_STDIN):
        return False
    try:
        return os.tcgetpgrp(_STDIN) == os.getpgrp()
    except OSError:
        return True  # Not this process's controlling terminal, so job control does not apply.


@dataclass(frozen=True, slots=True)
class Typed:
    text: str
    turn: int  # In which it was begun.


class Keyboard:
    def __init__(self) -> None:
        self.turn = 0
        self._lines: asyncio.Queue[Typed | None] = asyncio.Queue()
        self._begun, self._begun_in = b"", 0

    @property
    def half_typed(self) -> str:
        """What stood unfinished on the line when the turn changed."""
        return self._begun.decode(errors="replace")

    def new_turn(self) -> None:
        """Nothing typed or begun so far belongs to it."""
        self._read_what_waits()
        if is_attended():
            with suppress(termios.error):
                self._read_unfinished_line()
        self.turn += 1

    async def line(self) -> Typed | None:
        """None once the terminal is gone."""
        loop = asyncio.get_running_loop()
        loop.add_reader(_STDIN, self._read_what_waits)
        try:
            return await self._lines.get()
        finally:
            loop.remove_reader(_STDIN)

    def _read_unfinished_line(self) -> None:
        """Throwing it away would lose half a "stop", and could leave the "y" at the end of a name."""
        by_line = termios.tcgetattr(_STDIN)
        by_key = termios.tcgetattr(_STDIN)
        by_key[_LOCAL_MODES] &= ~termios.ICANON
        termios.tcsetattr(_STDIN, termios.TCSANOW, by_key)
        try:
            self._read_what_waits()
        finally:
            termios.tcsetattr(_STDIN, termios.TCSANOW, by_line)

    def _read_what_waits(self) -> None:
        while select.select([_STDIN], [], [], 0)[0]:
            try:
                keys = os.read(_STDIN, 4096)
            except OSError:
                keys = b""
            if not keys:
                self._lines.put_nowait(None)
                return
            self._take(keys)

    def _take(self, keys: bytes) -> None:
        for piece in keys.splitlines(keepends=True):
            if not self._begun:
                self._begun_in = self.turn
            # The terminal can no longer erase what was begun, and that must not spoil a stop typed afresh.
            self._begun = piece if piece.lower().split()[:1] == [b"stop"] else self._begun + piece
            if piece.endswith((b"\n", b"\r")):
                self._lines.put_nowait(Typed(self.half_typed.strip(), self._begun_in))
                self._begun = b""
