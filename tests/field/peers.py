"""Plain asyncua and pymodbus servers, which share no code with the links or with the simulated field."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from asyncua import Server, ua
from asyncua.common.callback import CallbackType
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from refeed_adapters.field.link import Scheme
from tests.field.bench import point

NAMESPACE = "urn:bench"


class Peer:
    """One switch, "S", with a double-point position and a command."""

    port: int

    def __init__(self) -> None:
        self.writes: list[Any] = []
        self.on_write: Callable[[], object] = lambda: None


class Rtu(Peer):
    """Unit 1, with 300 input registers, of which those in `holes` do not exist."""

    scheme = Scheme.MODBUS
    points = (point("S", "position", "input:0", "dpi"), point("S", "command", "coil:3", "bool"))

    def __init__(self) -> None:
        super().__init__()
        self.inputs = [2] + [0] * 299
        self.holes: set[int] = set()
        self.write_reply: ExcCodes | None = None
        self.written_at: list[tuple[int, int]] = []

    async def start(self) -> None:
        bits = [[SimData(0, values=[False, True] * 8, datatype=DataType.BITS)] for _ in range(2)]
        words = [[SimData(0, values=[0] * 300, datatype=DataType.REGISTERS)] for _ in range(2)]
        self._server = ModbusTcpServer(SimDevice(1, (*bits, *words), action=self._act), address=("127.0.0.1", 0))
        await self._server.serve_forever(background=True)
        self.port = self._server.transport.sockets[0].getsockname()[1]

    async def stop(self) -> None:
        await self._server.shutdown()

    async def set_position(self, code: int) -> None:
        self.inputs[0] = code

    async def _act(
        self, function: int, _start: int, address: int, count: int, registers: list[int], values: Any
    ) -> ExcCodes | None:
        if values is not None:
            self.writes += values
            self.written_at.append((function, address))
            self.on_write()
            return self.write_reply
        if function == 4:
            registers[:300] = self.inputs
            if self.holes & set(range(address, address + count)):
                return ExcCodes.ILLEGAL_ADDRESS
        return None


class Scada(Peer):
    scheme = Scheme.OPC_UA
    points = (
        point("S", "position", f"nsu={NAMESPACE};s=Pos", "dpi"),
        point("S", "command", f"nsu={NAMESPACE};s=Cmd", "bool"),
    )

    async def start(self) -> None:
        self.server = Server()
        await self.server.init()
        self.server.set_endpoint("opc.tcp://127.0.0.1:0")
        self.server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        self.server.disable_clock()
        self.index = await self.server.register_namespace(NAMESPACE)
        await self.add("Pos", ua.Variant(2, ua.VariantType.Byte))
        await self.add("Cmd", ua.Variant(False), writable=True)
        await self.add("TwoBitCmd", ua.Variant(0, ua.VariantType.Byte), writable=True)
        await self.add("SetP", ua.Variant(0, ua.VariantType.Int32), writable=True)
        self.server.subscribe_server_callback(CallbackType.PreWrite, self._written)
        await self.server.start()
        self.port = self.server.bserver.port

    async def stop(self) -> None:
        await self.server.stop()

    async def reset(self) -> None:
        """Starting takes a second or two, so tests share one server."""
        Peer.__init__(self)
        await self.set_position(2)

    async def add(self, name: str, value: ua.Variant, *, writable: bool = False, index: int | None = None) -> None:
        node = await self.server.nodes.objects.add_variable(ua.NodeId(name, index or self.index), name, value)
        if writable:
            await node.set_writable()

    async def set_position(self, code: int, quality: str = "Good") -> None:
        status = ua.StatusCode(getattr(ua.StatusCodes, quality))
        value = ua.DataValue(ua.Variant(code, ua.VariantType.Byte), status, SourceTimestamp=datetime.now(UTC))
        await self.server.write_attribute_value(ua.NodeId("Pos", self.index), value)

    def _written(self, event: Any, _dispatcher: object) -> None:
        if event.is_external:
            self.writes += (write.Value.Value.Value for write in event.request_params.NodesToWrite)
            self.on_write()
