"""One Modbus TCP connection: polls its channels in blocks, and writes commands between requests."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import structlog
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.constants import ExcCodes
from pymodbus.exceptions import ModbusIOException
from pymodbus.pdu import ModbusPDU

from refeed_adapters.field.addresses import url_of
from refeed_adapters.field.channels import Channel, Raw, Sample
from refeed_adapters.field.connection import (
    WITHDRAWAL,
    Connector,
    LinkError,
    describe,
    discard_unsent_on_close,
    silence,
)
from refeed_adapters.field.link import Delivery, LinkSettings
from refeed_adapters.field.modbus.addresses import Span, Table, span_of
from refeed_adapters.field.modbus.registers import from_registers, to_registers

_MOST_BITS, _MOST_REGISTERS = 2000, 125  # In one request, by the standard.
_WRITE_REGISTERS = 16
_WIDEST_GAP = 8  # Unlisted addresses that a block may read across.
_ASKED_TOO_MUCH = (ExcCodes.ILLEGAL_ADDRESS, ExcCodes.ILLEGAL_VALUE)
_BEHIND_A_DEAD_GATEWAY = (ExcCodes.GATEWAY_PATH_UNAVIABLE, ExcCodes.GATEWAY_NO_RESPONSE)
# After any other exception reply, the device may have acted.
_NOT_CARRIED_OUT = (*_ASKED_TOO_MUCH, ExcCodes.ILLEGAL_FUNCTION, ExcCodes.DEVICE_BUSY, ExcCodes.GATEWAY_PATH_UNAVIABLE)
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    5: "still working on it",
    6: "device busy",
    10: "the gateway has no path to the unit",
    11: "the unit does not answer its gateway",
}

_log = structlog.get_logger()


class _NotSentError(LinkError):
    """The connection had ended before the request's turn came."""


class _WithdrawnError(Exception):
    """The request was no longer wanted when its turn came. The connection is unharmed."""


@dataclass(frozen=True, slots=True)
class _Block:
    """Points that one request reads, in the order of their addresses."""

    members: tuple[tuple[Span, Channel], ...]

    @property
    def span(self) -> Span:
        first = self.members[0][0]
        return Span(first.table, first.start, max(span.stop for span, _ in self.members) - first.start)

    def halves(self) -> list["_Block"]:
        middle = len(self.members) // 2
        return [_Block(self.members[:middle]), _Block(self.members[middle:])]


def connector(settings: LinkSettings) -> Connector:
    return lambda: ModbusConnection(settings)


class ModbusConnection:
    def __init__(self, settings: LinkSettings) -> None:
        silence("pymodbus")
        self._settings = settings
        self._blocks: list[_Block] = []
        self._known: dict[Channel, Sample] = {}
        self._refused: set[_Block] = set()
        self._turn = asyncio.Lock()
        self._ended = asyncio.Event()
        self._end_reason = ""
        # By default pymodbus repeats an unanswered write, even on a later connection.
        self._client = AsyncModbusTcpClient(
            settings.host,
            port=settings.port,
            timeout=settings.timeout_s,
            retries=0,
            reconnect_delay=0,
            trace_connect=self._connection_changed,
        )

    @property
    def url(self) -> str:
        return url_of(self._settings)

    async def open(self, channels: Sequence[Channel]) -> Sequence[Sample]:
        self._blocks = _merged(channels)
        if not await self._client.connect():
            raise LinkError("cannot connect")
        discard_unsent_on_close(self._client.ctx.transport)
        return await self._poll()

    async def changes(self) -> Sequence[Sample]:
        with suppress(TimeoutError):
            async with asyncio.timeout(self._settings.poll_s):
                await self._ended.wait()
        if self._ended.is_set():
            raise LinkError(self._end_reason)
        return await self._poll()

    async def read(self, channel: Channel) -> Sample:
        block = _Block(((span_of(channel), channel),))
        try:
            reply = await self._read(block.span)
            return Sample(channel, None, _exception(reply)) if reply.isError() else _samples(block, reply)[channel]
        except LinkError as error:
            return Sample(channel, None, str(error))

    async def write(self, channel: Channel, raw: Raw, wanted: Callable[[], bool]) -> tuple[Delivery, str]:
        span, registers, unit = span_of(channel), to_registers(channel.type, raw), self._settings.modbus.unit

        def send() -> Awaitable[ModbusPDU]:
            if span.table is Table.COIL:
                return self._client.write_coil(span.start, bool(raw), device_id=unit)
            if span.count == 1:
                return self._client.write_register(span.start, registers[0], device_id=unit)
            # In one request, so that the device never holds half of one value and half of another.
            return self._client.write_registers(span.start, list(registers), device_id=unit)

        if not span.table.writable:
            return Delivery.REFUSED, f"{span} can only be read"
        try:
            reply = await self._ask(send, wanted)
        except _WithdrawnError:
            return WITHDRAWAL
        except _NotSentError as error:
            return Delivery.REFUSED, f"not sent: {error}"
        except LinkError as error:
            return Delivery.UNKNOWN, str(error)
        if reply.isError():
            return Delivery.REFUSED if reply.exception_code in _NOT_CARRIED_OUT else Delivery.UNKNOWN, _exception(reply)
        if not _echoes(reply, span, registers):
            self._end("the device echoed another command than the one sent")
            return Delivery.UNKNOWN, self._end_reason
        return Delivery.ACCEPTED, "the device echoed the command"

    async def close(self) -> None:
        self._end("the link was closed")

    async def _poll(self) -> list[Sample]:
        """Read every block, and return what differs from the last poll."""
        fresh: dict[Channel, Sample] = {}
        waiting, self._blocks = self._blocks[::-1], []
        answered, refusal = False, ""
        while waiting:
            block = waiting.pop()
            reply = await self._read(block.span)
            if not reply.isError():
                answered = True
                self._refused.discard(block)
                fresh.update(_samples(block, reply))
            elif reply.exception_code in _BEHIND_A_DEAD_GATEWAY:
                raise LinkError(_exception(reply))
            elif reply.exception_code in _ASKED_TOO_MUCH and len(block.members) > 1:
                # A gap, or one wrong address, must not blind the rest of the block.
                waiting += block.halves()[::-1]
                continue
            else:
                refusal = f"{block.span}: {_exception(reply)}"
                fresh.update((channel, Sample(channel, None, _exception(reply))) for _, channel in block.members)
                if block not in self._refused and self._known:
                    self._refused.add(block)
                    _log.warning("point_unreadable", link=self._settings.name, reason=refusal)
            self._blocks.append(block)
        if refusal and not answered:
            raise LinkError(f"the device refuses every read ({refusal})")
        changed = [now for channel, now in fresh.items() if self._known.get(channel) != now]
        self._known = fresh
        return changed

    async def _read(self, span: Span) -> ModbusPDU:
        read = {
            Table.COIL: self._client.read_coils,
            Table.DISCRETE: self._client.read_discrete_inputs,
            Table.HOLDING: self._client.read_holding_registers,
            Table.INPUT: self._client.read_input_registers,
        }[span.table]
        return await self._ask(lambda: read(span.start, count=span.count, device_id=self._settings.modbus.unit))

    async def _ask(
        self, send: Callable[[], Awaitable[ModbusPDU]], wanted: Callable[[], bool] = lambda: True
    ) -> ModbusPDU:
        """One request and its reply. Without a reply the connection ends, so a late one is never taken for the next."""
        async with self._turn:
            if self._ended.is_set():
                raise _NotSentError(self._end_reason)
            if not wanted():  # Nothing waits between here and the socket.
                raise _WithdrawnError
            try:
                return await send()
            except asyncio.CancelledError:
                self._end("a request was abandoned")
                raise
            except Exception as error:
                self._end("no answer in time" if isinstance(error, ModbusIOException) else describe(error))
                raise LinkError(self._end_reason) from error

    def _connection_changed(self, connected: bool) -> None:
        if not connected:
            self._end("the device closed the connection")

    def _end(self, reason: str) -> None:
        if not self._ended.is_set():
            self._end_reason = reason
            self._ended.set()
        self._client.close()
        # pymodbus would wait out its whole timeout for a reply that can no longer come.
        pending = self._client.ctx.response_future
        if not pending.done():
            pending.set_exception(LinkError(reason))
            pending.exception()  # Nobody may be waiting, which asyncio would log.


def _merged(channels: Sequence[Channel]) -> list[_Block]:
    runs: list[list[tuple[Span, Channel]]] = []
    for span, channel in sorted(((span_of(channel), channel) for channel in channels), key=lambda member: member[0]):
        if runs and _extends(runs[-1][0][0], runs[-1][-1][0], span):
            runs[-1].append((span, channel))
        else:
            runs.append([(span, channel)])
    return [_Block(tuple(run)) for run in runs]


def _extends(first: Span, last: Span, span: Span) -> bool:
    most = _MOST_BITS if span.table.holds_bits else _MOST_REGISTERS
    return span.table is first.table and span.start - last.stop <= _WIDEST_GAP and span.stop - first.start <= most


def _samples(block: _Block, reply: ModbusPDU) -> dict[Channel, Sample]:
    whole = block.span
    due, came = whole.count, len(reply.registers)
    if whole.table.holds_bits:
        due, came = 8 * math.ceil(whole.count / 8), len(reply.bits)  # Padded to whole bytes.
    if came != due:
        raise LinkError(f"the reply for {whole} holds {came} values, where {due} were due")

    def raw(span: Span, channel: Channel) -> Raw:
        offset = span.start - whole.start
        if whole.table.holds_bits:
            return reply.bits[offset]
        return from_registers(channel.type, reply.registers[offset : offset + span.count])

    return {channel: Sample(channel, raw(span, channel)) for span, channel in block.members}


def _echoes(reply: ModbusPDU, span: Span, registers: Sequence[int]) -> bool:
    if reply.address != span.start:
        return False
    if span.count > 1:
        return reply.function_code == _WRITE_REGISTERS and reply.count == span.count  # Its echo has no values.
    return (reply.bits if span.table.holds_bits else reply.registers)[:1] == [registers[0]]


def _exception(reply: ModbusPDU) -> str:
    meaning = _EXCEPTIONS.get(reply.exception_code, "not a standard one")
    return f"Modbus exception {int(reply.exception_code)}, {meaning}"
