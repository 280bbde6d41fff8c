"""Modbus links and points for the bench, and a gateway with a serial line behind it."""

import asyncio
import struct
from contextlib import asynccontextmanager, suppress
from dataclasses import replace

from refeed_adapters.field.link import Scheme
from refeed_adapters.field.modbus.connection import connector
from refeed_adapters.field.modbus.options import ModbusOptions
from tests.field.bench import point, settings


def link(port, *, timeout_s=10, **options):
    return replace(settings(Scheme.MODBUS, port, timeout_s=timeout_s), modbus=ModbusOptions(**options))


def wired(element, signal, address, point_type, **wiring):
    return replace(point(element, signal, address, point_type), **wiring)


@asynccontextmanager
async def connected(connect):
    connection = connect()
    try:
        yield connection
    finally:
        await connection.close()


def hasty(port, **options):
    """Polls as soon as it is asked to."""
    layout = {key: options.pop(key) for key in ("pairs", "written") if key in options}
    return connector(replace(link(port, **options), poll_s=0), **layout)


class SerialGateway:
    """Every register of every unit holds `value`. A try at a dead unit lasts until the gateway gives up on it."""

    def __init__(self, *, one_line=True, most_connections=99, exception=None):
        self.value = 2
        self.dead = set()
        self.gives_up = asyncio.Event()
        self.arrived = []  # (unit, function), as are those that were answered.
        self.answered = []
        self.connections = self.turned_away = 0
        self._open = set()
        self._tasks = set()
        self._line = asyncio.Semaphore(1 if one_line else 99)
        self._most_connections = most_connections
        self._exception = exception

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self._server.close()
        for task in self._tasks:
            task.cancel()
        for writer in self._open:
            writer.close()

    async def _serve(self, reader, writer):
        if len(self._open) >= self._most_connections:
            self.turned_away += 1
            writer.close()
            return
        self.connections += 1
        self._open.add(writer)
        with suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
            while True:
                transaction, _, length, unit = struct.unpack(">HHHB", await reader.readexactly(7))
                pdu = await reader.readexactly(length - 1)
                self.arrived.append((unit, pdu[0]))
                self._tasks.add(asyncio.create_task(self._relay(writer, transaction, unit, pdu)))
        self._open.discard(writer)
        writer.close()

    async def _relay(self, writer, transaction, unit, pdu):
        async with self._line:
            if unit in self.dead:
                await self.gives_up.wait()
                if self._exception is None:
                    return
                reply = bytes((pdu[0] | 0x80, self._exception))
            else:
                reply = bytes((pdu[0], 2 * pdu[4])) + self.value.to_bytes(2) * pdu[4] if pdu[0] == 4 else pdu
                self.answered.append((unit, pdu[0]))
            if not writer.is_closing():
                writer.write(struct.pack(">HHHB", transaction, 0, len(reply) + 1, unit) + reply)
