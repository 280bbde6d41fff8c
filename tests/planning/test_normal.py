"""The way back to normal after a repair."""

import json
import random
from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks.cases import NAMES, SHARED
from refeed_adapters.networks.network_file import read_network_and_net
from refeed_optimizer import Options
from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.planning.normal import plan_return
from refeed_optimizer.planning.planner import best_plan
from refeed_optimizer.planning.recheck import objection_to
from refeed_optimizer.topology.outage import outage_after
from tests.planning.exhaustive import Exhaustive
from tests.planning.grids import Sketch, random_outage
from tests.planning.witness import Witness, closed_after, repaired

EXAMPLE = Path(__file__).resolve().parents[2] / "config" / "three-feeders" / "network.json"
DISCONNECTOR = {"kind": SwitchKind.DISCONNECTOR}
MANUAL = {"remote": False, "operate_s": 1800}


class Repair:
    """A sketch after its faults, their restoration and their repair."""

    def __init__(self, grid, *faults, **options):
        self.grid, self.network, self.options = grid, grid.network(), Options(**options)
        outage = outage_after(self.network, faults)
        self.outage = repaired(outage, best_plan(self.network, outage, self.options).steps)
        self.normal = outage.closed_before

    def ids(self, *names):
        return frozenset(map(self.network.resolve, names))

    def plan(self, targets=None, **fields):
        return plan_return(self.network, replace(self.outage, **fields), self.options, targets or [self.normal])

    def steps(self, targets=None, **fields):
        return self.grid.steps(self.plan(targets, **fields))

    def refusal(self, **fields):
        plan = self.plan(**fields)
        assert plan.steps == ()
        return " ".join(plan.notes)


def two_feeders(*, shift_deg=None, switches=None):
    """S - a - b - c - d, and a tie from d to S2 - x."""
    grid = Sketch().feeder("S", "a", "b", "c", "d")
    grid = grid.line("S2", "x") if shift_deg is None else grid.transformer("S2", "x", shift_deg=shift_deg)
    return changed(grid.tie("d", "x").each(a=100, b=200, c=300, d=50, x=400), switches or {})


def changed(grid, switches):
    grid.switches = [replace(switch, **switches.get(switch.name, {})) for switch in grid.switches]
    return grid


def test_the_repair_is_tried_from_its_normal_side_and_the_load_comes_back_without_a_break():
    repair = Repair(two_feeders(), "a-b")
    plan = repair.plan()

    assert repair.grid.steps(plan) == ["close a>b", "close b>a", "open d>x"]
    assert [step.parallel for step in plan.steps] == [False, True, False]
    assert [step.done_at_s for step in plan.steps] == [30, 60, 90]
    assert all(0.99 < step.min_voltage_pu <= 1 for step in plan.steps)
    assert (plan.status, plan.gap, plan.notes, plan.lost_minutes) == ("feasible", None, (), 0)


def test_dark_load_comes_back_with_the_first_step():
    plan = Repair(two_feeders(), "b").plan()

    assert (plan.outage_kw, plan.restored_kw, plan.steps[0].restored_kw) == (200, 200, 200)


def test_a_network_that_is_normal_needs_no_step_and_no_note():
    repair = Repair(two_feeders(), "a-b")

    assert repair.refusal(closed=repair.normal, interrupted=()) == ""


@pytest.mark.parametrize(("shift_deg", "transfer"), [(30, "parallel"), (None, "drop")])
def test_where_no_parallel_is_allowed_it_breaks_before_it_makes_and_says_who_is_interrupted(shift_deg, transfer):
    repair = Repair(two_feeders(shift_deg=shift_deg), "a-b", transfer=transfer)

    assert repair.steps() == ["close a>b", "open d>x", "close b>a"]
    assert repair.plan().notes == (
        "Step 2 opens d>x and interrupts 550 kW at b, c, d until step 3, for about 30 seconds.",
    )


def test_a_parallel_that_would_overload_is_not_made():
    grid = Sketch().feeder("S", "a", "b").transformer("S2", "x", ratio_pu=0.96).tie("b", "x", kw=1000).each(a=50, b=200)

    assert Repair(grid, "a-b").steps() == ["close a>b", "open b>x", "close b>a"]


def test_one_plan_parallels_where_it_may_and_drops_where_it_must():
    grid = two_feeders(shift_deg=30).feeder("S", "p", "q").line("S3", "y").tie("q", "y").each(p=10, q=20)
    repair = Repair(grid, "a-b", "p-q")
    plan = repair.plan()

    assert closed_after(repair.outage, plan.steps) == repair.normal
    assert (len(plan.steps), sum(step.parallel for step in plan.steps), len(plan.notes)) == (6, 1, 1)


def test_nobody_is_left_dark_while_a_crew_drives_to_a_switch():
    repair = Repair(two_feeders(shift_deg=30, switches={"b>a": MANUAL}), "a-b")
    outage = {"closed": repair.normal ^ repair.ids("a>b", "b>a", "d>x")}

    assert repair.steps(**outage) == ["close b>a", "open d>x", "close a>b"]


def test_remote_steps_do_not_wait_for_a_crew():
    grid = two_feeders(switches={"a>b": MANUAL}).feeder("S", "p", "q").line("S3", "y").tie("q", "y").each(p=10, q=20)
    repair = Repair(grid, "a-b", "p-q")
    plan = repair.plan()

    assert grid.steps(plan) == ["close p>q", "close q>p", "open q>y", "close a>b", "close b>a", "open d>x"]
    assert [(step.manual, step.stage) for step in plan.steps[2:5]] == [(False, 1), (True, 2), (False, 2)]


def test_no_load_is_moved_onto_a_feeder_before_its_repair_has_been_tried():
    grid = two_feeders(switches={"a>b": MANUAL}).line("a", "p").tie("p", "x").each(p=10)
    repair = Repair(grid, "a-b")

    assert repair.steps(closed=repair.normal ^ repair.ids("a>b", "b>a", "d>x", "a>p", "p>x"))[0] == "close a>b"


def test_a_disconnector_closes_dead_and_only_the_section_beside_it_is_dropped():
    repair = Repair(two_feeders(switches={"b>a": DISCONNECTOR}), "a-b")
    plan = repair.plan()

    assert repair.grid.steps(plan) == [
        *("close a>b", "open a>b"),
        *("open b>c", "close b>a", "close a>b"),
        *("close b>c", "open d>x"),
    ]
    assert plan.notes == ("Step 3 opens b>c and interrupts 200 kW at b until step 5, for about 60 seconds.",)


def test_two_disconnectors_of_one_line_interrupt_nobody_twice():
    repair = Repair(two_feeders(switches={"a>b": DISCONNECTOR, "b>a": DISCONNECTOR}), "a-b")
    plan = repair.plan()

    assert closed_after(repair.outage, plan.steps) == repair.normal
    assert [note.split("interrupts ")[1].split(" until")[0] for note in plan.notes] == ["100 kW at a", "200 kW at b"]


def test_a_disconnector_that_nothing_can_make_dead_is_named():
    repair = Repair(two_feeders(switches={"a>b": DISCONNECTOR}), "a-b")

    assert "a>b moves only when dead" in repair.refusal(locked=repair.ids("S>a", "a>S"))


def test_a_locked_switch_is_named():
    repair = Repair(two_feeders(), "a-b")

    assert repair.refusal(locked=repair.ids("d>x")) == "d>x would have to open, and may not be operated."


def test_a_permit_a_fault_or_an_element_that_is_out_is_named():
    repair = Repair(two_feeders(), "a-b")
    line = repair.ids("a-b")

    assert repair.refusal(keep_dead=line) == "The return would close onto a-b, which must stay dead."
    assert "a-b, where there is a fault" in repair.refusal(faults=tuple(line))
    assert "a>b would have to close, and what it switches is out of service" in repair.refusal(out=tuple(line))


def test_a_limit_that_the_normal_state_would_break_is_named():
    grid = Sketch().line("S", "a", kw=500).line("a", "b").line("S2", "x").tie("b", "x").each(a=100, b=600)
    repair = Repair(grid.generator("b", 400), "a-b")

    assert repair.refusal().startswith("With the generators that tripped still off, the return would load S-a to 140")


def test_generators_that_may_be_back_already_are_checked_both_off_and_on():
    grid = Sketch().line("S", "a").line("a", "b", ohm=3 + 3j).line("S2", "x").tie("b", "x").each(b=100)
    grid.line("a", "p").line("S3", "y").tie("p", "y").each(p=3000).generator("b", 3000)
    grid.branches[0] = replace(grid.branches[0], series_ohm=1 + 1j)
    repair = Repair(grid, "S-a", v_max_pu=1.09)
    steps = repair.steps(closed=repair.normal ^ repair.ids("a>b", "b>x", "a>p", "p>y"))

    assert steps == ["close a>p", "open p>y", "close a>b", "open b>x"]


@pytest.mark.parametrize(
    ("moved", "words"), [("d>x", "leave a loop through d>x"), ("c>d", "leave 50 kW at d without supply")]
)
def test_a_target_with_a_loop_or_with_dark_load_is_refused(moved, words):
    repair = Repair(two_feeders(), "a-b")

    assert words in repair.refusal(targets=[repair.normal ^ repair.ids(moved)])


def test_the_first_target_that_can_be_reached_is_used():
    repair = Repair(two_feeders(), "a-b")
    targets = [repair.normal, repair.normal ^ repair.ids("b>c", "d>x")]

    assert repair.steps(targets) == ["close a>b", "close b>a", "open d>x"]
    assert repair.steps(targets, locked=repair.ids("d>x")) == ["close a>b", "close b>a", "open b>c"]


def test_a_source_takes_its_load_back_only_once_it_has_returned():
    repair = Repair(two_feeders(), "S")

    assert "the lost source at S" in repair.refusal(lost_sources=repair.ids("S"))
    assert [step.split()[0] for step in repair.steps()] == ["close", "open"]
    assert closed_after(repair.outage, repair.plan().steps) == repair.normal


def test_a_parallel_that_a_halted_plan_left_is_broken_first():
    repair = Repair(two_feeders().line("S", "p").each(p=900), "a-b", "S-p")

    assert repair.steps(closed=repair.normal ^ repair.ids("d>x", "S>p")) == ["open d>x", "close S>p"]


def test_loops_that_a_meshed_plan_left_are_opened():
    repair = Repair(two_feeders().tie("b", "x"), "a-b", meshed=True)

    assert sorted(repair.steps(closed=repair.normal | repair.ids("d>x", "b>x"))) == ["open b>x", "open d>x"]


def test_a_search_without_time_says_so():
    repair = Repair(two_feeders(), "a-b")
    repair.options = Options(time_limit_s=1e-9)

    assert "time limit" in repair.refusal()


@pytest.mark.parametrize("seed", range(60))
def test_a_return_on_a_random_network_passes_the_brute_force_rules(seed):
    network, faults = random_outage(seed)
    options = Options(v_min_pu=0.93, v_max_pu=1.05, level=random.Random(seed).choice([1, "all"]))
    outage = outage_after(network, faults)
    start = repaired(outage, best_plan(network, outage, options).steps)
    plan = plan_return(network, start, options, [outage.closed_before])

    judges = [Exhaustive(network, faults, replace(options, transfer=transfer)) for transfer in ("parallel", "drop")]
    for judge in judges:
        judge.faults = set()
    closed, dropped = start.closed, frozenset()
    for step in plan.steps:
        closed, dropped = judges[0].step(closed, dropped, step.device) or judges[1].step(closed, dropped, step.device)
    assert bool(dropped) == bool(plan.notes) or not plan.steps
    assert closed == outage.closed_before or not judges[0].may_end(outage.closed_before, frozenset())


@pytest.mark.parametrize(
    ("grid", "transfer"),
    [(two_feeders(), "parallel"), (two_feeders(shift_deg=30), "drop")],
    ids=["parallel", "drop"],
)
def test_the_recheck_accepts_a_return_at_every_step(grid, transfer):
    repair = Repair(grid, "a-b")
    steps = repair.plan().steps

    assert len(steps) == 3
    for done in range(3):
        outage = repaired(repair.outage, steps[:done])
        assert not objection_to(repair.network, outage, Options(transfer=transfer), [s.device for s in steps[done:]])


def test_a_healthy_cable_that_was_switched_off_is_energised_again():
    repair = Repair(two_feeders(), "a-b")
    closed = repair.normal ^ repair.ids("b>c", "c>b", "d>x")

    assert repair.steps(closed=closed, interrupted=()) == ["close b>c", "close c>b", "open d>x"]


def test_load_that_this_outage_did_not_interrupt_stays_dead():
    assert "b, which this outage did not interrupt" in Repair(two_feeders(), "b").refusal(interrupted=())


def test_cold_load_may_be_too_much_for_the_normal_feeder():
    grid = Sketch().line("S", "a", kw=500).line("a", "b").line("S2", "x").tie("b", "x").each(b=400)
    repair = Repair(grid, "a-b")

    assert closed_after(repair.outage, repair.plan().steps) == repair.normal
    assert "load S-a to" in repair.refusal(demand=Demand(pickup={"load:0": 1.5}))


def returns_and_holds(network, witness, faults, options):
    outage = outage_after(network, faults)
    start = repaired(outage, best_plan(network, outage, options).steps)
    plan = plan_return(network, start, options, [outage.closed_before])
    witness.check(start, plan)
    return closed_after(start, plan.steps) == outage.closed_before


def test_the_example_returns_after_every_line_fault_by_pandapower():
    network, net = read_network_and_net(EXAMPLE)
    options = Options(v_min_pu=0.9, v_max_pu=1.1, max_loading_pct=100)
    witness = Witness(net, options)

    assert all(returns_and_holds(network, witness, [f"line:{line}"], options) for line in net.line.index)


@pytest.mark.skipif(not SHARED.is_dir(), reason="The folder ../shared, with the cases, is absent.")
@pytest.mark.parametrize("name", NAMES)
def test_shared_cases_return_by_pandapower(name):
    folder = SHARED / "cases" / name
    network, net = read_network_and_net(folder / "network.json")
    v_min_pu, v_max_pu, max_loading_pct = map(float, (folder / "flags.txt").read_text().split()[1::2])
    options = Options(v_min_pu=v_min_pu, v_max_pu=v_max_pu, max_loading_pct=max_loading_pct)
    cases = [json.loads(line)["faults"] for line in (folder / "cases.jsonl").read_text().splitlines()]
    witness = Witness(net, options)

    for number, level in ((9, 2), (31, 1)):
        assert returns_and_holds(network, witness, cases[number], replace(options, level=level))
