"""The checks that are made while a plan is carried out, and after it."""

import random
import subprocess
import sys
from dataclasses import replace

import pytest

from refeed_optimizer import Options
from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.planning.planner import best_plan
from refeed_optimizer.planning.recheck import objection_to, strains
from refeed_optimizer.topology.outage import Outage, outage_after
from refeed_optimizer.topology.wiring import wiring_of
from tests.planning.grids import Sketch, random_outage

OPTIONS = [{}, {"level": 2}, {"level": 2, "transfer": "drop"}, {"level": "all", "v_max_pu": 1.001}, {"meshed": True}]


def two_feeders(**tie):
    return Sketch().feeder("S", "a", "b").line("S", "c", kw=1600).tie("b", "c", **tie).each(a=500, b=500, c=500)


def healthy(network):
    closed = wiring_of(network).normally_closed
    return Outage(faults=(), interrupted=(), closed=closed, closed_before=closed)


def objection(grid, steps, *, fault=None, done="", options=None, **changes):
    network = grid.network()
    outage = outage_after(network, [fault]) if fault else healthy(network)
    outage = replace(outage, closed=outage.closed ^ set(map(network.resolve, done.split())), **changes)
    return objection_to(network, outage, options or Options(), [network.resolve(name) for name in steps.split()])


def remainders(network, outage, plan):
    """From each point where no parallel stands and no load is dropped."""
    wiring, closed, switches = wiring_of(network), outage.closed, [step.device for step in plan.steps]
    supplied = set()
    for done, switch in enumerate(switches):
        live = wiring.reach(wiring.source_at.keys() - outage.lost_sources, closed, outage.out)
        supplied.update(filter(wiring.serves_anyone, live))
        if supplied <= live.keys() and not (done and plan.steps[done - 1].parallel):
            yield replace(outage, closed=closed), switches[done:]
        closed ^= {switch}


def random_case(seed):
    network, faults = random_outage(seed, buses=8, most_switches=15)
    rng = random.Random(seed)
    if seed % 2:
        switches = (replace(s, remote=False, operate_s=1800) if rng.random() < 0.3 else s for s in network.switches)
        network = replace(network, switches=tuple(switches))
    outage = outage_after(network, faults)
    demand = Demand(
        scale={load.id: rng.uniform(0.6, 1.5) for load in network.loads},
        pickup={load.id: 1.3 for load in wiring_of(network).loads_in(outage.interrupted)},
    )
    return network, replace(outage, demand=demand)


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_every_plan_and_every_remainder_is_accepted(options):
    options, checked = Options(**options), 0
    for seed in range(24):
        network, outage = random_case(seed)
        for now, switches in remainders(network, outage, best_plan(network, outage, options)):
            assert objection_to(network, now, options, switches) is None, seed
            checked += 1

    assert checked > 24


def test_load_that_has_grown_stops_the_closing():
    grown = Demand(scale={"load:2": 1.6})

    assert objection(two_feeders(), "a>S b>c", fault="S-a") is None
    assert objection(two_feeders(), "b>c", fault="S-a", done="a>S", demand=grown) == (
        "closing b>c would load S-c to 112.6%; its limit is 100.0%"
    )


@pytest.mark.parametrize(
    ("steps", "given", "words"),
    [
        ("b>c", {"fault": "S-a"}, "closing b>c would connect a fault, or a part that must stay dead"),
        ("a>S b>c", {"fault": "S-a", "keep_dead": {"bus:1"}}, "closing b>c would connect a fault"),
        ("b>c a>b", {"locked": {"switch:6"}}, "b>c must not be moved"),
        ("b>c a>b", {"out": ("line:3",)}, "b>c is not in service"),
        ("a>b b>c", {}, "opening a>b would interrupt customers who have supply"),
        ("b>c", {}, "closing b>c would leave a loop standing"),
        ("b>c a>b", {"options": Options(transfer="drop")}, "closing b>c would make a loop"),
        ("a>b", {"options": Options(transfer="drop")}, "the remaining steps would leave customers off"),
        ("a>S b>c", {"fault": "S-a", "demand": Demand(pickup={"load:0": 1e4})}, "closing b>c would make the voltage"),
    ],
)
def test_a_broken_rule_is_named(steps, given, words):
    assert objection(two_feeders(), steps, **given).startswith(words)


def test_a_disconnector_and_a_phase_shift_forbid_a_parallel():
    shifted = Sketch().line("S", "a").transformer("S", "m", shift_deg=30).line("m", "c").tie("a", "c").each(a=1, c=1)

    assert "disconnector under current" in objection(two_feeders(kind=SwitchKind.DISCONNECTOR), "b>c a>b")
    assert objection(shifted, "a>c S>a") == "closing a>c would parallel two sides that may be out of phase"


def test_the_end_must_hold_with_the_generators_back():
    words = objection(two_feeders().generator("a", 4000), "a>S b>c", fault="S-a")

    assert words.startswith("the remaining steps would load S-c to")
    assert "once the generators are back" in words


def test_a_transfer_holds_from_its_start_from_its_parallel_and_there_and_back():
    assert objection(two_feeders(), "b>c a>b") is None
    assert objection(two_feeders(), "a>b", done="b>c") is None
    assert objection(two_feeders(), "b>c a>b a>b b>c") is None
    assert objection(two_feeders(), "") is None
    assert "load S-c" in objection(two_feeders(), "S>a", done="b>c", demand=Demand(scale={"load:0": 2}))


def test_a_cable_that_the_plan_switched_off_may_be_used_again():
    assert objection(two_feeders(ends=2), "b>c c>b a>b", done="c>b") is None


def test_what_stood_just_after_the_trip_is_still_allowed_in_a_remainder():
    grid = Sketch().line("S", "m", ohm=2 + 1j).line("m", "a", kind=SwitchKind.BREAKER).line("a", "b").line("m", "c")
    grid.tie("b", "c", ohm=7 + 0j).each(a=2000, b=500).generator("m", 2000).generator("b", 100)
    options = Options(v_max_pu=1.01)

    assert objection(grid, "a>b b>c", fault="m-a", options=options) is None
    assert objection(grid, "a>m", fault="m-a", done="a>b b>c", options=options) is None


def substation():
    grid = Sketch().transformer("S", "m", rated_to_a=200).line("m", "a", kw=1000).line("a", "b").line("m", "c", kw=1000)
    return grid.each(a=400, b=400, c=800).network()


def test_strains_are_those_of_the_feeder_and_its_way_to_the_source():
    network = substation()

    def found(node, **scale):
        outage = replace(healthy(network), demand=Demand(scale={f"load:{n[-1]}": x for n, x in scale.items()}))
        return strains(network, outage, Options(), [network.resolve(node)])

    assert found("b") == []
    assert found("b", load0=1.8) == ["m-a is loaded to 112%; its limit is 100%"]
    assert found("b", load0=1.505) == ["m-a is loaded to 100.3%; its limit is 100%"]
    assert found("c", load0=1.8) == []
    assert [words.split()[0] for words in found("b", load2=4)] == ["trafo:0"]
    assert [words.split()[0] for words in found("c", load2=4)] == ["m-c", "trafo:0"]
    assert found("b", load0=1e4) == ["the power flow has no solution, so the voltage may be near collapse"]


def test_strains_name_a_voltage_and_pass_over_what_is_dead():
    network = substation()
    tight, dark = Options(v_min_pu=0.9995), replace(healthy(network), lost_sources=frozenset({"bus:0"}))

    assert strains(network, healthy(network), tight, ["bus:3"])[0] == "b is at 0.999 pu; its limit is 0.9995 pu"
    assert strains(network, dark, tight, ["bus:3"]) == strains(network, healthy(network), tight, []) == []


@pytest.mark.parametrize("module", ["planning.recheck", "powerflow.allocation"])
def test_no_solver_is_imported(module):
    code = f"import sys, refeed_optimizer.{module}; print(sorted({{'pyomo', 'highspy'}} & set(sys.modules)))"

    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"
