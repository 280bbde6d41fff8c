import copy
import math

import pandapower as pp
import pytest

from refeed_adapters.field.points import Position, Signal
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_optimizer.errors import InputError
from tests.simulation.feeders import A1, A2, CB_A, CB_B, TIE, two_feeders


@pytest.fixture(scope="module")
def pristine():
    return two_feeders()


@pytest.fixture
def net(pristine):
    return copy.deepcopy(pristine)


@pytest.fixture
def grid(pristine):
    return SimulatedGrid(pristine, travel_s=1, lockout_after_s=0.5)


def operate(grid, *, opening=(), closing=()):
    for switch in (*opening, *closing):
        grid.command(switch, close=switch in closing)
        grid.advance(1)


def indicating(grid):
    return {switch for switch in (CB_A, A1, A2, CB_B, TIE) if grid.value(switch, Signal.FAULT_PASSED)}


def about_amperes(p_kw):
    return pytest.approx(p_kw / 20 / math.sqrt(3), rel=0.02)


def test_a_fault_trips_the_nearest_breaker_which_then_locks_out(grid):
    grid.fault("line:1")
    assert (grid.trips, grid.dark_kw, indicating(grid)) == ([CB_A], 1500, {CB_A, A1})
    assert grid.value(CB_A, Signal.POSITION) is Position.OPEN

    grid.advance(0.4)
    assert grid.value(CB_A, Signal.LOCKOUT) is False
    grid.advance(0.1)
    assert grid.value(CB_A, Signal.LOCKOUT) is True


def test_isolating_and_closing_brings_everyone_back(grid):
    grid.fault("line:1")
    operate(grid, opening=[A1, A2], closing=[CB_A, TIE])

    assert (grid.trips, grid.dark_kw) == ([CB_A], 0)
    assert grid.value(CB_A, Signal.LOCKOUT) is False
    assert not grid.is_live("line:1")
    assert indicating(grid) == {A1}
    assert grid.value(CB_A, Signal.CURRENT_A) == about_amperes(1000)
    assert grid.value(CB_B, Signal.CURRENT_A) == about_amperes(2500)


@pytest.mark.parametrize(("closed", "tripped", "dark_kw"), [(CB_A, CB_A, 1500), (TIE, CB_B, 3500)])
def test_feeding_a_fault_trips_again(grid, closed, tripped, dark_kw):
    grid.fault("line:1")
    operate(grid, closing=[closed])

    assert (grid.trips, grid.dark_kw) == ([CB_A, tripped], dark_kw)


def test_a_fault_in_a_closed_ring_is_fed_from_both_sides(grid):
    operate(grid, closing=[TIE])
    grid.fault("line:1")

    assert grid.trips == [CB_A, CB_B]
    assert indicating(grid) == {CB_A, A1, A2, CB_B, TIE}


def test_a_busbar_fault_costs_the_source_until_it_is_repaired(grid):
    grid.fault("bus:0")
    assert (grid.trips, grid.dark_kw, grid.value(CB_A, Signal.CURRENT_A)) == ([], 3500, 0)

    grid.repair("bus:0")
    assert grid.dark_kw == 0


def test_after_a_repair_the_breaker_holds(grid):
    grid.fault("line:1")
    grid.repair("line:1")
    assert (grid.dark_kw, indicating(grid)) == (1500, set())

    operate(grid, closing=[CB_A])
    assert (grid.trips, grid.dark_kw) == ([CB_A], 0)


def test_a_switch_takes_time_and_conducts_until_it_has_arrived(grid):
    grid.command(A1, close=False)
    for _ in range(9):
        grid.advance(0.1)
    assert (grid.value(A1, Signal.POSITION), grid.dark_kw) == (Position.MOVING, 0)

    grid.advance(0.1)
    assert (grid.value(A1, Signal.POSITION), grid.dark_kw) == (Position.OPEN, 500)


def test_a_jammed_switch_takes_the_command_and_stays(grid):
    grid.jam(A1)
    operate(grid, opening=[A1])

    assert grid.commands == [(A1, False)]
    assert grid.value(A1, Signal.POSITION) is Position.CLOSED


def test_a_bus_coupler_has_a_current(net):
    pp.create_load(net, bus := pp.create_bus(net, 20), p_mw=1)
    coupler = pp.create_switch(net, 0, bus, "b")

    assert SimulatedGrid(net).value(f"switch:{coupler}", Signal.CURRENT_A) == about_amperes(1000)


@pytest.mark.parametrize(("table", "index"), [("line", 1), ("bus", 2)])
def test_a_switch_toward_something_out_of_service_carries_no_load(net, table, index):
    net[table].loc[index, "in_service"] = False

    assert SimulatedGrid(net).value(A1, Signal.CURRENT_A) == pytest.approx(0, abs=1.5)


def test_currents_are_unknown_when_the_power_flow_has_no_solution(net):
    net.load.p_mw *= 10_000
    grid = SimulatedGrid(net)

    assert (grid.value(CB_A, Signal.CURRENT_A), grid.value(TIE, Signal.CURRENT_A)) == (None, 0)


def test_the_net_is_left_as_it_was(net):
    grid = SimulatedGrid(net)
    grid.fault("line:1")

    assert grid.value(CB_B, Signal.CURRENT_A) == about_amperes(2000)
    assert net.switch.equals(two_feeders().switch)


def test_an_unknown_element_is_refused_by_name(grid):
    with pytest.raises(InputError, match=r'no line, bus or transformer "lin:1". Did you mean "line:1"'):
        grid.fault("lin:1")
    with pytest.raises(InputError, match='no switch "switch:9"'):
        grid.command("switch:9", close=True)
    assert grid.commands == []
