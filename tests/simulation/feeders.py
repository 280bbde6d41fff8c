"""Two 20 kV feeders from one busbar, with an open tie between their ends.

```text
bus:0 -CB A- line:0 - bus:1 -A1- line:1 -A2- bus:2 -Tie- line:3 - bus:3 - line:2 -CB B- bus:0
                     1000 kW                500 kW               2000 kW
```
"""

from typing import Any

import pandapower as pp

CB_A, A1, A2, CB_B, TIE = (f"switch:{index}" for index in range(5))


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
