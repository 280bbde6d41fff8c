"""Regulators and tap changers. pandapower checks every step at its own ratio for that position."""

import pytest

from tests.planning.storm import Storm, cut_off, tied


def behind_a_regulator(**columns):
    """At the saved tap, the long tie leaves a too low."""
    return cut_off().regulator("S2", "r", **columns).tie("r", "a", ohm=6).each(a=1000)


def taps(plan):
    return [step.position for step in plan.steps if step.action == "tap"]


@pytest.mark.parametrize(("side", "sign"), [("lv", 1), ("hv", -1)])
def test_a_tap_change_lets_a_tie_carry_more_without_islands(side, sign):
    storm = behind_a_regulator(side=side)
    plan = storm.plan("S-a")

    assert plan.restored_kw == 1000
    assert storm.steps(plan).index("tap regulator") < storm.steps(plan).index("close r>a")
    assert taps(plan)[-1] * sign > 0


def test_a_tap_that_is_not_remote_stays():
    storm = behind_a_regulator(remote_tap=False)

    assert storm.dark(storm.plan("S-a")) == {"load a": "low_voltage"}


def test_no_tap_moves_where_switches_restore_as_much():
    plan = cut_off().regulator("S2", "r").tie("r", "a", ohm=4.3).each(a=1000).plan("S-a")

    assert (plan.restored_kw, taps(plan)) == (1000, [])


def test_only_whole_positions_count():
    """A ratio of 1.03 would do. Steps of 2% have one that does; steps of 6% have none."""
    assert taps(behind_a_regulator(tap_step_percent=2, tap_min=-1, tap_max=1).plan("S-a")) == [1]
    assert behind_a_regulator(tap_step_percent=6, tap_min=-1, tap_max=1).plan("S-a").steps == ()


def test_a_tap_goes_no_further_than_its_range():
    assert behind_a_regulator(tap_max=1).plan("S-a").steps == ()


def test_a_regulator_inside_an_island_reaches_further_than_the_unit_alone():
    def planned(**columns):
        storm = tied(ohm=11).regulator("b", "r", **columns).line("r", "c", ohm=9)
        return storm.each(c=500).unit("a", 900).plan("S-a", "S-b", islands=True)

    assert planned(remote_tap=False).restored_kw == 0
    assert planned().restored_kw == 500


def test_one_plan_taps_for_the_grid_and_starts_an_island():
    storm = behind_a_regulator().line("a", "b").each(b=900).unit("b", 950, controllable=False)
    plan = storm.plan("S-a", islands=True)

    assert plan.restored_kw == 1900
    assert taps(plan)
    assert storm.islands(plan) == {"unit b": ["b"]}


@pytest.mark.parametrize(("side", "sign"), [("lv", 1), ("hv", -1)])
def test_transformers_in_parallel_take_turns_and_end_at_one_ratio(side, sign):
    steps = {"tap_step_percent": 1}
    storm = behind_a_regulator(**steps, tap_max=2).regulator("S2", "r", name="twin", side=side, **steps)
    plan = storm.plan("S-a")

    assert plan.restored_kw == 1000
    positions = list(range(1, taps(plan)[-2] + 1))
    assert len(positions) > 1
    assert (taps(plan)[::2], taps(plan)[1::2]) == (positions, [sign * position for position in positions])


def test_a_tap_never_lifts_a_supplied_bus_beyond_its_limit():
    storm = cut_off().regulator("S2", "r").tie("r", "a", ohm=11).each(a=1000, r=10)

    assert storm.plan("S-a").steps == ()
    assert storm.plan("S-a", v_max_pu=1.1).restored_kw == 1000


def test_a_unit_behind_a_phase_shift_holds_an_island_on_both_sides():
    storm = Storm().line("S", "a", ends=2).regulator("a", "b", shift_degree=150).each(a=200, b=100).unit("b", 400)

    assert storm.islands(storm.plan("S-a", islands=True)) == {"unit b": ["a", "b"]}
