"""What all protocols share: one connection after another, and commands that never outlive theirs."""

import asyncio
import logging
import os
import socket
import struct
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

from refeed_adapters.field.addresses import url_of
from refeed_adapters.field.link import Delivery, LinkSettings, Listener
from refeed_adapters.field.points import WRITTEN_NUMBERS, Point, Reading, Signal
from refeed_adapters.field.values import Raw, encode_command, encode_number

_FIRST_RETRY_S = 0.1
_LONGEST_RETRY_S = 2.0

WITHDRAWAL = Delivery.WITHDRAWN, "not sent: it was no longer wanted when its turn came"


class LinkError(Exception):
    """The connection is of no more use. The message says why, for an operator."""


class Connection(Protocol):
    """Opened once. After any failure it stays closed."""

    async def open(self) -> Sequence[Reading]:
        """Connect, and read every point."""

    async def changes(self) -> Sequence[Reading]:
        """Wait a little, and return what has changed, oldest first."""

    async def write(self, point: Point, raw: Raw, wanted: Callable[[], bool]) -> tuple[Delivery, str]: ...

    async def close(self) -> None: ...


class ReconnectingLink:
    """A `Link` that can write only to the points in `written`, which are keyed by element and signal."""

    def __init__(
        self,
        settings: LinkSettings,
        new_connection: Callable[[], Connection],
        written: Mapping[tuple[str, Signal], Point],
    ) -> None:
        self._settings = settings
        self._new_connection = new_connection
        self._written = written
        self._present: Connection | None = None

    async def run(self, listener: Listener) -> None:
        retry_s = _FIRST_RETRY_S
        told_down = False
        while True:
            connection, began = self._new_connection(), time.monotonic()
            try:
                reason = await self._follow(connection, listener)
                was_up, self._present = self._present is not None, None
                if was_up or not told_down:
                    told_down = True
                    listener.link_down(self._settings.name, f"{url_of(self._settings)}: {reason}")
            finally:
                self._present = None
                await connection.close()
            if was_up and time.monotonic() - began > _LONGEST_RETRY_S:
                retry_s = _FIRST_RETRY_S
            _honour_cancellation()
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    async def operate(
        self, switch: str, *, close: bool, wanted: Callable[[], bool] = lambda: True
    ) -> tuple[Delivery, str]:
        if (point := self._written.get((switch, Signal.COMMAND))) is None:
            return Delivery.REFUSED, f"link {self._settings.name} may not command {switch}"
        return await self._write(point, encode_command(point, close=close), wanted)

    async def set_point(
        self, device: str, signal: Signal, value: float, *, wanted: Callable[[], bool] = lambda: True
    ) -> tuple[Delivery, str]:
        if signal not in WRITTEN_NUMBERS or (point := self._written.get((device, signal))) is None:
            return Delivery.REFUSED, f"link {self._settings.name} may not write the {signal} of {device}"
        try:
            raw = encode_number(point, value)
        except ValueError as error:
            return Delivery.REFUSED, f"not sent: {error}"
        return await self._write(point, raw, wanted)

    async def _write(self, point: Point, raw: Raw, wanted: Callable[[], bool]) -> tuple[Delivery, str]:
        if self._present is None:
            return Delivery.REFUSED, f"link {self._settings.name} is down"
        return await self._present.write(point, raw, wanted)

    async def _follow(self, connection: Connection, listener: Listener) -> str:
        """Pass readings on until the connection fails, and say why. The listener's own errors are not caught."""
        while True:
            try:
                readings = await (connection.changes() if self._present else connection.open())
            except Exception as error:  # What a device sends can make the libraries fail in any way.
                _honour_cancellation()
                return describe(error)
            _honour_cancellation()
            if self._present is None:
                self._present = connection
                listener.link_up(self._settings.name, readings)
            elif readings:
                listener.link_changed(self._settings.name, readings)


def describe(error: BaseException) -> str:
    if isinstance(error, TimeoutError):
        return "no answer in time"
    if isinstance(error, OSError) and error.errno and error.errno > 0:
        return os.strerror(error.errno).lower()
    return str(error) or type(error).__name__


def discard_unsent_on_close(transport: asyncio.BaseTransport) -> None:
    """After a plain close, TCP keeps trying, and could deliver a command minutes after it was given up."""
    transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


def silence(library: str) -> None:
    """The libraries log a traceback for each failed attempt. A link reports an outage once."""
    logging.getLogger(library).setLevel(logging.CRITICAL + 1)


def _honour_cancellation() -> None:
    """Python 3.11's `wait_for`, which the libraries use, swallows a cancellation that meets an answer."""
    task = asyncio.current_task()
    if task and task.cancelling():
        raise asyncio.CancelledError
