"""MATPOWER cases: the published ones, and each column's meaning."""

import cmath
import importlib.util
import math
import struct
import zlib
from pathlib import Path

import numpy as np
import pandapower
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from refeed_adapters.networks import matpower
from refeed_adapters.networks.matpower.case import checked
from refeed_adapters.networks.matpower.mat_file import fields_of
from refeed_optimizer import plan_restoration
from refeed_optimizer.errors import InputError

PUBLISHED = Path(importlib.util.find_spec("matpower").origin).parent / "data"
BUS = [
    [10, 3, 0, 0, 0, 0, 1, 1, 0, 20, 1, 1, 1],
    [20, 1, 1, 0.3, 0, 0, 1, 1, 0, 20, 1, 1.05, 0.95],
    [5, 1, 2, 0.5, 0, 0, 1, 1, 0, 20, 1, 1.05, 0.95],
]
GEN = [[10, 0, 0, 9, -9, 1.02, 10, 1, 9, 0]]
BRANCH = [
    [10, 20, 0.01, 0.02, 0, 5, 0, 0, 0, 0, 1],
    [20, 5, 0.01, 0.02, 0, 0, 0, 0, 0, 0, 1],
    [10, 5, 0.01, 0.02, 0, 5, 0, 0, 0, 0, 0],
]
TABLES = {"bus": BUS, "gen": GEN, "branch": BRANCH}


@pytest.fixture
def case(tmp_path):
    """A ring of three buses, changed by the given code."""

    def read(code=""):
        tables = "".join(f"mpc.{name} = [{'; '.join(map(str, rows))}];\n" for name, rows in TABLES.items())
        path = tmp_path / "ring.m"
        path.write_text(f"function mpc = ring\ndefine_constants;\nmpc.baseMVA = 10;\n{tables}{code}\n")
        return matpower.read(path)

    return read


def solved(net):
    pandapower.runpp(net, numba=False, tolerance_mva=1e-7)
    return net


@pytest.mark.parametrize(
    ("name", "demand_kw", "losses_kw", "ties"),
    [
        ("case33bw", 3715, 202.7, 5),
        ("case69", 3802.1, 225.0, 0),
        ("case118zh", 22709.7, 1298.1, 15),
        ("case136ma", 18313.8, 320.4, 21),
        ("case141", 11944.6, 632.7, 0),  # Its demand is in kVA, at a power factor.
        ("case533mt_hi", 14873.5, 175.1, 45),  # Its cells hold expressions.
        ("case70da", 5385.4, 341.4, 8),  # Two sources.
        ("case14", 259000, 13393.3, 0),  # No baseKV, transformers and PV buses.
    ],
)
def test_a_published_case_has_the_demand_and_losses_that_matpower_finds(name, demand_kw, losses_kw, ties):
    net = solved(matpower.read(PUBLISHED / f"{name}.m").net)

    assert (net.load.p_mw.sum() - net.sgen.p_mw.sum()) * 1000 == pytest.approx(demand_kw, abs=0.06)
    assert (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()) * 1000 == pytest.approx(losses_kw, abs=0.06)
    assert (~net.switch.closed).sum() == ties


def test_a_fault_on_baran_and_wus_feeder_is_restored_over_a_tie():
    network = matpower.read(PUBLISHED / "case33bw.m").network()

    plan = plan_restoration(network, [network.resolve("19-20")])

    assert [network.label(switch) for switch in plan.tripped] == ["1-2 at 1"]
    assert plan.restored_kw == pytest.approx(3715)


def test_ids_follow_the_file_and_its_numbers_are_the_names(case):
    imported = case("mpc.branch(end + 1, :) = mpc.branch(2, :);")
    net = imported.net

    assert net.bus.name.tolist() == ["10", "20", "5"]
    assert net.line.name.tolist() == ["10-20", "20-5", "10-5", "20-5 (2)"]
    assert net.switch.type.tolist()[:6] == ["CB", "LBS", "LBS", "LBS", "CB", "LBS"]
    assert net.switch.name[~net.switch.closed].tolist() == ["10-5 at 5"]
    assert net.line.max_i_ka[0] == pytest.approx(0.14434, abs=1e-5)
    assert "2 of the lines have no rating" in " ".join(imported.network().notes)


def test_bus_names_are_kept_and_told_apart(case):
    net = case("mpc.bus_name = {'King''s  Road'; 'Mill'; 'mill'};").net

    assert net.bus.name.tolist() == ["King's Road", "Mill 20", "mill 5"]


def test_equal_voltage_limits_are_a_set_point_and_no_band(case):
    network = case("mpc.bus(3, [VMIN VMAX]) = 1;").network()

    assert [(bus.v_min_pu, bus.v_max_pu) for bus in network.buses] == [(None, None), (0.95, 1.05), (None, None)]
    assert "Vmin equals Vmax at bus 5," in " ".join(network.notes)


@pytest.mark.parametrize(("from_kv", "to_kv"), [(110, 20), (20, 110), (20, 20)])
def test_a_transformer_obeys_matpowers_branch_equations(case, from_kv, to_kv):
    net = case(
        f"mpc.bus(:, BASE_KV) = [{from_kv} {to_kv} {to_kv}]; mpc.bus(2, [GS BS]) = [0.1 0.4];"
        "mpc.branch(1, [TAP SHIFT BR_B]) = [0.97 5 0.03]; mpc.branch(2, BR_B) = 0.02;"
    ).net
    a, b, c = (cmath.rect(vm, math.radians(va)) for vm, va in solved(net).res_bus[["vm_pu", "va_degree"]].to_numpy())

    series = 1 / (0.01 + 0.02j)
    arriving = (a / cmath.rect(0.97, math.radians(5)) - b) * series - (b - c) * series - b * (0.01 + 0.04j + 0.025j)
    assert b * arriving.conjugate() * 10 == pytest.approx(1 + 0.3j, abs=1e-6)
    assert net.switch.query("et == 't'").type.tolist()[:2] == ["CB", "LBS"]


def test_each_generator_becomes_what_its_bus_makes_of_it(case):
    net = case(
        "mpc.gen(2:4, :) = [20 1 0 9 -9 1.01 10 1 9 0; 5 0.5 0.1 9 -9 1 10 1 9 0; 20 3 0 9 -9 1.04 10 0 9 0];"
        "mpc.bus(2, BUS_TYPE) = PV; mpc.bus(3, PD) = -2;"
    ).net

    assert net.gen[["bus", "p_mw", "vm_pu"]].to_numpy().tolist() == [[1, 1, 1.01]]
    assert net.sgen[["p_mw", "in_service"]].to_numpy().tolist() == [[2, True], [0.5, True], [3, False]]


def test_an_isolated_bus_takes_its_lines_and_load_out_of_service(case):
    net = case("mpc.bus(3, BUS_TYPE) = NONE;").net

    assert net.line.in_service.tolist() == [True, False, False]
    assert net.load.in_service.tolist() == [True, False]


def test_a_tie_with_much_charging_is_open_at_both_ends(case):
    net = case("mpc.branch(3, BR_B) = 0.1;").net

    assert net.switch.name[~net.switch.closed].tolist() == ["10-5 at 10", "10-5 at 5"]


def test_what_is_assumed_is_said(case):
    imported = case(
        "mpc.bus(:, BASE_KV) = 0; mpc.bus(3, BUS_TYPE) = REF; mpc.storage = [5 1];"
        "mpc.branch(2, [BR_R BR_X]) = 0; mpc.branch(1, BR_X) = 0;"
    )

    assert solved(imported.net).converged
    for note in (
        "baseKV is 0 at buses 10, 20, 5. 20 kV is assumed",
        "No generator runs at reference bus 5",
        "20-5: no impedance",
        "not read: storage",
    ):
        assert note in " ".join(imported.notes)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("mpc.branch(2, T_BUS) = 7;", "branch row 2, T_BUS: 7 is not in the bus table"),
        ("mpc.bus(3, BUS_I) = 20;", "bus row 3, BUS_I: 20 stands more than once"),
        ("mpc.bus(2, PD) = NaN;", "bus row 2, PD: nan is not a usable number"),
        ("mpc.branch(1, BR_STATUS) = 2;", "2 is no status"),
        ("mpc.branch(1, BR_R) = -1;", "negative resistance"),
        ("mpc.gen(1, GEN_STATUS) = 0;", "there is no source"),
        ("mpc.gen = [];", "there is no source"),
        ("mpc.bus(:, 11:13) = [];", "it has 10 of 13 columns"),
        ("mpc.dcline = [10 5 1 1];", "cannot represent a DC line"),
        ("mpc.bus3p = [1 1];", "three-phase"),
        ("mpc.version = '3';", "versions 1 and 2"),
        ("mpc.bus_name = {'a'};", "not a list of 3 texts"),
        ("mpc = scale_load(2, mpc);", 'line 7: "scale_load"'),
        ("clear", "gives no baseMVA, bus, gen, branch"),
    ],
)
def test_a_case_that_cannot_be_read_is_refused_with_its_place(case, code, message):
    with pytest.raises(InputError, match=rf"ring\.m.*{message}"):
        case(code)


def saved(path, content, **options):
    scipy.io.savemat(path, content, **options)
    return path


FIELDS = {"baseMVA": 10, **TABLES, "bus_name": np.array(["Süd", "B", "C"], object)}


@pytest.mark.parametrize(("content", "packed"), [({"mpc": FIELDS}, True), ({"mine": FIELDS}, False), (FIELDS, True)])
def test_a_mat_file_is_read_however_it_holds_the_case(tmp_path, content, packed):
    path = saved(tmp_path / "ring.mat", content, do_compression=packed)
    net = matpower.read(path).net

    assert net.bus.name.tolist() == ["Süd", "B", "C"]
    assert net.load.q_mvar.tolist() == [0.3, 0.5]
    assert net.line.r_ohm_per_km.tolist() == pytest.approx([0.4] * 3)


def test_a_mat_file_that_unpacks_without_bound_or_is_hdf5_is_refused(tmp_path):
    path = saved(tmp_path / "ring.mat", FIELDS)
    header, zeros = path.read_bytes()[:128], zlib.compress(bytes(20_000_000))

    for data, message in (
        (header + struct.pack("<II", 15, len(zeros)) + zeros, "unpacks to over"),
        (header[:124] + b"\0\2IM", "-v7.3"),
    ):
        path.write_bytes(data)
        with pytest.raises(InputError, match=message):
            matpower.read(path)


@pytest.fixture(scope="module")
def mat_bytes(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("mat") / "ring.mat", {"mpc": FIELDS}).read_bytes()


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(damage=st.dictionaries(st.integers(128, 1300), st.integers(0, 255), max_size=3), cut=st.integers(0, 64))
def test_a_damaged_mat_file_is_read_whole_or_refused(mat_bytes, damage, cut):
    data = bytes(damage.get(at, byte) for at, byte in enumerate(mat_bytes[: len(mat_bytes) - cut]))
    try:
        outcome = len(checked(Path("ring.mat"), fields_of(Path("ring.mat"), data)).branch["F_BUS"])
    except InputError as error:
        outcome = str(error)[:8]

    assert outcome in (3, "ring.mat")


def test_two_transformers_with_charging_may_share_a_bus(case):
    code = "mpc.bus(1, BASE_KV) = 110; mpc.branch(:, BR_STATUS) = 1; mpc.branch([1 3], BR_B) = 0.02;"

    shunts = case(code).network().shunts

    assert [(shunt.bus, shunt.q_kvar) for shunt in shunts] == [(f"bus:{bus}", -100) for bus in (0, 0, 1, 2)]


def test_commands_about_the_screen_change_nothing(case):
    assert len(case("close all; format long g\nwarning off, clc").net.bus) == len(BUS)
