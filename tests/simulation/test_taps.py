"""The example site's regulator in the simulated grid."""

import pytest

from refeed_adapters.field.points import Signal
from refeed_daemon.cli.field_player import FieldPlayer
from refeed_optimizer.errors import InputError
from tests.simulation.storm import REGULATOR, named, storm_grid, storm_site, switch


@pytest.fixture
def grid():
    return storm_grid()


def positions_each_second(grid, seconds):
    return [grid.advance(1) or grid.value(REGULATOR, Signal.TAP_POSITION) for _ in range(seconds)]


def test_the_tie_carries_everything_only_after_a_tap_change(grid):
    grid.fault(named("Line A1-A2"))
    switch(grid, opening=["A1 to A2", "A2 to A1"], closing=["Breaker A", "A3 to B3"])
    assert (grid.dark_kw, grid.voltage_pu(named("A2"))) == (0, pytest.approx(0.928, abs=0.001))

    grid.set_point(REGULATOR, Signal.SET_TAP, 2)
    grid.advance(2)
    assert all(0.95 < grid.voltage_pu(bus.id) < 1.05 for bus in storm_site().network.buses)


def test_it_moves_one_position_a_second_and_can_be_turned_back(grid):
    grid.set_point(REGULATOR, Signal.SET_TAP, 5)
    assert positions_each_second(grid, 2) == [1, 2]

    grid.set_point(REGULATOR, Signal.SET_TAP, -1)
    assert positions_each_second(grid, 4) == [1, 0, -1, -1]


@pytest.mark.parametrize("line", ["jam Regulator", "local Regulator"])
async def test_jammed_or_in_local_it_stays_where_it_is(grid, line):
    grid.set_point(REGULATOR, Signal.SET_TAP, 5)
    grid.advance(1)
    await FieldPlayer(grid, storm_site().network).play(line)
    grid.set_point(REGULATOR, Signal.SET_TAP, 4)

    assert positions_each_second(grid, 2) == [1, 1]


def test_only_a_position_that_a_remote_tap_changer_has_can_be_set(grid):
    with pytest.raises(ValueError, match="outside the range of -8 to 8"):
        grid.set_point(REGULATOR, Signal.SET_TAP, 9)
    with pytest.raises(InputError, match="has no remote tap changer"):
        grid.set_point(named("Transformer"), Signal.SET_TAP, 1)
