"""Three substations with every kind of point, for what the example site cannot show.

    North - Breaker A - A1 - A2 -(Recloser)- A3 - A4 ~ B3 - B2 - B1 - Breaker B - South
      |                                                     ~
      + --- Breaker C - C1 ------------------------------- C2
                        ~
    East -- Breaker D - D1        East lags the others by 30 degrees less.

Switches are named as in the example site. The ties "A4 to B3", "C2 to B2" and "C1 to D1" are open.
Each bus takes 1,000 kW, and a cable carries about 8,400.
"""

from copy import deepcopy
from functools import cache
from itertools import pairwise
from pathlib import Path

import pandapower

from refeed_adapters import from_pandapower
from refeed_adapters.field.channels import PointType
from refeed_adapters.field.points import Point, Signal
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_daemon.control.policy import Policy
from refeed_daemon.site.listen import Listen
from refeed_daemon.site.site import Site
from refeed_optimizer.network.elements import SwitchKind
from tests.control.example import Stage

SHIFT_DEG = {"North": 150, "South": 150, "East": 120}
FEEDERS = {"A": ("North", 4), "B": ("South", 3), "C": ("North", 2), "D": ("East", 1)}
TIES = (("A4", "B3"), ("C2", "B2"), ("C1", "D1"))
_OF_A_BREAKER = (Signal.LOCKOUT, Signal.PROTECTION_TRIP, Signal.LOAD_SHED, Signal.FREQUENCY_TRIP, Signal.HOT_LINE)


@cache
def town(*, disconnectors: tuple[str, ...] = (), manual: tuple[str, ...] = (), solar_at: tuple[str, ...] = ()) -> Stage:
    """A manual switch has a fault indicator, and no other point. Each solar park gives 800 kW."""
    net = town_net(solar_at)
    net.switch.loc[net.switch.name.isin(disconnectors), "type"] = "DS"
    net.switch["remote"] = ~net.switch.name.isin(manual)
    network = from_pandapower(net)
    wired = [(network.resolve(station), Signal.VOLTAGE_PRESENT, "substation") for station in SHIFT_DEG]
    for switch in (switch for switch in network.switches if switch.remote):
        own = (*_OF_A_BREAKER, Signal.CURRENT_A) if switch.kind is SwitchKind.BREAKER else (Signal.FAULT_PASSED,)
        link = "substation" if switch.name.startswith("Breaker") else "feeders"
        wired += ((switch.id, s, link) for s in (Signal.POSITION, Signal.COMMAND, Signal.LOCAL_MODE, *own))
    wired += ((network.resolve(name), Signal.FAULT_PASSED, "feeders") for name in manual)
    points = tuple(Point(element=e, signal=s, link=link, address="", type=PointType.BOOL) for e, s, link in wired)
    site = Site(network=network, points=points, links={}, data_dir=Path(), listen=Listen("", 0), policy=Policy())
    return site, SimulatedGrid(net)


def town_net(solar_at):
    net = deepcopy(_bare_net())
    for name in solar_at:
        pandapower.create_sgen(net, net.bus.index[net.bus.name == name][0], 0.8, name=f"Solar {name}")
    return net


@cache
def _bare_net():
    net, bus = pandapower.create_empty_network(), {}

    def cable(a, b, *, kind="LBS", name=None, closed=True):
        line = pandapower.create_line_from_parameters(
            net, bus[a], bus[b], 1.0, 0.31, 0.13, 216, 0.25, name=f"Cable {b}" if a in SHIFT_DEG else f"Cable {a}-{b}"
        )
        pandapower.create_switch(net, bus[a], line, "l", closed, kind, name=name or f"{a} to {b}")
        pandapower.create_switch(net, bus[b], line, "l", True, "LBS", name=f"{b} to {a}")

    for station, shift_deg in SHIFT_DEG.items():
        high = pandapower.create_bus(net, 110, name=f"{station} grid")
        bus[station] = pandapower.create_bus(net, 20, name=station)
        pandapower.create_ext_grid(net, high, 1.02, name=f"{station} infeed")
        pandapower.create_transformer_from_parameters(
            net, high, bus[station], 40, 110, 20, 0.3, 12, 14, 0.07, shift_deg, name=f"{station} transformer"
        )
    for feeder, (station, length) in FEEDERS.items():
        names = [f"{feeder}{number}" for number in range(1, length + 1)]
        for name in names:
            bus[name] = pandapower.create_bus(net, 20, name=name)
            pandapower.create_load(net, bus[name], 1.0, 0.25, name=f"Load {name}")
        cable(station, names[0], kind="CB", name=f"Breaker {feeder}")
        for a, b in pairwise(names):
            cable(a, b, **({"kind": "CB", "name": "Recloser"} if a == "A2" else {}))
    for a, b in TIES:
        cable(a, b, closed=False)
    return net
