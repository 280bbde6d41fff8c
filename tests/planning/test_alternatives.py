"""Other plans that an operator may pick."""

from dataclasses import replace

import pytest

from refeed_optimizer import Options
from refeed_optimizer.planning.alternatives import alternatives_to
from refeed_optimizer.planning.planner import best_plan
from refeed_optimizer.topology.outage import outage_after
from tests.planning.exhaustive import Exhaustive
from tests.planning.grids import Sketch, random_outage


def offered(grid, fault, *, locked=(), **options):
    network, options = grid.network(), Options(**options)
    outage = replace(outage_after(network, [fault]), locked=frozenset(map(network.resolve, locked)))
    plan = best_plan(network, outage, options)
    return plan, alternatives_to(network, outage, options, plan)


def one_tie(**tie):
    return Sketch().feeder("S", "a", "b", "c").line("S2", "x").tie("c", "x", **tie).each(a=100, b=200, c=300)


def test_another_tie_that_restores_as_much_is_offered_and_claims_no_proof():
    grid = one_tie().line("S3", "y").tie("b", "y", operate_s=90)
    _, (other,) = offered(grid, "a-b")

    assert "close b>y" in grid.steps(other)
    assert other.notes == (
        "Leaving c>x open restores as much, with as many operations and 1.0 minutes more for switching.",
    )
    assert (other.status, other.gap) == ("feasible", None)


def test_a_weaker_tie_is_offered_with_what_it_costs():
    _, (other,) = offered(one_tie().line("S3", "y").tie("b", "y", kw=250), "a-b")

    assert other.restored_kw == 300
    assert other.notes[0].startswith("Leaving c>x open restores 300 kW less, with 1 more operation and")


def test_reclosing_alone_is_no_way_around_a_tie():
    assert offered(one_tie(), "a-b")[1] == ()


def test_a_locked_tie_is_not_offered():
    assert offered(one_tie().line("S3", "y").tie("b", "y"), "a-b", locked=["b>y"])[1] == ()


def test_a_plan_that_needs_a_crew_has_one_by_remote_switches_alone():
    plan, (other,) = offered(one_tie(remote=False), "a-b")

    assert any(step.manual for step in plan.steps)
    assert not any(step.manual for step in other.steps)
    assert other.notes[0].startswith("Using remote switches alone restores 500 kW less")


def test_a_plan_with_no_steps_may_have_a_deeper_one():
    grid = Sketch().line("S", "a").line("S2", "x", kw=500).line("x", "y").line("S3", "z")
    plan, (other,) = offered(grid.tie("a", "x").tie("y", "z").each(a=300, x=100, y=300), "S-a")

    assert plan.steps == ()
    assert (other.level, other.restored_kw) == (2, 300)
    assert other.notes[0].startswith("Also switching healthy feeders (level 2), which may be briefly paralleled,")
    assert "restores 300 kW more" in other.notes[0]


def test_without_time_there_is_none():
    network = one_tie().line("S3", "y").tie("b", "y").network()
    outage = outage_after(network, ["a-b"])

    assert alternatives_to(network, outage, Options(time_limit_s=1e-9), best_plan(network, outage, Options())) == ()


@pytest.mark.parametrize("seed", range(25))
def test_each_is_valid_by_brute_force_and_differs_from_the_rest(seed):
    network, faults = random_outage(seed)
    outage, options = outage_after(network, faults), Options(v_min_pu=0.93, v_max_pu=1.05)
    plan = best_plan(network, outage, options)
    others = alternatives_to(network, outage, options, plan)

    operations = {frozenset((step.action, step.device) for step in each.steps) for each in (plan, *others)}
    assert len(operations) == len(others) + 1 <= 4
    assert all(other.steps and Exhaustive(network, faults, options).is_valid(other) for other in others)
