"""Plans that hold on the balanced equivalent, and that OpenDSS finds fault with."""

import pickle
from dataclasses import replace

import pytest

from refeed_optimizer import Options, plan_restoration
from refeed_optimizer.planning.normal import plan_return
from refeed_optimizer.planning.planner import improving_plans
from refeed_optimizer.topology.outage import Outage, outage_after
from tests.networks.opendss.models import FEEDERS, TOWN, imported, needs_engine, solved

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

    assert {plan.restored_kw for plan in plans} == {600}


def test_nothing_is_switched_on_a_model_that_never_solves(tmp_path):
    class Unsolvable:
        name = "It"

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
