"""Numbers written to real servers: exact on the wire, at most once, and never by a link that may not."""

import asyncio
import math

import pytest
from asyncua import ua
from pymodbus.constants import ExcCodes

from refeed_adapters.field.link import Delivery, Scheme
from refeed_adapters.field.points import Signal
from tests.field.bench import Cable, point, running, settings, until
from tests.field.peers import NAMESPACE

pytestmark = pytest.mark.asyncio(loop_scope="module")

P = Signal.SET_P_KW
SERVED_AS = {
    "int16": ua.VariantType.Int16,
    "uint16": ua.VariantType.UInt16,
    "int32": ua.VariantType.Int32,
    "uint32": ua.VariantType.UInt32,
    "float32": ua.VariantType.Float,
    "float64": ua.VariantType.Double,
}


@pytest.fixture(params=["rtu", "scada"])
def peer(request):
    return request.getfixturevalue(request.param)


def linked(peer, point_type="int32", scale=1, *, address=None, port=None, **options):
    usual = "holding:9" if peer.scheme is Scheme.MODBUS else f"nsu={NAMESPACE};s=SetP"
    points = [peer.points[0], point("G", P, address or usual, point_type, scale)]
    return running(settings(peer.scheme, port or peer.port), points, **options)


@pytest.fixture
def cable(peer):
    cable = Cable(peer.port)
    yield cable
    cable.remove()


@pytest.mark.parametrize(
    ("point_type", "scale", "p_kw", "registers"),
    [
        ("uint16", 0.1, 123.46, [1235]),
        ("uint16", 1, 65535, [0xFFFF]),
        ("uint16", 1, -0.4, [0]),
        ("int16", 1, -200.4, [0xFF38]),
        ("int16", -10, 1996, [0xFF38]),
        ("uint32", 1, 65538, [1, 2]),
        ("int32", 0.001, -0.002, [0xFFFF, 0xFFFE]),
        ("float32", 1, 123.5, [0x42F7, 0]),
        ("float64", 1000, 123_500, [0x405E, 0xE000, 0, 0]),
    ],
)
async def test_modbus_gets_the_nearest_step_high_word_first_in_one_request(rtu, point_type, scale, p_kw, registers):
    async with linked(rtu, point_type, scale) as panel:
        assert (await panel.link.set_point("G", P, p_kw))[0] is Delivery.ACCEPTED

    assert (rtu.writes, rtu.written_at) == (registers, [(6 if len(registers) == 1 else 16, 9)])


@pytest.mark.parametrize("point_type", SERVED_AS)
async def test_opc_ua_gets_the_type_that_is_listed(scada, point_type):
    await scada.add(point_type, ua.Variant(0, SERVED_AS[point_type]), writable=True)
    async with linked(scada, point_type, 0.5, address=f"nsu={NAMESPACE};s={point_type}") as panel:
        assert (await panel.link.set_point("G", P, 61.875))[0] is Delivery.ACCEPTED

    held = await scada.server.get_node(ua.NodeId(point_type, scada.index)).read_data_value()
    assert held.Value == ua.Variant(123.75 if "float" in point_type else 124, SERVED_AS[point_type])


async def test_a_node_of_another_type_refuses_and_is_named(scada):
    async with linked(scada, "float32") as panel:
        delivery, detail = await panel.link.set_point("G", P, 5)

    assert delivery is Delivery.REFUSED
    assert detail.endswith("s=SetP is no float32")


@pytest.mark.parametrize(
    ("point_type", "too_much"),
    [("int16", (32767.6, -32769)), ("uint16", (65536, -1)), ("uint32", (2**32, -1)), ("float32", (1e39, -1e39))],
)
async def test_what_a_point_cannot_hold_is_not_sent(rtu, point_type, too_much):
    async with linked(rtu, point_type) as panel:
        for p_kw in (*too_much, math.nan, math.inf):
            refusal = f"not sent: {point_type} with a scale of 1 cannot hold {p_kw:g}"
            assert await panel.link.set_point("G", P, p_kw) == (Delivery.REFUSED, refusal)

    assert rtu.writes == []


async def test_a_link_that_may_not_command_sets_nothing(peer):
    async with linked(peer, may_command=False) as panel:
        refusal = "link bench may not write the set_p_kw of G"
        assert await panel.link.set_point("G", P, 5) == (Delivery.REFUSED, refusal)
        assert list(panel.values) == [("S", "position")]

    assert peer.writes == []


async def test_a_number_cannot_be_sent_to_a_command(peer):
    async with running(settings(peer.scheme, peer.port), peer.points) as panel:
        assert (await panel.link.set_point("S", Signal.COMMAND, 1))[0] is Delivery.REFUSED

    assert peer.writes == []


async def test_a_set_point_that_is_no_longer_wanted_is_withdrawn(peer):
    async with linked(peer) as panel:
        assert (await panel.link.set_point("G", P, 5, wanted=lambda: False))[0] is Delivery.WITHDRAWN

    assert (peer.writes, panel.downs) == ([], [])


@pytest.mark.parametrize("peer", ["rtu"], indirect=True)
async def test_a_set_point_that_waits_behind_a_slow_poll_can_be_recalled(peer, cable):
    await cable.plug_in()
    stopped = False
    async with linked(peer, port=cable.port) as panel:
        cable.hold_replies()
        await until(lambda: cable.waiting_replies)
        setting = asyncio.create_task(panel.link.set_point("G", P, 5, wanted=lambda: not stopped))
        await asyncio.sleep(0)
        stopped = True
        cable.mend()

        assert (await setting)[0] is Delivery.WITHDRAWN
    assert peer.writes == []


async def test_a_set_point_that_is_cut_off_is_unknown_and_not_repeated(peer, cable):
    await cable.plug_in()
    peer.on_write = cable.cut
    async with linked(peer, port=cable.port) as panel:
        assert (await panel.link.set_point("G", P, 5))[0] is Delivery.UNKNOWN
        await until(lambda: panel.downs)
        assert await panel.link.set_point("G", P, 6) == (Delivery.REFUSED, "link bench is down")
        cable.mend()
        await until(lambda: panel.ups == 2)

    assert peer.writes == ([0, 5] if peer.scheme is Scheme.MODBUS else [5])


@pytest.mark.parametrize(
    ("reply", "delivery"), [(ExcCodes.ILLEGAL_VALUE, Delivery.REFUSED), (ExcCodes.DEVICE_FAILURE, Delivery.UNKNOWN)]
)
async def test_an_exception_refuses_a_set_point_only_if_the_device_cannot_have_acted(rtu, reply, delivery):
    rtu.write_reply = reply
    async with linked(rtu) as panel:
        assert (await panel.link.set_point("G", P, 5))[0] is delivery


@pytest.mark.parametrize("peer", ["rtu"], indirect=True)
@pytest.mark.parametrize("echo", [b"\x00\x09\x00\x01", b"\x00\x0a\x00\x02"], ids=["count", "address"])
async def test_a_wrong_echo_leaves_a_wide_set_point_unknown(peer, cable, echo):
    cable.on_reply = lambda frame: frame[:8] + echo if frame[7] == 16 else frame
    await cable.plug_in()
    async with linked(peer, port=cable.port) as panel:
        outcome = await panel.link.set_point("G", P, 5)

    assert outcome == (Delivery.UNKNOWN, "the device echoed another command than the one sent")
