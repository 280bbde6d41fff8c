"""A link on the bench: what it tells its listener, and a cable to its device that can be made to fail."""

import asyncio
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress

from refeed_adapters.field.channels import PointType
from refeed_adapters.field.connect import make_link
from refeed_adapters.field.link import Link, LinkSettings, Scheme
from refeed_adapters.field.points import Point, Reading, Signal, Value

PATIENCE_S = 30  # Only a failing test waits this long.


async def until(holds: Callable[[], object]) -> None:
    async with asyncio.timeout(PATIENCE_S):
        while not holds():  # noqa: ASYNC110
            await asyncio.sleep(0.005)


def settings(scheme: Scheme, port: int = 0, *, name: str = "bench", timeout_s: float = 10) -> LinkSettings:
    return LinkSettings(name=name, scheme=scheme, host="127.0.0.1", port=port, poll_s=0.02, timeout_s=timeout_s)


def point(element: str, signal: str, address: str, point_type: str, scale: float = 1) -> Point:
    return Point(
        element=element, signal=Signal(signal), link="bench", address=address, type=PointType(point_type), scale=scale
    )


class Panel:
    """Listens to one link, and forgets its values when told that it is down."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.values: dict[tuple[str, str], Value] = {}
        self.changes: list[Reading] = []
        self.ups = 0
        self.downs: list[str] = []

    def link_up(self, link: str, readings: Sequence[Reading]) -> None:
        self.ups += 1
        self.values = {(reading.element, reading.signal): reading.value for reading in readings}

    def link_changed(self, link: str, readings: Sequence[Reading]) -> None:
        self.changes += readings
        self.values |= {(reading.element, reading.signal): reading.value for reading in readings}

    def link_down(self, link: str, reason: str) -> None:
        self.downs.append(reason)
        self.values = {}

    async def shows(self, element: str, signal: str, value: Value) -> None:
        await until(lambda: (element, signal) in self.values and self.values[element, signal] == value)


@asynccontextmanager
async def running(link: LinkSettings, points: Sequence[Point], *, may_command: bool = True) -> AsyncIterator[Panel]:
    """Entered once the first attempt to connect has ended, either way."""
    panel = Panel(make_link(link, points, may_command=may_command))
    task = asyncio.create_task(panel.link.run(panel))
    try:
        await until(lambda: panel.ups or panel.downs or task.done())
        yield panel
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


class Cable:
    """Relays to a device. Holds its port throughout, so that no other test can take it."""

    def __init__(self, device_port: int) -> None:
        self.on_reply: Callable[[bytes], bytes] = bytes
        self.broken = False
        self.waiting_replies = 0
        self._prompt = asyncio.Event()
        self._prompt.set()
        self.attempts = 0
        self._device_port = device_port
        self._socket = socket.socket()
        self._socket.bind(("127.0.0.1", 0))
        self.port: int = self._socket.getsockname()[1]
        self._server: asyncio.Server | None = None
        self._ends: list[asyncio.StreamWriter] = []

    async def plug_in(self) -> None:
        """Until then, connections are refused."""
        self._server = await asyncio.start_server(self._relay, sock=self._socket)

    def lose_replies(self) -> None:
        self.on_reply = lambda _: b""

    def hold_replies(self) -> None:
        """The device is slow: its replies wait until the cable is mended."""
        self._prompt.clear()

    def cut(self) -> None:
        self.broken = True
        while self._ends:
            self._ends.pop().transport.abort()

    def mend(self) -> None:
        self.broken, self.on_reply = False, bytes
        self._prompt.set()

    def remove(self) -> None:
        self._prompt.set()
        self.cut()
        (self._server or self._socket).close()

    async def _relay(self, from_link: asyncio.StreamReader, to_link: asyncio.StreamWriter) -> None:
        self.attempts += 1
        if self.broken:
            to_link.transport.abort()
            return
        from_device, to_device = await asyncio.open_connection("127.0.0.1", self._device_port)
        self._ends += (to_link, to_device)
        await asyncio.gather(_pump(from_link, to_device, self._request), _pump(from_device, to_link, self._reply))

    async def _request(self, data: bytes) -> bytes:
        return data

    async def _reply(self, data: bytes) -> bytes:
        self.waiting_replies += 1
        await self._prompt.wait()
        self.waiting_replies -= 1
        return self.on_reply(data)


async def _pump(
    reader: asyncio.StreamReader, writer: asyncio.StreamWriter, alter: Callable[[bytes], Awaitable[bytes]]
) -> None:
    with suppress(OSError):
        while data := await reader.read(65536):
            writer.write(await alter(data))
    writer.close()
