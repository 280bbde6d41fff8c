"""Values and commands against a server that shares no code with the link."""

import pytest

from refeed_adapters.field.channels import ByteOrder
from refeed_adapters.field.link import Delivery
from refeed_adapters.field.points import Control, Position, Signal
from tests.field.bench import running, until
from tests.field.modbus.rig import link, wired
from tests.peers.libmodbus import Written

POSITION = wired("S", "position", "input:0", "dpi")
# On the wire in the orders abcd, cdab, badc and dcba.
KNOWN_BYTES = {
    ("uint16", 0x1234): ("1234", "1234", "3412", "3412"),
    ("int16", -200): ("FF38", "FF38", "38FF", "38FF"),
    ("uint32", 0x12345678): ("1234 5678", "5678 1234", "3412 7856", "7856 3412"),
    ("int32", -123456): ("FFFE 1DC0", "1DC0 FFFE", "FEFF C01D", "C01D FEFF"),
    ("float32", 123456.0): ("47F1 2000", "2000 47F1", "F147 0020", "0020 F147"),
    ("float64", 3.141592653589793): (
        "4009 21FB 5444 2D18",
        "2D18 5444 21FB 4009",
        "0940 FB21 4454 182D",
        "182D 4454 FB21 0940",
    ),
}


@pytest.fixture
async def rtu(server):
    server.set("input", 0, 2)
    server.set("coil", 0, *[0] * 8)
    server.set("holding", 0, *[0] * 8)
    await server.sync()
    return server


def commanded(rtu, address, point_type="bool", options=None, **wiring):
    return running(link(rtu.port, **options or {}), [POSITION, wired("S", "command", address, point_type, **wiring)])


async def writes_of(rtu, count):
    await until(lambda: len(rtu.writes) >= count)
    await rtu.sync()
    return [(write.function, write.address, *write.values) for write in rtu.writes]


@pytest.mark.parametrize(("index", "order"), list(enumerate(ByteOrder)))
async def test_every_type_is_read_and_written_in_every_order(server, index, order):
    points, expected = [], []
    for place, ((point_type, _), spellings) in enumerate(KNOWN_BYTES.items()):
        registers = tuple(int(word, 16) for word in spellings[index].split())
        server.set("input", 10 * place, *registers)
        server.set("holding", 10 * place, *[0] * len(registers))
        points.append(wired(point_type, "power_kw", f"input:{10 * place}", point_type, order=order))
        points.append(wired(point_type, "set_p_kw", f"holding:{10 * place}", point_type, order=order))
        expected.append(Written(1, 16 if len(registers) > 1 else 6, 10 * place, registers))
    await server.sync()

    async with running(link(server.port), points) as panel:
        assert panel.values == {(point_type, "power_kw"): value for point_type, value in KNOWN_BYTES}
        for point_type, value in KNOWN_BYTES:
            assert (await panel.link.set_point(point_type, Signal.SET_P_KW, value))[0] is Delivery.ACCEPTED
    await server.sync()
    assert server.writes == expected


@pytest.mark.parametrize("order", [ByteOrder.ABCD, ByteOrder.DCBA])
async def test_bits_count_from_the_least_significant_in_any_byte_order(server, order):
    server.set("holding", 5, 0b1000_0001_0000_0001)
    await server.sync()
    points = [wired(str(bit), "fault_passed", f"holding:5.{bit}", "bool", order=order) for bit in range(15)]
    async with running(link(server.port), [*points, wired("15", "lockout", "holding:5.15", "bool")]) as panel:
        assert [element for (element, _), value in panel.values.items() if value] == ["0", "8", "15"]
        server.set("holding", 5, 0b1000_0001_0000_1001)
        await panel.shows("3", "fault_passed", True)

    assert len(panel.changes) == 1


@pytest.mark.parametrize("address", ["coil:7", "discrete:7", "holding:7.7", "input:7.14", "input:7"])
async def test_a_double_point_has_open_in_its_lower_bit(server, address):
    table, _, bit = address.replace(":7", "").partition(".")

    def show(code):
        in_bits = table in ("coil", "discrete")
        server.set(table, 7, *((code & 1, code >> 1) if in_bits else (code << int(bit or 0),)))

    show(2)
    await server.sync()
    async with running(link(server.port), [wired("S", "position", address, "dpi")]) as panel:
        assert panel.values == {("S", "position"): Position.CLOSED}
        for code, position in [(0, Position.MOVING), (1, Position.OPEN), (3, None)]:
            show(code)
            await panel.shows("S", "position", position)


async def test_a_pair_of_contacts_goes_from_closed_to_open_with_nothing_between(server):
    server.set("discrete", 4, 1, 0)
    await server.sync()
    pair = wired("S", "position", "discrete:4", "bool", open_address="discrete:5")
    async with running(link(server.port), [pair]) as panel:
        assert panel.values == {("S", "position"): Position.CLOSED}
        for contacts, position in [((0, 1), Position.OPEN), ((1, 1), None)]:
            server.set("discrete", 4, *contacts)
            await panel.shows("S", "position", position)

    assert [change.value for change in panel.changes] == [Position.OPEN, None]


@pytest.mark.parametrize(
    ("address", "point_type", "multiple", "writes"),
    [
        ("coil:3", "bool", False, [(5, 3, 1), (5, 3, 0)]),
        ("coil:3", "bool", True, [(15, 3, 1), (15, 3, 0)]),
        ("coil:3", "dpi", False, [(15, 3, 0, 1), (15, 3, 1, 0)]),
        ("holding:3", "dpi", False, [(6, 3, 2), (6, 3, 1)]),
        ("holding:3", "dpi", True, [(16, 3, 2), (16, 3, 1)]),
        ("holding:3.4", "dpi", False, [(22, 3, 0x20), (22, 3, 0x10)]),
    ],
)
async def test_a_latched_command_is_one_write(rtu, address, point_type, multiple, writes):
    async with commanded(rtu, address, point_type, {"write_multiple": multiple}) as panel:
        for close in (True, False):
            assert (await panel.link.operate("S", close=close))[0] is Delivery.ACCEPTED

    assert await writes_of(rtu, 2) == writes


async def test_a_command_on_a_bit_names_no_other_bit(rtu):
    rtu.set("holding", 3, 0x8001)
    await rtu.sync()
    async with commanded(rtu, "holding:3.9") as panel:
        await panel.link.operate("S", close=True)

    await rtu.sync()
    assert rtu.writes == [Written(1, 22, 3, (0x8201,), mask=0x0200)]


async def test_a_pulse_is_ended(rtu):
    async with commanded(rtu, "coil:3", open_address="coil:4", control=Control(pulse_s=0.02)) as panel:
        for close in (False, True):
            assert (await panel.link.operate("S", close=close))[0] is Delivery.ACCEPTED
        assert await writes_of(rtu, 4) == [(5, 4, 1), (5, 4, 0), (5, 3, 1), (5, 3, 0)]


async def test_an_operate_follows_its_select_once_the_device_shows_it(rtu):
    rtu.set("discrete", 0, 0)
    await rtu.sync()
    rtu.on_write = lambda _: rtu.set("discrete", 0, 1)
    control = Control(select="holding:2", select_value=0xA5, selected="discrete:0")
    async with commanded(rtu, "holding:3", "dpi", control=control) as panel:
        assert (await panel.link.operate("S", close=True))[0] is Delivery.ACCEPTED

    assert await writes_of(rtu, 2) == [(6, 2, 0xA5), (6, 3, 2)]


async def test_nothing_is_operated_after_a_select_that_was_refused(rtu):
    async with commanded(rtu, "coil:3", control=Control(select="coil:99")) as panel:
        delivery, detail = await panel.link.operate("S", close=True)

    assert (delivery, await writes_of(rtu, 0)) == (Delivery.REFUSED, [])
    assert "illegal address" in detail


@pytest.mark.parametrize("max_connections", [None, 1])
async def test_a_command_that_is_cut_off_is_written_once(rtu, max_connections):
    async with commanded(rtu, "coil:3", options={"max_connections": max_connections}) as panel:
        await rtu.cut_next_write()
        assert (await panel.link.operate("S", close=True))[0] is Delivery.UNKNOWN
        await until(lambda: panel.ups == 2)
        rtu.set("input", 0, 1)
        await panel.shows("S", "position", Position.OPEN)

    assert await writes_of(rtu, 1) == [(5, 3, 1)]


async def test_a_pulse_that_is_cut_off_is_ended_and_not_repeated(rtu):
    async with commanded(rtu, "coil:3", open_address="coil:4", control=Control(pulse_s=0.02)) as panel:
        await rtu.cut_next_write()
        assert (await panel.link.operate("S", close=True))[0] is Delivery.UNKNOWN
        assert await writes_of(rtu, 2) == [(5, 3, 1), (5, 3, 0)]


async def test_a_trip_while_the_server_restarts_is_found_afterwards(rtu):
    async with running(link(rtu.port), [POSITION, wired("S", "lockout", "coil:0", "bool")]) as panel:
        await rtu.stop()
        await until(lambda: panel.downs)
        assert panel.values == {}
        rtu.set("input", 0, 1)
        rtu.set("coil", 0, 1)
        await rtu.start()
        await until(lambda: panel.ups == 2)

    assert panel.values == {("S", "position"): Position.OPEN, ("S", "lockout"): True}
