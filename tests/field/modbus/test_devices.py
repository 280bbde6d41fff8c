"""The simulated field's server, and libmodbus in its place, serve whatever a point list can ask for."""

from contextlib import asynccontextmanager

import pytest

from refeed_adapters.field.channels import ByteOrder
from refeed_adapters.field.link import Delivery
from refeed_adapters.field.points import Control, Position, Signal
from refeed_adapters.simulation.modbus_device import ModbusDevice
from refeed_adapters.simulation.terminals import Terminals, shown_as
from tests.field.bench import running, until
from tests.field.modbus.rig import link, wired
from tests.peers.libmodbus import LibmodbusDevice

SHOWN = {
    wired("A", "position", "holding:0.2", "dpi"): Position.OPEN,
    wired("A", "lockout", "holding:0.4", "bool"): True,
    wired("B", "position", "discrete:3", "dpi"): Position.CLOSED,
    wired("C", "position", "input:1.0", "bool", open_address="input:1.15"): Position.OPEN,
    **{wired(o, "power_kw", f"input:{4 + 4 * i}", "float64", order=o): -0.1 for i, o in enumerate(ByteOrder)},
    wired("D", "current_a", "holding:0x9C41", "uint32", order=ByteOrder.CDAB): 70_000,
    wired("E", "current_a", "holding:8", "int16", order=ByteOrder.BADC): None,
}
WRITTEN = (
    wired("A", "command", "holding:1.0", "bool"),
    wired("B", "command", "holding:1.1", "dpi"),
    wired("C", "command", "coil:0", "dpi", control=Control(select="coil:2")),
    wired("D", "command", "holding:1.8", "bool", open_address="holding:1.9", control=Control(pulse_s=0.01)),
    wired("G", "set_p_kw", "holding:2", "int32", order=ByteOrder.DCBA),
)


@asynccontextmanager
async def served(kind, points, **options):
    orders = []
    terminals = Terminals(points, lambda point, order: orders.append((point.element, order)))
    device = kind({"bench": link(0, **options)}, terminals)
    for point in SHOWN.keys() & points:
        for channel, raw in shown_as(point, SHOWN[point]).items():
            await device.show(channel, raw)
    try:
        yield await device.start("127.0.0.1", 0), orders
    finally:
        await device.stop()


@pytest.mark.parametrize("kind", [ModbusDevice, LibmodbusDevice])
async def test_every_form_is_shown_and_each_command_moves_only_its_own_switch(kind):
    points = [*SHOWN, *WRITTEN]
    async with served(kind, points) as (port, orders), running(link(port), points) as panel:
        assert panel.values == {(point.element, point.signal): value for point, value in SHOWN.items()}
        asked = [(switch, position) for position in (Position.CLOSED, Position.OPEN) for switch in "ABCD"]
        for switch, position in asked:
            assert (await panel.link.operate(switch, close=position is Position.CLOSED))[0] is Delivery.ACCEPTED
        await panel.link.set_point("G", Signal.SET_P_KW, -70_000)
        await until(lambda: ("G", -70_000) in orders)

    assert orders == [*asked, ("G", -70_000)]


async def test_a_simulated_device_that_takes_only_functions_15_and_16_refuses_the_others():
    points = [wired("A", "command", "coil:0", "bool")]
    async with served(ModbusDevice, points, write_multiple=True) as (port, orders):
        async with running(link(port), points) as panel:
            assert (await panel.link.operate("A", close=False))[1].endswith("does not take function 5")
        async with running(link(port, write_multiple=True), points) as panel:
            await panel.link.operate("A", close=True)

    assert orders == [("A", Position.CLOSED)]
