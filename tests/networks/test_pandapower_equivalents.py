"""Equipment that is rewritten into plain elements, beside pandapower's power flow on the original."""

import copy
import math

import pandapower as pp
import pandas as pd
import pytest

from refeed_adapters import from_pandapower
from refeed_adapters.field.points import Signal
from refeed_adapters.networks.pandapower_equivalents import plain_net
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_optimizer import InputError
from refeed_optimizer.powerflow.circuit import Circuit
from refeed_optimizer.topology.wiring import wiring_of
from tests.networks.saved_nets import two_feeders

FEEDERS = two_feeders()
NAMEPLATE = {"vk_hv_percent": 10.4, "vk_mv_percent": 6, "vk_lv_percent": 11, "pfe_kw": 35, "i0_percent": 0.9}
COPPER = {"vkr_hv_percent": 0.28, "vkr_mv_percent": 0.1, "vkr_lv_percent": 0.6}  # Its middle leg is negative.
TAP = {"tap_neutral": 0, "tap_pos": -4, "tap_step_percent": 1.2, "tap_step_degree": 0, "tap_changer_type": "Ratio"}


@pytest.fixture
def net():
    return copy.deepcopy(FEEDERS)


def add_three_windings(net, **columns):
    """Buses 5 and 6 hang on it, each with a load, and each winding has a breaker: switches 8, 9 and 10."""
    mv, lv = pp.create_bus(net, 20), pp.create_bus(net, 10)
    figures = {**NAMEPLATE, **COPPER, "shift_mv_degree": 150, "shift_lv_degree": 30, "name": "T3", **columns}
    unit = pp.create_transformer3w_from_parameters(net, 0, mv, lv, 115, 21, 10.5, 63, 40, 25, **figures)
    pp.create_loads(net, [mv, lv], [22, 9], [6, 3])
    for bus in (0, mv, lv):
        pp.create_switch(net, bus, unit, "t3", type="CB")


def loadings_where_voltages_agree(net):
    """Refeed's loadings, once its voltages are seen to be pandapower's."""
    network = from_pandapower(net)
    wiring = wiring_of(network)
    circuit = Circuit(network, wiring.joints)
    flow = circuit.solve(circuit.connections(wiring.normally_closed), circuit.demand())
    pp.runpp(net, numba=False)
    expected = net.res_bus.vm_pu.dropna()
    assert [flow.voltage_pu[circuit.bus_row[f"bus:{i}"]] for i in expected.index] == pytest.approx(expected, abs=2e-6)
    loading = {branch.id: flow.loading_pct[circuit.branch_row[branch.id]] for branch in network.branches}
    assert loading["trafo:0"] == pytest.approx(net.res_trafo.loading_percent[0], abs=1e-3)
    return loading


@pytest.mark.parametrize(
    "columns",
    [
        {**TAP, "tap_side": "hv"},
        {**TAP, "tap_side": "mv", "tap_step_degree": 20},
        {**TAP, "tap_side": "hv", "tap_at_star_point": True},
        {**TAP, "tap_side": "lv", "tap_at_star_point": True, "loss_side": "mv"},
    ],
)
def test_a_three_winding_transformer_gives_pandapowers_voltages_and_loading(net, columns):
    add_three_windings(net, **columns)
    pp.create_line_from_parameters(net, 4, 5, 20, 0.2, 0.4, 0, 0.3)  # A loop, so that the angles matter.

    loading = loadings_where_voltages_agree(net)

    windings = [loading[f"trafo:{index}"] for index in (1, 2, 3)]
    assert max(windings) == pytest.approx(net.res_trafo3w.loading_percent[0], abs=1e-3)
    assert loading["line:4"] == pytest.approx(net.res_line.loading_percent[4], abs=1e-2)


@pytest.mark.parametrize(
    "columns", [{"tap_changer_type": None}, {"tap_at_star_point": True, "tap_step_degree": math.nan}]
)
def test_a_tap_that_pandapower_ignores_is_ignored_with_a_note(net, columns):
    add_three_windings(net, **{**TAP, "tap_side": "mv", **columns})
    net.trafo.loc[0, ["tap_pos", "tap_changer_type"]] = 3, None

    loadings_where_voltages_agree(net)

    (note,) = from_pandapower(net).notes
    assert note.startswith("The tap position of trafo:0, T3 MV winding has no effect")


def test_characteristics_give_the_figures_of_the_present_step(net):
    tabled = {"tap_dependency_table": True, "tap_side": "mv", "id_characteristic_table": 1}
    add_three_windings(net, **TAP, **tabled)
    net.trafo.loc[0, [*tabled, "tap_min", "tap_pos", "tap_max", "remote_tap"]] = True, "lv", 0, 1, 2, 2, True
    point = {"angle_deg": 2.0, "vk_percent": 14.0, "vkr_percent": 0.5, **NAMEPLATE, **COPPER, "vk_hv_percent": 13.0}
    steps = [(0, 1, 1.01), (0, 2, 1.04), (1, -4, 0.97)]
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": curve, "step": step, "voltage_ratio": ratio, **point} for curve, step, ratio in steps
    )
    pp.create_line_from_parameters(net, 4, 5, 20, 0.2, 0.4, 0, 0.3)
    pp.create_shunt(net, 2, -9, step=2, max_step=2, step_dependency_table=True, id_characteristic_table=0)
    net["shunt_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": [1, 2], "q_mvar": [-1.0, -1.5], "p_mw": 0.01}
    )

    loadings_where_voltages_agree(net)

    assert [tap.ratio_pu for tap in from_pandapower(net).elements["trafo:0"].taps] == pytest.approx(
        [1 / 1.01, 1 / 1.04]
    )
    net.trafo["tap_min"] = 0
    with pytest.raises(InputError, match=r"trafo:0, .* has no step 0 of characteristic 0"):
        from_pandapower(net)


def test_impedances_wards_machines_and_asymmetric_loads_give_pandapowers_flow(net):
    same, lower = pp.create_bus(net, 20), pp.create_bus(net, 10)
    pp.create_impedance(net, 3, same, -0.01, 0.08, 10, gf_pu=0.002, bf_pu=0.03, gt_pu=0.0, bt_pu=-0.01)
    pp.create_impedance(net, 4, lower, 0.01, 0.05, 5)
    pp.create_ward(net, same, 0.8, 0.2, 0.3, -0.1, name="Old works")
    pp.create_ward(net, 2, -0.4, 0.1, 0, 0)
    pp.create_xward(net, 3, 0.2, 0.1, 0.1, 0.1, 2, 9, 1.02)
    pp.create_gen(net, lower, 2, 1.01, scaling=0.5, name="Hydro", min_q_mvar=-0.1, max_q_mvar=0.1)
    pp.create_asymmetric_load(net, lower, 0.1, 0.2, 0.3, 0.05, 0, 0.1, scaling=0.9)
    pp.create_asymmetric_sgen(net, 4, 0.2, 0, 0.1, 0.02)
    before = copy.deepcopy(net)

    network = from_pandapower(net)

    assert pp.toolbox.nets_equal(net, before)
    loadings_where_voltages_agree(net)
    hydro = network.elements[network.resolve("gen:0")]
    assert (hydro.name, hydro.p_kw, hydro.q_kvar) == (
        "Hydro",
        1000,
        pytest.approx(net.res_gen.q_mvar[0] * 1000, abs=0.01),
    )
    assert network.resolve("ward:0") == network.resolve("Old works") == "load:3"
    assert network.resolve("ward:1") == "sgen:0"
    said = ["1 of the lines", "1 of the transformers", "2 asymmetric", "control of Hydro, xward:0", "Hydro goes beyond"]
    assert [words in note for words, note in zip(said, network.notes, strict=True)] == [True] * 5
    again = from_pandapower(plain_net(net))
    assert (again.elements, again.notes, again.aliases) == (network.elements, network.notes, network.aliases)


def test_equipment_that_is_out_of_service_adds_no_element(net):
    before = from_pandapower(net).elements
    pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV", in_service=False)
    pp.create_switch(net, 0, 0, "t3")
    pp.create_ward(net, 2, 1, 1, 1, 1, in_service=False)

    assert from_pandapower(net).elements == before


def test_the_simulated_field_meters_and_trips_the_windings_that_the_planner_knows(net):
    add_three_windings(net)
    pp.create_gen(net, 6, 2, 1.0)
    grid, network = SimulatedGrid(net), from_pandapower(net)
    pp.runpp(net, numba=False)

    measured_a = [grid.value(f"switch:{index}", Signal.CURRENT_A) for index in (8, 9, 10)]
    assert measured_a == pytest.approx(net.res_trafo3w.loc[0, ["i_hv_ka", "i_mv_ka", "i_lv_ka"]] * 1000, abs=0.01)
    grid.fault(network.resolve("trafo3w:0"))
    assert (grid.trips, grid.dark_kw) == (["switch:8"], 31_000)


@pytest.fixture(scope="module")
def mixed():
    net = copy.deepcopy(FEEDERS)
    add_three_windings(net)
    pp.create_impedance(net, 3, 4, 0.1, 0.1, 1)
    pp.create_gen(net, 6, 1)
    return net


@pytest.mark.parametrize(
    ("table", "cells", "words"),
    [
        ("impedance", {"xtf_pu": 0.3}, "impedance:0: Refeed cannot represent an impedance that differs by direction"),
        ("trafo3w", {"vk_lv_percent": math.nan}, 'trafo3w:0 "T3", vk_lv_percent: the cell is empty'),
        ("trafo3w", {"lv_bus": 7}, 'trafo3w:0 "T3", lv_bus: bus:7 does not exist'),
        ("trafo3w", {"mv_bus": 1}, "switch:9, bus: 0 windings of trafo3w:0 end at bus:5"),
        ("load", {"bus": 7}, "load:0 refers to bus:7, which does not exist"),
        ("switch", {"et": "t", "element": 1}, "switch:0 refers to trafo:1, which does not exist"),
        ("load", {"p_mw": 900}, "reactive power of gen:0 is not known, as the power flow of the normal state has no"),
        ("ext_grid", {"in_service": False}, "The network has no source in service"),
    ],
)
def test_what_cannot_be_rewritten_is_refused_with_its_true_cause(mixed, table, cells, words):
    net = copy.deepcopy(mixed)
    for column, cell in cells.items():
        net[table].loc[0, column] = cell

    with pytest.raises(InputError) as refusal:
        from_pandapower(net)

    assert words in str(refusal.value).splitlines()[0]
