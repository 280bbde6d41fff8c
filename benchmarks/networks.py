"""Public networks that come with pandapower."""

import logging

import pandapower as pp
import pandapower.networks as pn

from refeed_adapters import from_pandapower

logging.getLogger("pandapower").setLevel(logging.ERROR)


def oberrhein(scenario="load"):
    return from_pandapower(pn.mv_oberrhein(scenario))


def cigre():
    """CIGRE's MV benchmark, without the two large loads at its busbars, and with a switch at both ends of each line."""
    net = pn.create_cigre_network_mv()
    busbars = set(net.trafo.lv_bus)
    net.load.loc[net.load.bus.isin(busbars), "in_service"] = False
    return _switched(net, busbars)


def baran_wu():
    """Baran and Wu's 33 buses, with a switch at both ends of each line."""
    net = pn.case33bw()
    ties = net.line.index[~net.line.in_service]
    net.line["in_service"] = True
    for tie in ties:
        pp.create_switch(net, net.line.from_bus[tie], tie, "l", closed=False)
    return _switched(net, set(net.ext_grid.bus))


def _switched(net, busbars):
    present = {(switch.element, switch.bus) for switch in net.switch.itertuples() if switch.et == "l"}
    for line in net.line.itertuples():
        for bus in (line.from_bus, line.to_bus):
            if (line.Index, bus) not in present:
                pp.create_switch(net, bus, line.Index, "l", type="CB" if bus in busbars else "LBS")
    return from_pandapower(net)
