"""What all protocols share: one connection after another, and commands that never outlive theirs."""

import asyncio
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

from refeed_adapters.field.commands import Commands
from refeed_adapters.field.connection import Connection, Connector, LinkError, describe, honour_cancellation
from refeed_adapters.field.link import Delivery, LinkSettings, Listener
from refeed_adapters.field.points import WRITTEN_NUMBERS, Point, Signal
from refeed_adapters.field.readout import Readout
from refeed_adapters.field.recipes import Recipe, Write, recipe_of, written_channels
from refeed_adapters.field.values import encode_number

_FIRST_RETRY_S = 0.1
_LONGEST_RETRY_S = 2.0
_MOST_REASONS = 5


class ReconnectingLink:
    """A `Link` that can write only to the points in `written`, which are keyed by element and signal."""

    def __init__(
        self,
        settings: LinkSettings,
        connector: Connector,
        read: Sequence[Point],
        written: Mapping[tuple[str, Signal], Point],
    ) -> None:
        self._settings = settings
        self._connector = connector
        self._read = read
        self._written = written
        self._commands = Commands(settings)
        self._present: Connection | None = None

    async def run(self, listener: Listener) -> None:
        try:
            await self._keep_connected(listener)
        finally:
            await self._commands.settle()
            if self._commands.owes_releases:
                # In a task of its own, as a connection sends nothing for one that has been cancelled.
                await asyncio.create_task(self._end_pulses())

    async def operate(
        self, switch: str, *, close: bool, wanted: Callable[[], bool] = lambda: True
    ) -> tuple[Delivery, str]:
        if (point := self._written.get((switch, Signal.COMMAND))) is None:
            return Delivery.REFUSED, f"link {self._settings.name} may not command {switch}"
        if self._present is None:
            return self._down()
        return await self._commands.give(self._present, recipe_of(point, close=close), written_channels(point), wanted)

    async def set_point(
        self, device: str, signal: Signal, value: float, *, wanted: Callable[[], bool] = lambda: True
    ) -> tuple[Delivery, str]:
        if signal not in WRITTEN_NUMBERS or (point := self._written.get((device, signal))) is None:
            return Delivery.REFUSED, f"link {self._settings.name} may not write the {signal} of {device}"
        try:
            write = Write(point.channels[0], encode_number(point, value))
        except ValueError as error:
            return Delivery.REFUSED, f"not sent: {error}"
        if self._present is None:
            return self._down()
        return await self._commands.give(self._present, Recipe(operate=write), point.channels, wanted)

    def _down(self) -> tuple[Delivery, str]:
        return Delivery.REFUSED, f"link {self._settings.name} is down"

    async def _keep_connected(self, listener: Listener) -> None:
        retry_s = _FIRST_RETRY_S
        told: set[str] = set()  # In this outage.
        while True:
            connection, began = self._connector(), time.monotonic()
            try:
                error = await self._follow(connection, listener)
                was_up, self._present = self._present is not None, None
                self._commands.tell_of_pulses(describe(error))
                told = set() if was_up else told
                reason = f"{connection.url}: {describe(error)}"
                # A server that comes back with the wrong certificate must not pass for one that is still away.
                is_news = isinstance(error, LinkError) and error.needs_a_person and len(told) < _MOST_REASONS
                if not told or (is_news and reason not in told):
                    told.add(reason)
                    listener.link_down(self._settings.name, reason)
            finally:
                self._present = None
                await connection.close()
            if was_up and time.monotonic() - began > _LONGEST_RETRY_S:
                retry_s = _FIRST_RETRY_S
            honour_cancellation()
            await asyncio.sleep(max(retry_s, error.rest_s if isinstance(error, LinkError) else 0.0))
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    async def _follow(self, connection: Connection, listener: Listener) -> Exception:
        """Pass readings on until the connection fails. The listener's own errors are not caught."""
        name, readout = self._settings.name, Readout(self._read)
        releasing: asyncio.Task[None] | None = None
        try:
            while True:
                try:
                    samples = await (connection.changes() if releasing else connection.open(readout.channels))
                except Exception as error:  # What a device sends can make the libraries fail in any way.
                    honour_cancellation()
                    return error
                honour_cancellation()
                if releasing is None:
                    releasing = asyncio.create_task(self._commands.keep_releasing(connection))
                    self._present = connection
                    found, changed = readout.first(samples)
                    listener.link_up(name, found)
                elif releasing.done():
                    return LinkError(f"a pulse could not be ended: {releasing.exception()}")
                else:
                    changed = readout.take(samples)
                if changed:
                    listener.link_changed(name, changed)
        finally:
            if releasing:
                releasing.cancel()

    async def _end_pulses(self) -> None:
        connection = self._connector()
        try:
            with suppress(Exception):
                async with asyncio.timeout(self._settings.timeout_s):
                    await connection.open([])
                    await self._commands.release_all(connection)
        finally:
            self._commands.give_up()
            await connection.close()
