"""The current and the power through each switch, and what holds each island, by pandapower's power flow."""

import math
import threading
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

from refeed_adapters.field.points import Signal
from refeed_adapters.networks.pandapower_solvable import solvable
from refeed_adapters.simulation.customers import Demand

_COUPLER_PU = 1e-5  # On 1 MVA. pandapower fuses the buses of a switch with no impedance, and gives it no current.
_BRANCH_SIDES = {"l": ("line", "from", "to"), "t": ("trafo", "hv", "lv")}
_OF_A_SWITCH = (Signal.CURRENT_A, Signal.POWER_KW)
_OF_A_UNIT = {Signal.POWER_KW: "p_mw", Signal.POWER_KVAR: "q_mvar"}
_ISLAND_PU = 1.0
_STATES_KEPT = 256

Measurements = Mapping[tuple[str, Signal], float | None]


@dataclass(frozen=True, slots=True)
class GridState:
    """All that a power flow depends on."""

    live: frozenset[str]
    demand: Demand
    islands: tuple[tuple[str, frozenset[str]], ...]  # Each with the generator that holds it.
    taps: tuple[tuple[str, int], ...]


@dataclass(frozen=True, slots=True)
class Flow:
    measurements: Measurements  # For every switch and generator. None where the flow has no solution.
    voltage_pu: Mapping[str, float]  # For the live buses, if it has one.


class Meters:
    """Solves only for a state that it has not seen lately. May be called from any thread."""

    def __init__(self, net: Any, far_side: Mapping[str, str], black_start: Collection[str]) -> None:
        self._far_side = far_side
        self._net = solvable(net)
        self._lock = threading.Lock()
        self._solved = lru_cache(_STATES_KEPT)(self._solve)
        self._load_scaling = self._net.load.scaling.copy()
        self._net.sgen["scaling"] = 1.0
        self._net.sgen["in_service"] = True  # One that is not gives nothing.
        self._slacks = {unit: self._add_slack(unit) for unit in black_start}
        self._storing = self._net.storage.in_service.copy()
        switches = self._net.switch
        least_ohm = switches.bus.map(self._net.bus.vn_kv) ** 2 * _COUPLER_PU
        given_ohm = switches.get("z_ohm", least_ohm * 0).fillna(0)
        switches["z_ohm"] = given_ohm.mask((switches.et == "b") & (given_ohm < least_ohm), least_ohm)

    def __deepcopy__(self, _memo: object) -> Self:
        return self  # Its answers depend on their arguments alone, so copies of a grid share them.

    def flow(self, state: GridState) -> Flow:
        with self._lock:
            return self._solved(state)

    def read(self, state: GridState, fuel_kwh: Mapping[str, float | None]) -> Measurements:
        return {**self.flow(state).measurements, **{(unit, Signal.FUEL_KWH): kwh for unit, kwh in fuel_kwh.items()}}

    def forming_kva(self, state: GridState, unit: str) -> complex | None:
        """What a generator gives to hold its island. None if that island has no solution."""
        found = self.flow(state).measurements
        if found[unit, Signal.POWER_KW] is None:  # The collapse may be elsewhere.
            island = dict(state.islands)[unit]
            found = self.flow(GridState(island, state.demand, ((unit, island),), state.taps)).measurements
        p_kw, q_kvar = found[unit, Signal.POWER_KW], found[unit, Signal.POWER_KVAR]
        return None if p_kw is None or q_kvar is None else complex(p_kw, q_kvar)

    def _add_slack(self, unit: str) -> int:
        import pandapower

        bus = self._net.sgen.bus[_index(unit)]
        return int(pandapower.create_ext_grid(self._net, bus, vm_pu=_ISLAND_PU, in_service=False))

    def _solve(self, state: GridState) -> Flow:
        import pandapower  # It takes seconds, so only when needed.

        net, live, demand = self._net, state.live, state.demand
        found: dict[tuple[str, Signal], float | None] = {
            (switch, signal): 0.0 for switch in self._far_side for signal in _OF_A_SWITCH
        }
        for index, power_kva in zip(net.sgen.index, demand.generation_kva, strict=True):
            found[f"sgen:{index}", Signal.POWER_KW] = power_kva.real
            found[f"sgen:{index}", Signal.POWER_KVAR] = power_kva.imag
        carrying = {index: f"switch:{index}" for index in net.switch.index if f"switch:{index}" in live}
        if not any(f"bus:{index}" in live for index in net.bus.index):
            return Flow(found, {})
        net.switch["closed"] = net.switch.index.isin(list(carrying))
        self._set_up(state)
        try:
            pandapower.runpp(net, numba=False)
        except pandapower.LoadflowNotConverged:
            found |= {(switch, signal): None for switch in carrying.values() for signal in _OF_A_SWITCH}
            return Flow(found | {(unit, signal): None for unit, _ in state.islands for signal in _OF_A_UNIT}, {})
        for unit, _ in state.islands:
            for signal, column in _OF_A_UNIT.items():
                found[unit, signal] = _thousandfold(net.res_ext_grid.at[self._slacks[unit], column])
        for index, switch in carrying.items():
            # pandapower gives no current toward something that is out of service.
            if self._far_side[switch] in live:
                found[switch, Signal.CURRENT_A] = _thousandfold(net.res_switch.i_ka[index])
                found[switch, Signal.POWER_KW] = _thousandfold(self._into_far_side_mw(index))
        return Flow(found, {f"bus:{index}": pu for index, pu in net.res_bus.vm_pu.items() if math.isfinite(pu)})

    def _set_up(self, state: GridState) -> None:
        net, live, demand = self._net, state.live, state.demand
        for table in ("ext_grid", "gen"):
            net[table]["in_service"] = net[table].index.isin([i for i in net[table].index if f"{table}:{i}" in live])
        for unit, _ in state.islands:
            net.ext_grid.at[self._slacks[unit], "in_service"] = True
        if self._slacks and len(net.storage):
            islanded = [_index(node) for _, island in state.islands for node in island if node.startswith("bus:")]
            net.storage["in_service"] = self._storing & ~net.storage.bus.isin(islanded)
        for trafo, position in state.taps:
            net.trafo.at[_index(trafo), "tap_pos"] = position
        net.load["scaling"] = self._load_scaling * demand.load_factors
        net.sgen["p_mw"] = [power_kva.real / 1000 for power_kva in demand.generation_kva]
        net.sgen["q_mvar"] = [power_kva.imag / 1000 for power_kva in demand.generation_kva]

    def _into_far_side_mw(self, index: int) -> float:
        net = self._net
        bus, element, kind = (net.switch.at[index, column] for column in ("bus", "element", "et"))
        if kind not in _BRANCH_SIDES:
            return float(net.res_switch.at[index, "p_from_mw"])
        table, first, second = _BRANCH_SIDES[kind]
        side = first if net[table].at[element, f"{first}_bus"] == bus else second
        return float(net[f"res_{table}"].at[element, f"p_{side}_mw"])


def _index(element: str) -> int:
    return int(element.partition(":")[2])


def _thousandfold(number: float) -> float | None:
    return float(number) * 1000 if math.isfinite(number) else None
