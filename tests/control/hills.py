"""Two islands' worth of hill country, with ties, a recloser and a switch that needs a crew.

    North - Breaker A - A1 - H1 - H2 -(Recloser)- H3 - H4 ~ B1 - Breaker B - South
                                  |                    ~
                                  + ------------------ S1

Hydro at H1 and Diesel at H3 can start islands, and Gas at H2 can follow. The tie "H4 to B1" carries little more than
H4. "H2 to S1" is manual, and "S1 to H4" is open. The Quarry at H2 has a breaker of its own.
"""

from functools import cache
from pathlib import Path

import pandapower

from refeed_adapters import from_pandapower
from refeed_adapters.field.channels import PointType
from refeed_adapters.field.points import SET_POINTS, Point, Signal
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_daemon.control.policy import Policy
from refeed_daemon.site.listen import Listen
from refeed_daemon.site.site import Site
from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.planning.options import Options
from tests.control.example import Stage

_OF_A_SWITCH = (Signal.POSITION, Signal.COMMAND, Signal.LOCAL_MODE)


@cache
def hills(*, sync_check: tuple[str, ...] = ("H1 to A1", "Recloser")) -> Stage:
    net = _net()
    network = from_pandapower(net)
    wired = [(name, Signal.VOLTAGE_PRESENT, "substation") for name in ("North", "South")]
    wired += [("H3", Signal.VOLTAGE_PRESENT, "substation"), ("Quarry", Signal.POSITION, "feeders")]
    wired += [("Quarry", Signal.COMMAND, "feeders")]
    for switch in (switch for switch in network.switches if switch.remote):
        own = (Signal.LOCKOUT, Signal.PROTECTION_TRIP) if switch.kind is SwitchKind.BREAKER else (Signal.FAULT_PASSED,)
        link = "substation" if switch.name.startswith("Breaker") else "feeders"
        wired += ((switch.name, signal, link) for signal in (*_OF_A_SWITCH, *own))
    for unit, link in (("Hydro", "substation"), ("Diesel", "feeders")):
        wired += ((unit, signal, link) for signal in _OF_A_SWITCH)
    wired += [("Diesel", signal, "feeders") for signal in (Signal.FUEL_KWH, Signal.POWER_KW)]
    wired += [("Gas", signal, "feeders") for signal in (*SET_POINTS, Signal.POWER_KW, Signal.POWER_KVAR)]
    points = tuple(
        Point(element=network.resolve(name), signal=signal, link=link, address="", type=PointType.BOOL)
        for name, signal, link in wired
    )
    options = Options(islands=True, reserve_pct=10)
    policy = Policy(options=options, sync_check=frozenset(map(network.resolve, sync_check)))
    site = Site(network=network, points=points, links={}, data_dir=Path(), listen=Listen("", 0), policy=policy)
    return site, SimulatedGrid(net, sync_check=policy.sync_check)


def _net():
    net = pandapower.create_empty_network()
    loaded = ("A1", "H1", "H2", "H3", "H4", "S1", "B1")
    bus = {name: pandapower.create_bus(net, 11, name=name) for name in ("North", "South", *loaded)}

    def line(a, b, name=None, *, closed=True, most_ka=0.25):
        index = pandapower.create_line_from_parameters(
            net, bus[a], bus[b], 1.0, 0.31, 0.3, 10, most_ka, name=f"Line {a}-{b}"
        )
        pandapower.create_switch(net, bus[a], index, "l", closed, "CB" if name else "LBS", name=name or f"{a} to {b}")
        pandapower.create_switch(net, bus[b], index, "l", True, "LBS", name=f"{b} to {a}")

    for station in ("North", "South"):
        pandapower.create_ext_grid(net, bus[station], 1.02, name=f"{station} infeed")
    for name in loaded:
        pandapower.create_load(net, bus[name], 0.2, 0.05, name=f"Load {name}", sheddable=False)
    pandapower.create_load(net, bus["H2"], 0.25, 0.05, name="Quarry", sheddable=True)
    line("North", "A1", "Breaker A")
    line("South", "B1", "Breaker B")
    line("H2", "H3", "Recloser")
    for a, b in (("A1", "H1"), ("H1", "H2"), ("H3", "H4"), ("H2", "S1")):
        line(a, b)
    line("H4", "B1", closed=False, most_ka=0.014)
    line("S1", "H4", closed=False)
    net.switch["remote"] = net.switch.name != "H2 to S1"
    for name, at, most_mw in (("Hydro", "H1", 0.55), ("Diesel", "H3", 0.7), ("Gas", "H2", 0.3)):
        limits = {"min_p_mw": 0, "max_p_mw": most_mw, "min_q_mvar": -most_mw / 2, "max_q_mvar": most_mw / 2}
        pandapower.create_sgen(net, bus[at], 0, name=name, controllable=True, black_start=name != "Gas", **limits)
    net.sgen["reserve_kwh"] = [float("nan"), 3000.0, float("nan")]
    return net
