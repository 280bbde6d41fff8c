"""A drawing holds the network, and nothing that a reader could take for another one."""

import json
import os
import random
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import pytest

from benchmarks.cases import SHARED
from refeed_adapters.networks.network_file import read_network
from refeed_daemon.diagram.drawing import draw
from refeed_optimizer.network.elements import Transformer
from tests.diagram.grids import Grid, from_tables, radial, surveyed, tangled
from tests.diagram.reader import crossings, misreadings

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="The folder ../shared, with the cases, is absent.")


def assert_faithful(network, drawing):
    assert misreadings(network, drawing) == []
    assert drawing["crossings"] == crossings(drawing), "Every crossing has its hop."
    ids = [element["id"] for element in drawing["elements"]]
    assert sorted(ids) == sorted(drawing["shapes"])
    if drawing["whole"]:
        assert sorted(ids) == sorted(part.id for part in (*network.buses, *network.branches, *network.switches))
    places = [tuple(shape["at"]) for element, shape in drawing["shapes"].items() if element.startswith("bus:")]
    assert len(set(places)) == len(places)
    left, top, right, bottom = drawing["bounds"]
    assert all(left < x < right and top < y < bottom for x, y in places)
    assert json.loads(json.dumps(drawing, allow_nan=False)) == drawing


@pytest.mark.parametrize("seed", range(16))
def test_any_network_is_drawn_whole_with_no_false_connection(seed):
    network = tangled(seed).network()
    drawing = draw(network)
    assert drawing["whole"]
    assert_faithful(network, drawing)


def test_the_reader_of_these_tests_notices_a_false_connection():
    grid = Grid()
    station = grid.substation()
    (_, one), (_, other) = grid.feeder(station, 2), grid.feeder(station, 2)
    drawing = draw(network := grid.network())
    drawing["shapes"][one]["wires"].append([drawing["shapes"][bus]["at"] for bus in (one, other)])
    assert f"{other} stands on {one}" in misreadings(network, drawing)


@pytest.mark.parametrize("seed", range(4))
def test_a_radial_network_has_no_crossing(seed):
    assert crossings(draw(radial(random.Random(seed), 80).network())) == 0


def test_feeders_are_put_in_an_order_in_which_their_ties_do_not_cross():
    grid = Grid()
    station = grid.substation()
    feeders = [grid.feeder(station, 4) for _ in range(6)]
    for a, b in ((0, 3), (1, 4), (2, 5), (3, 1)):
        grid.branch(feeders[a][-1], feeders[b][2], closed=False)
    assert crossings(draw(grid.network())) == 0


def test_a_station_with_two_transformers_a_coupler_and_parallel_cables():
    grid = Grid()
    high, left, right = grid.substation(), grid.bus(), grid.bus()
    grid.busbars |= {left, right}
    for busbar in (left, right):
        grid.branch(high, busbar, Transformer)
    grid.switch(left, right, closed=False)
    one, other = grid.feeder(left, 3), grid.feeder(right, 3)
    for _ in range(2):
        grid.branch(left, one[0])
    grid.branch(one[-1], other[-1], closed=False)
    drawing = draw(network := grid.network())
    assert_faithful(network, drawing)
    assert {title["element"] for title in drawing["titles"] if title["kind"] == "busbar"} >= {high, left, right}


def test_a_source_alone_is_a_network():
    grid = Grid()
    grid.substation()
    assert_faithful(network := grid.network(), draw(network))


def test_what_is_out_of_service_is_drawn_and_marked():
    grid = Grid()
    buses = grid.feeder(grid.substation(), 3)
    spare = grid.branch(buses[0], buses[2], in_service=False)
    assert [element for element, shape in draw(grid.network())["shapes"].items() if "unused" in shape] == [spare]


def test_a_feeder_deeper_than_pythons_stack_is_drawn():
    grid = Grid()
    buses = grid.feeder(grid.substation(), sys.getrecursionlimit() + 200)
    grid.branch(buses[5], buses[-1], closed=False)
    assert set(buses) <= draw(grid.network())["shapes"].keys()


def test_every_process_draws_the_same():
    script = """
from refeed_daemon.diagram.drawing import draw
from tests.diagram.grids import surveyed, tangled
print([draw(surveyed(tangled(7), 7), view=view) for view in ("schematic", "geographic")])"""
    root = Path(__file__).parents[2]
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], cwd=root, env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert first == second


@needs_shared
@pytest.mark.parametrize("name", ["oberrhein", "tpc84"])
def test_the_shared_cases_need_no_crossing(name):
    network = read_network(SHARED / "cases" / name / "network.json")
    for view in ("schematic", "geographic") if network.coordinates else ("schematic",):
        assert_faithful(network, drawing := draw(network, view=view))
        assert drawing["crossings"] == 0


@pytest.fixture(scope="module")
def town():
    """Twenty feeders of 100 buses, each tied to the next."""
    grid = Grid()
    feeders = [grid.feeder(station, 100) for station in (grid.substation(), grid.substation()) for _ in range(10)]
    for one, other in pairwise(feeders):
        grid.branch(one[-1], other[50], closed=False)
    return grid.network(), feeders


class TestLargeNetworks:
    def test_only_the_wanted_feeder_and_its_neighbours_are_drawn_and_ties_name_what_lies_beyond(self, town):
        network, feeders = town
        drawing = draw(network, [feeders[10][7]])
        assert not drawing["whole"]
        drawn = [sum(bus in drawing["shapes"] for bus in feeder) for feeder in feeders]
        assert drawn == [0] * 8 + [100] * 5 + [0] * 7
        assert [feeder["shown"] for feeder in drawing["feeders"]] == [count > 0 for count in drawn]
        assert_faithful(network, drawing)
        exits = {title["text"] for title in drawing["titles"] if title["kind"] == "exit"}
        assert exits == {f"to {drawing['feeders'][beyond]['name']}" for beyond in (7, 13)}

    def test_all_that_is_wanted_is_drawn_however_much_it_is(self, town):
        network, feeders = town
        wanted = [feeder[-1] for feeder in feeders[::3]]
        assert set(wanted) <= draw(network, [*wanted, "line:99999"])["shapes"].keys()

    @needs_shared
    def test_ten_thousand_buses_are_cut_to_six_hundred_and_no_source_stands_alone(self):
        network = from_tables("reds10476")
        drawing = draw(network)
        buses = [shape for element, shape in drawing["shapes"].items() if element.startswith("bus:")]
        assert 300 < len(buses) <= 600
        assert all(shape["joins"] for shape in buses)
        assert_faithful(network, drawing)


class TestTheMap:
    @pytest.mark.parametrize("seed", range(6))
    def test_it_has_no_false_connection(self, seed):
        network = surveyed(tangled(seed), seed)
        drawing = draw(network, view="geographic")
        assert drawing["view"] == "geographic"
        assert_faithful(network, drawing)

    @pytest.mark.parametrize(
        "place",
        [
            pytest.param(lambda n: (n, 0), id="all in a row"),
            pytest.param(lambda n: (n % 2, 0), id="two places"),
            pytest.param(lambda n: (1e300 if n == 3 else n % 4, n // 4), id="one far off"),
            pytest.param(lambda n: (n * 1e-300, n % 3 * 1e-300), id="tiny"),
            pytest.param(lambda n: ((-1) ** n * 1.7e308, n), id="huge"),
        ],
    )
    def test_poor_coordinates_never_give_a_false_one(self, place):
        network = tangled(7).network()
        network = replace(network, coordinates={bus.id: place(n) for n, bus in enumerate(network.buses)})
        drawing = draw(network, view="geographic")
        assert drawing["view"] == drawing["views"][-1]
        assert_faithful(network, drawing)

    def test_north_is_up_and_a_bus_with_no_place_goes_between_its_neighbours(self):
        grid = Grid()
        buses = [station := grid.substation(), *grid.feeder(station, 3)]
        network = grid.network(coordinates={buses[0]: (0, 0), buses[1]: (5, 5), buses[3]: (15, 15)})
        xs, ys = zip(*(draw(network, view="geographic")["shapes"][bus]["at"] for bus in buses), strict=True)
        assert list(xs) == sorted(set(xs))
        assert list(ys) == sorted(set(ys), reverse=True)

    def test_a_breaker_is_never_turned_into_a_disconnectors_diamond(self):
        shapes = draw(surveyed(tangled(7), 7), view="geographic")["shapes"].values()
        assert {turn for shape in shapes for name, _, _, turn in shape["symbols"] if name == "breaker"} == {0}

    @pytest.mark.parametrize("places", [[], [(0, 0), (1, 1)], [(2, 2)] * 6])
    def test_too_few_places_give_the_schematic(self, places):
        grid = Grid()
        buses = [station := grid.substation(), *grid.feeder(station, 5)]
        drawing = draw(grid.network(coordinates=dict(zip(buses, places, strict=False))), view="geographic")
        assert (drawing["view"], drawing["views"]) == ("schematic", ["schematic"])
