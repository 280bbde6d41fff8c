"""What holds for every protocol."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import replace

import pytest
import pytest_asyncio
from asyncua import ua

from refeed_adapters.field.link import Delivery, Scheme
from refeed_adapters.field.points import Control, Position
from tests.field.bench import Cable, point, running, settings, until
from tests.field.peers import NAMESPACE

pytestmark = pytest.mark.asyncio(loop_scope="module")


@pytest.fixture(params=["rtu", "scada"])
def peer(request):
    return request.getfixturevalue(request.param)


@pytest_asyncio.fixture(loop_scope="module")
async def unplugged(peer) -> AsyncIterator[Cable]:
    cable = Cable(peer.port)
    yield cable
    cable.remove()


@pytest_asyncio.fixture(loop_scope="module")
async def cable(unplugged) -> Cable:
    await unplugged.plug_in()
    return unplugged


async def test_a_link_reads_all_and_then_follows_changes(peer):
    async with running(settings(peer.scheme, peer.port), peer.points) as panel:
        assert panel.values == {("S", "position"): Position.CLOSED}
        for code, position in [(0, Position.MOVING), (1, Position.OPEN), (3, None)]:
            await peer.set_position(code)
            await panel.shows("S", "position", position)

    assert [change.value for change in panel.changes] == [Position.MOVING, Position.OPEN, None]
    assert peer.writes == []


async def test_each_command_is_one_write(peer):
    async with running(settings(peer.scheme, peer.port), peer.points) as panel:
        for close in (False, True, True):
            assert (await panel.link.operate("S", close=close))[0] is Delivery.ACCEPTED

    assert peer.writes == [False, True, True]


@pytest.mark.parametrize(("recalled", "delivery"), [(True, Delivery.WITHDRAWN), (False, Delivery.ACCEPTED)])
async def test_a_command_that_waits_for_a_slow_device_can_be_recalled(peer, cable, recalled, delivery):
    # On Modbus it waits behind a poll. On OPC UA a double command waits to learn its node's type.
    address = "holding:9" if peer.scheme is Scheme.MODBUS else f"nsu={NAMESPACE};s=TwoBitCmd"
    points, stopped = [peer.points[0], point("S", "command", address, "dpi")], False
    async with running(settings(peer.scheme, cable.port), points) as panel:
        cable.hold_replies()
        await until(lambda: cable.waiting_replies)
        command = asyncio.create_task(panel.link.operate("S", close=True, wanted=lambda: not stopped))
        await asyncio.sleep(0)
        assert not command.done()

        stopped = recalled
        cable.mend()
        assert (await command)[0] is delivery
        assert (await panel.link.operate("S", close=False))[0] is Delivery.ACCEPTED

    assert (peer.writes, panel.downs) == ([1] if recalled else [2, 1], [])


async def test_a_link_that_may_not_command_writes_nothing(peer):
    async with running(settings(peer.scheme, peer.port), peer.points, may_command=False) as panel:
        assert await panel.link.operate("S", close=True) == (Delivery.REFUSED, "link bench may not command S")

    assert peer.writes == []


async def test_a_write_with_no_answer_is_sent_exactly_once(peer, cable):
    peer.on_write = cable.lose_replies
    async with running(settings(peer.scheme, cable.port, timeout_s=1), peer.points) as panel:
        await until(lambda: panel.values)
        ups = panel.ups
        delivery, _ = await panel.link.operate("S", close=True)
        cable.mend()
        await until(lambda: panel.ups > ups)
        await peer.set_position(1)
        await panel.shows("S", "position", Position.OPEN)

    assert delivery is Delivery.UNKNOWN
    assert peer.writes == [True]


async def test_a_write_that_is_cut_off_is_not_repeated_on_the_next_connection(peer, cable):
    peer.on_write = cable.cut
    async with running(settings(peer.scheme, cable.port), peer.points) as panel:
        delivery, _ = await panel.link.operate("S", close=True)
        cable.mend()
        await until(lambda: panel.ups == 2)

    assert delivery is Delivery.UNKNOWN
    assert peer.writes == [True]


async def test_an_abandoned_write_ends_its_connection(peer, cable):
    peer.on_write = cable.lose_replies
    async with running(settings(peer.scheme, cable.port), peer.points) as panel:
        command = asyncio.create_task(panel.link.operate("S", close=True))
        await until(lambda: peer.writes)
        command.cancel()
        await until(lambda: panel.downs)
        cable.mend()
        await until(lambda: panel.ups == 2)

    assert command.cancelled()
    assert "abandoned" in panel.downs[0]
    assert peer.writes == [True]


async def test_an_unreachable_link_is_retried_and_keeps_no_command_for_later(peer, unplugged):
    async with running(settings(peer.scheme, unplugged.port), peer.points) as panel:
        assert await panel.link.operate("S", close=True) == (Delivery.REFUSED, "link bench is down")
        await unplugged.plug_in()
        await panel.shows("S", "position", Position.CLOSED)

    (reason,) = panel.downs
    assert reason.startswith(f"{peer.scheme}://127.0.0.1:{unplugged.port}: ")
    assert peer.writes == []


async def test_a_lost_link_makes_values_unknown_until_they_are_read_afresh(peer, cable):
    async with running(settings(peer.scheme, cable.port), peer.points) as panel:
        cable.cut()
        await until(lambda: cable.attempts >= 3)
        assert panel.values == {}

        await peer.set_position(1)
        cable.mend()
        await until(lambda: panel.ups == 2)

    assert panel.values == {("S", "position"): Position.OPEN}
    assert panel.changes == []
    assert len(panel.downs) == 1


async def test_a_device_that_falls_silent_counts_as_lost(peer, cable):
    async with running(settings(peer.scheme, cable.port, timeout_s=0.5), peer.points) as panel:
        await until(lambda: panel.values)
        cable.lose_replies()
        await until(lambda: not panel.values)

    assert panel.downs[-1].endswith("no answer in time")


async def test_a_pulse_is_ended_when_its_link_is_shut_down(peer):
    address = "holding:9" if peer.scheme is Scheme.MODBUS else f"nsu={NAMESPACE};s=TwoBitCmd"
    pulsed = replace(point("S", "command", address, "dpi"), control=Control(pulse_s=3600))
    if peer.scheme is Scheme.OPC_UA:  # The server is shared, and an earlier command may stand there.
        await peer.server.write_attribute_value(
            ua.NodeId("TwoBitCmd", peer.index), ua.DataValue(ua.Variant(0, ua.VariantType.Byte))
        )
    async with running(settings(peer.scheme, peer.port), [peer.points[0], pulsed]) as panel:
        assert (await panel.link.operate("S", close=True))[0] is Delivery.ACCEPTED

    assert peer.writes == [2, 0]
