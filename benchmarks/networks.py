"""Public networks that come with pandapower, and one that is made to size."""

import logging
from itertools import pairwise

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


def paired_feeders(feeders, stations):
    """A pandapower net of feeders that are tied in pairs, and each feeder's cables with their first switches."""
    net, cables, ends = pp.create_empty_network(), [], []
    for feeder in range(feeders):
        if feeder % 10 == 0:
            pp.create_ext_grid(net, busbar := pp.create_bus(net, 20))
        buses = [busbar, *pp.create_buses(net, stations, 20)]
        pp.create_loads(net, buses[1:], p_mw=0.1, q_mvar=0.03)
        cables.append([_cable(net, a, b, head=a == busbar) for a, b in pairwise(buses)])
        ends.append(buses[-1])
    for a, b in zip(ends[::2], ends[1::2], strict=True):
        _cable(net, a, b, closed=False)
    return net, cables


def _cable(net, a, b, *, head=False, closed=True):
    line = pp.create_line(net, a, b, 0.3, "NA2XS2Y 1x240 RM/25 12/20 kV")
    first = pp.create_switch(net, a, line, "l", closed=closed, type="CB" if head else "LBS")
    pp.create_switch(net, b, line, "l", type="LBS")
    return f"line:{line}", f"switch:{first}"


def _switched(net, busbars):
    present = {(switch.element, switch.bus) for switch in net.switch.itertuples() if switch.et == "l"}
    for line in net.line.itertuples():
        for bus in (line.from_bus, line.to_bus):
            if (line.Index, bus) not in present:
                pp.create_switch(net, bus, line.Index, "l", type="CB" if bus in busbars else "LBS")
    return from_pandapower(net)
