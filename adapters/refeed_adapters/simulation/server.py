"""A simulated grid behind real protocol servers, in real time."""

import asyncio
import errno
import time
from collections.abc import Awaitable, Callable, Hashable, Mapping, Sequence
from contextlib import AsyncExitStack
from dataclasses import replace
from typing import Protocol, Self

from refeed_adapters.field.addresses import endpoint_of, is_loopback, url_of
from refeed_adapters.field.channels import Channel, PointType, Raw
from refeed_adapters.field.connection import describe
from refeed_adapters.field.link import LinkSettings, Scheme
from refeed_adapters.field.points import METERED, WRITTEN, Point, Position, Signal, Value
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_adapters.simulation.modbus_device import ModbusDevice
from refeed_adapters.simulation.opcua_device import OpcUaDevice
from refeed_adapters.simulation.terminals import Order, Terminals, shown_as
from refeed_optimizer.errors import InputError, raise_all

_TICK_S = 0.02


class Device(Protocol):
    """The server for the links that share one port."""

    async def start(self, host: str, port: int) -> int:
        """Listen, and return the port."""

    async def show(self, channel: Channel, raw: Raw | None) -> None:
        """None is a value of bad quality."""

    async def stop(self) -> None: ...


async def own_device(links: Mapping[str, LinkSettings], terminals: Terminals) -> Device:
    if next(iter(links.values())).scheme is Scheme.MODBUS:
        return ModbusDevice(links, terminals)
    device = OpcUaDevice(links, terminals)
    await device.build()
    return device


class SimulatedField:
    """Serves the points while it is entered. The grid may be faulted and read from the same event loop."""

    def __init__(
        self,
        grid: SimulatedGrid,
        links: Mapping[str, LinkSettings],
        points: Sequence[Point],
        make_device: Callable[[Mapping[str, LinkSettings], Terminals], Awaitable[Device]] = own_device,
    ) -> None:
        raise_all(
            f'Link "{name}" is at {url_of(link)}, and a simulated field serves on loopback only. Use 127.0.0.1.'
            for name, link in links.items()
            if not is_loopback(endpoint_of(link)[1])
        )
        self.grid = grid
        self.links: Mapping[str, LinkSettings] = dict(links)  # Once entered, with the ports as bound.
        self.cut_links: frozenset[str] = frozenset()
        self._points = [
            # A device knows its own range, whatever the point list says.
            replace(point, tap_range=grid.tap_range(point.element)) if point.signal is Signal.SET_TAP else point
            for point in points
            if point.link in links
        ]
        self._meters = [point for point in self._points if point.signal in METERED]
        self._states = [point for point in self._points if point.signal not in (*METERED, *WRITTEN)]
        self._devices: dict[str, Device] = {}
        self._make_device = make_device
        self._terminals: list[Terminals] = []
        self._selections: dict[Channel, Raw | None] = {}
        self._shown: dict[Point, Value] = {}
        self._tasks: list[asyncio.Task[None]] = []
        self._crash_told = False
        self._cleanup = AsyncExitStack()
        self._advanced_at = time.monotonic()

    async def __aenter__(self) -> Self:
        self._shown.clear()
        self._terminals.clear()
        self._selections.clear()
        self._crash_told = False
        servers = _by_endpoint(self.links)
        for links in servers:
            self._devices.update(dict.fromkeys(links, await self._build(links)))
        # Before listening: a client that is already knocking would take a blank bit for an open switch.
        await self._show_meters()
        await self._show_states()
        await self._show_selections()
        async with AsyncExitStack() as cleanup:
            for links in servers:
                cleanup.push_async_callback(self._devices[next(iter(links))].stop)
                await self._listen(links)
            cleanup.push_async_callback(self._stop_tasks)
            self._advanced_at = time.monotonic()
            self._tasks = [asyncio.create_task(self._keep_time()), asyncio.create_task(self._keep_metering())]
            self._cleanup = cleanup.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._cleanup.aclose()

    async def wait(self) -> None:
        """Runs until cancelled, or until the field is left. Raises whatever has stopped the simulation."""
        done, _ = await asyncio.wait(self._tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            if not task.cancelled():
                self._crash_told = True
                task.result()

    async def set_link(self, name: str, *, up: bool) -> None:
        """Stop or start the server of a link, and of any that shares its port. The grid goes on."""
        links = next(group for group in _by_endpoint(self.links) if name in group)
        if up and name in self.cut_links:
            await self._listen(links)
            self.cut_links = self.cut_links.difference(links)
        elif not up and name not in self.cut_links:
            self.cut_links = self.cut_links.union(links)
            await self._devices[name].stop()

    async def _build(self, links: Mapping[str, LinkSettings]) -> Device:
        self._terminals.append(Terminals([point for point in self._points if point.link in links], self._obey))
        return await self._make_device(links, self._terminals[-1])

    async def _listen(self, links: Mapping[str, LinkSettings]) -> None:
        name, link = next(iter(links.items()))
        device = self._devices[name]
        try:
            port = await device.start(endpoint_of(link)[1], link.port)
        except OSError as error:
            remedy = "Stop the program that uses it, or choose" if error.errno == errno.EADDRINUSE else "Choose"
            raise InputError(
                f'Link "{name}" cannot listen on {url_of(link)}: {describe(error)}. {remedy} another port.'
            ) from None
        self.links = {**self.links, **{name: replace(link, port=port) for name, link in links.items()}}

    def _obey(self, point: Point, order: Order) -> None:
        self._catch_up()
        if isinstance(order, Position):
            self.grid.command(point.element, close=order is Position.CLOSED)
        else:
            self.grid.set_point(point.element, point.signal, order)

    def _catch_up(self) -> None:
        now = time.monotonic()
        self.grid.advance(now - self._advanced_at)
        self._advanced_at = now

    async def _keep_time(self) -> None:
        shown = None
        while True:
            if shown != self.grid.revision:
                shown = self.grid.revision
                await self._show_states()
            await self._show_selections()
            await asyncio.sleep(_TICK_S)
            self._catch_up()

    async def _keep_metering(self) -> None:
        """Apart from the clock, so that positions never wait for a power flow."""
        metered = None
        while True:
            if metered != self.grid.revision:
                metered = self.grid.revision
                await self._show_meters()
            await asyncio.sleep(_TICK_S)

    async def _show_states(self) -> None:
        await self._show({point: self._state(point) for point in self._states})

    async def _show_selections(self) -> None:
        for terminals in self._terminals:
            for channel, raw in terminals.selections().items():
                if self._selections.get(channel) != raw:
                    self._selections[channel] = raw
                    await self._devices[channel.link].show(channel, raw)

    async def _show_meters(self) -> None:
        if self._meters:
            measured = await asyncio.to_thread(self.grid.metering())
            await self._show({point: measured[point.element, point.signal] for point in self._meters})

    def _state(self, point: Point) -> Value:
        if point.signal is Signal.POSITION and point.type is PointType.BOOL and not point.open_address:
            # A single contact cannot say moving.
            return Position.CLOSED if self.grid.is_closed(point.element) else Position.OPEN
        return self.grid.value(point.element, point.signal)

    async def _show(self, values: Mapping[Point, Value]) -> None:
        for point, value in values.items():
            if point not in self._shown or self._shown[point] != value:
                self._shown[point] = value
                for channel, raw in shown_as(point, value).items():
                    await self._devices[point.link].show(channel, raw)

    async def _stop_tasks(self) -> None:
        for task in self._tasks:
            task.cancel()
        for outcome in await asyncio.gather(*self._tasks, return_exceptions=True):
            # Frozen values look healthy, so a crash that nobody waited for must not pass unseen.
            if isinstance(outcome, Exception) and not self._crash_told:
                raise outcome


def _by_endpoint(links: Mapping[str, LinkSettings]) -> list[dict[str, LinkSettings]]:
    groups: dict[Hashable, dict[str, LinkSettings]] = {}
    for name, link in links.items():
        groups.setdefault(endpoint_of(link), {})[name] = link
    return list(groups.values())
