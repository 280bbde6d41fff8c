"""Load breakers, dispatchable generators and profiles in the simulated grid."""

import asyncio
import copy

import pytest

from refeed_adapters.field.points import Position, Signal
from refeed_adapters.networks.pandapower_net import from_pandapower
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_daemon.cli.field_player import FieldPlayer
from refeed_daemon.cli.simulation_day import SimulatedDay
from refeed_daemon.control.forecast import Forecast
from refeed_optimizer.errors import InputError
from tests.field.bench import until
from tests.simulation.feeders import CB_A, ENGINE, MILL, SOLAR, VILLAGE, with_plant


@pytest.fixture(scope="module")
def untouched():
    return SimulatedGrid(with_plant())


@pytest.fixture
def grid(untouched):
    return copy.deepcopy(untouched)


def output(grid, generator):
    return pytest.approx((grid.value(generator, Signal.POWER_KW), grid.value(generator, Signal.POWER_KVAR)))


def feeder_kw(grid):
    return pytest.approx(grid.value(CB_A, Signal.POWER_KW), abs=3)


def dispatch(grid, p_kw, q_kvar):
    grid.set_point(ENGINE, Signal.SET_P_KW, p_kw)
    grid.set_point(ENGINE, Signal.SET_Q_KVAR, q_kvar)
    grid.advance(1)


def test_a_load_draws_nothing_once_its_breaker_has_opened(grid):
    grid.command(MILL, close=False)
    assert (grid.value(MILL, Signal.POSITION), feeder_kw(grid)) == (Position.MOVING, 1200)

    grid.advance(1)
    assert (grid.value(MILL, Signal.POSITION), feeder_kw(grid), grid.dark_kw) == (Position.OPEN, 200, 1000)
    assert grid.is_live("bus:1")

    grid.operate_by_hand(MILL, close=True)
    assert (feeder_kw(grid), grid.dark_kw, grid.commands) == (1200, 0, [(MILL, False)])


@pytest.mark.parametrize("local", [False, True])
def test_what_is_jammed_or_in_local_ignores_what_it_is_told(grid, local):
    for device in (MILL, ENGINE):
        grid.set_local(device, on=True) if local else grid.jam(device)
    grid.command(MILL, close=False)
    dispatch(grid, 700, 0)

    assert (grid.is_closed(MILL), output(grid, ENGINE)) == (True, (200, 50))
    assert [grid.value(device, Signal.LOCAL_MODE) for device in (MILL, ENGINE)] == [local, local]


def test_only_what_has_a_breaker_or_a_governor_can_be_told(grid):
    with pytest.raises(InputError, match="load:1 has no breaker of its own"):
        grid.command(VILLAGE, close=False)
    with pytest.raises(InputError, match="sgen:1 takes no set points"):
        grid.set_point(SOLAR, Signal.SET_P_KW, 10)


def test_one_set_point_takes_a_moment_and_leaves_the_other_power_alone(grid):
    grid.set_point(ENGINE, Signal.SET_P_KW, 700)
    assert output(grid, ENGINE) == (200, 50)

    grid.advance(1)
    assert (output(grid, ENGINE), feeder_kw(grid)) == ((700, 50), 700)


def test_reactive_power_reaches_the_power_flow(grid):
    dispatch(grid, 600, 0)
    without_a = grid.value(CB_A, Signal.CURRENT_A)
    dispatch(grid, 600, -700)

    assert grid.value(CB_A, Signal.CURRENT_A) > 1.2 * without_a


@pytest.mark.parametrize(("asked", "given"), [((900, 700), (800, 600)), ((-50, -900), (0, -700))])
def test_a_generator_keeps_within_its_limits_and_its_rating(grid, asked, given):
    dispatch(grid, *asked)

    assert output(grid, ENGINE) == given


def test_a_dispatchable_generator_that_lost_voltage_waits_for_a_new_set_point(grid):
    dispatch(grid, 700, 100)
    grid.set_point(ENGINE, Signal.SET_P_KW, 750)  # Still on its way as the voltage goes.
    grid.operate_by_hand(CB_A, close=False)
    grid.set_point(ENGINE, Signal.SET_P_KW, 600)
    grid.operate_by_hand(CB_A, close=True)
    grid.advance(3600)
    assert (output(grid, ENGINE), output(grid, SOLAR)) == ((0, 0), (100, 20))
    assert grid.hazards == [("set_point_on_dead_bus", ENGINE)]

    grid.set_point(ENGINE, Signal.SET_P_KW, 300)
    grid.advance(1)
    assert output(grid, ENGINE) == (300, 0)


def test_each_period_replaces_the_last_and_moves_only_what_has_a_profile(grid):
    grid.follow_profiles({"works": 2, "sun": 0})
    grid.follow_profiles({"works": 0.5, "sun": 3, "unused": 9})

    assert (output(grid, SOLAR), output(grid, ENGINE), feeder_kw(grid)) == ((300, 60), (200, 50), 500)
    with pytest.raises(InputError, match='sgen:1 has the profile "sun", which has no multiplier'):
        grid.follow_profiles({"works": 1})


async def test_typed_lines_reach_load_breakers_and_generators(grid):
    player = FieldPlayer(grid, from_pandapower(with_plant()))
    for line in ("open Mill", "local Mill", "jam engine"):
        await player.play(line)
    dispatch(grid, 700, 0)

    assert (grid.is_closed(MILL), grid.value(MILL, Signal.LOCAL_MODE), output(grid, ENGINE)) == (False, True, (200, 50))


async def test_the_field_follows_a_forecast_by_the_clock_and_its_file_once_that_ends(grid):
    forecast = Forecast(edges_s=(0, 3600, 7200), multipliers={"works": (1, 1), "sun": (2, 3)})
    now_s, news = 10, []
    day = SimulatedDay(grid, forecast, lambda: now_s)
    assert output(grid, SOLAR) == (200, 40)

    following = asyncio.create_task(day.follow(news.append))
    await until(lambda: news)
    now_s = 3599
    await until(lambda: output(grid, SOLAR) == (300, 60))
    now_s = 7200
    await until(lambda: output(grid, SOLAR) == (100, 20))
    day.forecast = Forecast(edges_s=(7200, 9000), multipliers={"works": (1,), "sun": (4,)})
    await until(lambda: output(grid, SOLAR) == (400, 80))
    following.cancel()

    assert news[1] == "Profiles at 1970-01-01 01:00 UTC: works 1, sun 3."
    assert news[2].startswith("The profiles have no row for 1970-01-01 02:00 UTC.")
