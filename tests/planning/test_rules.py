"""Each rule of a valid plan, on a case that goes wrong without it."""

from dataclasses import replace

import pytest

from refeed_optimizer import Options
from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.planning.planner import best_plan
from refeed_optimizer.topology.outage import outage_after
from tests.planning.grids import Sketch


def two_feeders(**tie):
    """S - a - b - c, and a tie from c to S2 - x."""
    return Sketch().feeder("S", "a", "b", "c").feeder("S2", "x").tie("c", "x", **tie).each(a=100, b=200, c=300, x=400)


def reasons(plan):
    return {area.reason: area.kw for area in plan.dark}


def test_the_fault_is_isolated_on_each_side_before_that_side_is_fed():
    grid = two_feeders()
    plan = grid.plan("a-b")

    assert plan.tripped == ("switch:0",)
    assert grid.steps(plan) == ["open b>a", "close c>x", "open a>b", "close S>a"]
    assert (plan.outage_kw, plan.restored_kw, plan.status, plan.gap) == (600, 600, "optimal", 0)


def test_load_that_no_switch_separates_from_the_fault_stays_dark():
    plan = two_feeders().plan("b")

    assert reasons(plan) == {"faulted": 200}
    assert plan.restored_kw == 400


def test_a_spur_beyond_the_fault_has_no_path():
    assert reasons(Sketch().feeder("S", "a", "b").each(a=1, b=2).plan("a-b")) == {"no_path": 2}


def test_an_element_that_is_out_needs_no_isolation():
    grid = two_feeders()
    plan = grid.plan(out=["a-b"])

    assert (plan.tripped, grid.steps(plan)) == ((), ["close c>x"])


def test_a_lost_source_is_cut_off_before_its_feeder_is_fed_backwards():
    grid = two_feeders()

    assert grid.steps(grid.plan("S"))[-1] == "close c>x"
    assert grid.plan("S").restored_kw == 600
    assert len(grid.plan("S").steps) == 2


def test_a_rating_limits_what_a_tie_takes_and_is_named():
    plan = two_feeders(kw=450).plan("a-b")

    assert plan.restored_kw == 400
    assert [(area.reason, area.element, area.loads) for area in plan.dark] == [("overload", "line:4", ("load:1",))]
    assert "c-x to 111.2%" in plan.dark[0].explanation


def test_an_emergency_rating_lets_the_tie_take_more():
    assert two_feeders(kw=450).plan("a-b", max_loading_pct=130).restored_kw == 600


def test_a_long_tie_is_limited_by_voltage():
    plan = two_feeders(ohm=12 + 2j).plan("a-b", v_min_pu=0.95)

    assert reasons(plan) == {"low_voltage": 200}
    assert min(step.min_voltage_pu for step in plan.steps) == pytest.approx(0.962, abs=1e-3)


def test_a_load_that_would_collapse_the_voltage_stays_dark():
    assert reasons(two_feeders(ohm=200 + 200j).plan("a-b", v_min_pu=0.1)) == {"collapse": 500}


def test_a_network_whose_power_flow_has_no_solution_gets_no_steps_and_says_so():
    plan = two_feeders().load("x", 1e7).plan("S-a")

    assert plan.steps == ()
    assert "no solution even before any switching" in plan.notes[0]


def test_tripped_generation_is_not_counted_on():
    assert two_feeders(kw=450).generator("b", 200).plan("a-b").restored_kw == 400


def test_the_plan_also_holds_once_the_generators_are_back():
    plan = two_feeders(kw=600).generator("b", 2000).plan("a-b")

    assert reasons(plan) == {"overload": 200}
    assert "once the generators are back" in plan.dark[0].explanation


def test_a_dispatchable_generator_does_not_come_back_by_itself():
    assert two_feeders(kw=600).generator("b", 2000, dispatchable=True).plan("a-b").restored_kw == 600


def test_an_overload_from_before_the_fault_may_stay_but_not_grow():
    elsewhere = two_feeders().line("S2", "y", kw=50).load("y", 100)
    on_the_way = Sketch().feeder("S", "a").line("S2", "x", kw=50).tie("a", "x").each(a=10, x=100)

    assert elsewhere.plan("a-b").restored_kw == 600
    assert reasons(on_the_way.plan("S-a")) == {"overload": 10}


def test_a_disconnector_never_makes_load_current():
    grid = two_feeders(kind=SwitchKind.DISCONNECTOR)

    assert reasons(grid.plan("a-b")) == {"no_path": 500}


def test_a_disconnector_may_isolate_in_the_dark():
    grid = Sketch().line("S", "a").line("a", "b", kind=SwitchKind.DISCONNECTOR).each(a=1, b=1)

    assert grid.steps(grid.plan("a-b")) == ["open a>b", "close S>a"]


def test_a_locked_switch_makes_the_isolation_wider():
    network = two_feeders().network()
    outage = replace(outage_after(network, ["a-b"]), locked=frozenset([network.resolve("b>a")]))
    plan = best_plan(network, outage, Options())

    assert reasons(plan) == {"faulted": 200}
    assert outage.locked.isdisjoint(step.device for step in plan.steps)


def test_load_that_was_dead_before_the_fault_is_not_fed():
    grid = Sketch().feeder("S", "a").feeder("S2", "x").tie("a", "works").tie("works", "x").each(a=1, works=1)

    assert grid.plan("S-a").steps == ()


def test_a_loop_from_before_the_fault_is_not_opened():
    grid = Sketch().feeder("S", "a", "b").line("b", "c").feeder("b", "d", "c").feeder("S2", "x").tie("c", "x")
    plan = grid.each(b=1, c=1, d=1).plan("a-b")

    assert (len(plan.steps), plan.restored_kw, plan.status) == (2, 3, "optimal")


def needs_a_transfer(shift_deg=0.0):
    """Feeder x can take the outage only after it has handed y to feeder z."""
    grid = (
        Sketch().feeder("S", "a").line("S2", "x", kw=1000).line("x", "y").transformer("S3", "bar", shift_deg=shift_deg)
    )
    return grid.line("bar", "z", kw=700).tie("a", "x").tie("y", "z").each(a=600, x=100, y=500, z=100)


def test_level_one_moves_no_healthy_load():
    assert needs_a_transfer().plan("S-a").restored_kw == 0


def test_level_two_makes_room_by_a_parallel_that_lasts_one_step():
    grid = needs_a_transfer()
    plan = grid.plan("S-a", level=2)
    steps = grid.steps(plan)
    made = steps.index("close y>z")

    assert (plan.restored_kw, plan.status) == (600, "optimal")
    assert [step.parallel for step in plan.steps] == [number == made for number in range(4)]
    assert steps[made + 1] in ("open x>y", "open y>x")


def test_a_drop_breaks_before_it_makes():
    grid = needs_a_transfer()
    plan = grid.plan("S-a", level=2, transfer="drop")

    assert plan.restored_kw == 600
    assert not any(step.parallel for step in plan.steps)


def test_no_parallel_crosses_a_phase_shift():
    grid = needs_a_transfer(shift_deg=30)

    assert grid.plan("S-a", level=2, max_loading_pct=1e5).restored_kw == 600  # With no rating, no transfer is needed.
    assert grid.plan("S-a", level=2).restored_kw == 0
    assert grid.plan("S-a", level=2, transfer="drop").restored_kw == 600


def test_a_mesh_carries_what_neither_tie_can_alone():
    grid = Sketch().feeder("S", "a", "b").feeder("S2", "x").feeder("S2", "y").each(a=100, b=400)
    grid.tie("a", "x", kw=300).tie("a", "y", kw=300)
    meshed = grid.plan("S-a", meshed=True)

    assert (grid.plan("S-a").restored_kw, meshed.restored_kw) == (100, 500)
    assert [(step.parallel, step.restored_kw) for step in meshed.steps[-3:]] == [
        (False, 100),
        (True, 100),
        (False, 500),
    ]
