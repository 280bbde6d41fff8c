"""The current and the power through each switch, by pandapower's power flow."""

import copy
import math
import threading
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Self

from refeed_adapters.field.points import Signal
from refeed_adapters.simulation.customers import Demand

_COUPLER_PU = 1e-5  # On 1 MVA. pandapower fuses the buses of a switch with no impedance, and gives it no current.
_BRANCH_SIDES = {"l": ("line", "from", "to"), "t": ("trafo", "hv", "lv")}
_OF_A_SWITCH = (Signal.CURRENT_A, Signal.POWER_KW)
_STATES_KEPT = 256

Measurements = Mapping[tuple[str, Signal], float | None]


class Meters:
    """Solves only for a state that it has not seen lately. May be called from any thread."""

    def __init__(self, net: Any, far_side: Mapping[str, str]) -> None:
        self._far_side = far_side
        self._net = copy.deepcopy(net)
        self._lock = threading.Lock()
        self._solved = lru_cache(_STATES_KEPT)(self._solve)
        self._load_scaling = self._net.load.scaling.copy()
        self._net.sgen["scaling"] = 1.0
        self._net.sgen["in_service"] = True  # One that is not gives nothing.
        switches = self._net.switch
        least_ohm = switches.bus.map(self._net.bus.vn_kv) ** 2 * _COUPLER_PU
        given_ohm = switches.get("z_ohm", least_ohm * 0).fillna(0)
        switches["z_ohm"] = given_ohm.mask((switches.et == "b") & (given_ohm < least_ohm), least_ohm)

    def __deepcopy__(self, _memo: object) -> Self:
        return self  # Its answers depend on their arguments alone, so copies of a grid share them.

    def read(self, live: frozenset[str], demand: Demand) -> Measurements:
        """For every switch and generator, given all that is live. None where the flow has no solution."""
        with self._lock:
            return self._solved(live, demand)

    def _solve(self, live: frozenset[str], demand: Demand) -> Measurements:
        import pandapower  # It takes seconds, so only when needed.

        net = self._net
        found: dict[tuple[str, Signal], float | None] = {
            (switch, signal): 0.0 for switch in self._far_side for signal in _OF_A_SWITCH
        }
        for index, power_kva in zip(net.sgen.index, demand.generation_kva, strict=True):
            found[f"sgen:{index}", Signal.POWER_KW] = power_kva.real
            found[f"sgen:{index}", Signal.POWER_KVAR] = power_kva.imag
        carrying = {index: f"switch:{index}" for index in net.switch.index if f"switch:{index}" in live}
        if not carrying:
            return found
        net.switch["closed"] = net.switch.index.isin(list(carrying))
        for table in ("ext_grid", "gen"):
            net[table]["in_service"] = net[table].index.isin([i for i in net[table].index if f"{table}:{i}" in live])
        net.load["scaling"] = self._load_scaling * demand.load_factors
        net.sgen["p_mw"] = [power_kva.real / 1000 for power_kva in demand.generation_kva]
        net.sgen["q_mvar"] = [power_kva.imag / 1000 for power_kva in demand.generation_kva]
        try:
            pandapower.runpp(net, numba=False)
        except pandapower.LoadflowNotConverged:
            return found | {(switch, signal): None for switch in carrying.values() for signal in _OF_A_SWITCH}
        for index, switch in carrying.items():
            # pandapower gives no current toward something that is out of service.
            if self._far_side[switch] in live:
                found[switch, Signal.CURRENT_A] = _thousandfold(net.res_switch.i_ka[index])
                found[switch, Signal.POWER_KW] = _thousandfold(self._into_far_side_mw(index))
        return found

    def _into_far_side_mw(self, index: int) -> float:
        net = self._net
        bus, element, kind = (net.switch.at[index, column] for column in ("bus", "element", "et"))
        if kind not in _BRANCH_SIDES:
            return float(net.res_switch.at[index, "p_from_mw"])
        table, first, second = _BRANCH_SIDES[kind]
        side = first if net[table].at[element, f"{first}_bus"] == bus else second
        return float(net[f"res_{table}"].at[element, f"p_{side}_mw"])


def _thousandfold(number: float) -> float | None:
    return float(number) * 1000 if math.isfinite(number) else None
