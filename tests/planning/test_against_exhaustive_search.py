"""On small random networks, the planner matches brute force."""

import pytest

from refeed_optimizer import Options, plan_restoration
from tests.planning.exhaustive import Exhaustive
from tests.planning.grids import random_outage


def planned(seed, sizes=None, **settings):
    network, faults = random_outage(seed, **sizes or {})
    options = Options(v_min_pu=0.95, v_max_pu=1.04, time_limit_s=600, **settings)
    plan, search = plan_restoration(network, faults, options=options), Exhaustive(network, faults, options)
    assert search.is_valid(plan)
    return plan, search


def check_optimal(plan, search):
    gain, time_s = search.best()

    assert search.gain(search.end_of(plan)) == pytest.approx(gain)
    assert plan.switching_s == time_s
    assert plan.lost_minutes == pytest.approx(search.least_lost(frozenset(step.device for step in plan.steps)))


@pytest.mark.parametrize("seed", range(60))
def test_level_one(seed):
    check_optimal(*planned(seed, {"buses": 9, "ties": 4, "most_switches": 14}))


@pytest.mark.parametrize("transfer", ["parallel", "drop"])
@pytest.mark.parametrize("seed", range(100, 125))
def test_unrestricted(seed, transfer):
    check_optimal(*planned(seed, level="all", transfer=transfer))


@pytest.mark.parametrize("seed", range(200, 215))
def test_with_a_cap_on_operations(seed):
    check_optimal(*planned(seed, max_operations=2 + seed % 3))


@pytest.mark.parametrize("seed", range(300, 320))
def test_joint_sequence(seed):
    plan, search = planned(seed, order="joint")

    assert plan.lost_minutes == pytest.approx(search.least_lost_jointly(search.best()[0]))


@pytest.mark.parametrize("settings", [{"meshed": True}, {"model": "distflow"}, {"model": "dc"}], ids=str)
@pytest.mark.parametrize("seed", range(400, 420))
def test_status_and_gap_are_honest_where_the_model_proves_nothing(seed, settings):
    plan, search = planned(seed, **settings)
    most, time_s = search.best()
    gain = search.gain(search.end_of(plan))

    assert gain >= most * (1 - plan.gap) - 1e-6
    assert plan.status == "feasible" or (gain, plan.switching_s) == (pytest.approx(most), time_s)
