"""Loads from meters that pandapower has computed."""

import copy
import math
import random
from functools import cache

import pandapower as pp
import pandapower.networks as pn
import pytest

from refeed_adapters import from_pandapower
from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.powerflow.allocation import Allocation, allocate
from refeed_optimizer.topology.supply import supply
from refeed_optimizer.topology.wiring import wiring_of
from tests.planning.grids import Sketch, random_outage
from tests.planning.test_demand import THREE_FEEDERS

NETWORKS = {
    "three feeders": lambda: pp.from_json(THREE_FEEDERS),
    "oberrhein": pn.mv_oberrhein,
    "oberrhein, high generation": lambda: pn.mv_oberrhein("generation"),
}


class Field:
    def __init__(self, net):
        self.net, self.network = net, from_pandapower(net)
        self.wiring = wiring_of(self.network)
        self.closed = self.wiring.normally_closed
        fed = supply(self.network, self.closed)
        self.feeder = {load.id: fed[load.bus].breaker for load in self.network.loads}
        self.heads = [s.id for s in self.network.switches if s.kind is SwitchKind.BREAKER and s.closed]

    def meters(self, scale=None, only=None):
        """Currents and powers at the closed line switches."""
        net = copy.deepcopy(self.net)
        net.load.scaling *= [(scale or {}).get(f"load:{index}", 1) for index in net.load.index]
        pp.runpp(net, numba=False)
        current_a, power_kw = {}, {}
        for index, switch in net.switch[net.switch.closed & (net.switch.et == "l")].iterrows():
            if only is None or f"switch:{index}" in only:
                end = "from" if net.line.from_bus[switch.element] == switch.bus else "to"
                current_a[f"switch:{index}"] = net.res_line[f"i_{end}_ka"][switch.element] * 1000
                power_kw[f"switch:{index}"] = net.res_line[f"p_{end}_mw"][switch.element] * 1000
        return current_a, power_kw

    def allocate(self, current_a=(), power_kw=()):
        return allocate(self.network, self.wiring.joints, self.closed, frozenset(), dict(current_a), dict(power_kw))


@cache
def field(name):
    return Field(NETWORKS[name]())


def allocated(grid, current_a=(), power_kw=(), opened=(), lost=()):
    network = grid.network()
    wiring = wiring_of(network)
    closed = wiring.normally_closed - set(map(network.resolve, opened))
    meters = ({network.resolve(name): value for name, value in dict(given).items()} for given in (current_a, power_kw))
    return allocate(network, wiring.joints, closed, frozenset(map(network.resolve, lost)), *meters)


def chain():
    """With next to no losses: 1,000 kW are 57.7 A."""
    return Sketch().feeder("S", "a", "b", "c", ohm=1e-3 + 0j).each(a=1000, b=1000, c=1000)


def scales(allocation):
    return [pytest.approx(allocation.scale[load], abs=0.005) for load in sorted(allocation.scale)]


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_meters_on_the_files_own_loads_give_exactly_the_file(name, share):
    grid, rng = field(name), random.Random(1)
    current_a, power_kw = grid.meters(only={*grid.heads, *(s for s in sorted(grid.closed) if rng.random() < share)})

    for found in (grid.allocate(current_a), grid.allocate(power_kw=power_kw)):
        assert found.scale == dict.fromkeys(grid.feeder, 1.0)
        assert [doubt for doubt in found.doubts if "import from export" not in doubt] == []
        assert "generation" in name or not found.doubts


@pytest.mark.parametrize("name", NETWORKS)
def test_pandapowers_switch_currents_which_are_the_larger_of_both_ends_give_exactly_the_file(name):
    grid = field(name)
    net = copy.deepcopy(grid.net)
    pp.runpp(net, numba=False)
    current_a = {f"switch:{index}": ka * 1000 for index, ka in net.res_switch.i_ka.items()}

    assert grid.allocate(current_a).scale == dict.fromkeys(grid.feeder, 1.0)
    assert grid.allocate({head: current_a[head] for head in grid.heads}).scale == dict.fromkeys(grid.feeder, 1.0)


@pytest.mark.parametrize("name", NETWORKS)
def test_meters_at_the_heads_recover_each_feeders_factor(name):
    grid = field(name)
    factor = dict(zip(grid.heads, [0.5, 1.4, 0.8, 1.15], strict=False))
    scale = {load: factor[head] for load, head in grid.feeder.items()}
    current_a, power_kw = grid.meters(scale, grid.heads)

    assert grid.allocate(current_a).scale == pytest.approx(scale, abs=2e-3)
    assert grid.allocate(power_kw=power_kw).scale == pytest.approx(scale, abs=2e-3)


def test_a_meter_on_every_switch_recovers_each_load():
    grid, rng = field("three feeders"), random.Random(2)
    scale = {load: rng.uniform(0.6, 1.6) for load in grid.feeder}

    assert grid.allocate(grid.meters(scale)[0]).scale == pytest.approx(scale, abs=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_noisy_meters_give_no_empty_zone_and_no_feeder_below_its_head(seed):
    grid, rng = field("oberrhein"), random.Random(seed)
    read_a = {switch: amps * rng.uniform(0.97, 1.03) for switch, amps in grid.meters()[0].items()}
    found = grid.allocate(read_a)
    resulting_a, _ = grid.meters(found.scale, grid.heads)

    assert found.doubts == ()
    assert min(found.scale.values()) > 0.3
    assert all(0.999 < resulting_a[head] / read_a[head] < 1.1 for head in grid.heads)


def test_only_live_loads_behind_a_meter_are_scaled():
    assert allocated(chain(), power_kw={"a>b": 1500, "b>c": 0}, opened=["b>c"]).scale == {
        "load:1": pytest.approx(1.5, 1e-3)
    }
    assert allocated(chain(), {"S>a": 100}, lost=["S"]) == allocated(chain()) == Allocation({}, {}, ())
    assert allocated(chain(), {"S>a": math.nan}, {"a>b": math.inf}) == Allocation({}, {}, ())


def test_power_is_preferred_and_is_signed_from_the_switchs_bus():
    assert scales(allocated(chain(), {"a>S": 10}, {"a>S": -4500})) == [1.5] * 3


@pytest.mark.parametrize(
    ("power_kw", "words", "expected"),
    [
        ({"S>a": 0}, "S>a is about zero", []),
        ({"S>a": 3e6}, "S>a would mean over 10 times", []),
        ({"S>a": -3000}, "S>a shows more export", []),
        ({"S>a": 1000, "a>b": 3000}, "S>a is less than the meters behind", [1.5, 1.5]),
        ({"S>a": 3000, "a>b": 500, "b>c": 1000}, "a>b is less than the meters behind", [1, 1, 1]),
        ({"S>a": 3000, "a>b": 2000, "b>c": 5000}, "b>c is more than the meters ahead", [1, 1, 1]),
    ],
)
def test_an_implausible_meter_is_left_out_and_named(power_kw, words, expected):
    found = allocated(chain(), power_kw=power_kw)

    assert [words in doubt for doubt in found.doubts] == [True]
    assert scales(found) == expected


def test_the_current_stands_in_for_a_power_of_the_wrong_sign():
    found = allocated(chain(), {"S>a": 259.8}, {"S>a": -4500})

    assert (scales(found), len(found.doubts)) == ([1.5] * 3, 1)


def test_generation_is_added_back_as_measured_or_as_in_the_file():
    grid = chain().generator("b", 1500)
    metered, absurd = (allocated(grid, power_kw={"S>a": 3000, "sgen:0": kw}) for kw in (600, -1500))

    assert scales(allocated(grid, power_kw={"S>a": 3000})) == [1.5] * 3
    assert scales(allocated(grid, power_kw={"S>a": 0})) == [0.5] * 3
    assert (scales(metered), metered.output_kw) == ([1.2] * 3, {"sgen:0": 600})
    assert (scales(absurd), absurd.output_kw, len(absurd.doubts)) == ([1.5] * 3, {}, 1)
    assert allocated(grid, power_kw={"sgen:0": 0}, opened=["a>b"]).output_kw == {}


@pytest.mark.parametrize(("generation_kw", "scale", "taken"), [(3300, 1.4, "import"), (3900, 1, "export")])
def test_a_current_that_could_run_either_way_is_a_doubt(generation_kw, scale, taken):
    found = allocated(chain().generator("c", generation_kw), {"S>a": 51.96})

    assert scales(found) == [scale] * 3
    assert [f"taken as {taken}" in doubt for doubt in found.doubts] == [True]


def test_the_meters_of_a_loop_count_only_together():
    grid = Sketch().line("S", "a").line("S", "b").line("a", "b").line("b", "c").each(a=1000, b=500, c=500)
    stuck = allocated(grid, {"S>a": 86.7, "S>b": 0})

    assert scales(allocated(grid, {"S>a": 86.8, "S>b": 86.8, "a>b": 0})) == [1.5] * 3
    assert allocated(grid, {"S>a": 86.7}).scale == {}
    assert list(allocated(grid, {"S>a": 86.7, "b>c": 40}).scale) == ["load:2"]
    assert (stuck.scale, len(stuck.doubts)) == ({}, 1)


def test_a_current_that_circulates_between_transformers_is_not_taken_for_load():
    grid = Sketch().transformer("S", "m").transformer("S", "m", ratio_pu=1.02).line("m", "a").load("a", 1000)
    grid.switch("m", "trafo:0", "one").switch("m", "trafo:1", "other")

    assert scales(allocated(grid, {"one": 290, "other": 280, "m>a": 58.3})) == [1]


def test_load_where_the_file_has_none_is_a_doubt():
    empty = allocated(Sketch().line("S", "a").load("a", 0), {"S>a": 50})
    between = allocated(Sketch().feeder("S", "a", "b").each(a=0, b=1000), power_kw={"S>a": 1500, "a>b": 1000})

    assert (empty.scale, len(empty.doubts)) == ({}, 1)
    assert (scales(between), len(between.doubts)) == ([1, 1.5], 1)


def test_a_file_whose_loads_collapse_the_voltage_is_still_scaled_and_a_reading_that_would_is_a_doubt():
    heavy, light = (Sketch().line("S", "a", ohm=10 + 0j).load("a", kw) for kw in (4000, 1000))
    impossible = allocated(light, power_kw={"S>a": 9000})

    assert scales(allocated(heavy, power_kw={"S>a": 1000})) == [0.225]
    assert impossible.scale["load:0"] > 2.5
    assert "rough estimate" in impossible.doubts[0]
    assert "no solution" in allocated(heavy.load("a", 1e6), {"S>a": 50}).doubts[0]


@pytest.mark.parametrize("seed", range(40))
def test_any_readings_in_any_switching_state_give_finite_loads(seed):
    (network, _), rng = random_outage(seed), random.Random(seed)
    wiring = wiring_of(network)
    for _ in range(10):
        closed = frozenset(switch.id for switch in network.switches if rng.random() < 0.8)
        current_a, power_kw = (
            {
                element.id: rng.choice([0, 1e300, math.nan, *(rng.uniform(-0.3, 1) * most for _ in range(6))])
                for element in (*network.switches, *network.generators)
                if rng.random() < 0.5
            }
            for most in (150, 2500)
        )
        nodes = [node for node in wiring.joints if rng.random() < 0.97]
        found = allocate(network, nodes, closed, frozenset(), current_a, power_kw)

        assert all(0 <= factor < math.inf for factor in found.scale.values())
        assert all(network.elements[load].bus in supply(network, closed) for load in found.scale)
