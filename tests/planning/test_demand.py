"""Plans on loads that differ from the file's."""

import random
from dataclasses import replace
from pathlib import Path

import pandapower as pp
import pytest

from refeed_adapters import from_pandapower
from refeed_optimizer import Options
from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.planning.planner import best_plan
from refeed_optimizer.powerflow.circuit import Circuit
from refeed_optimizer.topology.outage import outage_after
from refeed_optimizer.topology.wiring import wiring_of
from tests.planning.grids import Sketch, random_outage
from tests.powerflow.test_against_pandapower import odd_equipment

THREE_FEEDERS = Path(__file__).parents[2] / "config/three-feeders/network.json"


def two_feeders():
    """Loads 0 and 1 are lost with S-a. The helper carries load 2, and has room for 1,100 kW more."""
    grid = Sketch().feeder("S", "a", "b").line("S", "c", kw=1600).tie("b", "c")
    return grid.each(a=500, b=500, c=500)


def planned(grid, model="ac", **demand):
    network = grid.network()
    outage = replace(outage_after(network, ["S-a"]), demand=Demand(**demand))
    return best_plan(network, outage, Options(model=model))


@pytest.mark.parametrize("model", ["ac", "distflow", "dc"])
@pytest.mark.parametrize(
    ("demand", "outage_kw", "restored_kw"),
    [
        ({}, 1000, 1000),
        ({"scale": {"load:0": 1.5, "load:1": 1.2}}, 1350, 600),
        ({"scale": {"load:2": 1.5}}, 1000, 500),
        ({"pickup": {"load:0": 1.5}}, 1000, 500),
        ({"scale": {"load:0": 0.5}, "pickup": {"load:0": 2}}, 750, 750),
        ({"reserved_kva": {"bus:3": 300 + 0j}}, 1000, 500),
        ({"reserved_kva": {"bus:99": 300 + 0j}}, 1000, 1000),
    ],
)
def test_the_helper_takes_what_it_has_room_for(model, demand, outage_kw, restored_kw):
    plan = planned(two_feeders(), model, **demand)

    assert (plan.outage_kw, plan.restored_kw, plan.steps[-1].restored_kw) == (outage_kw, restored_kw, restored_kw)
    assert sum(area.kw for area in plan.dark) == outage_kw - restored_kw


def test_a_cold_load_does_not_excuse_its_own_overload():
    grid = Sketch().line("S", "m", kw=1600).line("m", "a", kind=SwitchKind.BREAKER).line("m", "c").tie("a", "c")
    network = grid.each(a=1000, c=500).network()
    outage = outage_after(network, ["m-a"])

    def restored_kw(**demand):
        return best_plan(network, replace(outage, demand=Demand(**demand)), Options()).restored_kw

    assert restored_kw() == 1000
    assert restored_kw(pickup={"load:0": 1.5}) == 0
    assert restored_kw(reserved_kva={grid.bus("c"): 500 + 0j}) == 0


@pytest.mark.parametrize("demand", [{"scale": {"load:2": 4}}, {"reserved_kva": {"bus:3": 1500 + 0j}}])
def test_an_overload_that_is_measured_or_reserved_on_one_helper_leaves_the_other_usable(demand):
    grid = two_feeders().line("S2", "d").tie("b", "d")

    assert grid.steps(planned(grid, pickup={"load:0": 1.5}, **demand)) == ["open a>S", "close b>d"]


def test_a_generator_with_no_output_in_the_file_runs_as_measured_and_trips():
    lost, helping = two_feeders().generator("a", 0), two_feeders().generator("c", 0)
    demand = {"scale": {"load:0": 1.5}, "output_kw": {"sgen:0": 400}}

    assert planned(helping, **demand).restored_kw == 1250
    assert planned(lost, **demand).restored_kw == 500


def test_load_that_is_back_counts_without_its_generators_and_is_not_restored_twice():
    grid = two_feeders().generator("b", 400)
    network = grid.network()
    outage = outage_after(network, ["S-a"])
    fed_b = replace(outage, closed=outage.closed ^ {"switch:2", "switch:6"})
    plan = best_plan(network, fed_b, Options())
    cold = best_plan(network, replace(fed_b, demand=Demand(pickup={"load:1": 1.5})), Options())

    assert (plan.outage_kw, plan.restored_kw, grid.steps(plan)) == (500, 500, ["open a>S", "close a>b"])
    assert (cold.outage_kw, cold.restored_kw) == (500, 0)


@pytest.mark.parametrize("seed", range(25))
def test_a_demand_gives_the_plan_of_a_file_with_those_figures(seed):
    network, faults = random_outage(seed)
    rng = random.Random(seed)
    loads = tuple(replace(load, customers=rng.randint(1, 50)) for load in network.loads)
    scale = {load.id: rng.uniform(0.4, 1.8) for load in loads}
    output_kw = {unit.id: rng.uniform(0, 2000) for unit in network.generators}
    rewritten = replace(
        network,
        loads=tuple(replace(x, p_kw=x.p_kw * scale[x.id], q_kvar=x.q_kvar * scale[x.id]) for x in loads),
        generators=tuple(replace(unit, p_kw=output_kw[unit.id]) for unit in network.generators),
    )
    outage = outage_after(network, faults)
    expected = best_plan(rewritten, outage, Options())
    plan = best_plan(
        replace(network, loads=loads), replace(outage, demand=Demand(scale=scale, output_kw=output_kw)), Options()
    )

    assert replace(plan, solve_s=0) == replace(expected, solve_s=0)


def test_every_part_of_a_load_and_a_generators_q_follow_as_in_pandapower():
    net = odd_equipment()
    network = from_pandapower(net)
    wiring = wiring_of(network)
    demand = Demand(scale={"load:0": 1.2}, pickup={"load:0": 1.5}, output_kw={"sgen:0": 5000})
    circuit = Circuit(network, wiring.joints, demand=demand)
    flow = circuit.solve(circuit.connections(wiring.normally_closed), circuit.demand())
    net.load.scaling *= 1.8
    net.sgen.scaling *= 2.5
    pp.runpp(net, numba=False)

    assert flow.voltage_pu == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-4)


def test_the_plan_for_cold_measured_load_holds_in_pandapower_where_the_nameplate_plan_does_not():
    net = pp.from_json(THREE_FEEDERS)
    network = from_pandapower(net)
    outage = outage_after(network, ["line:0"])
    cold = [load.id for load in wiring_of(network).loads_in(outage.interrupted)]
    demand = Demand(scale={load.id: 1.3 for load in network.loads}, pickup=dict.fromkeys(cold, 1.8))
    net.load.scaling = [1.3 * (1.8 if f"load:{index}" in cold else 1) for index in net.load.index]

    def highest_loading_pct(plan):
        closed, highest = outage.closed, 0
        for step in plan.steps:
            closed ^= {step.device}
            net.switch.closed = [f"switch:{index}" in closed for index in net.switch.index]
            pp.runpp(net, numba=False)
            highest = max(highest, net.res_line.loading_percent.max())
        return highest

    measured = best_plan(network, replace(outage, demand=demand), Options())

    assert measured.restored_kw > 0
    assert highest_loading_pct(measured) <= 100 < highest_loading_pct(best_plan(network, outage, Options()))


def test_a_feeder_that_feeds_a_lost_source_backwards_is_no_help():
    sketch = Sketch().feeder("S", "a", "b").feeder("S2", "h").tie("b", "h").line("h", "S3", ends=0).each(a=100, b=100)
    network = sketch.network()
    outage = replace(outage_after(network, ["S-a"]), lost_sources=frozenset({sketch.bus("S3")}))

    plan = best_plan(network, outage, Options())
    assert (plan.steps, plan.restored_kw) == ((), 0)
