import copy

import pandapower as pp
import pytest

from refeed_adapters.field.points import Position, Signal
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_optimizer.errors import InputError
from tests.simulation.feeders import A1, A2, CB_A, CB_B, TIE, two_feeders

FLAGS = (Signal.PROTECTION_TRIP, Signal.LOCKOUT, Signal.LOAD_SHED, Signal.FREQUENCY_TRIP, Signal.HOT_LINE)


@pytest.fixture(scope="module")
def pristine():
    """A1 is a breaker here, in series with CB A, and a generator gives 800 kW at the feeder's end."""
    net = two_feeders()
    net.switch.loc[1, "type"] = "CB"
    pp.create_sgen(net, 2, p_mw=0.8)
    return SimulatedGrid(net, lockout_after_s=0.5)


@pytest.fixture
def grid(pristine):
    return copy.deepcopy(pristine)


def flags(grid, breaker):
    return {signal.value for signal in FLAGS if grid.value(breaker, signal)}


def power_kw(grid, element):
    return pytest.approx(grid.value(element, Signal.POWER_KW), abs=2)


def test_a_copy_leads_a_life_of_its_own(grid):
    grid.set_reclosing(A1, [1])
    grid.fault("line:1", transient=True)
    twin = copy.deepcopy(grid)
    twin.advance(1)

    assert (grid.dark_kw, flags(grid, A1)) == (500, {"protection_trip"})
    assert (twin.dark_kw, flags(twin, A1)) == (0, set())


def test_a_recloser_tries_after_each_dead_time_and_then_locks_out(grid):
    grid.set_reclosing(A1, [1, 5])
    grid.fault("line:1")
    grid.advance(5.9)
    assert (grid.trips, flags(grid, A1)) == ([A1] * 2, {"protection_trip"})

    grid.advance(60)
    assert (grid.trips, flags(grid, A1), grid.hazards) == ([A1] * 3, {"protection_trip", "lockout"}, [])


def test_a_recloser_that_held_has_all_its_tries_again(grid):
    grid.set_reclosing(A1, [1])
    for _ in range(2):
        grid.fault("line:1", transient=True)
        grid.advance(1)

    assert (grid.trips, grid.dark_kw, grid.value(A1, Signal.FAULT_PASSED)) == ([A1] * 2, 0, False)


def test_a_recloser_that_is_closed_onto_a_fault_locks_out_at_once(grid):
    grid.set_reclosing(A1, [1])
    grid.fault("line:1")
    grid.advance(10)
    grid.command(A1, close=True)
    grid.advance(1)
    assert flags(grid, A1) == {"protection_trip", "lockout"}

    grid.advance(10)
    assert (grid.trips, grid.hazards) == ([A1] * 3, [("fed_fault", "line:1")])


@pytest.mark.parametrize("block", [lambda g: g.set_hot_line(A1, True), lambda g: g.command(A1, close=False)])
def test_a_hot_line_tag_or_a_command_in_the_dead_time_blocks_reclosing(grid, block):
    grid.set_reclosing(A1, [1])
    grid.fault("line:1", transient=True)
    block(grid)
    grid.advance(10)

    assert (grid.is_closed(A1), grid.value(A1, Signal.LOCKOUT)) == (False, True)


def test_under_a_hot_line_tag_the_first_trip_is_the_last(grid):
    grid.set_reclosing(A1, [1])
    grid.set_hot_line(A1, True)
    grid.fault("line:1")
    grid.advance(10)

    assert (grid.trips, flags(grid, A1)) == ([A1], {"protection_trip", "lockout", "hot_line"})


def test_the_next_breaker_trips_for_one_that_fails(grid):
    grid.fail_to_trip(A1)
    grid.fault("line:1")
    assert (grid.trips, grid.is_closed(A1), flags(grid, A1)) == ([CB_A], True, {"protection_trip"})

    grid.repair("line:1")
    grid.operate_by_hand(CB_A, close=True)
    assert flags(grid, A1) == flags(grid, CB_A) == set()


def test_the_source_is_lost_when_no_breaker_trips(grid):
    grid.fail_to_trip(CB_A)
    grid.fault("line:0")

    assert (grid.trips, grid.value("bus:0", Signal.VOLTAGE_PRESENT)) == ([], False)
    assert (flags(grid, CB_A), flags(grid, CB_B)) == ({"protection_trip"}, set())


def test_a_miscoordinated_breaker_trips_only_if_the_current_passes_it(grid):
    grid.trip_with(CB_A)
    grid.trip_with(CB_B)
    grid.fault("line:1")

    assert grid.trips == [A1, CB_A]


def test_miscoordinated_reclosers_come_to_rest(grid):
    grid.trip_with(CB_A)
    grid.set_reclosing(CB_A, [1, 0.1])
    grid.set_reclosing(A1, [2, 0.1])
    grid.fault("line:1")
    grid.advance(60)

    assert grid.trips == [A1, CB_A] * 3


@pytest.mark.parametrize(("frequency", "flag"), [(False, "load_shed"), (True, "frequency_trip")])
def test_a_shed_breaker_says_so_until_it_closes(grid, frequency, flag):
    grid.shed(CB_B, frequency=frequency)
    assert (grid.trips, grid.dark_kw, flags(grid, CB_B)) == ([], 2000, {flag, "lockout"})

    grid.operate_by_hand(CB_B, close=True)
    assert flags(grid, CB_B) == set()


def test_a_switch_in_local_obeys_only_the_crew(grid):
    grid.set_local(A2, True)
    grid.command(A2, close=False)
    grid.advance(5)
    assert (grid.value(A2, Signal.LOCAL_MODE), grid.value(A2, Signal.POSITION)) == (True, Position.CLOSED)

    grid.operate_by_hand(A2, close=False)
    assert (grid.is_closed(A2), grid.commands) == (False, [(A2, False)])


def test_an_unjammed_switch_obeys_again(grid):
    grid.jam(A2)
    grid.unjam(A2)
    grid.command(A2, close=False)
    grid.advance(1)

    assert not grid.is_closed(A2)


def test_energising_an_earth_is_a_short_circuit(grid):
    grid.operate_by_hand(A1, close=False)
    grid.set_earth(A2, True)
    assert [grid.value(element, Signal.EARTHED) for element in (A1, "line:1", "bus:2")] == [True, True, False]
    assert grid.would_energise(TIE) == {"bus:2", "line:1"}

    grid.operate_by_hand(TIE, close=True)
    assert (grid.trips, grid.hazards) == ([CB_B], [("fed_earth", "line:1")])

    grid.set_earth("line:1", False)
    grid.operate_by_hand(CB_B, close=True)
    assert grid.dark_kw == 0


def test_a_switch_senses_the_voltage_of_its_cable(grid):
    grid.operate_by_hand(A1, close=False)

    assert [grid.value(e, Signal.VOLTAGE_PRESENT) for e in ("bus:1", A1, TIE, "bus:2")] == [True, False, True, False]


def test_a_closed_tie_makes_a_loop_and_energises_nothing(grid):
    assert (grid.is_radial, grid.would_energise(TIE)) == (True, set())

    grid.operate_by_hand(TIE, close=True)
    assert (grid.is_radial, grid.hazards) == (False, [])


def test_power_is_positive_from_the_bus_into_the_cable(grid):
    assert [power_kw(grid, element) for element in (CB_A, A1, A2, TIE, "sgen:0")] == [700, -300, 300, 0, 800]

    grid.set_generation("sgen:0", 100)
    grid.scale_loads(3)
    grid.scale_loads(2, ["load:1"])
    assert [power_kw(grid, element) for element in (A1, "sgen:0")] == [900, 100]


def test_a_generator_that_lost_voltage_waits_before_it_comes_back(grid):
    grid.operate_by_hand(A1, close=False)
    grid.advance(1000)
    grid.operate_by_hand(A1, close=True)
    grid.advance(299)
    assert (power_kw(grid, "sgen:0"), power_kw(grid, A1)) == (0, 500)

    revision = grid.revision
    grid.advance(1)
    assert (power_kw(grid, "sgen:0"), power_kw(grid, A1)) == (800, -300)
    assert grid.revision > revision


def two_substations(shift_degree):
    """Sources at bus:0 and bus:1, each with a transformer behind a breaker, and an open coupler, switch:2."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, vn_kv=[110, 110, 20, 20])
    for side in (0, 1):
        pp.create_ext_grid(net, side)
        pp.create_transformer(net, side, side + 2, "25 MVA 110/20 kV")
        pp.create_switch(net, side + 2, side, "t", type="CB")
        pp.create_load(net, side + 2, p_mw=1)
    net.trafo["shift_degree"] = [150, shift_degree]
    pp.create_switch(net, 2, 3, "b", closed=False)
    return SimulatedGrid(net)


@pytest.mark.parametrize(("shift_degree", "out_of_phase"), [(150, False), (-210, False), (0, True)])
def test_paralleling_across_a_phase_shift_is_witnessed(shift_degree, out_of_phase):
    grid = two_substations(shift_degree)
    for switch, close in [("switch:2", True), ("switch:1", False), ("switch:1", True)]:
        grid.operate_by_hand(switch, close=close)

    assert grid.hazards == [("out_of_phase", "switch:2"), ("out_of_phase", "switch:1")] * out_of_phase
    assert not grid.is_radial


def test_feeding_a_lost_source_backwards_is_witnessed():
    grid = two_substations(150)
    grid.lose_source("ext_grid:1")
    assert grid.dark_kw == 1000

    grid.operate_by_hand("switch:1", close=False)
    grid.operate_by_hand("switch:2", close=True)
    assert (grid.dark_kw, grid.hazards, grid.is_radial) == (0, [], True)
    assert (power_kw(grid, "switch:2"), power_kw(grid, "switch:0")) == (1000, -2000)

    grid.operate_by_hand("switch:1", close=True)
    assert grid.hazards == [("backfed_source", "ext_grid:1")]

    grid.restore_source("ext_grid:1")
    assert not grid.is_radial


def test_a_disconnector_may_move_only_when_dead_or_toward_a_bare_busbar():
    net = two_feeders()
    net.switch.loc[[1, 4], "type"] = "DS"
    to_busbar = f"switch:{pp.create_switch(net, 0, pp.create_bus(net, 20), 'b', type='DS')}"
    grid = SimulatedGrid(net)
    for switch, close in [(to_busbar, False), (to_busbar, True), (CB_A, False), (A1, False), (CB_A, True)]:
        grid.operate_by_hand(switch, close=close)
    assert grid.hazards == []

    for switch, close in [(A1, True), (TIE, True), (TIE, False), (A1, False)]:
        grid.operate_by_hand(switch, close=close)
    assert grid.hazards == [("disconnector_under_load", switch) for switch in (A1, TIE, TIE, A1)]


def test_what_makes_no_sense_is_refused(grid):
    with pytest.raises(InputError, match='no breaker "switch:4"'):
        grid.shed(TIE)
    with pytest.raises(InputError, match="load factor cannot be nan"):
        grid.scale_loads(float("nan"))
