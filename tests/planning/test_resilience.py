"""The objective for critical loads. pandapower checks every step of each plan."""

import pytest

from tests.planning.storm import cut_off

CRITICAL = 2


def planned(storm, **options):
    return storm.plan("S-a", objective="resilience", **options)


def test_critical_loads_count_by_number_and_not_by_size():
    storm = cut_off("b").line("a", "c").line("a", "d").line("a", "e").unit("a", 500)
    storm.each(CRITICAL, b=450, c=100, d=100).each(e=40)
    plan = planned(storm)

    assert storm.dark(plan) == {"load b": "generator_kw", "load e": "not_critical"}
    assert (plan.resilience.critical_loads, plan.resilience.critical_restored, plan.status) == (3, 2, "optimal")
    assert storm.plan("S-a", islands=True).restored_kw == 490


def test_a_higher_priority_outweighs_two_lower():
    storm = cut_off("b").line("a", "c").line("a", "d").unit("a", 500).each(5, b=450).each(CRITICAL, c=100, d=100)

    assert storm.islands(planned(storm)) == {"unit a": ["a", "b"]}


def test_fuel_is_not_spent_on_other_loads_that_have_a_breaker():
    storm = cut_off("b").load("a", 100, sheddable=True).each(CRITICAL, b=100).unit("a", 900)

    assert storm.dark(planned(storm)) == {"load a": "shed"}


def test_each_island_has_one_generator():
    storm = cut_off("b", "c").each(CRITICAL, a=200, c=300).unit("a", 400).unit("b", 250)

    assert storm.plan("S-a", islands=True).restored_kw == 500
    assert planned(storm).resilience.critical_restored == 1


def test_the_grid_is_preferred_and_feeds_other_loads_too():
    storm = cut_off("b").tie("S2", "b").each(CRITICAL, b=100).each(a=100).unit("b", 500)
    plan = planned(storm)

    assert (plan.restored_kw, plan.islands) == (200, ())


@pytest.mark.parametrize(("worse", "better", "larger"), [("a", "e", "cde"), ("e", "a", "abc")])
def test_the_less_available_generator_gets_the_smaller_island(worse, better, larger):
    storm = cut_off("b", "c", "d", "e").each(CRITICAL, a=200, c=100, e=200)
    plan = planned(storm.unit(worse, 350, availability=0.8).unit(better, 350, availability=0.95))

    assert storm.islands(plan) == {f"unit {worse}": [worse], f"unit {better}": list(larger)}
    assert plan.resilience.unavailability == pytest.approx(1 * 0.2 + 3 * 0.05)


def test_sharing_fuel_evens_out_the_hours():
    def hours(**fuel):
        storm = cut_off("b", "c", "d").each(CRITICAL, a=100, b=100, c=100, d=100)
        plan = planned(storm.unit("a", 350, availability=0.99, **fuel).unit("d", 350, availability=0.8, **fuel))
        return sorted(round(island.load_kw) for island in plan.islands), plan.resilience

    assert hours()[0] == [100, 300]
    loads_kw, resilience = hours(reserve_kwh=1200)
    assert loads_kw == [200, 200]
    assert (resilience.fair_hours, resilience.tolerance_hours) == pytest.approx((6, 0), abs=0.01)


def test_the_shortest_hours_are_never_cut_to_come_nearer_to_the_longest():
    """With b on the large tank, the hours are 9 and 20. With b on the small one, 4.5 and 40."""
    storm = cut_off("b", "c").each(CRITICAL, a=100, b=100, c=100)
    plan = planned(
        storm.unit("a", 250, reserve_kwh=900, availability=0.99).unit("c", 250, reserve_kwh=4000, availability=0.8)
    )

    assert sorted(island.hours for island in plan.islands) == pytest.approx([9, 20], abs=0.01)
    assert plan.resilience.tolerance_hours == pytest.approx(49 / 3 - 9, abs=0.01)


@pytest.mark.parametrize(("short", "path"), [(None, "ad"), (0.01, "ad"), (0.3, "abcd")])
def test_the_path_is_the_shortest_unless_its_lines_are_likelier_to_fail(short, path):
    chances = [{"ends": 2, "failure_probability": short and chance} for chance in (0.01, short)]
    storm = cut_off("b", "c", "d", **chances[0]).tie("a", "d", **chances[1]).each(CRITICAL, d=100).unit("a", 500)
    plan = planned(storm)

    assert storm.islands(plan) == {"unit a": list(path)}
    assert plan.islands[0].failure_probability == (short and pytest.approx(1 - 0.99 ** (len(path) - 1)))


def test_without_a_critical_load_the_objective_is_the_customers():
    plan = planned(cut_off().each(a=100).unit("a", 500))

    assert (plan.restored_kw, plan.resilience) == (100, None)
    assert any("No critical load" in note for note in plan.notes)


@pytest.mark.parametrize(("critical", "restored"), [("b", 1), ("c", 0)])
def test_with_no_time_it_restores_no_less_than_switches_alone(critical, restored):
    storm = cut_off("b").tie("S2", "b").line("S", "c", ends=2).each(a=100).each(CRITICAL, **{critical: 100})
    plan = storm.load("b", 100, sheddable=True, name="mill").plan(
        "S-a", "S-c", objective="resilience", time_limit_s=1e-9
    )

    assert plan.restored_kw == 200 + 100 * restored
    assert (plan.resilience.critical_restored, plan.status) == (restored, "feasible")
