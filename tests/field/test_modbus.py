import pytest
from pymodbus.constants import ExcCodes

from refeed_adapters.field.link import Delivery
from refeed_adapters.field.points import Position
from tests.field.bench import Cable, point, running, settings

pytestmark = pytest.mark.asyncio(loop_scope="module")


@pytest.mark.parametrize(
    ("point_type", "registers", "scale", "current_a"),
    [
        ("uint16", [1234], 0.1, 123.4),
        ("int16", [0xFF38], 1, 200),
        ("uint32", [1, 2], 1, 65538),
        ("int32", [0xFFFF, 0xFFFE], 1, 2),
        ("float32", [0x42F7, 0], 1, 123.5),
        ("float64", [0x405E, 0xE000, 0, 0], 1, 123.5),
        ("float32", [0x7FC0, 0], 1, None),
    ],
)
async def test_a_current_is_read_high_word_first_and_without_sign(rtu, point_type, registers, scale, current_a):
    rtu.inputs[5 : 5 + len(registers)] = registers
    async with running(settings(rtu.scheme, rtu.port), [point("S", "current_a", "input:5", point_type, scale)]) as p:
        assert p.values["S", "current_a"] == pytest.approx(current_a)


@pytest.mark.parametrize(
    ("signal", "point_type", "registers", "scale", "value"),
    [
        ("power_kw", "int16", [0xFF38], 1, -200),
        ("power_kw", "int16", [0xFF38], -10, 2000),
        ("power_kw", "int32", [0xFFFE, 0], 0.5, -65536),
        ("power_kw", "float32", [0xC2F7, 0], 1, -123.5),
        ("power_kw", "int16", [0x8000], 1, None),
        ("power_kw", "int16", [0x7FFF], -1, None),
        ("current_a", "uint16", [0xFFFF], 1, None),
        *(("earthed", "dpi", [code], 1, value) for code, value in enumerate([None, False, True, None])),
    ],
)
async def test_signs_and_unknowns_are_kept(rtu, signal, point_type, registers, scale, value):
    rtu.inputs[5 : 5 + len(registers)] = registers
    async with running(settings(rtu.scheme, rtu.port), [point("S", signal, "input:5", point_type, scale)]) as panel:
        assert panel.values == {("S", signal): value}


async def test_bits_are_counted_from_zero(rtu):
    points = [point("S", "position", "discrete:9", "bool"), point("S", "fault_passed", "discrete:10", "bool")]
    async with running(settings(rtu.scheme, rtu.port), points) as panel:
        assert panel.values == {("S", "position"): Position.CLOSED, ("S", "fault_passed"): False}


async def test_a_double_point_listed_as_bool_is_unknown_when_closed(rtu):
    async with running(settings(rtu.scheme, rtu.port), [point("S", "position", "input:0", "bool")]) as panel:
        assert panel.values == {("S", "position"): None}


async def test_a_missing_register_blinds_only_its_own_point(rtu):
    rtu.inputs, rtu.holes = list(range(300)), {7, 200}
    points = [point(str(address), "current_a", f"input:{address}", "uint16") for address in range(0, 300, 2)]
    async with running(settings(rtu.scheme, rtu.port), points) as panel:
        assert panel.values == {(str(a), "current_a"): None if a == 200 else a for a in range(0, 300, 2)}


async def test_a_device_that_refuses_every_read_is_down(rtu):
    rtu.holes = {0}
    async with running(settings(rtu.scheme, rtu.port), rtu.points) as panel:
        assert panel.ups == 0
        assert "input:0: Modbus exception 2, illegal address" in panel.downs[0]


async def test_a_double_command_goes_to_a_holding_register(rtu):
    async with running(settings(rtu.scheme, rtu.port), [rtu.points[0], point("S", "command", "holding:9", "dpi")]) as p:
        deliveries = [(await p.link.operate("S", close=close))[0] for close in (False, True)]

    assert deliveries == [Delivery.ACCEPTED] * 2
    assert (rtu.writes, rtu.written_at) == ([1, 2], [(6, 9)] * 2)


@pytest.mark.parametrize(
    ("reply", "delivery"),
    [
        (ExcCodes.ILLEGAL_ADDRESS, Delivery.REFUSED),
        (ExcCodes.DEVICE_BUSY, Delivery.REFUSED),
        (ExcCodes.DEVICE_FAILURE, Delivery.UNKNOWN),
        (ExcCodes.GATEWAY_NO_RESPONSE, Delivery.UNKNOWN),
    ],
)
async def test_an_exception_is_a_refusal_only_if_the_device_cannot_have_acted(rtu, reply, delivery):
    rtu.write_reply = reply
    async with running(settings(rtu.scheme, rtu.port), rtu.points) as panel:
        assert (await panel.link.operate("S", close=True))[0] is delivery

    assert rtu.writes == [True]


@pytest.mark.parametrize("echo", [b"\x00\x03\x00\x00", b"\x00\x04\xff\x00"], ids=["value", "address"])
async def test_a_wrong_echo_leaves_the_command_unknown(rtu, echo):
    cable = Cable(rtu.port)
    cable.on_reply = lambda frame: frame[:8] + echo if frame[7] == 5 else frame
    await cable.plug_in()
    async with running(settings(rtu.scheme, cable.port), rtu.points) as panel:
        outcome = await panel.link.operate("S", close=True)
    cable.remove()

    assert outcome == (Delivery.UNKNOWN, "the device echoed another command than the one sent")
    assert rtu.writes == [True]


async def test_a_short_reply_is_not_read_as_zero(rtu):
    cable = Cable(rtu.port)
    cable.on_reply = lambda frame: frame[:4] + b"\x00\x05\x01\x04\x02\x00\x00"
    await cable.plug_in()
    async with running(settings(rtu.scheme, cable.port), [point("S", "current_a", "input:5", "float32")]) as panel:
        assert panel.ups == 0
        assert "the reply is 4 bytes long, where 6 were due" in panel.downs[0]
    cable.remove()
