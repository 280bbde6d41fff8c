"""Two 20 kV feeders from one busbar, with an open tie between their ends.

```text
bus:0 -CB A- line:0 - bus:1 -A1- line:1 -A2- bus:2 -Tie- line:3 - bus:3 - line:2 -CB B- bus:0
                     1000 kW                500 kW               2000 kW
```
"""

from typing import Any

import pandapower as pp

CB_A, A1, A2, CB_B, TIE = (f"switch:{index}" for index in range(5))
MILL, VILLAGE, ENGINE, SOLAR = "load:0", "load:1", "sgen:0", "sgen:1"


def two_feeders() -> Any:
    net = pp.create_empty_network()
    pp.create_buses(net, 4, vn_kv=20)
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, [0, 1, 0, 2], [1, 2, 3, 3], length_km=1, std_type="NA2XS2Y 1x185 RM/25 12/20 kV")
    pp.create_loads(net, [1, 2, 3], p_mw=[1.0, 0.5, 2.0])
    pp.create_switches(
        net,
        buses=[0, 1, 2, 0, 2],
        elements=[0, 1, 1, 2, 3],
        et="l",
        type=["CB", "LBS", "LBS", "CB", "LBS"],
        closed=[True, True, True, True, False],
        name=["CB A", "A1", "A2", "CB B", "Tie"],
    )
    return net


def with_plant() -> Any:
    """Feeder A has a sheddable 1000 kW, a plain 500 kW, an engine at 200 kW and 100 kW of solar."""
    net = two_feeders()
    net.load["name"] = ["Mill", "Village", "Town"]
    net.load["sheddable"] = [True, None, False]
    net.load["profile"] = ["works", None, None]
    limits = {"min_p_mw": 0, "max_p_mw": 0.8, "min_q_mvar": -0.7, "max_q_mvar": 0.7, "sn_mva": 1}
    pp.create_sgen(net, 2, 0.2, 0.05, name="Engine", controllable=True, **limits)
    pp.create_sgen(net, 2, 0.1, 0.02, name="Solar", controllable=False, profile="sun")
    return net
