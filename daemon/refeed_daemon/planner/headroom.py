"""Room below the voltage limit at the generators that a schedule sets.

The set points with the least losses often lie right at that limit. The next small fall in load, or an output at the
edge of its tolerance, would then void the plan.
"""

from dataclasses import replace
from functools import lru_cache

from refeed_optimizer.network.elements import USUAL_V_MAX_PU, Bus
from refeed_optimizer.network.network import Network
from refeed_optimizer.planning.options import Options

_HEADROOM_PU = 0.004


@lru_cache(maxsize=1)
def with_headroom(network: Network, options: Options) -> tuple[Network, Options]:
    settable = {unit.bus for unit in network.generators if unit.capability}
    if not settable:
        return network, options

    def lowered(bus: Bus) -> Bus:
        v_max_pu = options.v_max_pu or bus.v_max_pu or USUAL_V_MAX_PU
        return replace(bus, v_max_pu=v_max_pu - _HEADROOM_PU * (bus.id in settable))

    return replace(network, buses=tuple(map(lowered, network.buses))), replace(options, v_max_pu=None)
