"""Where the pandapower reader finds a bus's place."""

import json
import math

import pandapower as pp
import pandas as pd
import pytest

from refeed_adapters import from_pandapower
from refeed_adapters.networks.network_file import read_network


def net_with(*cells):
    net = pp.create_empty_network()
    pp.create_buses(net, len(cells), vn_kv=20)
    pp.create_ext_grid(net, 0)
    net.bus["geo"] = list(cells)
    return net


def point(east, north):
    return json.dumps({"type": "Point", "coordinates": [east, north]})


def test_a_saved_file_keeps_its_places(tmp_path):
    pp.to_json(net_with(point(500, 20), point(-3, 7000)), str(tmp_path / "net.json"))
    assert read_network(tmp_path / "net.json").coordinates == {"bus:0": (500, 20), "bus:1": (-3, 7000)}


def test_the_table_of_older_files_is_read():
    net = net_with(None, None)
    net["bus_geodata"] = pd.DataFrame({"x": [300, 400], "y": [1, 2]}, index=[1, 9])
    assert from_pandapower(net).coordinates == {"bus:1": (300, 1)}


def test_degrees_get_one_scale_and_zero_means_not_surveyed():
    places = from_pandapower(net_with(point(10, 60), point(10.2, 60), point(10, 60.1), point(0, 0))).coordinates
    assert math.dist(places["bus:0"], places["bus:1"]) == pytest.approx(math.dist(places["bus:0"], places["bus:2"]))
    assert "bus:3" not in places


def test_a_place_that_cannot_be_read_is_left_out():
    cells = None, math.nan, "", "north", "[1]", point("a", 1), point(math.inf, 1), "{}"
    assert from_pandapower(net_with(point(500, 20), *cells)).coordinates == {"bus:0": (500, 20)}
