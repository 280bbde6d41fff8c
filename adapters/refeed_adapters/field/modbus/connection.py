"""One Modbus unit as a `Connection`: polls its channels, and writes commands between requests."""

import asyncio
from collections.abc import Callable, Iterable, Sequence
from functools import cache

from pymodbus.constants import ExcCodes

from refeed_adapters.field.addresses import url_of
from refeed_adapters.field.channels import Channel, Raw, Sample
from refeed_adapters.field.connection import WITHDRAWAL, Connector, LinkError
from refeed_adapters.field.link import Delivery, LinkSettings
from refeed_adapters.field.modbus.addresses import slot_of
from refeed_adapters.field.modbus.blocks import Block, UnitMap
from refeed_adapters.field.modbus.gateway import Gateway, gateway_of
from refeed_adapters.field.modbus.polling import Poller, samples_in
from refeed_adapters.field.modbus.registers import to_cells
from refeed_adapters.field.modbus.requests import Refusal, write_request
from refeed_adapters.field.modbus.unit import NotSentError, Unit, WithdrawnError

# After any other exception reply, the device may have acted.
_NOT_CARRIED_OUT = (
    ExcCodes.ILLEGAL_FUNCTION,
    ExcCodes.ILLEGAL_ADDRESS,
    ExcCodes.ILLEGAL_VALUE,
    ExcCodes.DEVICE_BUSY,
    ExcCodes.GATEWAY_PATH_UNAVIABLE,
)


def connector(
    settings: LinkSettings, *, pairs: Iterable[tuple[Channel, Channel]] = (), written: Iterable[Channel] = ()
) -> Connector:
    """Each of the `pairs` is read in one request, if it can be. No read crosses what is `written`."""
    unit_map = UnitMap(settings.modbus, pairs, written)
    gateway = cache(lambda: gateway_of(settings))  # Kept between connections, with what it knows of dead units.
    return lambda: ModbusConnection(settings, unit_map, gateway())


class ModbusConnection:
    def __init__(self, settings: LinkSettings, unit_map: UnitMap, gateway: Gateway) -> None:
        self._settings = settings
        self._map = unit_map
        self._unit = Unit(settings, gateway)
        self._poller = Poller(settings.name, unit_map, (), self._unit.ask)

    @property
    def url(self) -> str:
        return url_of(self._settings)

    async def open(self, channels: Sequence[Channel]) -> Sequence[Sample]:
        self._poller = Poller(self._settings.name, self._map, channels, self._unit.ask)
        await self._unit.connect(to_poll=bool(channels))
        return await self._poller.poll()

    async def changes(self) -> Sequence[Sample]:
        await asyncio.wait([self._unit.failure], timeout=self._settings.poll_s)
        if self._unit.failure.done():
            raise self._unit.failure.result()
        return await self._poller.poll()

    async def read(self, channel: Channel) -> Sample:
        block = Block(self._map.pieces([channel]))
        try:
            (sample,) = samples_in(block, await self._unit.ask(block.request, urgent=True))
        except LinkError as error:
            return Sample(channel, None, str(error))
        return sample

    async def write(self, channel: Channel, raw: Raw, wanted: Callable[[], bool]) -> tuple[Delivery, str]:
        slot = slot_of(channel)
        if not slot.span.table.writable:
            return Delivery.REFUSED, f"{slot.span} can only be read"
        request = write_request(slot, to_cells(channel, slot, raw), multiple=self._settings.modbus.write_multiple)
        try:
            answer = await self._unit.ask(request, urgent=True, wanted=wanted)
        except WithdrawnError:
            return WITHDRAWAL
        except NotSentError as error:
            return Delivery.REFUSED, f"not sent: {error}"
        except LinkError as error:
            return Delivery.UNKNOWN, str(error)
        if not isinstance(answer, Refusal):
            return Delivery.ACCEPTED, "the device echoed the command"
        if answer.code == ExcCodes.ILLEGAL_FUNCTION:
            return Delivery.REFUSED, f"{answer}: the device does not take function {request.pdu[0]}"
        return Delivery.REFUSED if answer.code in _NOT_CARRIED_OUT else Delivery.UNKNOWN, str(answer)

    async def close(self) -> None:
        self._unit.end("the link was closed")
