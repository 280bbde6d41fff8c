"""Plans with profiles, against every plan that a small network has."""

from dataclasses import replace
from functools import cache
from itertools import count

import pytest

from refeed_optimizer import Options, plan_restoration
from tests.planning.day import Day, random_day

LIMITS = Options(v_min_pu=0.95, v_max_pu=1.03, max_loading_pct=100, time_limit_s=600)
METHODS = ("benders", "integrated")
# By the number of units: how many seeds of each thousand give no hard day, which is slow to find out.
EASY_SEEDS = {0: (4, 8, 8, 5, 12, 19, 8, 22, 3, 1, 12, 17, 1, 7), 2: (4, 8, 8, 21, 2, 23, 8, 22, 3)}


@cache
def hard_day(number, units, level=1):
    """Days in which a limit binds: some load that can be reached comes back, and not all."""

    def days():
        for seed in count(number * 1000 + EASY_SEEDS[units][number]):
            network, faults, profiles = random_day(seed, units=units)
            day = Day(network, faults, replace(LIMITS, level=level), profiles)
            if day.is_healthy and (best := day.best())[1] and day.is_limited(best[0]):
                yield network, faults, profiles, day, best

    return next(days())


def planned(network, faults, profiles, **options):
    seen = []
    plan = plan_restoration(
        network, faults, options=replace(LIMITS, **options), profiles=profiles, progress=seen.append
    )
    return plan, [each.weighted_kwh_bound for each in seen] + [plan.schedule.weighted_kwh_bound]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("number", range(14))
def test_energy_and_switching_time_are_the_least(number, method):
    network, faults, profiles, day, (least_kwh, least_s) = hard_day(number, 0)
    plan, bounds = planned(network, faults, profiles, method=method)

    assert day.judged(plan) == pytest.approx(least_kwh, abs=1e-2)
    assert plan.schedule.weighted_kwh_lost == pytest.approx(least_kwh, abs=1e-2)
    assert (plan.switching_s, plan.status, plan.gap) == (least_s, "optimal", 0)
    assert max(bounds) <= least_kwh + 1e-2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("number", "level"), [*((number, 1) for number in range(7)), (7, "all"), (8, "all")])
def test_free_set_points_do_at_least_as_well_as_any_of_a_few(number, level, method):
    network, faults, profiles, day, (least_kwh, _) = hard_day(number, 2, level)
    plan, bounds = planned(network, faults, profiles, method=method, level=level)

    assert day.judged(plan) == pytest.approx(plan.schedule.weighted_kwh_lost, abs=1e-2)
    assert max(bounds) - 1e-2 <= plan.schedule.weighted_kwh_lost <= least_kwh + 1e-2
