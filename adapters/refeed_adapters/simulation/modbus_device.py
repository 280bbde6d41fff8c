"""A Modbus TCP server for simulated points."""

from collections.abc import Mapping

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import SimData, SimDevice
from pymodbus.simulator.simcore import SimCore

from refeed_adapters.field.channels import Channel, Raw
from refeed_adapters.field.connection import silence
from refeed_adapters.field.link import LinkSettings
from refeed_adapters.field.modbus.addresses import Table, span_of
from refeed_adapters.field.modbus.registers import from_registers, to_registers
from refeed_adapters.field.values import unknown_in
from refeed_adapters.simulation.terminals import Terminals

_FUNCTIONS = {Table.COIL: (1, 5, 15), Table.DISCRETE: (2,), Table.HOLDING: (3, 6, 16, 22, 23), Table.INPUT: (4,)}
_TABLES = {function: table for table, functions in _FUNCTIONS.items() for function in functions}


class ModbusDevice:
    """Serves the units of the links that share one port."""

    def __init__(self, links: Mapping[str, LinkSettings], terminals: Terminals) -> None:
        silence("pymodbus")
        self._memory = _Memory({name: link.modbus.unit for name, link in links.items()}, terminals)
        self._server: ModbusTcpServer | None = None

    async def start(self, host: str, port: int) -> int:
        server = self._server = ModbusTcpServer(SimDevice(0, SimData(0)), address=(host, port))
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


class _Memory(SimCore):
    """In place of pymodbus's store, whose hook cannot tell a client's write from the simulation's."""

    def __init__(self, units: Mapping[str, int], terminals: Terminals) -> None:
        super().__init__([])
        self._units = units
        self._terminals = terminals
        self._tables: dict[int, dict[Table, list[int]]] = {unit: {t: [] for t in Table} for unit in units.values()}
        self._written: dict[tuple[int, Table, int], Channel] = {}
        for channel in (*terminals.shown, *terminals.written):
            unit, span = units[channel.link], span_of(channel)
            cells = self._tables[unit][span.table]
            cells += [0] * (span.stop - len(cells))
            if channel in terminals.written:
                self._written[unit, span.table, span.start] = channel

    def show(self, channel: Channel, raw: Raw) -> None:
        span = span_of(channel)
        cells = self._tables[self._units[channel.link]][span.table]
        cells[span.start : span.stop] = to_registers(channel.type, raw)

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
        if device_id not in self._tables:
            return ExcCodes.GATEWAY_NO_RESPONSE
        table = _TABLES[func_code]
        asked: list[tuple[Channel, Raw]] = []
        offset = 0
        while offset < len(values):
            channel = self._written.get((device_id, table, address + offset))
            if channel is None or (stop := offset + span_of(channel).count) > len(values):
                return ExcCodes.ILLEGAL_ADDRESS  # Also for a part of a wide value.
            if not self._terminals.accepts(channel, raw := from_registers(channel.type, values[offset:stop])):
                return ExcCodes.ILLEGAL_VALUE
            asked.append((channel, raw))
            offset = stop
        self._tables[device_id][table][address : address + len(values)] = values
        for channel, raw in asked:
            self._terminals.write(channel, raw)
        return None
