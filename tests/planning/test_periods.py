"""Plans that hold until the repair. Each is judged by a power flow that the planner has no part in."""

from dataclasses import replace

import pytest

from refeed_optimizer import InputError, Options, plan_restoration
from refeed_optimizer.network.elements import Capability
from refeed_optimizer.planning.operations import SetPoint
from refeed_optimizer.planning.planner import best_plan, improving_plans
from refeed_optimizer.planning.recheck import objection_to
from refeed_optimizer.topology.outage import outage_after
from tests.planning.day import Day, profiles_of
from tests.planning.grids import Sketch

LIMITS = Options(v_min_pu=0.9, v_max_pu=1.1, max_loading_pct=100, time_limit_s=600)
EVENING = profiles_of(homes=[0.5, 0.6, 1.0], shops=[1.0, 0.8, 0.3], sun=[1.0, 0.5, 0.0])
DIESEL = {"dispatchable": True, "capability": Capability(max_p_kw=900, min_q_kvar=-400, max_q_kvar=400, rated_kva=950)}


def street(tie_kw=1000):
    """A fault on S-a leaves a, b and c to a tie from h."""
    return (
        Sketch().feeder("S", "a", "b", "c", ends=1).line("S", "h").switch("a", "line:0", "a>S").tie("h", "a", kw=tie_kw)
    )


def planned(sketch, profiles=EVENING, *, judged=True, **options):
    network, options = sketch.network(), replace(LIMITS, **options)
    plan = plan_restoration(network, "line:0", options=options, profiles=profiles)
    if judged:
        lost_kwh = Day(network, ["line:0"], options, profiles).judged(plan)
        assert plan.schedule.weighted_kwh_lost == pytest.approx(lost_kwh)
    return plan


def told(sketch, plan):
    names = sketch.network()
    return [
        f"{step.action} {names.label(step.device)}" + f" in {step.period}" * bool(step.period) for step in plan.steps
    ]


def test_the_tie_that_fits_in_the_morning_is_not_taken_if_it_overloads_in_the_evening():
    sketch = street(tie_kw=700).line("S", "k").tie("k", "c", operate_s=60).load("b", 1000, profile="homes")

    assert told(sketch, planned(sketch, profiles_of(homes=[0.5])))[-1] == "close h>a"
    assert told(sketch, planned(sketch))[-1] == "close k>c"


def test_a_load_comes_back_once_there_is_room_for_good():
    sketch = street().load("a", 900, profile="shops", priority=5).load("b", 400, sheddable=True)
    plan = planned(sketch)

    assert told(sketch, plan) == ["open a>S", "open load b", "close h>a", "close load b in 2"]
    assert (plan.status, plan.schedule.weighted_kwh_lost, plan.restored_kw) == ("optimal", 800, 900)
    assert [period.restored_kw for period in plan.schedule.periods] == [900, 720, 670]
    assert [(area.reason, area.loads) for area in plan.dark] == [("shed", ("load:1",))]


def test_a_load_that_fits_now_but_not_later_is_not_picked_up_and_dropped_again():
    sketch = street().load("a", 800, profile="homes", priority=5).load("b", 400, sheddable=True)
    plan = planned(sketch)

    assert plan.schedule.weighted_kwh_lost == 1200
    assert not any(step.device == "load:1" and step.action == "close" for step in plan.steps)


def test_priority_outweighs_size_and_only_what_must_is_shed():
    sketch = street().load("a", 700, sheddable=True).load("b", 400, sheddable=True, priority=2)
    sketch.load("c", 200, sheddable=True).load("c", 0, sheddable=True)

    assert told(sketch, planned(sketch)) == ["open a>S", "open load a", "close h>a"]


def test_loads_wait_for_the_generator_that_is_to_carry_them():
    sketch = street().load("a", 700, sheddable=True, priority=2).load("b", 100, sheddable=True)
    plan = planned(sketch.load("c", 800, sheddable=True).generator("c", 0, name="diesel", **DIESEL))

    assert told(sketch, plan) == ["open a>S", "open load c", "close h>a", "set diesel", "close load c"]
    assert plan.schedule.weighted_kwh_lost == 0


def test_without_load_breakers_the_way_to_the_generator_is_fed_first():
    sketch = street().each(a=300, b=400, c=800).generator("a", 0, name="diesel", **DIESEL)

    assert told(sketch, planned(sketch)) == ["open a>S", "open b>c", "close h>a", "set diesel", "close b>c"]


def test_a_generator_ramps_where_its_whole_output_would_overload_the_tie_backwards():
    big = Capability(max_p_kw=2500, rated_kva=2500)
    sketch = street(tie_kw=600).generator("a", 0, name="diesel", dispatchable=True, capability=big)
    for bus in "abc":
        sketch.load(bus, 800, sheddable=True)
    plan = planned(sketch)

    set_kw = [step.p_kw for step in plan.steps if step.action == "set" and not step.period]
    assert plan.schedule.weighted_kwh_lost == 0
    assert len(set_kw) >= 3
    assert set_kw == sorted(set_kw)


def test_a_unit_whose_least_output_is_too_much_stays_off():
    clumsy = Capability(min_p_kw=2000, max_p_kw=3000)
    sketch = street().each(a=500).generator("b", 0, dispatchable=True, capability=clumsy)

    assert told(sketch, planned(sketch)) == ["open a>S", "close h>a"]


def test_solar_that_takes_set_points_gives_no_more_than_its_forecast():
    sketch = street().load("a", 600, priority=5).load("b", 600, sheddable=True)
    plan = planned(sketch.generator("a", 900, profile="sun", **DIESEL))

    assert plan.schedule.weighted_kwh_lost == 3 * 600


def test_solar_is_not_counted_on_until_the_switching_is_over():
    sketch = street().load("a", 600, priority=5).load("b", 600, sheddable=True).generator("a", 900, profile="sun")

    assert told(sketch, planned(sketch, profiles_of(sun=[1.0, 1.0])))[-1] == "close load b in 1"


def test_set_points_lower_the_losses_and_change_only_when_that_pays():
    sketch = street(tie_kw=3000).load("c", 600, q_kvar=200, profile="homes").generator("c", 0, **DIESEL)
    plan = planned(sketch, profiles_of(homes=[1.0, 1.0, 0.5]))

    wanted = [(0, pytest.approx(600, abs=15), pytest.approx(200, abs=15))]
    wanted += [(2, pytest.approx(300, abs=15), pytest.approx(100, abs=15))]
    assert [(step.period, step.p_kw, step.q_kvar) for step in plan.steps if step.action == "set"] == wanted


@pytest.mark.parametrize("method", ["benders", "integrated"])
@pytest.mark.parametrize(("ohm", "tie"), [(0.01, "close k>a"), (3.0, "close h>a")])
def test_of_two_ties_that_are_as_good_the_one_with_lower_losses_closes(ohm, tie, method):
    sketch = street(tie_kw=3000).line("S", "k").tie("k", "a", ohm=ohm + 0j).each(a=900)

    assert told(sketch, planned(sketch, method=method))[-1] == tie


def test_feeders_behind_one_transformer_share_its_rating():
    sketch = Sketch().line("S", "a", ends=2).line("S", "b", ends=2).transformer("S2", "bar", rated_to_a=1000 / 17.32)
    sketch.line("bar", "h").line("bar", "k").tie("h", "a").tie("k", "b")
    network = sketch.load("a", 700, sheddable=True).load("b", 600, sheddable=True).network()
    plan = plan_restoration(network, ["line:0", "line:1"], options=LIMITS, profiles=EVENING)

    assert (plan.restored_kw, plan.schedule.weighted_kwh_lost, plan.status) == (700, 1800, "optimal")


def test_load_that_follows_the_voltage_is_taken_at_the_voltage_that_it_gets():
    def restored_kw(**kind):
        sketch = (
            Sketch().line("S", "a").line("S", "h", ohm=8 + 0j).tie("h", "a").load("a", 1200, sheddable=True, **kind)
        )
        return planned(sketch, judged=False).restored_kw

    assert (restored_kw(), restored_kw(constant_impedance_kva=1200 + 0j)) == (0, 1200)


def test_an_overload_that_will_come_anyway_is_told_and_made_no_worse():
    sketch = Sketch().line("S", "a").line("S", "h", kw=900).tie("h", "a").load("h", 1000, profile="homes")
    plan = planned(sketch.load("a", 100, sheddable=True), judged=False)

    assert not plan.steps
    assert "even if nothing is switched" in plan.notes[0]
    assert plan.schedule.periods[2].loading_margin_pct < 0


def test_an_overload_that_a_set_point_can_prevent_is_no_excuse():
    sketch = Sketch().line("S", "a").line("S", "h", kw=900).tie("h", "a").load("h", 1000, profile="homes")
    plan = planned(sketch.load("a", 100, sheddable=True).generator("h", 0, **DIESEL))

    assert plan.schedule.weighted_kwh_lost == 0
    assert min(period.loading_margin_pct for period in plan.schedule.periods) >= 0


def under_way(sketch, locked=(), **demand):
    """The tie is closed, and no switch may move any more."""
    network = sketch.network()
    outage = outage_after(network, ["line:0"])
    periods = tuple(replace(each, demand=replace(each.demand, **demand)) for each in EVENING.periods(network))
    closed = outage.closed ^ {network.resolve("a>S"), network.resolve("h>a")}
    held = frozenset([*network.switch, *locked])
    return network, replace(outage, closed=closed, locked=held, demand=periods[0].demand, periods=periods)


@pytest.mark.parametrize(("locked", "steps"), [((), ["close load b in 2"]), (("load:1",), [])])
def test_a_plan_under_way_is_planned_on_from_where_it_stands(locked, steps):
    sketch = street().load("a", 900, profile="shops").load("b", 400, sheddable=True)
    plan = best_plan(*under_way(sketch, locked, shed=frozenset(["load:1"])), LIMITS)

    assert (told(sketch, plan), plan.status) == (steps, "optimal")


def test_a_set_point_that_has_fallen_behind_the_load_is_put_right_and_excuses_nothing():
    sketch = street().each(a=1500).generator("a", 0, **DIESEL)
    plan = best_plan(*under_way(sketch, set_kva={"sgen:0": 300 + 0j}), LIMITS)

    assert plan.steps[0].p_kw > 500
    assert plan.schedule.periods[0].loading_margin_pct >= 0


@pytest.mark.parametrize(
    ("operations", "objection"),
    [
        ([SetPoint("sgen:0", 500 + 0j), "load:1"], None),
        (["load:1"], "closing the breaker of load b would load h-a to 1"),
        (["load:0"], "opening the breaker of load a would interrupt customers"),
        ([SetPoint("sgen:0", 901 + 0j)], "beyond its rating"),
        ([SetPoint("sgen:1", 100 + 0j)], "dead bus"),
    ],
)
def test_breakers_and_set_points_are_checked_again_like_switches(operations, objection):
    sketch = street().load("a", 900, sheddable=True).load("b", 400, sheddable=True).generator("a", 0, **DIESEL)
    sketch.line("c", "d", closed=False).generator("d", 0, **DIESEL)
    found = objection_to(*under_way(sketch, shed=frozenset(["load:1"])), LIMITS, operations)

    assert objection in found if objection else found is None


def test_every_plan_on_the_way_is_valid_and_better_than_the_one_before():
    sketch = street().line("S", "k").tie("k", "c", kw=600).load("a", 900, profile="shops")
    network = sketch.load("b", 400, sheddable=True).load("c", 500, sheddable=True, profile="homes").network()
    periods, day = EVENING.periods(network), Day(network, ["line:0"], LIMITS, EVENING)
    outage = replace(outage_after(network, ["line:0"]), demand=periods[0].demand, periods=periods)
    plans = list(improving_plans(network, outage, replace(LIMITS, method="benders")))

    lost_kwh = [day.judged(plan) for plan in plans]
    assert len(plans) > 1
    assert lost_kwh == sorted(lost_kwh, reverse=True)
    assert lost_kwh[-1] == pytest.approx(day.best()[0])
    assert [plan.status for plan in plans] == ["feasible"] * (len(plans) - 1) + ["optimal"]


def test_with_no_time_the_plan_does_nothing_and_says_so():
    plan = planned(street().each(a=500), time_limit_s=1e-9)

    assert (plan.steps, plan.status, plan.gap, plan.schedule.weighted_kwh_bound) == ((), "feasible", 1, 0)
    assert "time limit" in plan.notes[-1]


def test_a_plan_that_could_use_loops_is_not_called_optimal():
    plan = planned(street().line("S", "k").tie("k", "a", kw=1000).each(a=1500), meshed=True)

    assert (plan.status, plan.schedule.weighted_kwh_bound) == ("feasible", 0)


@pytest.mark.parametrize("option", [{"balance": True}, {"order": "joint"}, {"model": "dc"}])
def test_options_that_do_not_apply_are_refused(option):
    with pytest.raises(InputError, match="for plans without profiles"):
        planned(street().each(a=500), **option)
