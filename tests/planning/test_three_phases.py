"""Plans that hold on the balanced equivalent, and that OpenDSS finds fault with."""

import pickle
from dataclasses import replace
from types import SimpleNamespace

import pytest

from refeed_adapters.files.profiles import read_profiles
from refeed_adapters.networks.network_file import read_network
from refeed_optimizer import InputError, Options, Step, plan_restoration
from refeed_optimizer.network.demand import Demand
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.normal import plan_return
from refeed_optimizer.planning.phases.check import PhaseCheck
from refeed_optimizer.planning.phases.moments import stages_of
from refeed_optimizer.planning.phases.narrowing import Narrowing
from refeed_optimizer.planning.planner import improving_plans
from refeed_optimizer.topology.outage import Outage, outage_after
from tests.networks.opendss.models import FEEDERS, TOWN, element, imported, needs_engine, solved

pytestmark = needs_engine

FAULT = "Line.A1"
CHECKED = "OpenDSS has checked each step in three phases."
ONE_PHASE_TIE = "New Line.Thin phases=1 bus1=A3.1 bus2=B1.1 switch=yes\nOpen Line.Thin\n"
SPUR = (
    "New Line.MidC bus1=A3 bus2=C0 switch=yes\n"
    "New Line.C1 bus1=C0 bus2=C1 linecode=main length=0.1 units=km\n"
    "New Load.Farm phases=1 bus1=C1.1 kv=7.2 kw=1500 kvar=300\n"
)


def steps(network, plan):
    return [f"{step.action} {network.elements[step.device].name}" for step in plan.steps]


def planned(folder, text, **options):
    """The network, its plan, and the plan for its equivalent alone."""
    network = imported(folder, text).network()
    plans = (
        plan_restoration(each, FAULT, options=Options(**options)) for each in (network, replace(network, phases=None))
    )
    return network, *plans


def end_of(network, plan):
    names = {action: [step.device for step in plan.steps if step.action == action] for action in ("open", "close")}
    return solved(network, opened=[*plan.tripped, *names["open"]], closed=names["close"])


def test_a_plan_that_holds_in_three_phases_is_unchanged_and_says_so(tmp_path):
    network, plan, balanced = planned(tmp_path, TOWN)

    assert (plan.steps, plan.status) == (balanced.steps, "optimal")
    assert steps(network, plan) == ["open MidA", "close Tie"]
    assert CHECKED in plan.notes


def test_a_three_phase_section_is_not_fed_through_one_phase(tmp_path):
    network, plan, _ = planned(tmp_path, FEEDERS + ONE_PHASE_TIE)

    assert (plan.steps, plan.restored_kw) == ((), 0)
    assert network.resolve("Far") in {load for area in plan.dark for load in area.loads}


def test_the_tie_with_all_its_phases_is_taken_in_place_of_the_thin_one(tmp_path):
    network, plan, _ = planned(tmp_path, FEEDERS + ONE_PHASE_TIE + TOWN.removeprefix(FEEDERS))

    assert steps(network, plan) == ["open MidA", "close Tie"]


@pytest.mark.parametrize(
    ("more", "options", "words"),
    [
        ("", {"max_loading_pct": 90}, "load a phase of"),
        ("", {"v_min_pu": 0.975, "max_loading_pct": 500}, "bring a phase"),
    ],
)
def test_a_limit_that_only_one_phase_breaks_costs_only_the_load_that_breaks_it(tmp_path, more, options, words):
    network, plan, balanced = planned(tmp_path, TOWN + SPUR + more, **options)

    assert (balanced.restored_kw, plan.restored_kw) == (2100, 600)
    assert (plan.status, plan.gap) == ("feasible", None)
    assert any("A plan for 2,100 kW was withheld" in note and words in note for note in plan.notes)
    assert {area.reason: area.kw for area in plan.dark} == {"three_phase": 1500, "faulted": 400}
    for end, holds in ((end_of(network, plan), True), (end_of(network, balanced), False)):
        is_low = min(end.lowest_pu.values()) < options.get("v_min_pu", 0.9)
        assert (not is_low and max(end.loading_pct.values()) <= options["max_loading_pct"]) is holds


def test_the_daemon_is_never_offered_a_plan_that_has_not_passed(tmp_path):
    network = pickle.loads(pickle.dumps(imported(tmp_path, TOWN + SPUR).network()))

    plans = improving_plans(network, outage_after(network, [FAULT]), Options(max_loading_pct=90))

    assert {plan.restored_kw for plan in plans} == {0, 600}


class Watched:
    """Counts the states that a model is asked to solve."""

    def __init__(self, model):
        self.name, self.switch_phases, self.model, self.moments = model.name, model.switch_phases, model, []

    def solve(self, moment):
        self.moments.append(moment)
        return self.model.solve(moment)


def watched(folder, text):
    network = imported(folder, text).network()
    return replace(network, phases=Watched(network.phases))


def test_the_daemon_has_a_plan_in_hand_before_any_tie_is_tried(tmp_path):
    network = watched(tmp_path, TOWN + SPUR)

    first = next(improving_plans(network, outage_after(network, ["Line.A2"]), Options()))

    assert (steps(network, first), first.restored_kw, first.status) == (["open MidA", "close HeadA"], 400, "feasible")
    assert CHECKED in first.notes
    assert not any(network.resolve("Tie") in moment.closed for moment in network.phases.moments)


def test_a_plan_that_there_is_no_time_to_check_gives_way_to_one_that_has_passed(tmp_path, monkeypatch):
    network = imported(tmp_path, TOWN + SPUR).network()
    outage, objection_to = outage_after(network, [FAULT]), PhaseCheck.objection_to
    monkeypatch.setattr(PhaseCheck, "objection_to", lambda self, plan, clock=None: objection_to(self, plan, Clock(0)))

    *_, plan = improving_plans(network, outage, Options())

    assert (plan.steps, plan.status) == ((), "feasible")
    assert {area.reason: area.kw for area in plan.dark} == {"not_found": 2100, "faulted": 400}
    assert plan.notes[-1].startswith("The time limit came before")


def test_no_state_is_solved_for_a_tie_with_too_few_phases_for_either_side(tmp_path):
    network = watched(tmp_path, FEEDERS + ONE_PHASE_TIE)

    plan = plan_restoration(network, FAULT)

    assert not any(network.resolve("Thin") in moment.closed for moment in network.phases.moments)
    assert "Ties with too few phases for either side are not used: Thin." in plan.notes


def test_a_single_phase_tie_still_restores_a_single_phase_lateral(tmp_path):
    lateral = (
        "New Line.Tap phases=1 bus1=A1.1 bus2=L.1 switch=yes\nNew Load.Hut phases=1 bus1=L.1 kv=7.2 kw=50\n"
        "New Line.Thin phases=1 bus1=L.1 bus2=B1.1 switch=yes enabled=no\n"
    )

    assert planned(tmp_path, FEEDERS + lateral)[1].restored_kw == 50


def test_a_load_that_the_model_leaves_unfed_is_due_all_its_phases_too(tmp_path):
    network = imported(tmp_path, FEEDERS + ONE_PHASE_TIE + "Open Line.MidA").network()
    before = frozenset(switch.id for switch in network.switches if switch.closed) | {network.resolve("MidA")}

    *_, plan = improving_plans(network, outage_after(network, [FAULT], before=before), Options())

    assert plan.restored_kw == 0


def test_a_regulator_that_runs_away_when_fed_backwards_is_left_dead(tmp_path):
    regulated = TOWN.replace("bus1=A1 bus2=A2", "bus1=R bus2=A2").replace("bus1=A0 bus2=A1", "bus1=Aa bus2=A1") + (
        "New Line.A0 bus1=A0 bus2=Ab linecode=main length=1 units=km\nNew Line.Top bus1=Ab bus2=Aa switch=yes\n"
        "New Transformer.Reg buses=[A1 R] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.01\n"
        "New RegControl.Reg transformer=Reg winding=2 vreg=117 band=1 ptratio=60\n"
    )
    network = watched(tmp_path, regulated)

    plan = plan_restoration(network, "Line.A0")

    assert (steps(network, plan), plan.restored_kw) == (["open MidA", "close Tie"], 600)
    assert {area.reason for area in plan.dark} == {"three_phase"}
    outage, options = outage_after(network, ["Line.A0"]), Options()
    first = plan_restoration(replace(network, phases=None), "Line.A0")
    narrowing = Narrowing(network, outage, options)
    narrowing.rule_out(first, PhaseCheck(network, network.phases, outage, options).objection_to(first), None)
    assert narrowing.task()[1].keep_dead == {network.resolve("A1", ["bus"])}


def test_a_period_is_checked_though_all_its_steps_are_in_the_dark(tmp_path):
    network = imported(tmp_path, TOWN + SPUR).network()
    outage, evening = outage_after(network, ["Line.A2"]), Demand(margin=3)
    outage = replace(outage, periods=(SimpleNamespace(demand=Demand()), SimpleNamespace(demand=evening)))
    plan = SimpleNamespace(steps=[Step(action="open", device=network.resolve("MidC"), period=1)])

    assert [stage.moment.demand for stage in stages_of(network, outage, plan)] == [evening]


@pytest.mark.parametrize(
    ("table", "name", "times"),
    [
        ("name,rating_a\nA2,150", "A2", 2),
        ("name,rating_a\nSpur,100", "Spur", 3),
        ("name,rating_kva\nSpur,719.956", "Spur", 3),
        ("name,rating_kva\nT,250", "T", 2),
    ],
)
def test_a_side_tables_rating_holds_in_each_phase(tmp_path, table, name, times):
    more = (
        "New Line.Spur phases=1 bus1=B1.2 bus2=S.2 r1=0.1 x1=0.1 normamps=300\n"
        "New Load.S phases=1 bus1=S.2 kv=7.2 kw=90\n"
        "New Transformer.T buses=[B1 LV] kvs=[12.47 0.48] kvas=[500 500]\nNew Load.LV bus1=LV kv=0.48 kw=100\n"
    )
    own = imported(tmp_path, TOWN + more).network()
    (tmp_path / "side.csv").write_text(table)

    rated = read_network(tmp_path / "master.dss", side_table=tmp_path / "side.csv")

    before, after = (element(network, name, "line", "trafo") for network in (own, rated))
    assert solved(rated).loading_pct[after.id] == pytest.approx(times * solved(own).loading_pct[before.id])
    assert after.rated_to_a == pytest.approx(before.rated_to_a / times)


def test_a_repaired_schedule_does_not_claim_that_no_plan_loses_less(tmp_path):
    network = imported(tmp_path, TOWN + SPUR).network()
    (tmp_path / "day.csv").write_text("time,default\n2026-06-01 09:00,1\n2026-06-01 10:00,1\n")

    plan = plan_restoration(
        network, FAULT, options=Options(max_loading_pct=90), profiles=read_profiles(tmp_path / "day.csv")
    )

    assert (plan.schedule.weighted_kwh_lost, plan.schedule.weighted_kwh_bound) == pytest.approx((3800, 800), rel=0.01)


def test_whoever_faults_a_switch_is_told_the_name_of_its_line(tmp_path):
    with pytest.raises(InputError, match=r'"mida" is a switch.* give "Line.MidA"'):
        plan_restoration(imported(tmp_path, TOWN).network(), "mida")


def test_nothing_is_switched_on_a_model_that_never_solves(tmp_path):
    class Unsolvable:
        name, switch_phases = "It", {}

        def solve(self, _moment):
            return None

    plan = plan_restoration(replace(imported(tmp_path, TOWN).network(), phases=Unsolvable()), FAULT)

    assert (plan.steps, plan.restored_kw, plan.status) == ((), 0, "feasible")


def test_a_way_back_that_fails_in_three_phases_is_withheld_with_its_reason(tmp_path):
    network = imported(tmp_path, TOWN + SPUR).network()
    normal = frozenset(switch.id for switch in network.switches if switch.closed)
    moved = normal ^ {network.resolve("MidA"), network.resolve("Tie")}

    def way(start, target):
        outage = Outage(faults=(), interrupted=(), closed=start, closed_before=start)
        return plan_return(network, outage, Options(max_loading_pct=90), [target])

    assert steps(network, way(moved, normal)) == ["close MidA", "open Tie"]
    assert (way(normal, moved).steps, way(normal, moved).notes[0][:16]) == ((), "In three phases,")
