"""Nets that pandapower's own power flow stumbles over, and cells that do less than they seem to."""

import copy

import pandapower as pp
import pytest

from refeed_adapters import from_pandapower
from refeed_adapters.field.points import Signal
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_optimizer import InputError
from tests.networks.saved_nets import as_json, network_in, two_feeders

FEEDERS = two_feeders()
HEAD_A = 44  # 1.5 MW and 0.2 Mvar at 20 kV.


@pytest.fixture
def net():
    return copy.deepcopy(FEEDERS)


def put(net, table, index, **cells):
    for column, cell in cells.items():
        net[table][column] = net[table][column].astype(object) if column in net[table] else None
        net[table].at[index, column] = cell


def with_junk_that_no_flow_needs(net):
    put(net, "ext_grid", 0, slack_weight="main")
    put(net, "switch", 0, in_ka="630 A")
    put(net, "trafo", 0, leakage_resistance_ratio_hv="?")


def with_no_reactance(net):
    put(net, "line", 1, length_km=0)
    put(net, "line", 0, x_ohm_per_km=0)
    put(net, "trafo", 0, vk_percent=0, vkr_percent=0)


def with_an_unfinished_spare_and_a_shifter_of_two_steps(net):
    pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV", in_service=False)
    pp.create_switch(net, 0, 0, "t3")
    put(net, "trafo3w", 0, vk_hv_percent=None)
    put(net, "trafo", 0, tap_changer_type="Ideal", tap_step_degree=1, tap_pos=2)


@pytest.mark.parametrize(
    "odd", [with_junk_that_no_flow_needs, with_no_reactance, with_an_unfinished_spare_and_a_shifter_of_two_steps]
)
def test_a_net_that_plans_is_metered_in_the_simulated_field(net, odd):
    odd(net)
    pp.create_gen(net, 4, 0.1, vm_pu=1.0)  # Reading it takes a power flow too.
    net.line.loc[2, "length_km"] = 20

    assert from_pandapower(net).generators
    assert SimulatedGrid(net).value("switch:0", Signal.CURRENT_A) == pytest.approx(HEAD_A, rel=0.02)


def test_rival_sources_and_shares_beyond_the_whole_are_refused(net):
    pp.create_ext_grid(net, 0, 1.02)
    put(net, "load", 1, const_z_p_percent=80, const_i_p_percent=80)

    with pytest.raises(InputError, match=r"(?s)load:1, const_z_p_percent: .*ext_grid:0 holds bus:0 at 1.0 pu"):
        from_pandapower(net)


def test_cells_that_have_no_effect_are_noted(net, tmp_path):
    put(net, "trafo", 0, tap_side="HV", tap_pos=5)
    put(net, "switch", 3, type="Disconnector")
    put(net, "switch", 6, in_service=False)  # pandapower leaves the cells of the other switches empty.

    tap, kind, idle = network_in(as_json(net, tmp_path)).notes

    assert tap.startswith("The tap position of trafo:0 has no effect")
    assert kind.startswith('Switches of type "Disconnector" are taken to break load')
    assert "a plan may operate switch:6" in idle
