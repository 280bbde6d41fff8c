"""Reading pandapower networks: whole, or refused by name."""

import copy
import json
import re
import sys
from dataclasses import astuple

import pandapower as pp
import pandapower.networks as pn
import pytest

from refeed_adapters import from_pandapower, read_network
from refeed_optimizer import InputError


@pytest.fixture(scope="module")
def ring():
    return pn.simple_mv_open_ring_net()


@pytest.fixture
def net(ring):
    return copy.deepcopy(ring)


def test_equipment_that_the_model_lacks_is_refused_by_name(net):
    pp.create_dcline(net, 2, 3, 1, 0, 0, 1, 1, name="Soft open point")
    pp.create_svc(net, 3, 1, -10, 1, 90)
    pp.create_svc(net, 2, 1, -10, 1, 90, in_service=False)

    with pytest.raises(InputError) as refusal:
        from_pandapower(net)

    compensator, link = str(refusal.value).splitlines()
    assert compensator.startswith("svc:0")
    assert "Soft open point" in link


def test_an_empty_cell_in_an_optional_column_means_the_default(net):
    net.switch.loc[0, "remote"] = False
    net.switch.loc[1, "operate_s"] = 5
    net.load.loc[0, ["customers", "priority"]] = 40, 3
    network = from_pandapower(net)

    assert [(s.remote, s.operate_s) for s in network.switches[:3]] == [(False, 1800), (True, 5), (True, 30)]
    assert [load.weight for load in network.loads[:2]] == [120, 1000]


@pytest.mark.parametrize(("table", "column"), [("load", "p_mw"), ("line", "r_ohm_per_km"), ("bus", "vn_kv")])
def test_a_missing_figure_is_never_zero(net, table, column):
    net[table].loc[1, column] = float("nan")

    with pytest.raises(InputError, match=column):
        from_pandapower(net)


@pytest.mark.parametrize("frequency", [None, "n/a", float("nan"), 0])
def test_a_frequency_that_is_no_figure_is_refused(net, frequency):
    net["f_hz"] = frequency

    with pytest.raises(InputError, match="f_hz"):
        from_pandapower(net)


def test_a_line_without_a_rating_is_noted(net):
    net.line.loc[1, "max_i_ka"] = float("nan")

    assert "1 of the lines have no rating" in from_pandapower(net).notes[0]


def test_a_reference_to_nothing_is_refused(net):
    net.load.loc[0, "bus"] = 99

    with pytest.raises(InputError, match="refers to bus:99"):
        from_pandapower(net)


@pytest.mark.parametrize("content", [None, b"", b"[1]", b'{"bus": 3}', b'{"_class": "pandapowerNet",', b"\x80\x04\x00"])
def test_a_broken_file_is_named(tmp_path, content):
    path = tmp_path / "grid.json"
    if content is not None:
        path.write_bytes(content)

    with pytest.raises(InputError, match=r"grid\.json"):
        read_network(path)


def test_a_file_cannot_make_us_import_a_module(net, tmp_path):
    document = json.loads(pp.to_json(net))
    document["_object"]["extra"] = {"_module": "named_by_the_file", "_class": "X", "_object": "{}"}
    (tmp_path / "named_by_the_file.py").write_text("class X: pass")
    (tmp_path / "grid.json").write_text(json.dumps(document))

    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        assert len(read_network(tmp_path / "grid.json").buses) == len(net.bus)
    assert "named_by_the_file" not in sys.modules


def test_a_load_may_have_a_breaker_and_a_profile(net):
    net.load.loc[0, ["sheddable", "profile"]] = True, " homes "
    pp.create_sgen(net, 2, 0.1, profile="solar")
    network = from_pandapower(net)

    assert [(load.sheddable, load.profile) for load in network.loads[:2]] == [(True, "homes"), (False, "")]
    assert [(unit.profile, unit.capability) for unit in network.generators] == [("solar", None)]


def test_a_limit_of_a_generator_that_is_not_given_is_its_rating_or_else_its_saved_output(net):
    for columns in (
        {"min_p_mw": 0.1, "max_p_mw": 0.8, "min_q_mvar": -0.2, "max_q_mvar": 0.3, "sn_mva": 1},
        {"sn_mva": 1, "max_p_mw": float("inf")},
        {},
        {"min_p_mw": 0.9, "max_p_mw": 0.8},
    ):
        pp.create_sgen(net, 2, 0.5, 0.1, controllable=True, **columns)

    assert [unit.capability and astuple(unit.capability) for unit in from_pandapower(net).generators] == [
        (100, 800, -200, 300, 1000),
        (0, 1000, -1000, 1000, 1000),
        (0, 500, 0, 100, None),
        None,
    ]


def test_a_breaker_or_a_range_that_cannot_be_read_is_refused_by_row(net):
    net.load.loc[1, "sheddable"] = "perhaps"
    pp.create_sgen(net, 2, 0.5, controllable=True, name="Diesel")
    net.sgen["max_p_mw"] = "1 MW"

    with pytest.raises(InputError) as refusal:
        from_pandapower(net)

    assert re.search(r'load:1.*, sheddable: "perhaps"', str(refusal.value))
    assert 'sgen:0 "Diesel", max_p_mw: "1 MW" is not a number' in str(refusal.value)


def test_the_columns_for_islands_and_taps_are_read(net):
    pp.create_sgen(net, 2, 0, max_p_mw=0.4, black_start=True, availability=0.9, reserve_kwh=800)
    pp.create_sgen(net, 3, 0.1)
    net.line.loc[0, "failure_probability"] = 0.02
    net.load.loc[0, ["controllable", "min_p_mw"]] = True, 0.25
    net.trafo["remote_tap"] = True
    network = from_pandapower(net)

    diesel, solar = network.generators
    assert (astuple(diesel.black_start), diesel.availability, diesel.reserve_kwh) == (
        (0, 400, -300, 300, None),
        0.9,
        800,
    )
    assert (solar.black_start, solar.availability, solar.reserve_kwh) == (None, 1, None)
    assert [line.failure_probability for line in network.branches[:2]] == [0.02, None]
    assert [load.min_p_kw for load in network.loads[:2]] == [250, None]
    assert [tap.position for tap in network.elements["trafo:0"].taps] == list(range(-9, 10))


@pytest.mark.parametrize(
    ("table", "cells", "words"),
    [
        ("sgen", {"availability": 95}, "availability: 95 is out of range. Give a share from 0 to 1"),
        ("sgen", {"reserve_kwh": -1}, "reserve_kwh: -1.0 is out of range"),
        ("sgen", {"black_start": True}, "black_start: its limits allow no output. Give it max_p_mw or sn_mva"),
        ("line", {"failure_probability": -0.1}, "failure_probability: -0.1 is out of range"),
        ("line", {"failure_probability": "2%"}, 'failure_probability: "2%" is not a number'),
        ("trafo", {"tap_min": None, "tap_side": None}, "remote_tap: a tap changer needs tap_side, tap_min"),
        ("trafo", {"tap_step_percent": None}, "remote_tap: a tap changer needs tap_step_percent"),
        ("trafo", {"tap_side": "mv"}, 'tap_side: "mv" is no side'),
        ("trafo", {"tap_pos": 10}, "tap_pos: 10 is no whole position from -9 to 9"),
        ("trafo", {"tap_pos": 0.5}, "tap_pos: 0.5 is no whole position"),
        ("trafo", {"tap_max": 9000}, "tap_max: no tap changer has over 200 positions"),
        ("trafo", {"tap_max": 150}, "tap_max: tap 150 changes the voltage by 225%"),
    ],
)
def test_a_column_for_islands_or_taps_that_cannot_be_right_is_refused_once_by_row(net, table, cells, words):
    pp.create_sgen(net, 2, 0)
    net.trafo["remote_tap"] = True
    for column, cell in cells.items():
        net[table].loc[0, column] = cell

    with pytest.raises(InputError) as refusal:
        from_pandapower(net)

    (problem,) = str(refusal.value).splitlines()
    assert problem.startswith(f"{table}:0")
    assert words in problem
