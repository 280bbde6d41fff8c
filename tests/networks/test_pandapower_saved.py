"""pandapower's files as users have them: old, edited by hand, damaged or hostile."""

import copy
import json
import sys
from contextlib import suppress

import openpyxl
import pandapower as pp
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from benchmarks.cases import SHARED
from refeed_adapters import from_pandapower
from refeed_adapters.files import limits
from refeed_adapters.networks.pandapower_file import read
from refeed_optimizer import InputError, plan_restoration
from tests.networks.saved_nets import as_json, as_xlsx, document_of, network_in, two_feeders

SAMPLES = SHARED / "networks" / "as-saved"
with_samples = pytest.mark.skipif(not SAMPLES.is_dir(), reason="The folder ../shared, with the samples, is absent.")
FEEDERS = two_feeders()
FEEDERS.trafo["tap_pos"] = -2.0
FEEDERS.bus.loc[1, "geo"] = '{"coordinates": [300.0, 400.0], "type": "Point"}'
FEEDERS.load[["const_z_p_percent", "const_z_q_percent"]] = 50.0
pp.create_sgen(FEEDERS, 3, 0.5, 0.125, controllable=True, min_p_mw=0.125, max_p_mw=1.0)
ELEMENTS, DOCUMENT = from_pandapower(FEEDERS).elements, document_of(FEEDERS)


@pytest.fixture
def document():
    return copy.deepcopy(DOCUMENT)


@with_samples
@pytest.mark.parametrize(
    ("name", "lowest_pu", "line_losses_kw"),
    [
        ("v1.3-doc_example_net.xlsx", 0.9644, None),  # As in pandapower's tutorial.
        ("v1.4-case_study_grid.xlsx", 0.9307, None),
        ("v1.4.3-example.json", 0.9450, None),
        ("v1.5-mv_oberrhein.json", 0.9756, 876.0),  # The same network as that of 2.0.1.
        ("v2.0.1-mv_oberrhein.json", 0.9756, 876.0),
        ("v2.7.1-mv_oberrhein_substations.json", 0.9535, 917.6),
        ("v2.10.1-grid_model.json", 1.0, 0),
    ],
)
def test_a_sample_gives_its_known_flow_and_a_plan(name, lowest_pu, line_losses_kw):
    imported = read(SAMPLES / "pandapower" / name)
    network, net = imported.network(), imported.net
    if "case_study" in name:
        net.load["scaling"] = 0.3  # At its saved load it has no solution.
    pp.runpp(net, numba=False)

    assert net.res_bus.vm_pu.min() == pytest.approx(lowest_pu, abs=6e-5)
    assert line_losses_kw is None or net.res_line.pl_mw.sum() * 1000 == pytest.approx(line_losses_kw, abs=0.06)
    fault = "line:20" if "example.json" in name else "line:0"
    assert plan_restoration(network, fault).faults == (fault,)


@with_samples
def test_a_network_that_is_a_text_inside_the_json_is_the_same_network():
    plain, wrapped = (read(SAMPLES / "pandapower" / f"v{version}-example.json").net for version in ("1.4.3", "1.6.1"))

    for table, column in (("load", "p_mw"), ("sgen", "p_mw"), ("switch", "closed"), ("trafo3w", "vk_hv_percent")):
        assert wrapped[table][column].to_dict() == pytest.approx(plain[table][column].to_dict())


@with_samples
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("pandapower/v2.14.6-no-source.json", "has no source in service"),
        ("power-grid-model/vision-validation-network.json", "is a power-grid-model file"),
    ],
)
def test_a_sample_that_cannot_plan_is_refused_with_its_cause(name, cause):
    with pytest.raises(InputError, match=cause):
        network_in(SAMPLES / name)


@pytest.mark.parametrize("save", [as_json, as_xlsx])
def test_a_saved_net_is_the_net(save, tmp_path):
    network = network_in(save(FEEDERS, tmp_path))

    assert (network.elements, network.notes, network.coordinates) == (ELEMENTS, (), {"bus:1": (300, 400)})


def version_1():
    def table(frame, **columns):
        return json.loads(frame.assign(**columns).to_json())

    trafo = FEEDERS.trafo[["hv_bus", "lv_bus", "vn_hv_kv", "vn_lv_kv", "pfe_kw", "i0_percent", "shift_degree"]]
    taps = {"tp_side": "hv", "tp_mid": 0, "tp_pos": -2, "tp_st_percent": 1.5}
    load = {"p_kw": [1000, 500, 250], "q_kvar": 100, "const_z_percent": 50, "const_i_percent": 0}
    unit = {"p_kw": -500, "q_kvar": -125, "min_p_kw": -1000, "max_p_kw": -125}
    return {
        **{name: table(FEEDERS[name]) for name in ("bus", "switch", "ext_grid")},
        "line": table(FEEDERS.line.drop(columns=["max_i_ka", "df", "g_us_per_km"]), imax_ka=0.3),
        "trafo": table(trafo, sn_kva=25_000, vsc_percent=12, vscr_percent=0.41, **taps),
        "load": table(FEEDERS.load[["bus"]], **load),
        "sgen": table(FEEDERS.sgen[["bus", "controllable"]], **unit),
        "bus_geodata": {"x": {"2": 500}, "y": {"2": 600}},
        "parameters": {"parameter": {"version": 1.4, "f_hz": 50}},
    }


@pytest.mark.parametrize("stated", [True, False])
def test_the_units_signs_and_taps_of_version_1_are_converted(stated, tmp_path):
    old = version_1() | ({} if stated else {"parameters": {}})
    (tmp_path / "old.json").write_text(json.dumps(old))

    network = network_in(tmp_path / "old.json")

    assert (network.elements, network.notes, network.coordinates["bus:2"]) == (ELEMENTS, (), (500, 600))


def test_a_version_that_contradicts_the_units_is_refused(document, tmp_path):
    with pytest.raises(InputError, match=r"table load: the file is of version 1, .* but it has a column p_mw"):
        read(as_json(document, tmp_path, version=1.6))
    (tmp_path / "old.json").write_text(json.dumps(version_1() | {"parameters": {"parameter": {"version": "2.1"}}}))
    with pytest.raises(InputError, match="table load: it has no column p_mw"):
        read(tmp_path / "old.json")


@pytest.fixture(scope="module")
def workbook(tmp_path_factory):
    return as_xlsx(FEEDERS, tmp_path_factory.mktemp("workbook"))


@pytest.fixture
def edited(workbook, tmp_path):
    def with_cells(sheet, *, moved_down=0, **cells):
        book, path = openpyxl.load_workbook(workbook), tmp_path / "grid.xlsx"
        book[sheet].move_range(book[sheet].dimensions, rows=moved_down)
        for place, value in cells.items():
            book[sheet][place] = value
        book.save(path)
        return path

    return with_cells


def test_a_name_that_begins_with_an_equals_sign_is_no_formula(edited):
    assert network_in(edited("switch", G2="=E01+Q0")).switches[0].name == "=E01+Q0"


def test_a_title_and_a_column_may_be_typed_into_a_workbook(edited):
    loads = network_in(edited("load", moved_down=2, A1="Winter peak", Q3=" Customers ", Q4=40, Q5=" 12 ", Q9=" ")).loads

    assert [load.customers for load in loads] == [40, 12, None]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"D2": "#DIV/0!"}, "load:0, p_mw: the cell holds the error #DIV/0!"),
        ({"D2": "1,5"}, 'load:0, p_mw: "1,5" is not a number'),
        ({"A3": None}, "table load: None is no index"),
        ({"A3": 0}, "load:0 stands 2 times"),
        ({"L2": None}, "load:0, in_service: the cell is empty"),
        ({"Q1": "P_MW"}, 'the column "p_mw" stands twice'),
    ],
)
def test_a_slip_in_a_workbook_is_named(edited, cells, words):
    with pytest.raises(InputError, match=words):
        network_in(edited("load", **cells))


def test_switches_in_a_table_of_another_name_are_not_overlooked(document, tmp_path):
    document["_object"]["switches"] = document["_object"].pop("switch")

    with pytest.raises(InputError, match="table switches: it holds switches"):
        read(as_json(document, tmp_path))


@pytest.fixture
def canary(tmp_path, monkeypatch):
    """An object of a module that leaves a file when it is imported."""
    (tmp_path / "canary.py").write_text("open(__file__ + '.sang', 'w').close()\nclass Bird: pass")
    monkeypatch.syspath_prepend(tmp_path)
    yield {"_module": "canary", "_class": "Bird", "_object": "{}"}
    sys.modules.pop("canary", None)


def has_sung(folder):
    return (folder / "canary.py.sang").exists()


def frame(content, **keys):
    return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": content, "orient": "split", **keys}


def test_no_place_in_a_json_file_makes_us_import_a_module(document, canary, tmp_path):
    in_a_cell = json.dumps({"columns": ["object"], "index": [0], "data": [[canary]]})
    hidden = {
        "extra": canary,
        "controller": frame(in_a_cell.replace("_module", r"\u005fmodule"), dtype={"object": canary}),
        "listed": {"_module": "numpy", "_class": "array", "_object": [canary]},
        "inner": {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": json.dumps(canary)},
        "function": {"_module": "canary", "_class": "function", "_object": "Bird"},
        "user_pf_options": {"trafo_model": canary},
        "name": json.dumps(canary),
    }
    document["_object"]["bus"] |= {"_module": "canary", "engine": "canary", "dtype": {"vn_kv": "canary.Bird"}}
    path = as_json(document, tmp_path, **hidden)

    assert network_in(path).elements == ELEMENTS
    assert not has_sung(tmp_path)
    with suppress(Exception):
        pp.from_json_string(json.dumps(canary))
    assert has_sung(tmp_path)  # So the canary works.


def test_no_cell_of_a_workbook_makes_us_import_a_module(canary, edited, tmp_path):
    path = edited("bus", G2=json.dumps(canary), H1="object", H2=json.dumps(canary), I1="recycle", I2=json.dumps(canary))

    assert network_in(path).elements == ELEMENTS
    assert not has_sung(tmp_path)


@pytest.mark.parametrize("form", ["{}", "file://{}"])
def test_a_table_is_never_read_from_another_file(document, form, tmp_path):
    other = tmp_path / "other.json"
    other.write_text(document["_object"]["load"]["_object"])

    with pytest.raises(InputError, match="table load: line 1, column 1 is not JSON"):
        read(as_json(document, tmp_path, load=frame(form.format(other))))


def test_a_table_that_is_another_object_is_not_taken_for_empty(document, canary, tmp_path):
    with pytest.raises(InputError, match="table switch: this is no table"):
        read(as_json(document, tmp_path, switch=canary))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (frame("[" * 100_000), "table load is nested more than"),
        (frame(json.dumps({"columns": [], "index": [0] * (limits.MOST_ROWS + 1), "data": []})), "more than .* rows"),
        ({f"c{n}": {f"{n}": 1} for n in range(5_000)}, "more than .* cells"),
    ],
    ids=["nesting", "rows", "cells"],
)
def test_a_table_past_a_limit_is_refused(document, table, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read(as_json(document, tmp_path, load=table))


def every_kind():
    """With each table unpacked, so that its cells can be reached."""
    net = copy.deepcopy(FEEDERS)
    pp.create_transformer3w(net, 0, 2, pp.create_bus(net, 10), "63/25/38 MVA 110/20/10 kV")
    pp.create_switch(net, 2, 0, "t3", closed=False)
    pp.create_impedance(net, 3, 4, 0.1, 0.1, 1)
    pp.create_ward(net, 2, 1, 1, 1, 1)
    pp.create_shunt(net, 2, 1)
    saved = document_of(net)["_object"]
    tables = {name: frame(json.loads(each["_object"])) for name, each in saved.items() if "DataFrame" in str(each)[:99]}
    return tables | {"version": "3.1.0", "f_hz": 50}


def places(node, path=()):
    for key, each in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield (*path, key)
        yield from places(each, (*path, key))


ODD = [None, True, -1, 0, 1, 0.5, 1e308, 1e-308, 10**400, "", "nan", "inf", "False", "t3", "1.4", "9", "\ud800", [], {}]
SEEDS = [every_kind(), version_1()]
DAMAGE = st.sampled_from(SEEDS).flatmap(
    lambda seed: st.tuples(
        st.just(seed), st.sampled_from(list(places(seed))), st.sampled_from([*ODD, [[]], {"_module": "numpy"}])
    )
)


@settings(max_examples=15, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
@given(DAMAGE)
def test_any_damage_gives_a_network_or_a_clear_error(tmp_path, damage):
    seed, (*parents, last), value = damage
    node = damaged = copy.deepcopy(seed)
    for key in parents:
        node = node[key]
    node[last] = value
    (tmp_path / "grid.json").write_text(json.dumps(damaged))

    try:
        network = network_in(tmp_path / "grid.json")
    except InputError as refusal:
        assert str(refusal).encode().endswith(b".")  # noqa: PT017
    else:
        assert len(network.switches) >= len(FEEDERS.switch) or (not parents and value == {})
