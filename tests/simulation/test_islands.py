"""Black starts, islands and fuel in the simulated grid, on the example site's valley."""

import copy

import pandapower as pp
import pytest

from refeed_adapters.field.points import Position, Signal
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_daemon.cli.field_player import FieldPlayer
from refeed_daemon.cli.simulation import Narrator
from refeed_optimizer.errors import InputError
from tests.simulation.storm import (
    DIESEL,
    GAS_ENGINE,
    SAWMILL,
    cut_off_the_valley,
    named,
    start,
    storm_grid,
    storm_net,
    storm_site,
    switch,
)

SOLAR = "sgen:2"


@pytest.fixture
def dark():
    return cut_off_the_valley(storm_grid())


@pytest.fixture
def island(dark):
    return start(dark)


@pytest.fixture(scope="module")
def richer_grid():
    """The gas engine can black-start and has a small tank, V2 has solar, and both ends have a sync-check."""
    net = storm_net()
    net.sgen.loc[1, ["black_start", "reserve_kwh"]] = True, 50
    pp.create_sgen(net, 10, 0.1, controllable=False)
    return SimulatedGrid(net, sync_check={named("V1 to A1"), named("V1 to V2")})


@pytest.fixture
def richer(richer_grid):
    return cut_off_the_valley(copy.deepcopy(richer_grid))


def kw(grid, unit):
    return pytest.approx(grid.value(unit, Signal.POWER_KW), abs=1)


def set_kw(grid, unit, p_kw):
    grid.set_point(unit, Signal.SET_P_KW, p_kw)
    grid.advance(1)


def bring_the_grid_to_the_valley(grid):
    grid.repair(named("Line A1-V1"))
    switch(grid, closing=["A1 to V1", "V1 to A1"])


def test_both_units_together_carry_the_whole_valley(dark):
    assert dark.would_energise(DIESEL) == {named("V1")}
    dark.command(DIESEL, close=True)
    dark.advance(3)
    assert (dark.value(DIESEL, Signal.POSITION), dark.dark_kw) == (Position.MOVING, 700)

    dark.advance(1)
    assert (dark.value(DIESEL, Signal.POSITION), kw(dark, DIESEL), dark.dark_kw) == (Position.CLOSED, 250, 450)
    assert dark.would_energise(named("V1 to V2")) == {named("Line V1-V2"), named("V2")}

    switch(dark, closing=["V1 to V2"])
    set_kw(dark, GAS_ENGINE, 250)
    switch(dark, closing=["Sawmill"])
    dark.advance(60)
    assert (kw(dark, DIESEL), kw(dark, GAS_ENGINE), kw(dark, named("V1 to V2"))) == (450, 250, 200)
    assert dark.value(named("V1 to V2"), Signal.CURRENT_A) == pytest.approx(12, abs=0.2)
    assert [dark.value(named(place), Signal.VOLTAGE_PRESENT) for place in ("V2", "V1 to A1")] == [True, False]
    assert (dark.voltage_pu(named("V1")), dark.is_radial) == (pytest.approx(1), True)
    assert (dark.dark_kw, dark.hazards, dark.trips) == (0, [], [])


def test_the_diesel_alone_stands_the_whole_valley_only_briefly(island):
    switch(island, closing=["V1 to V2", "Sawmill"])
    island.advance(4)
    switch(island, opening=["Sawmill"])
    island.advance(60)
    switch(island, closing=["Sawmill"])
    island.advance(4)
    assert island.dark_kw == 0

    island.advance(1)
    assert (island.stops, island.trips, island.dark_kw) == ([(DIESEL, "overload")], [DIESEL], 700)


def test_a_follower_that_gives_too_much_trips_the_diesel_and_then_itself(island):
    switch(island, closing=["V1 to V2"])
    island.scale_loads(0.5)
    set_kw(island, GAS_ENGINE, 300)
    island.advance(2)

    assert (island.stops, kw(island, GAS_ENGINE)) == ([(DIESEL, "reverse_power")], 0)


def test_a_collapse_on_the_grid_leaves_an_island_alone(island):
    island.scale_loads(1000, [named("Mill")])
    island.advance(60)

    assert (island.stops, kw(island, DIESEL)) == ([], 250)


def test_an_island_outlasts_the_loss_of_every_source(island):
    island.lose_source("ext_grid:0")
    island.advance(60)

    assert (island.stops, kw(island, DIESEL)) == ([], 250)


def test_the_island_lasts_as_long_as_its_fuel(island):
    twin = copy.deepcopy(island)
    island.advance(4 * 3600)
    (listed,) = island.islands()
    assert (listed.unit, listed.fuel_kwh, listed.hours_left) == (DIESEL, pytest.approx(2600), pytest.approx(10.4))

    island.advance(10.5 * 3600)
    start(island)
    assert (island.stops, island.islands(), island.value(DIESEL, Signal.FUEL_KWH)) == ([(DIESEL, "no_fuel")], [], 0)
    assert (twin.is_closed(DIESEL), twin.value(DIESEL, Signal.FUEL_KWH)) == (True, 3600)

    island.set_fuel(DIESEL, 100)
    assert start(island).is_live(named("Hospital"))


def test_a_follower_burns_fuel_too_and_solar_waits_for_the_grid(richer):
    switch(start(richer), closing=["V1 to V2"])
    set_kw(richer, GAS_ENGINE, 100)
    richer.advance(900)
    assert (richer.value(GAS_ENGINE, Signal.FUEL_KWH), kw(richer, SOLAR)) == (pytest.approx(25), 0)

    richer.advance(901)
    set_kw(richer, GAS_ENGINE, 100)
    assert (richer.stops, kw(richer, GAS_ENGINE), kw(richer, DIESEL)) == ([(GAS_ENGINE, "no_fuel")], 0, 450)


def test_a_fault_in_the_island_trips_the_unit_and_shows_on_the_way_to_it(island):
    switch(island, closing=["V1 to V2"])
    island.fault(named("Line V1-V2"), transient=True)
    indicators = [named(name) for name in ("V1 to V2", "V2 to V1")]
    assert [island.value(each, Signal.FAULT_PASSED) for each in indicators] == [True, False]
    assert (island.stops, island.hazards, island.dark_kw) == ([(DIESEL, "short_circuit")], [], 700)

    start(island)
    assert (island.value(indicators[0], Signal.FAULT_PASSED), island.is_closed(DIESEL)) == (False, True)


@pytest.mark.parametrize(
    ("mistake", "kind", "harmed"),
    [
        (lambda grid: switch(grid, closing=["V1 to A1"]), "fed_fault", "Line A1-V1"),
        (lambda grid: grid.set_earth(named("V1"), on=True), "fed_earth", "V1"),
        (bring_the_grid_to_the_valley, "started_on_live_bus", "Diesel"),
    ],
)
def test_a_start_onto_something_is_a_hazard_and_trips_the_unit(dark, mistake, kind, harmed):
    mistake(dark)
    start(dark)

    assert (dark.hazards, dark.trips) == ([(kind, named(harmed))], [DIESEL])
    assert dark.value(DIESEL, Signal.POSITION) is Position.OPEN


def test_a_second_start_in_one_island_trips_the_newcomer(richer):
    switch(start(richer), closing=["V1 to V2"])
    start(richer, GAS_ENGINE)

    assert (richer.hazards, richer.trips) == ([("started_on_live_bus", GAS_ENGINE)], [GAS_ENGINE])
    assert richer.is_closed(DIESEL)


def test_joining_two_islands_trips_both_even_through_a_sync_check(richer):
    start(start(richer), GAS_ENGINE)
    assert [round(each.output_kva.real) for each in richer.islands()] == [250, 200]
    switch(richer, closing=["V1 to V2"])

    assert (richer.hazards, richer.trips) == ([("out_of_sync", named("V1 to V2"))], [DIESEL, GAS_ENGINE])


def test_closing_an_island_onto_the_grid_is_a_hazard(island):
    bring_the_grid_to_the_valley(island)

    assert (island.hazards, island.trips) == ([("out_of_sync", named("V1 to A1"))], [DIESEL])


def test_a_sync_check_hands_the_island_over_with_no_break(richer):
    switch(start(richer), closing=["V1 to V2"])
    set_kw(richer, GAS_ENGINE, 100)
    set_kw(richer, DIESEL, 500)  # It holds the voltage, and takes no notice.
    bring_the_grid_to_the_valley(richer)
    richer.advance(300)

    assert (richer.hazards, richer.trips, richer.stops) == ([], [], [(DIESEL, "synchronised")])
    assert richer.value(DIESEL, Signal.POSITION) is Position.OPEN
    assert [kw(richer, unit) for unit in (DIESEL, GAS_ENGINE, SOLAR)] == [0, 100, 100]


def test_a_stop_darkens_the_island_and_also_ends_a_start(island):
    island.command(DIESEL, close=False)
    island.advance(1)
    assert (island.stops, island.trips, island.dark_kw) == ([(DIESEL, "told")], [], 700)

    island.command(DIESEL, close=True)
    island.command(DIESEL, close=False)
    island.advance(10)
    assert island.dark_kw == 700


@pytest.mark.parametrize("local", [False, True])
def test_only_a_crew_starts_a_unit_that_is_jammed_or_in_local(dark, local):
    dark.set_local(DIESEL, on=True) if local else dark.jam(DIESEL)
    assert not start(dark).is_closed(DIESEL)

    dark.operate_by_hand(DIESEL, close=True)
    dark.advance(4)
    assert dark.is_closed(DIESEL)


async def test_the_simulator_tells_of_an_island_when_it_changes(dark):
    player, narrator = FieldPlayer(dark, storm_site().network), Narrator(dark, storm_site().network)
    with pytest.raises(InputError, match="cannot form an island"):
        await player.play("start Gas engine")
    await player.play("start Diesel")
    dark.advance(4)
    assert list(narrator.news()) == [
        "Island: Diesel gives 250 kW and 62 kvar, with 3,600 kWh of fuel left for 14.4 h.",
        "Without supply: 450 kW.",
    ]
    dark.advance(600)
    assert list(narrator.news()) == []

    dark.command(SAWMILL, close=True)
    await player.play("close V1 to V2")
    dark.advance(10)
    assert list(narrator.news())[1:3] == ["Diesel trips on overload.", "No island is left."]
