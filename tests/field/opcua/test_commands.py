import asyncio
from dataclasses import replace

import pytest

from refeed_adapters.field.link import Delivery
from refeed_adapters.field.opcua.options import Standby
from refeed_adapters.field.points import Position, Signal
from tests.field.bench import Cable, running, until
from tests.field.opcua.substation import (
    AT,
    BARE_CALLS,
    CALL,
    LOCKOUT,
    POSITION,
    READ,
    SELECTED_WRITE,
    SET_POINT,
    WRITE,
    Substation,
)

pytestmark = pytest.mark.asyncio(loop_scope="session")

OPEN, CLOSED = Position.OPEN, Position.CLOSED


@pytest.mark.parametrize(
    ("command", "sent"),
    [
        (WRITE, [(WRITE.address, False), (WRITE.address, True)]),
        (CALL, [(CALL.address, 1), (CALL.address, 2)]),
        (BARE_CALLS, [(BARE_CALLS.open_address, True), (BARE_CALLS.address, True)]),
    ],
)
async def test_a_breaker_is_opened_and_closed(substation, command, sent):
    async with running(substation.link(), [POSITION, command]) as panel:
        for close in (False, True):
            assert (await panel.link.operate("S", close=close))[0] is Delivery.ACCEPTED

    assert (substation.writes, substation.orders) == (sent, [OPEN, CLOSED])


async def test_a_set_point_is_a_methods_argument(substation):
    async with running(substation.link(), [POSITION, SET_POINT]) as panel:
        assert (await panel.link.set_point("G", Signal.SET_P_KW, 120.5))[0] is Delivery.ACCEPTED

    assert substation.orders == [120.5]


async def test_the_operate_waits_until_the_device_shows_its_selection(substation):
    async with running(substation.link(), [POSITION, SELECTED_WRITE]) as panel:
        command = asyncio.create_task(panel.link.operate("S", close=False))
        await until(lambda: substation.writes)
        assert substation.orders == []
        await substation.put((f"{AT}Selected", True))
        assert (await command)[0] is Delivery.ACCEPTED

    assert substation.writes == [(f"call:{AT}Select()", True), (f"{AT}Oper", False)]
    assert substation.orders == [OPEN]


async def test_a_select_with_a_doubtful_result_is_not_followed_by_an_operate(substation):
    await substation.order("quirks", result=4)
    async with running(substation.link(), [POSITION, SELECTED_WRITE]) as panel:
        assert (await panel.link.operate("S", close=False))[0] is Delivery.REFUSED

    assert substation.writes == [(f"call:{AT}Select()", True)]


@pytest.mark.parametrize(
    ("address", "point_type", "reason"),
    [
        (f"call:{AT}Open", "bool", "with 1 arguments, but the server's takes 0"),
        (f"call:{AT}Operate()", "bool", "with 0 arguments, but the server's takes 1"),
        (f"call:{AT}Operate", "bool", "listed as bool, but the server has a Byte"),
        (f"call:{AT}Pos()", "bool", "no method"),
        ("call:nsu=urn:other;s=Operate", "dpi", "no namespace"),
    ],
)
async def test_a_method_that_is_not_as_listed_is_never_called(substation, address, point_type, reason):
    command = replace(WRITE, address=address, type=type(WRITE.type)(point_type))
    async with running(substation.link(), [POSITION, command]) as panel:
        delivery, why = await panel.link.operate("S", close=True)

    assert (delivery, substation.writes) == (Delivery.REFUSED, [])
    assert reason in why


@pytest.mark.parametrize(
    ("ok", "result", "delivery"),
    [("", 7, Delivery.UNKNOWN), (" ok:1", 1, Delivery.ACCEPTED), (" ok:1", 0, Delivery.UNKNOWN)],
)
async def test_a_methods_output_decides_whether_it_counts_as_accepted(substation, ok, result, delivery):
    await substation.order("quirks", result=result)
    async with running(substation.link(), [POSITION, replace(CALL, address=CALL.address + ok)]) as panel:
        assert (await panel.link.operate("S", close=True))[0] is delivery

    assert len(substation.writes) == 1


@pytest.mark.parametrize("command", [WRITE, CALL])
async def test_a_command_that_is_cut_off_is_never_repeated(substation, cable, command):
    substation.on_write = cable.cut
    async with running(substation.link(cable.port), [POSITION, command]) as panel:
        delivery, _ = await panel.link.operate("S", close=False)
        cable.mend()
        await until(lambda: panel.ups == 2)

    assert (delivery, substation.orders) == (Delivery.UNKNOWN, [OPEN])


async def test_a_trip_during_a_restart_that_renumbers_the_namespaces_is_found(substation):
    before = (await substation.order("seen"))["namespaces"].index("urn:substation")
    async with running(substation.link(), [*READ, CALL]) as panel:
        await substation.stop()
        await until(lambda: panel.downs)
        await substation.put((POSITION.address, 1), (LOCKOUT.address, True))
        await substation.start("127.0.0.1", substation.port)
        await until(lambda: panel.ups == 2)
        assert (await panel.link.operate("S", close=True))[0] is Delivery.ACCEPTED

    assert (await substation.order("seen"))["namespaces"].index("urn:substation") != before
    # An event may have been missed, so it is unknown and not false.
    assert [panel.values["S", signal] for signal in ("position", "lockout", "protection_trip")] == [OPEN, True, None]
    assert substation.orders == [CLOSED]


async def test_the_standby_takes_over_and_is_not_given_the_command_in_doubt(substation, cable):
    standby = Substation(substation.folder, "standby")
    await standby.start("127.0.0.1", 0)
    try:
        await standby.reset()
        await standby.put((POSITION.address, 1))
        link = substation.link(cable.port, standby=Standby("127.0.0.1", standby.port))
        substation.on_write = cable.cut
        async with running(link, [POSITION, WRITE]) as panel:
            assert panel.values == {("S", "position"): CLOSED}
            assert (await panel.link.operate("S", close=False))[0] is Delivery.UNKNOWN
            await panel.shows("S", "position", OPEN)

            cable.mend()
            await standby.order("quirks", serviceLevel=100)
            await panel.shows("S", "position", CLOSED)
            assert "ServiceLevel of 100" in panel.downs[-1]

            await substation.order("quirks", serviceLevel=0)
            await panel.shows("S", "position", OPEN)
            assert "out of service" in panel.downs[-1]
    finally:
        await standby.stop()

    assert (substation.orders, standby.writes) == ([OPEN], [])


async def test_with_both_servers_away_the_reason_names_both(substation):
    main, standby = Cable(0), Cable(0)
    async with running(substation.link(main.port, standby=Standby("127.0.0.1", standby.port)), [POSITION]) as panel:
        assert panel.downs == [
            f"opc.tcp://127.0.0.1:{main.port}: connection refused; "
            f"the standby opc.tcp://127.0.0.1:{standby.port}: connection refused"
        ]
    main.remove()
    standby.remove()
