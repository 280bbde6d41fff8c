"""Which requests a poll makes, as libmodbus sees them."""

import asyncio
import struct

import pytest

from refeed_adapters.field.channels import Channel, PointType, Sample
from refeed_adapters.field.connection import LinkError
from refeed_adapters.field.modbus.blocks import UnitMap
from refeed_adapters.field.modbus.options import ModbusOptions
from refeed_adapters.field.modbus.polling import Poller
from refeed_adapters.field.modbus.requests import Refusal
from tests.field.modbus.rig import connected, hasty


def channel(address, point_type="uint16"):
    return Channel("bench", address, PointType(point_type))


def holding(*addresses):
    return [channel(f"holding:{address}") for address in addresses]


async def reads_of(server, polling):
    await server.sync()
    server.reads.clear()
    await polling
    await server.sync()
    return [(address, count) for _, _, address, count in server.reads]


@pytest.mark.parametrize(
    ("channels", "options", "reads"),
    [
        (holding(0, 1, 3), {}, [(0, 2), (3, 1)]),
        (holding(0, 3, 7), {"max_gap": 2}, [(0, 4), (7, 1)]),
        (holding(0, 2, 4), {"max_gap": 2, "written": holding(3)}, [(0, 3), (4, 1)]),
        (holding(*range(130)), {}, [(0, 125), (125, 5)]),
        ([*holding(0, 1, 2), channel("holding:3", "float32")], {"max_registers": 4}, [(0, 3), (3, 2)]),
    ],
    ids=["nothing unlisted", "a gap", "no command", "the standard's limit", "no half of a value"],
)
async def test_neighbours_are_read_together(server, channels, options, reads):
    server.set("holding", 0, *range(130))
    async with connected(hasty(server.port, **options)) as connection:
        assert await reads_of(server, connection.open(channels)) == reads


@pytest.mark.parametrize(
    ("options", "reads"),
    [({}, [(0, 5)]), ({"max_bits": 4}, [(0, 1), (1, 4)]), ({"max_gap": 0}, [(0, 2), (4, 1)])],
)
async def test_both_contacts_of_a_pair_come_from_one_request(server, options, reads):
    server.set("discrete", 0, *[0] * 5)
    flag, *pair = [channel(f"discrete:{address}", "bool") for address in (0, 1, 4)]
    async with connected(hasty(server.port, pairs=[pair], **options)) as connection:
        assert await reads_of(server, connection.open([flag, *pair])) == reads


async def test_holes_blind_no_neighbour_and_are_remembered(server):
    server.set("holding", 0, *range(100))
    server.remove("holding", 31)  # Not listed.
    server.remove("holding", 70)
    await server.sync()
    connect, channels = hasty(server.port, max_gap=1), holding(*range(0, 100, 2))
    async with connected(connect) as connection:
        found = {sample.channel: sample for sample in await connection.open(channels)}

    assert [found[each].raw for each in channels] == [None if a == 70 else a for a in range(0, 100, 2)]
    assert found[channel("holding:70")].quality == "Modbus exception 2, illegal address"
    async with connected(connect) as connection:
        assert await reads_of(server, connection.open(channels)) == [(70, 1), (0, 31), (32, 37), (72, 27)]
        assert await connection.changes() == []
        server.set("holding", 70, 7)
        await server.sync()
        assert await connection.changes() == [Sample(channel("holding:70"), 7)]
        assert await reads_of(server, connection.changes()) == [(0, 31), (32, 67)]


async def test_a_device_that_refused_everything_while_it_started_is_read_in_blocks_again(server):
    server.set("coil", 0, 0)
    await server.sync()
    connect, channels = hasty(server.port), holding(*range(20))
    async with connected(connect) as connection:
        with pytest.raises(LinkError, match="refuses every read"):
            await connection.open(channels)

    server.set("holding", 0, *range(20))
    await server.sync()
    async with connected(connect) as connection:
        assert [sample.raw for sample in await connection.open(channels)] == list(range(20))
        assert await reads_of(server, connection.changes()) == [(0, 20)]


async def test_a_manuals_number_that_the_device_lacks_gets_a_hint(server):
    server.set("holding", 0, 5)
    await server.sync()
    async with connected(hasty(server.port)) as connection:
        _, lacking = await connection.open(holding(0, 40001))

    assert lacking.quality.endswith("a manual's 40001 is usually holding:0")


async def test_a_command_goes_between_two_requests_of_a_poll(server):
    server.set("holding", 0, *range(100))
    await server.sync()
    server.on_write = lambda _: reads_before.append(len(server.reads))
    reads_before = []
    async with connected(hasty(server.port)) as connection:
        await connection.open([])
        await asyncio.gather(
            connection.open(holding(*range(0, 80, 2))), connection.write(channel("holding:99"), 1, lambda: True)
        )

    await server.sync()
    assert (reads_before, len(server.reads)) == ([1], 40)


async def test_a_trip_between_two_requests_shows_whole():
    trip, position, current = channel("input:0", "bool"), channel("input:10", "dpi"), channel("input:20")
    registers, asked = {0: 0, 10: 2, 20: 150}, []

    async def ask(request):
        asked.append(struct.unpack(">BHH", request.pdu)[1])
        if len(asked) == 6:
            registers.update({0: 1, 10: 1, 20: 0})
        return registers[asked[-1]].to_bytes(2)

    poller = Poller("bench", UnitMap(ModbusOptions(), (), ()), [trip, position, current], ask)
    await poller.poll()

    assert {sample.channel: sample.raw for sample in await poller.poll()} == {trip: 1, position: 1}
    assert await poller.poll() == [Sample(current, 0)]
    assert asked == [20, 0, 10, 20, 0, 10, 0, 20, 0, 10]


async def test_a_passing_failure_of_the_device_parts_no_block_for_good():
    asked = []

    async def ask(request):
        asked.append(struct.unpack(">BHH", request.pdu)[1:])
        return Refusal(4) if len(asked) == 1 else bytes(request.data_size)

    poller = Poller("bench", UnitMap(ModbusOptions(), (), ()), holding(0, 1), ask)
    assert [sample.raw for sample in await poller.poll()] == [0, 0]
    before = len(asked)

    assert (await poller.poll(), asked[before:]) == ([], [(0, 2)])
