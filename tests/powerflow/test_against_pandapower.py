"""The product's AC power flow beside an independent one."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
import simbench

from refeed_adapters import from_pandapower
from refeed_optimizer.powerflow.circuit import Circuit
from refeed_optimizer.topology.wiring import wiring_of


def odd_equipment():
    """Taps on both sides, phase shifts, parallel units, a coupler with impedance, and loads that follow voltage."""
    net = pp.create_empty_network()
    hv, other_hv = pp.create_buses(net, 2, 110)
    a, b, c, d, e = pp.create_buses(net, 5, 20)
    pp.create_ext_grid(net, hv, vm_pu=1.02)
    pp.create_ext_grid(net, other_hv, vm_pu=1.01, va_degree=-2)
    for bus, tap in ((hv, -2), (hv, -1)):
        pp.create_transformer(net, bus, a, "25 MVA 110/20 kV", tap_pos=tap)
    unit = pp.create_transformer(net, other_hv, e, "40 MVA 110/20 kV", tap_pos=3, parallel=2)
    net.trafo.loc[unit, ["tap_side", "tap_step_degree", "vn_lv_kv"]] = "lv", 20.0, 19.5
    pp.create_switch(net, a, b, "b", z_ohm=0.05)
    for start, end in ((b, c), (c, d), (d, e)):
        pp.create_line(net, start, end, 4, "NA2XS2Y 1x185 RM/25 12/20 kV", parallel=2, df=0.8)
    pp.create_line(net, c, e, 9, "NA2XS2Y 1x185 RM/25 12/20 kV")
    pp.create_switch(net, e, 3, "l", closed=False)
    pp.create_load(net, c, 6, 2, const_z_p_percent=40, const_i_q_percent=50, scaling=0.9)
    pp.create_sgen(net, d, 2, 0.3)
    pp.create_storage(net, d, 0.5, 2)
    pp.create_shunt(net, b, q_mvar=-1.2, p_mw=0.01, vn_kv=21, step=2, max_step=3)
    return net


NETWORKS = {
    "oberrhein": pn.mv_oberrhein,
    "oberrhein, high generation": lambda: pn.mv_oberrhein("generation", include_substations=True),
    "cigre mv": lambda: pn.create_cigre_network_mv(with_der="all"),
    "simbench urban": lambda: simbench.get_simbench_net("1-MV-urban--0-sw"),
    "odd equipment": odd_equipment,
}


def differences(net):
    network = from_pandapower(net)
    wiring = wiring_of(network)
    circuit = Circuit(network, wiring.joints)
    flow = circuit.solve(circuit.connections(wiring.normally_closed), circuit.demand())
    pp.runpp(net, numba=False)
    voltages = [flow.voltage_pu[circuit.bus_row[f"bus:{i}"]] - pu for i, pu in net.res_bus.vm_pu.dropna().items()]
    loadings = [
        flow.loading_pct[circuit.branch_row[f"{table}:{i}"]] - pct
        for table in ("line", "trafo")
        for i, pct in net[f"res_{table}"].loading_percent.dropna().items()
    ]
    return np.abs(voltages).max(), np.abs(loadings).max()


@pytest.mark.parametrize("name", NETWORKS)
def test_voltages_and_loadings_agree(name):
    voltage_pu, loading_pct = differences(NETWORKS[name]())

    assert voltage_pu < 0.0005
    assert loading_pct < 0.3
