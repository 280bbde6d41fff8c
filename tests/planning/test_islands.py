"""Plans with islands, rule by rule. pandapower checks every step of each."""

import json
from dataclasses import replace

import pandapower as pp
import pytest

from refeed_adapters import from_pandapower, read_profiles
from refeed_optimizer import InputError, Options, plan_restoration
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.gate import Gate
from refeed_optimizer.planning.islands import listing
from refeed_optimizer.planning.islands.devices import Devices
from refeed_optimizer.planning.islands.scene import Scene
from refeed_optimizer.planning.islands.skeleton import Layout
from refeed_optimizer.planning.islands.trials import Trial, Trials
from refeed_optimizer.planning.scope.area import Area
from refeed_optimizer.topology.outage import outage_after
from tests.planning.storm import Storm, cut_off, tied


@pytest.fixture(params=["listing", "milp"])
def _either_search(request, monkeypatch):
    if request.param == "milp":
        monkeypatch.setattr(listing, "_MOST_CHOICES", 0)


either_search = pytest.mark.usefixtures("_either_search")


class TestWhoHoldsTheVoltage:
    def test_no_unit_is_started_unless_islands_are_asked_for(self):
        storm = cut_off().each(a=100).unit("a", 500)

        assert storm.plan("S-a").steps == ()
        assert storm.steps(storm.plan("S-a", islands=True)) == ["open a>S", "start unit a"]

    @either_search
    def test_the_largest_unit_holds_and_the_other_follows(self):
        """Either could hold, and only together can they carry all."""
        storm = cut_off("b", "c").each(a=100, b=200, c=200).unit("a", 350).unit("b", 360)
        plan = storm.plan("S-a", islands=True)

        assert storm.islands(plan) == {"unit b": ["a", "b", "c"]}
        assert storm.names(plan.islands[0].followers) == ["unit a"]

    def test_of_two_units_at_one_bus_the_larger_starts(self):
        storm = cut_off("b").each(a=300, b=300).unit("a", 350, name="small").unit("a", 400, name="large")
        plan = storm.plan("S-a", islands=True)

        assert storm.steps(plan)[-3:] == ["start large", "set small", "close a>b"]

    @either_search
    def test_a_unit_that_cannot_black_start_runs_only_on_a_voltage_that_another_has_made(self):
        storm = cut_off("b", "c").each(a=100, b=100, c=200).unit("b", 900, black_start=False)
        assert storm.dark(storm.plan("S-a", islands=True)) == dict.fromkeys(["load a", "load b", "load c"], "no_path")

        plan = storm.unit("a", 250).plan("S-a", islands=True)

        assert plan.restored_kw == 400
        assert storm.islands(plan) == {"unit a": ["a", "b", "c"]}
        assert storm.names(plan.islands[0].followers) == ["unit b"]

    @pytest.mark.parametrize("useless", [{"reserve_kwh": 0}, {"availability": 0}, {"in_service": False}], ids=str)
    def test_a_unit_that_cannot_run_is_passed_over(self, useless):
        storm = cut_off("b").each(a=100, b=100).unit("a", 900, **useless).unit("b", 300)

        assert storm.islands(storm.plan("S-a", islands=True)) == {"unit b": ["a", "b"]}

    def test_an_island_does_not_count_on_solar_and_says_to_keep_it_off(self):
        storm = cut_off("b").each(a=200, b=200).unit("a", 300)
        storm.unit("a", 500, black_start=False, controllable=False, saved_kw=500, name="Roofs")
        plan = storm.plan("S-a", islands=True)

        assert plan.restored_kw == 200
        assert any("Keep these generators off" in note and "Roofs" in note for note in plan.notes)

    def test_a_unit_at_a_lost_source_would_feed_the_grid_above_and_is_not_started(self):
        storm = Storm().line("S", "a").each(a=100).unit("S", 900)
        plan = plan_restoration(from_pandapower(storm.net), "S", options=Options(islands=True))

        assert (plan.steps, plan.outage_kw) == ((), 100)

    def test_a_busbar_without_lines_is_an_island_too(self):
        storm = Storm().each(a=100).unit("a", 300)
        pp.create_switch(storm.net, storm.bus("S"), storm.bus("a"), "b", type="CB")
        plan = plan_restoration(from_pandapower(storm.net), "S", options=Options(islands=True))

        assert [(step.action, step.device) for step in plan.steps] == [("open", "switch:0"), ("start", "sgen:0")]


@either_search
class TestTheGridAndIslands:
    def test_the_grid_is_preferred_though_a_start_is_quicker(self):
        storm = cut_off("b").tie("S2", "b", switch={"operate_s": 300}).each(a=100, b=100).unit("a", 500)
        plan = storm.plan("S-a", islands=True)

        assert (plan.restored_kw, plan.islands, plan.status) == (200, (), "optimal")

    def test_the_grid_gives_up_a_load_to_an_island_so_that_it_can_take_another(self):
        """Alone, the tie would feed b and c. After that, no island could be made for d."""
        storm = cut_off("b", "c").line("b", "d").tie("S2", "b", kw=620).each(b=100, c=500, d=400)
        storm.unit("c", 550, controllable=False)
        plan = storm.plan("S-a", islands=True)

        assert storm.plan("S-a").restored_kw == 600
        assert plan.restored_kw == 1000
        assert storm.islands(plan) == {"unit c": ["c"]}

    def test_a_supplied_load_is_never_dropped_for_a_weightier_one(self):
        storm = cut_off().line("S2", "h", kw=500).tie("h", "a").load("h", 300, sheddable=True).each(priority=9, a=400)
        plan = storm.load("a", 1, sheddable=True, name="lamp").plan("S-a", islands=True, level="all", transfer="drop")

        assert plan.steps == ()
        assert storm.dark(plan)["load a"] == "overload"


def test_a_generator_on_the_grid_lets_a_tie_carry_more():
    storm = cut_off("b").tie("S2", "b", kw=500).each(a=300, b=300).unit("b", 400, black_start=False)

    assert storm.plan("S-a").restored_kw == 300
    plan = storm.plan("S-a", islands=True)
    assert (plan.restored_kw, plan.islands) == (600, ())
    assert storm.steps(plan).index("set unit b") < storm.steps(plan).index("close a>b")


def test_a_deeper_level_moves_healthy_load_to_make_room_beside_an_island():
    storm = cut_off("b").line("S2", "h", kw=700).line("h", "i").tie("S3", "i", kw=450).tie("h", "b")
    storm.each(a=200, b=500, h=100, i=400).unit("a", 250, controllable=False)

    assert storm.plan("S-a", islands=True).restored_kw == 200
    plan = storm.plan("S-a", islands=True, level=2)
    assert plan.restored_kw == 700
    assert storm.islands(plan) == {"unit a": ["a"]}


class TestFlexibleLoads:
    @either_search
    def test_an_elastic_load_takes_what_is_left_at_its_own_power_factor(self):
        storm = cut_off("b").each(a=200).load("b", 400, least_kw=100, kvar=100).unit("a", 450)
        plan = storm.plan("S-a", islands=True)

        setting = [step for step in plan.steps if step.action == "set"][-1]
        assert 249 < setting.p_kw < 250
        assert setting.q_kvar == pytest.approx(setting.p_kw / 4, abs=0.001)
        assert storm.dark(plan) == {"load b": "curtailed"}

    def test_an_elastic_load_stays_dark_rather_than_go_below_its_least(self):
        storm = cut_off("b").each(a=200).load("b", 400, least_kw=300).unit("a", 450)

        assert storm.dark(storm.plan("S-a", islands=True)) == {"load b": "generator_kw"}

    def test_a_supplied_elastic_load_makes_room_for_a_weightier_one_and_the_plan_says_so(self):
        storm = cut_off().line("S2", "h", kw=500).tie("h", "a").load("h", 300, least_kw=50).each(priority=9, a=400)
        plan = storm.plan("S-a", islands=True)

        assert storm.steps(plan)[0] == "set load h"
        assert plan.restored_kw == 400
        assert any("give up 20" in note for note in plan.notes)

    @either_search
    def test_load_breakers_leave_off_what_is_worth_least(self):
        storm = cut_off().unit("a", 520)
        for name, kw, priority in (("mill", 400, 1), ("clinic", 300, 3), ("shop", 200, 1)):
            storm.load("a", kw, name=name, priority=priority, sheddable=True)
        plan = storm.plan("S-a", islands=True)

        assert storm.steps(plan) == ["open a>S", "open mill", "start unit a"]
        assert storm.dark(plan) == {"mill": "shed"}

    @either_search
    def test_a_negative_load_lets_a_unit_start_on_more_than_its_rating(self):
        storm = cut_off("b").each(a=600, b=-300).load("b", 0, sheddable=True, name="idle").unit("a", 500)

        assert storm.islands(storm.plan("S-a", islands=True)) == {"unit a": ["a", "b"]}


class TestTheSequence:
    def test_separate_start_pick_up_and_bring_in(self):
        storm = cut_off("b", "c").each(a=200, b=100, c=300).unit("a", 400).unit("b", 300, black_start=False)
        plan = storm.plan("S-a", islands=True)

        assert sorted(storm.steps(plan)[:2]) == ["open a>S", "open b>c"]
        assert storm.steps(plan)[2:] == ["start unit a", "set unit b", "close b>c"]
        assert [step.restored_kw for step in plan.steps] == [0, 0, 300, 300, 600]

    @either_search
    def test_a_unit_that_cannot_be_reached_within_the_rating_is_of_no_help(self):
        storm = cut_off("b").each(a=200, b=300).unit("a", 400).unit("b", 900, black_start=False)
        plan = storm.plan("S-a", islands=True)

        assert storm.dark(plan) == {"load b": "load_step"}
        assert (plan.status, plan.gap) == ("optimal", 0)

    @either_search
    def test_the_reserve_is_kept_free(self):
        storm = cut_off("b").each(a=300, b=150).unit("a", 500)

        assert storm.plan("S-a", islands=True, reserve_pct=5).restored_kw == 450
        assert storm.dark(storm.plan("S-a", islands=True, reserve_pct=15)) == {"load b": "generator_kw"}

    def test_load_comes_on_in_steps_that_the_unit_can_take(self):
        storm = cut_off("b", "c").line("a", "d").each(a=200, b=200, c=200, d=300).unit("a", 1000)
        plan = storm.plan("S-a", islands=True, max_load_step_pct=25)

        assert {step.restored_kw for step in plan.steps} == {0, 200, 400, 600}
        assert storm.dark(plan) == {"load d": "load_step"}

    @either_search
    def test_a_unit_with_a_least_output_starts_only_on_enough_load(self):
        storm = cut_off("b").each(a=100).unit("a", 500, min_p_mw=0.25)
        assert storm.dark(storm.plan("S-a", islands=True)) == {"load a": "generator_kw"}

        plan = storm.each(b=200).plan("S-a", islands=True)

        assert storm.steps(plan) == ["open a>S", "start unit a"]

    def test_a_disconnector_closes_before_the_start(self):
        storm = tied(switch={"type": "DS"}).each(a=100, b=100).unit("a", 500)
        steps = storm.steps(storm.plan("S-a", "S-b", islands=True))

        assert steps[-1] == "start unit a"
        assert "close a>b" in steps

    def test_an_island_that_waits_for_a_crew_comes_last(self):
        storm = cut_off("b", switch={"remote": False}).line("S", "c", ends=2)
        storm.each(a=800, b=900, c=50).unit("a", 850).unit("c", 100)
        plan = storm.plan("S-a", "S-c", islands=True)

        assert [(step.restored_kw, step.stage) for step in plan.steps if step.action == "start"] == [(50, 1), (850, 2)]
        assert [step for step, each in zip(storm.steps(plan), plan.steps, strict=True) if each.manual] == ["open a>b"]


class TestTheCapOnOperations:
    @either_search
    def test_it_counts_switches_and_is_given_as_the_reason(self):
        storm = tied().each(a=100, b=100).unit("a", 500)
        plan = storm.plan("S-a", "S-b", islands=True, max_operations=1)

        assert storm.steps(plan) == ["open a>S", "start unit a"]
        assert storm.dark(plan) == {"load b": "operations"}
        assert plan.status == "optimal"

    def test_separate_outages_share_it_by_what_they_gain(self):
        storm = cut_off().line("S", "b", ends=2).line("b", "c").each(a=100, b=800, c=100).unit("a", 500).unit("b", 950)
        plan = storm.plan("S-a", "S-b", islands=True, max_operations=1)

        assert storm.islands(plan) == {"unit b": ["b", "c"]}


class TestWhatStaysDark:
    @pytest.mark.parametrize(
        ("line", "load", "reason", "element"),
        [
            ({"kw": 300}, {}, "overload", "a-b"),
            ({"ohm": 30}, {}, "low_voltage", "b"),
            ({}, {"kvar": 400}, "generator_kvar", "unit a"),
        ],
        ids=lambda value: value if isinstance(value, str) else "",
    )
    def test_the_limit_is_named(self, line, load, reason, element):
        storm = tied(**line).each(a=100).load("b", 400, **load).unit("a", 900, max_q_mvar=0.2)
        (area,) = storm.plan("S-a", "S-b", islands=True).dark

        assert (area.reason, *storm.names([area.element])) == (reason, element)

    def test_a_unit_on_the_faulted_section_stays_off(self):
        storm = Storm().line("S", "a").line("a", "b").each(a=100, b=100).unit("a", 900).unit("b", 150)
        plan = storm.plan("S-a", islands=True)

        assert storm.dark(plan) == {"load a": "faulted"}
        assert storm.islands(plan) == {"unit b": ["b"]}

    def test_a_unit_that_is_too_small_is_named_also_where_switches_alone_were_planned_first(self):
        storm = cut_off("b", switch={"remote": False}).each(a=900).unit("a", 500)
        (area,) = storm.plan("S-a", islands=True).dark

        assert "900 kW; its generators give 500 kW" in area.explanation


def test_an_island_opens_a_loop_that_stood_before_and_claims_no_proof():
    storm = cut_off("b", "c", "a").each(a=100, b=100, c=100).unit("a", 500)
    plan = storm.plan("S-a", islands=True)

    assert (plan.restored_kw, len(plan.steps), plan.status) == (300, 3, "feasible")


def test_a_bus_that_is_out_parts_two_islands():
    storm = cut_off("b", "c").each(a=100, b=100, c=100).unit("a", 500).unit("b", 900).unit("c", 150)
    storm.network = from_pandapower(storm.net)
    plan = plan_restoration(storm.network, "S-a", out="b", options=Options(islands=True))

    assert storm.islands(plan) == {"unit a": ["a"], "unit c": ["c"]}
    assert storm.dark(plan) == {"load b": "out"}


def trials_for(storm):
    """For what happens only as time runs out, which no whole plan shows repeatably."""
    network = from_pandapower(storm.net)
    outage = replace(outage_after(network, ["S-a"]), may_trim=True)
    devices = Devices(Area(network, outage, 1), options := Options(islands=True))
    scene = Scene(Gate(devices.area, options), devices)
    return Trials(scene, scene.skeleton.groups()[-1], None)


def test_no_unit_is_started_for_nobody():
    trials = trials_for(cut_off("b").each(a=100).unit("a", 300).unit("b", 300))

    assert trials.offer(trials.trial(Layout(formers=frozenset({"sgen:0", "sgen:1"})), Clock(120)), Clock(120))
    assert trials.best.layout.formers == {"sgen:0"}


def test_settings_that_the_clock_broke_off_are_sought_again():
    trials = trials_for(cut_off().load("a", 400, least_kw=100).unit("a", 300))
    layout = Layout(formers=frozenset({"sgen:0"}))

    assert not isinstance(trials.trial(layout, Clock(0)), Trial)
    assert isinstance(trials.trial(layout, Clock(120)), Trial)


def test_an_island_holds_a_higher_voltage_where_its_far_end_needs_it():
    storm = tied(ohm=15).each(b=400).unit("a", 900)
    (island,) = storm.plan("S-a", "S-b", islands=True).islands

    assert 1.01 < island.voltage_pu <= 1.05


def test_with_no_time_islands_restore_no_less_than_switches_alone():
    storm = cut_off("b").tie("S2", "b").each(a=100, b=100).unit("a", 500)
    plan = storm.plan("S-a", islands=True, time_limit_s=1e-9)

    assert plan.restored_kw == 200


def test_an_island_in_json():
    storm = cut_off("b", failure_probability=0.1).each(a=100, b=100).unit("a", 500, reserve_kwh=1000, availability=0.9)
    plan = json.loads(json.dumps(storm.plan("S-a", islands=True).to_dict(), allow_nan=False))

    assert plan["steps"][-1].items() >= {"action": "start", "device": "sgen:0", "voltage_pu": 1.0}.items()
    assert "resilience" not in plan
    assert plan["islands"] == [
        {
            "generator": "sgen:0",
            "voltage_pu": 1.0,
            "output_kw": pytest.approx(200, abs=0.1),
            "max_kw": 500,
            "followers": [],
            "buses": ["bus:1", "bus:2"],
            "loads": ["load:0", "load:1"],
            "load_kw": 200,
            "hours": pytest.approx(5, abs=0.01),
            "failure_probability": 0.19,
        }
    ]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"islands": True, "balance": True}, "Balancing is for plans without islands"),
        ({"islands": True, "order": "joint"}, "joint order is for plans without islands"),
        ({"objective": "resilience", "model": "dc"}, "dc model is for plans without islands"),
        ({"objective": "fuel"}, "customers, resilience"),
        ({"reserve_pct": 100}, "reserve cannot be 100"),
        ({"max_load_step_pct": 0.2}, "load step cannot be 0.2"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        Options(**options)


def test_islands_with_profiles_are_refused(tmp_path):
    (path := tmp_path / "day.csv").write_text("time,homes\n2026-01-01 00:00,1\n2026-01-01 01:00,0.5\n")
    network = from_pandapower(cut_off().load("a", 100, profile="homes").net)

    with pytest.raises(InputError, match="without profiles"):
        plan_restoration(network, "S-a", options=Options(islands=True), profiles=read_profiles(path))
