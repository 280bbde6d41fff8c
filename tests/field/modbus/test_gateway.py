"""Several units behind one address, of which some are dead."""

import asyncio
import time
from contextlib import AsyncExitStack

import pytest

from refeed_adapters.field.connection import LinkError
from refeed_adapters.field.link import Delivery
from refeed_adapters.field.modbus.gateway import Gateway
from refeed_adapters.field.points import Position
from tests.field.bench import running, until
from tests.field.modbus.rig import SerialGateway, connected, hasty, link, wired

POINTS = (wired("S", "position", "input:0", "dpi"), wired("S", "command", "coil:3", "bool"))
POSITION, COMMAND = (point.channels[0] for point in POINTS)
LIVE, DEAD = 1, 9
READ, WRITE = 4, 5


async def test_a_unit_that_libmodbus_lacks_is_down_and_its_neighbours_are_not(server):
    server.set("input", 0, 1, unit=1)
    server.set("input", 0, 2, unit=2)
    await server.sync()
    async with AsyncExitStack() as links:
        lacking, one, two = [
            await links.enter_async_context(running(link(server.port, unit=unit, max_connections=1), POINTS))
            for unit in (3, 1, 2)
        ]
        assert "exception 11" in lacking.downs[0]
        assert [panel.values["S", "position"] for panel in (one, two)] == [Position.OPEN, Position.CLOSED]


@pytest.mark.parametrize("exception", [None, 10, 11])
async def test_a_dead_unit_holds_up_nobody_where_the_gateway_can_do_two_things(exception):
    async with SerialGateway(one_line=False, exception=exception) as gateway:
        gateway.dead = {DEAD}
        async with connected(hasty(gateway.port, unit=DEAD, timeout_s=60)) as dead:
            trying = asyncio.create_task(dead.open([POSITION]))
            await until(lambda: gateway.arrived)
            async with running(link(gateway.port), POINTS) as panel:
                assert (await panel.link.operate("S", close=False))[0] is Delivery.ACCEPTED
                gateway.value = 1
                await panel.shows("S", "position", Position.OPEN)
            assert not trying.done()
            gateway.gives_up.set()
            if exception is None:
                await dead.close()
            with pytest.raises(LinkError, match=f"exception {exception}" if exception else "closed"):
                await trying


async def test_many_units_share_the_one_connection_that_a_gateway_takes():
    async with SerialGateway(most_connections=1) as gateway, AsyncExitStack() as links:
        gateway.dead = {DEAD}
        gateway.gives_up.set()
        panels = [
            await links.enter_async_context(running(link(gateway.port, unit=unit, max_connections=1), POINTS))
            for unit in range(1, 7)
        ]
        async with connected(hasty(gateway.port, unit=DEAD, max_connections=1, timeout_s=0.3)) as dead:
            with pytest.raises(LinkError):
                await dead.open([POSITION])
        outcomes = await asyncio.gather(*(panel.link.operate("S", close=False) for panel in panels))
        gateway.value = 1
        for panel in panels:
            await panel.shows("S", "position", Position.OPEN)

        assert {delivery for delivery, _ in outcomes} == {Delivery.ACCEPTED}
        assert sorted(unit for unit, function in gateway.arrived if function == WRITE) == [1, 2, 3, 4, 5, 6]
        assert (gateway.connections, gateway.turned_away, [panel.downs for panel in panels]) == (1, 0, [[]] * 6)


async def test_a_link_that_the_gateway_turns_away_names_the_remedy():
    async with (
        SerialGateway(most_connections=1) as gateway,
        running(link(gateway.port), POINTS),
        running(link(gateway.port, unit=2), POINTS) as second,
    ):
        assert "max_connections" in second.downs[0]


async def tried_while_a_neighbour_waits(gateway, connect, live):
    """Returns the rest that the dead unit is given."""
    async with connected(connect) as dead:
        gateway.gives_up.clear()
        tries, began_s = gateway.arrived.count((DEAD, READ)), time.monotonic()
        trying = asyncio.create_task(dead.open([POSITION]))
        await until(lambda: gateway.arrived.count((DEAD, READ)) > tries)
        polling = asyncio.create_task(live.changes())
        await until(lambda: time.monotonic() > began_s + 0.05)
        await asyncio.sleep(time.monotonic() - began_s)  # The neighbour waits for half of the try, on any machine.
        gateway.gives_up.set()
        await polling
        with pytest.raises(LinkError) as caught:
            await trying
        return caught.value.rest_s


@pytest.mark.parametrize("max_connections", [None, 1])
@pytest.mark.parametrize("recalled", [False, True])
async def test_on_a_serial_line_a_dead_unit_rests_and_no_command_waits_in_the_gateway(max_connections, recalled):
    async with SerialGateway(exception=11) as gateway:
        gateway.dead, stopped = {DEAD}, False
        connect = hasty(gateway.port, unit=DEAD, max_connections=max_connections)
        async with connected(hasty(gateway.port, max_connections=max_connections)) as live:
            await live.open([POSITION])
            rests_s = [await tried_while_a_neighbour_waits(gateway, connect, live) for _ in range(2)]
            assert rests_s[0] == 0 < rests_s[1]

            gateway.gives_up.clear()
            async with connected(connect) as dead:
                trying = asyncio.create_task(dead.open([POSITION]))
                await until(lambda: gateway.arrived.count((DEAD, READ)) == 3)
                command = asyncio.create_task(live.write(COMMAND, True, lambda: not stopped))
                await asyncio.sleep(0)
                stopped = recalled
                gateway.gives_up.set()
                assert (await command)[0] is (Delivery.WITHDRAWN if recalled else Delivery.ACCEPTED)
                await asyncio.gather(trying, return_exceptions=True)

        assert gateway.arrived.count((LIVE, WRITE)) == (not recalled)


async def test_a_command_that_cannot_get_its_turn_is_refused_and_never_sent():
    async with SerialGateway(exception=11) as gateway:
        gateway.dead = {DEAD}
        async with connected(hasty(gateway.port, unit=DEAD, max_connections=1, timeout_s=60)) as dead:
            trying = asyncio.create_task(dead.open([POSITION]))
            await until(lambda: gateway.arrived)
            async with connected(hasty(gateway.port, max_connections=1, timeout_s=0.02)) as live:
                outcome = await live.write(COMMAND, True, lambda: True)
                gateway.gives_up.set()
                await asyncio.gather(trying, return_exceptions=True)

    assert outcome == (Delivery.REFUSED, "not sent: other requests kept the connection busy")
    assert gateway.arrived == [(DEAD, READ)]


class Line:
    """A gateway on a simulated clock, with one live unit."""

    def __init__(self):
        self.now_s = 0.0
        self.gateway = Gateway(lambda: self.now_s)
        self.answer(self.send(LIVE))

    def send(self, unit):
        self.gateway.sent(errand := self.gateway.begin(unit))
        return errand

    def answer(self, errand):
        self.gateway.answered(errand)
        self.gateway.end(errand)

    def fail(self, unit, *, serial):
        """A try of 2 s. Returns the rest after it."""
        dead, live = self.send(unit), self.send(LIVE)
        if not serial:
            self.now_s += 0.01
            self.answer(live)
        self.now_s += 2
        rest_s = self.gateway.unanswered(dead)
        self.gateway.end(dead)
        if serial:
            assert live.excused_s == self.now_s
            self.answer(live)
        return rest_s


def test_a_dead_unit_rests_in_proportion_to_the_wait_that_it_causes():
    serial, parallel = Line(), Line()

    assert [serial.fail(DEAD, serial=True) for _ in range(4)] == [0, 8, 16, 16]
    assert [serial.fail(8, serial=True) for _ in range(3)] == [0, 16, 32]
    assert max(parallel.fail(DEAD, serial=False) for _ in range(4)) < 0.1
    parallel.send(DEAD)
    assert not parallel.gateway.is_blocked_for(LIVE)

    serial.answer(serial.send(DEAD))
    assert serial.fail(DEAD, serial=True) == 0


def test_dead_units_are_tried_one_at_a_time_and_not_around_a_command():
    line = Line()
    line.fail(8, serial=True)
    line.fail(DEAD, serial=True)
    line.gateway.note_command()
    assert (line.gateway.may_try(DEAD), line.gateway.may_try(LIVE)) == (False, True)

    line.now_s += 3
    assert line.gateway.may_try(DEAD)
    line.send(8)
    assert not line.gateway.may_try(DEAD)


def test_when_every_unit_has_fallen_silent_they_come_back_one_at_a_time_and_without_a_rest():
    line = Line()
    for _ in range(3):
        errands = [line.send(unit) for unit in (8, DEAD, LIVE)]
        line.now_s += 2
        rests_s = [line.gateway.unanswered(errand) for errand in errands]
        for errand in errands:
            line.gateway.end(errand)

    assert (rests_s, line.gateway.may_try(DEAD)) == ([0, 0, 0], True)
    line.send(LIVE)
    assert not line.gateway.may_try(DEAD)
