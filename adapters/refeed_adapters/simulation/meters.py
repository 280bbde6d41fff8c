"""The current through each switch, by pandapower's power flow."""

import copy
import math
import threading
from collections.abc import Mapping
from typing import Any

_COUPLER_PU = 1e-5  # On 1 MVA. pandapower fuses the buses of a switch with no impedance, and gives it no current.


class Meters:
    """Solves only when the switching state has changed. May be called from any thread."""

    def __init__(self, net: Any, far_side: Mapping[str, str]) -> None:
        self._far_side = far_side
        self._net = copy.deepcopy(net)
        self._lock = threading.Lock()
        self._solved_for: frozenset[str] | None = None
        self._currents_a: Mapping[str, float | None] = {}
        switches = self._net.switch
        least_ohm = switches.bus.map(self._net.bus.vn_kv) ** 2 * _COUPLER_PU
        given_ohm = switches.get("z_ohm", least_ohm * 0).fillna(0)
        switches["z_ohm"] = given_ohm.mask((switches.et == "b") & (given_ohm < least_ohm), least_ohm)

    def currents_a(self, live: frozenset[str]) -> Mapping[str, float | None]:
        """For every switch, given the live sources and the live closed switches. None if the flow has no solution."""
        with self._lock:
            if live != self._solved_for:
                self._currents_a, self._solved_for = self._solve(live), live
            return self._currents_a

    def _solve(self, live: frozenset[str]) -> dict[str, float | None]:
        import pandapower  # It takes seconds, so only when needed.

        net = self._net
        currents_a: dict[str, float | None] = {f"switch:{index}": 0.0 for index in net.switch.index}
        carrying = {index: f"switch:{index}" for index in net.switch.index if f"switch:{index}" in live}
        if not carrying:
            return currents_a
        net.switch["closed"] = net.switch.index.isin(list(carrying))
        for table in ("ext_grid", "gen"):
            net[table]["in_service"] = net[table].index.isin([i for i in net[table].index if f"{table}:{i}" in live])
        try:
            pandapower.runpp(net, numba=False)
        except pandapower.LoadflowNotConverged:
            return currents_a | dict.fromkeys(carrying.values())
        for index, current_ka in net.res_switch.i_ka.items():
            # pandapower gives no current toward something that is out of service.
            if index in carrying and self._far_side[carrying[index]] in live:
                currents_a[carrying[index]] = float(current_ka) * 1000 if math.isfinite(current_ka) else None
        return currents_a
