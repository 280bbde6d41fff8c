"""What makes one valid plan better than another, and what the planner says about its own."""

import itertools
import subprocess
import sys
import threading
from pathlib import Path

import highspy
import pytest

from refeed_optimizer import InputError, Options, plan_restoration
from refeed_optimizer.planning.planner import improving_plans
from refeed_optimizer.topology.outage import outage_after
from tests.planning.grids import Sketch
from tests.planning.test_rules import needs_a_transfer, reasons, two_feeders


def either_branch(**right):
    """The tie can carry one of the two branches."""
    grid = Sketch().feeder("S", "hub", "left").line("hub", "right").feeder("S2", "x").tie("hub", "x", kw=450)
    return grid.load("left", 400, **{"customers": 10} if "customers" in right else {}).load("right", 100, **right)


@pytest.mark.parametrize(
    ("right", "restored_kw"),
    [({}, 400), ({"priority": 5}, 100), ({"customers": 11}, 100), ({"customers": 4, "priority": 2}, 400)],
)
def test_weight_is_priority_times_customers_or_else_kilowatts(right, restored_kw):
    assert either_branch(**right).plan("S-hub").restored_kw == restored_kw


def test_customers_are_counted_after_each_step_only_where_every_load_has_a_count():
    assert [step.restored_customers for step in either_branch(customers=11).plan("S-hub").steps] == [0, 0, 11]
    assert either_branch().plan("S-hub").restored_customers is None


def test_the_quicker_tie_is_chosen():
    grid = two_feeders(operate_s=200).tie("b", "x", operate_s=20)

    assert "close b>x" in grid.steps(grid.plan("a-b"))


@pytest.mark.parametrize(("near_kw", "first"), [(100, "close c>x"), (900, "close S>a")])
def test_the_larger_group_comes_back_first(near_kw, first):
    grid = two_feeders().load("a", near_kw)

    assert grid.steps(grid.plan("a-b"))[1] == first


def test_a_slow_switch_lets_the_smaller_group_go_first():
    grid = two_feeders(operate_s=600)

    assert grid.steps(grid.plan("a-b"))[1] == "close S>a"


def test_the_naive_order_opens_everything_first_and_loses_more():
    grid = two_feeders()
    naive, two_step = grid.plan("a-b", order="naive"), grid.plan("a-b")

    assert [step.action for step in naive.steps] == ["open", "open", "close", "close"]
    assert (two_step.lost_minutes, naive.status) == (700, "feasible")
    assert naive.lost_minutes > 700


def test_a_cap_keeps_the_operations_that_restore_most():
    plan = two_feeders().plan("a-b", max_operations=3)

    assert (len(plan.steps), plan.restored_kw, plan.status) == (2, 500, "optimal")
    assert reasons(plan) == {"operations": 100}


@pytest.mark.parametrize("roomy", ["x", "y"])
def test_balance_takes_the_tie_with_more_room(roomy):
    grid = Sketch().feeder("S", "a").load("a", 500)
    for helper in "xy":
        grid.line("S2", helper, kw=2000 if helper == roomy else 600).tie("a", helper)

    assert grid.steps(grid.plan("S-a", balance=True))[-1] == f"close a>{roomy}"


def test_remote_switches_restore_what_they_can_before_the_crew_is_needed():
    grid = Sketch().line("S", "a").line("a", "b").line("b", "c", remote=False).each(a=500, b=50, c=5)
    plan = grid.plan("b-c")

    assert [(step.stage, step.manual, step.restored_kw) for step in plan.steps] == [
        (1, False, 0),
        (1, False, 500),
        (2, True, 500),
        (2, False, 550),
    ]
    assert [step.done_at_s for step in plan.steps] == [30, 60, 1860, 1890]


def test_a_deeper_level_is_offered_with_its_cost():
    plan = needs_a_transfer().plan("S-a", alternatives=True)
    [alternative] = plan.alternatives

    assert (plan.restored_kw, alternative.restored_kw, alternative.level) == (0, 600, 2)
    assert "+600 kW, for +4 operations and +2.0 minutes" in alternative.notes[-1]
    assert two_feeders(kw=450).plan("a-b", alternatives=True).alternatives == ()


def test_a_verified_plan_comes_before_the_solver_is_asked(monkeypatch):
    network = two_feeders(kw=450).network()
    plans = improving_plans(network, outage_after(network, ["a-b"]), Options())
    with monkeypatch.context() as patch:
        patch.delattr(highspy, "Highs")
        first = next(plans)
    *_, last = plans

    assert (first.restored_kw, first.status, first.gap) == (100, "feasible", pytest.approx(5 / 6))
    assert (last.restored_kw, last.status, last.gap) == (400, "optimal", 0)


def test_the_time_limit_holds_when_the_solver_hangs(monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(highspy.Highs, "run", lambda _: released.wait())
    try:
        plan = two_feeders(kw=450).plan("a-b", time_limit_s=1)
    finally:
        released.set()

    assert (plan.restored_kw, plan.status) == (100, "feasible")
    assert "time limit" in plan.notes[-1]


def test_a_limit_that_has_passed_at_once_still_gives_a_valid_plan():
    assert two_feeders(kw=450).plan("a-b", time_limit_s=1e-9).restored_kw == 100


@pytest.mark.parametrize(("model", "level"), list(itertools.product(["ac", "distflow", "dc"], [1, "all"])))
def test_every_model_is_behind_the_same_gate(model, level):
    """DC sees no voltage at all, and would feed both loads."""
    assert two_feeders(ohm=12 + 2j).plan("a-b", v_min_pu=0.95, model=model, level=level).restored_kw == 400


@pytest.mark.parametrize(
    "bad", [{"level": 0}, {"v_min_pu": 95}, {"time_limit_s": float("nan")}, {"order": "best"}, {"max_operations": -1}]
)
def test_a_bad_option_is_refused_with_a_remedy(bad):
    with pytest.raises(InputError, match="Give"):
        Options(**bad)


def test_a_near_miss_gets_a_suggestion():
    with pytest.raises(InputError, match='Did you mean "a-b"'):
        plan_restoration(two_feeders().network(), "a-bb")


def test_an_abandoned_solve_ends_before_the_interpreter_does():
    """If it ended later, it would abort the process after a plan that was fine."""
    script = """
import atexit, highspy, threading
released = threading.Event()
highspy.Highs.run = lambda _: (released.wait(), threading.Event().wait(0.3), print("solved"))
from tests.planning.test_rules import two_feeders
two_feeders(kw=450).plan("a-b", time_limit_s=2)
atexit.register(released.set)
"""
    root = Path(__file__).parents[2]

    assert subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True) == "solved\n"
