import asyncio
import socket
import threading
from dataclasses import replace

import pandapower as pp
import pytest
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.constants import ExcCodes

from refeed_adapters.field.link import Delivery, Scheme
from refeed_adapters.field.points import Position, Signal
from refeed_adapters.networks.pandapower_net import from_pandapower
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_adapters.simulation.server import SimulatedField
from refeed_adapters.simulation.wiring import default_points
from refeed_optimizer.errors import InputError
from tests.field.bench import PATIENCE_S, point, running, settings, until
from tests.simulation.feeders import A1, A2, CB_A, CB_B, ENGINE, MILL, TIE, two_feeders, with_plant

SCADA, RTU = settings(Scheme.OPC_UA, name="scada"), settings(Scheme.MODBUS, name="rtu")


@pytest.fixture(scope="module")
def net():
    return two_feeders()


@pytest.fixture
def grid(net):
    return SimulatedGrid(net, travel_s=0.05, lockout_after_s=0.05)


@pytest.fixture
def points(net):
    return default_points(from_pandapower(net), opc_ua="scada", modbus="rtu")


@pytest.mark.parametrize("cut", ["scada", "rtu"])
async def test_a_link_that_is_cut_comes_back_on_its_port_with_what_has_happened_since(grid, points, cut):
    switch = CB_A if cut == "scada" else A1
    async with (
        SimulatedField(grid, {"scada": SCADA, "rtu": RTU}, points) as field,
        running(field.links[cut], points) as panel,
    ):
        await field.set_link(cut, up=False)
        await until(lambda: not panel.values)
        grid.operate_by_hand(switch, close=False)

        await field.set_link(cut, up=True)

        await panel.shows(switch, "position", Position.OPEN)
        assert not field.cut_links


async def test_a_fault_is_seen_isolated_and_restored_over_both_protocols(grid, points):
    async with (
        SimulatedField(grid, {"scada": SCADA, "rtu": RTU}, points) as field,
        running(field.links["scada"], points) as scada,
        running(field.links["rtu"], points) as rtu,
    ):
        assert scada.values[CB_B, "current_a"] == pytest.approx(58, abs=1)
        assert rtu.values[TIE, "position"] is Position.OPEN

        grid.fault("line:1")
        await scada.shows(CB_A, "lockout", True)
        await scada.shows(CB_A, "current_a", 0)
        await rtu.shows(A1, "fault_passed", True)
        assert rtu.values[A2, "fault_passed"] is False

        for panel, switch, close in [(rtu, A1, False), (rtu, A2, False), (scada, CB_A, True), (rtu, TIE, True)]:
            assert (await panel.link.operate(switch, close=close))[0] is Delivery.ACCEPTED
            await panel.shows(switch, "position", Position.CLOSED if close else Position.OPEN)
        await until(lambda: scada.values[CB_B, "current_a"] == pytest.approx(72, abs=1))

        # A write that repeats the node's value is a command all the same.
        await scada.link.operate(CB_A, close=True)

    assert grid.commands == [(A1, False), (A2, False), (CB_A, True), (TIE, True), (CB_A, True)]
    assert (grid.trips, grid.dark_kw) == ([CB_A], 0)


@pytest.mark.parametrize("scheme", Scheme)
async def test_every_signal_is_served_and_kept_fresh(scheme):
    net = two_feeders()
    pp.create_sgen(net, 2, p_mw=0.8)
    grid = SimulatedGrid(net, generator_return_s=0)
    breaker_flags = ("protection_trip", "load_shed", "frequency_trip", "hot_line", "local_mode")
    wiring = [
        *((CB_B, signal, "bool", 1) for signal in breaker_flags),
        ("bus:3", "voltage_present", "bool", 1),
        ("line:2", "earthed", "dpi", 1),
        (TIE, "earthed", "bool", 1),
        (A1, "power_kw", "int16", 10),
        (A2, "power_kw", "int32", -10),
        (CB_A, "power_kw", "uint16", 10),
        ("sgen:0", "power_kw", "float32", -1),
    ]
    address = "input:{}" if scheme is Scheme.MODBUS else "nsu=urn:field;i={}"
    points = [point(e, signal, address.format(2 * n + 1), *form) for n, (e, signal, *form) in enumerate(wiring)]

    async def meters_show(*power_kw):
        for element, value in zip((A1, A2, CB_A, "sgen:0"), power_kw, strict=True):
            await panel.shows(element, "power_kw", value)

    async with (
        SimulatedField(grid, {"bench": settings(scheme)}, points) as field,
        running(field.links["bench"], points) as panel,
    ):
        flags = {key: value for key, value in panel.values.items() if key[1] != "power_kw"}
        assert flags == {key: key == ("bus:3", "voltage_present") for key in flags}
        await meters_show(-300, 300, 700, 800)

        grid.set_earth("line:2", True)
        grid.set_earth(TIE, True)
        grid.shed(CB_B)
        grid.shed(CB_B, frequency=True)
        grid.set_hot_line(CB_B, True)
        grid.set_local(CB_B, True)
        for (element, signal), before in flags.items():
            await panel.shows(element, signal, not before)

        grid.set_generation("sgen:0", 2000)
        await meters_show(-1500, 1500, None, 2000)  # An unsigned point cannot carry a flow toward the source.
        grid.scale_loads(2)
        await meters_show(-1000, 1000, 1000, 2000)
        grid.scale_loads(10_000)
        await meters_show(None, None, None, 2000)


async def test_leaving_drops_clients_and_leaves_no_task(grid, points):
    tasks_before = asyncio.all_tasks()
    field = await SimulatedField(grid, {"scada": SCADA, "rtu": RTU}, points).__aenter__()
    async with running(field.links["scada"], points) as scada, running(field.links["rtu"], points) as rtu:
        await field.__aexit__()
        await until(lambda: scada.downs and rtu.downs)

    if left := asyncio.all_tasks() - tasks_before:
        await asyncio.wait(left, timeout=10)
    assert asyncio.all_tasks() == tasks_before


async def test_only_commands_can_be_written(grid, points):
    async with (
        SimulatedField(grid, {"rtu": RTU}, points) as field,
        AsyncModbusTcpClient("127.0.0.1", port=field.links["rtu"].port) as client,
    ):
        assert (await client.write_coil(50, True)).exception_code == ExcCodes.ILLEGAL_ADDRESS
        assert (await client.write_coil(0, False, device_id=9)).isError()

    assert grid.commands == []


@pytest.mark.parametrize("link", [SCADA, RTU], ids=["opc.tcp", "modbus"])
async def test_a_port_in_use_is_named_with_its_link(grid, points, link):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        message = f'Link "{link.name}" cannot listen on .*:{port}: address already in use. Stop the program'
        with pytest.raises(InputError, match=message):
            await SimulatedField(grid, {link.name: replace(link, port=port)}, points).__aenter__()


@pytest.mark.parametrize("host", ["0.0.0.0", "rtu.invalid"])
def test_it_serves_on_loopback_only(grid, points, host):
    with pytest.raises(InputError, match="loopback only"):
        SimulatedField(grid, {"rtu": replace(RTU, host=host)}, points)


async def test_positions_do_not_wait_for_a_slow_power_flow(grid, points, monkeypatch):
    solved, currents_a = threading.Event(), grid.metering()()
    async with SimulatedField(grid, {"rtu": RTU}, points) as field, running(field.links["rtu"], points) as rtu:
        monkeypatch.setattr(grid, "metering", lambda: lambda: solved.wait(2 * PATIENCE_S) and currents_a)
        try:
            await rtu.link.operate(A1, close=False)
            await until(lambda: rtu.values[A1, "position"] is Position.OPEN)
            assert rtu.values[A1, "current_a"] > 0
        finally:
            solved.set()


async def test_a_crash_of_the_simulation_is_raised_on_leaving(grid, points):
    crashed = asyncio.Event()

    def crash(_seconds):
        crashed.set()
        raise ZeroDivisionError

    grid.advance = crash
    with pytest.raises(ZeroDivisionError):
        async with SimulatedField(grid, {"rtu": RTU}, points):
            await crashed.wait()


@pytest.mark.parametrize("scheme", Scheme)
async def test_a_load_breaker_and_a_generator_obey_a_link(scheme):
    wiring = [
        (MILL, "command", "bool", 1),
        (MILL, "position", "dpi", 1),
        (ENGINE, "set_p_kw", "float32", 1),
        (ENGINE, "set_q_kvar", "int16", -0.1),
        (ENGINE, "power_kw", "uint16", 1),
        (ENGINE, "power_kvar", "int32", 1),
        (ENGINE, "local_mode", "bool", 1),
    ]
    address = "holding:{}" if scheme is Scheme.MODBUS else "nsu=urn:field;i={}"
    points = [point(e, signal, address.format(2 * n + 1), *form) for n, (e, signal, *form) in enumerate(wiring)]
    grid = SimulatedGrid(with_plant(), travel_s=0.02)
    async with (
        SimulatedField(grid, {"bench": settings(scheme)}, points) as field,
        running(field.links["bench"], points) as panel,
    ):
        await panel.link.operate(MILL, close=False)
        await panel.link.set_point(ENGINE, Signal.SET_P_KW, 0)
        await panel.link.set_point(ENGINE, Signal.SET_Q_KVAR, 120)

        await panel.shows(MILL, "position", Position.OPEN)
        await panel.shows(ENGINE, "power_kw", 0)
        await panel.shows(ENGINE, "power_kvar", 120)
        grid.set_local(ENGINE, on=True)
        await panel.shows(ENGINE, "local_mode", True)

    assert grid.set_points == [(ENGINE, "set_p_kw", 0), (ENGINE, "set_q_kvar", 120)]


async def test_half_a_set_point_or_a_nan_is_refused():
    grid = SimulatedGrid(with_plant())
    points = [point(ENGINE, "set_p_kw", "holding:0", "float32")]
    async with (
        SimulatedField(grid, {"bench": settings(Scheme.MODBUS)}, points) as field,
        AsyncModbusTcpClient("127.0.0.1", port=field.links["bench"].port) as client,
    ):
        writes = [(0, [0x42F7]), (1, [0]), (0, [0x7FC0, 0])]
        codes = [(await client.write_registers(*write)).exception_code for write in writes]

    assert codes == [ExcCodes.ILLEGAL_ADDRESS, ExcCodes.ILLEGAL_ADDRESS, ExcCodes.ILLEGAL_VALUE]
    assert grid.set_points == []
