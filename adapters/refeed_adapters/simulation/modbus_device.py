"""A Modbus TCP server for simulated points."""

from collections.abc import Mapping, Sequence
from typing import cast

from pymodbus.constants import ExcCodes
from pymodbus.pdu import ExceptionResponse, ModbusPDU
from pymodbus.pdu.register_message import MaskWriteRegisterRequest, MaskWriteRegisterResponse
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import SimData, SimDevice
from pymodbus.simulator.simcore import SimCore

from refeed_adapters.field.channels import Channel, Raw
from refeed_adapters.field.connection import silence
from refeed_adapters.field.link import LinkSettings
from refeed_adapters.field.modbus.addresses import slot_of
from refeed_adapters.field.modbus.registers import from_cells, to_cells
from refeed_adapters.field.modbus.spans import WHOLE_REGISTER, Slot, Table
from refeed_adapters.field.values import unknown_in
from refeed_adapters.simulation.terminals import Terminals

_FUNCTIONS = {Table.COIL: (1, 5, 15), Table.DISCRETE: (2,), Table.HOLDING: (3, 6, 16, 22, 23), Table.INPUT: (4,)}
_TABLES = {function: table for table, functions in _FUNCTIONS.items() for function in functions}
_SINGLE_WRITES = (5, 6, 22)


class ModbusDevice:
    """Serves the units of the links that share one port."""

    def __init__(self, links: Mapping[str, LinkSettings], terminals: Terminals) -> None:
        silence("pymodbus")
        self._memory = _Memory(links, terminals)
        self._server: ModbusTcpServer | None = None

    async def start(self, host: str, port: int) -> int:
        server = ModbusTcpServer(SimDevice(0, SimData(0)), address=(host, port), custom_pdu=[_MaskWrite])
        self._server = server
        server.context = self._memory
        # Its own `listen` hides why a port cannot be had.
        server.is_listener = True
        listener = server.transport = await server.call_create()
        return int(listener.sockets[0].getsockname()[1])

    async def show(self, channel: Channel, raw: Raw | None) -> None:
        self._memory.show(channel, unknown_in(channel.type) if raw is None else raw)

    async def stop(self) -> None:
        if self._server:
            await self._server.shutdown()  # type: ignore[no-untyped-call]


class _MaskWrite(MaskWriteRegisterRequest):
    """pymodbus's own writes the whole register back, which would command every bit in it."""

    async def datastore_update(self, context: object, device_id: int) -> ModbusPDU:
        mask = WHOLE_REGISTER & ~self.and_mask
        if refusal := cast(_Memory, context).write(device_id, self.function_code, self.address, [self.or_mask], mask):
            return ExceptionResponse(self.function_code, refusal)
        return MaskWriteRegisterResponse(self.address, self.and_mask, self.or_mask)


class _Memory(SimCore):
    """In place of pymodbus's store, whose hook cannot tell a client's write from the simulation's."""

    def __init__(self, links: Mapping[str, LinkSettings], terminals: Terminals) -> None:
        super().__init__([])
        self._units = {name: link.modbus.unit for name, link in links.items()}
        self._take_single_writes = {link.modbus.unit for link in links.values() if not link.modbus.write_multiple}
        self._terminals = terminals
        self._slots = {channel: slot_of(channel) for channel in (*terminals.shown, *terminals.written)}
        self._tables: dict[int, dict[Table, list[int]]] = {u: {t: [] for t in Table} for u in self._units.values()}
        self._written: dict[tuple[int, Table, int], list[Channel]] = {}  # By the first address.
        for channel, slot in self._slots.items():
            unit, span = self._units[channel.link], slot.span
            cells = self._tables[unit][span.table]
            cells += [0] * (span.stop - len(cells))
            if channel in terminals.written:
                self._written.setdefault((unit, span.table, span.start), []).append(channel)

    def show(self, channel: Channel, raw: Raw) -> None:
        slot = self._slots[channel]
        self._store(self._units[channel.link], slot, to_cells(channel, slot, raw))

    def write(self, unit: int, function: int, address: int, values: Sequence[int], mask: int) -> ExcCodes | None:
        """All of it or none."""
        if unit not in self._tables:
            return ExcCodes.GATEWAY_NO_RESPONSE
        if function in _SINGLE_WRITES and unit not in self._take_single_writes:
            return ExcCodes.ILLEGAL_FUNCTION
        asked: list[tuple[Channel, Raw]] = []
        while values:
            reached = [
                (channel, from_cells(channel, slot, values[: slot.span.count]))
                for channel in self._written.get((unit, _TABLES[function], address), ())
                if (slot := self._slots[channel]).span.count <= len(values) and slot.mask & mask == slot.mask
            ]
            if not reached:
                return ExcCodes.ILLEGAL_ADDRESS  # Also for a part of a value.
            if not (accepted := [each for each in reached if self._terminals.accepts(*each)]):
                return ExcCodes.ILLEGAL_VALUE
            asked += accepted
            count = self._slots[accepted[0][0]].span.count
            address, values = address + count, values[count:]
        for channel, raw in asked:
            self.show(channel, raw)
            self._terminals.write(channel, raw)
        return None

    async def async_getValues(  # noqa: N802
        self, device_id: int, func_code: int, address: int, count: int = 1
    ) -> list[int] | list[bool] | ExcCodes:
        if device_id not in self._tables:
            return ExcCodes.GATEWAY_NO_RESPONSE
        table = _TABLES[func_code]
        cells = self._tables[device_id][table][address : address + count]
        if len(cells) < count:
            return ExcCodes.ILLEGAL_ADDRESS
        return [bool(cell) for cell in cells] if table.holds_bits else cells

    async def async_setValues(  # noqa: N802
        self, device_id: int, func_code: int, address: int, values: list[int] | list[bool]
    ) -> ExcCodes | None:
        return self.write(device_id, func_code, address, values, WHOLE_REGISTER)

    def _store(self, unit: int, slot: Slot, values: Sequence[int]) -> None:
        cells = self._tables[unit][slot.span.table]
        for address, value in enumerate(values, slot.span.start):
            cells[address] = cells[address] & ~slot.mask | value
