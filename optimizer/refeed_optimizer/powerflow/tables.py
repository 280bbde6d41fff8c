"""A network's electrical data as arrays, in per unit on 1 MVA. Built once; each outage takes the rows it needs."""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.elements import Branch, Load, Transformer
from refeed_optimizer.network.network import Network
from refeed_optimizer.topology.wiring import wiring_of

Reals = NDArray[np.float64]
Phasors = NDArray[np.complex128]
Flags = NDArray[np.bool_]
Rows = NDArray[np.intp]

# A closed bus switch or a jumper: small enough to drop no voltage, large enough for a sound factorisation.
_LEAST_IMPEDANCE_PU = 1e-7 + 1e-7j
PER_KVA = np.complex128(1e-3)


@dataclass(frozen=True, slots=True, kw_only=True)
class BusTable:
    ids: list[str]
    load: Phasors  # The part of constant power.
    load_per_volt: Phasors  # The part of constant current.
    shunt: Phasors  # Power taken at 1 pu by shunts, and by load of constant impedance.
    v_min: Reals  # NaN where the file gives no limit.
    v_max: Reals

    def take(self, rows: Rows) -> "BusTable":
        return BusTable(
            ids=[self.ids[row] for row in rows.tolist()],
            load=self.load[rows],
            load_per_volt=self.load_per_volt[rows],
            shunt=self.shunt[rows],
            v_min=self.v_min[rows],
            v_max=self.v_max[rows],
        )

    def under(self, demand: Demand, loads_at: Mapping[str, Sequence[Load]]) -> "BusTable":
        """The file's table, with the loads as the demand has them."""
        changes = demand.scale, demand.pickup, demand.reserved_kva, demand.shed, demand.curtailed
        if not any(changes) and demand.margin == 1:
            return self
        added_kva = np.zeros((len(self.ids), 3), np.complex128)
        added_kva[:, 0] = [demand.reserved_kva.get(bus, 0j) for bus in self.ids]
        for row, bus in enumerate(self.ids):
            for load in loads_at.get(bus, ()):
                if more := demand.multiple(load) - 1:
                    added_kva[row] += [more * part for part in parts_kva(load)]
        power, current, impedance = added_kva.T * PER_KVA
        return replace(
            self, load=self.load + power, load_per_volt=self.load_per_volt + current, shunt=self.shunt + impedance
        )


def parts_kva(load: Load) -> tuple[complex, complex, complex]:
    """Of constant power, current and impedance."""
    current, impedance = load.constant_current_kva, load.constant_impedance_kva
    return complex(load.p_kw, load.q_kvar) - (current + impedance), current, impedance


@dataclass(frozen=True, slots=True, kw_only=True)
class BranchTable:
    """Lines, transformers and switches between buses. Two columns stand for the from and the to end."""

    ids: list[str]
    buses: Rows
    impedance: Phasors
    admittance: Phasors  # To earth, both halves together.
    turns: Phasors
    rated: Reals  # Current; infinite where there is no rating.
    max_loading_pct: Reals
    wired: Flags  # False at a bus that is out of service.

    def take(self, rows: Rows, bus_rows: Rows) -> "BranchTable":
        """`bus_rows` is sorted, and holds both ends of every branch."""
        return BranchTable(
            ids=[self.ids[row] for row in rows.tolist()],
            buses=np.searchsorted(bus_rows, self.buses[rows]),
            impedance=self.impedance[rows],
            admittance=self.admittance[rows],
            turns=self.turns[rows],
            rated=self.rated[rows],
            max_loading_pct=self.max_loading_pct[rows],
            wired=self.wired[rows],
        )

    def tapped(self, taps: Mapping[str, int], network: Network) -> "BranchTable":
        """The file's table, with these transformers at these positions."""
        if not taps:
            return self
        impedance, admittance, turns = self.impedance.copy(), self.admittance.copy(), self.turns.copy()
        for row, name in enumerate(self.ids):
            saved = network.elements[name]
            if name in taps and isinstance(saved, Transformer) and (tap := saved.tap(taps[name])):
                impedance[row] *= tap.series_ohm / saved.series_ohm if saved.series_ohm else 1
                admittance[row] *= tap.shunt_siemens / saved.shunt_siemens if saved.shunt_siemens else 1
                turns[row] = cmath.rect(tap.ratio_pu, math.radians(tap.shift_deg))
        return replace(self, impedance=impedance, admittance=admittance, turns=turns)


class Tables:
    def __init__(self, network: Network) -> None:
        self.bus_row = {bus.id: row for row, bus in enumerate(network.buses)}
        couplers = [s for s in network.switches if s.element in self.bus_row and s.id in wiring_of(network).ends]
        branches = [
            *network.branches,
            *(Branch(id=s.id, from_bus=s.bus, to_bus=s.element, series_ohm=s.series_ohm) for s in couplers),
        ]
        self.branch_row = {branch.id: row for row, branch in enumerate(branches)}
        self.buses = self._buses(network)
        self.branches = self._branches(network, branches)
        self.couplers_at: dict[str, list[str]] = {}
        for coupler in couplers:
            for bus in (coupler.bus, coupler.element):
                self.couplers_at.setdefault(bus, []).append(coupler.id)
        # The ends of each branch that a switch opens.
        self.terminals: dict[str, tuple[str, slice]] = {coupler.id: (coupler.id, slice(0, 2)) for coupler in couplers}
        for switch in network.switches:
            if isinstance(branch := network.elements[switch.element], Branch):
                end = int(switch.bus == branch.to_bus)
                self.terminals[switch.id] = branch.id, slice(end, end + 1)

    def _buses(self, network: Network) -> BusTable:
        load, per_volt, shunt = (np.zeros(len(network.buses), np.complex128) for _ in range(3))
        for demand in network.loads:
            if demand.in_service:
                row = self.bus_row[demand.bus]
                for column, part_kva in zip((load, per_volt, shunt), parts_kva(demand), strict=True):
                    column[row] += part_kva
        for bank in network.shunts:
            if bank.in_service:
                shunt[self.bus_row[bank.bus]] += complex(bank.p_kw, bank.q_kvar)
        return BusTable(
            ids=list(self.bus_row),
            load=load * PER_KVA,
            load_per_volt=per_volt * PER_KVA,
            shunt=shunt * PER_KVA,
            v_min=np.array([bus.v_min_pu for bus in network.buses], float),
            v_max=np.array([bus.v_max_pu for bus in network.buses], float),
        )

    def _branches(self, network: Network, branches: list[Branch]) -> BranchTable:
        ends = np.array([[self.bus_row[b.from_bus], self.bus_row[b.to_bus]] for b in branches], np.intp).reshape(-1, 2)
        vn_kv = np.array([bus.vn_kv for bus in network.buses])[ends]
        base_ohm = vn_kv[:, 1] ** 2
        impedance = np.array([branch.series_ohm for branch in branches], complex) / base_ohm
        impedance[abs(impedance) < abs(_LEAST_IMPEDANCE_PU)] = _LEAST_IMPEDANCE_PU
        rated_a = np.array([[b.rated_from_a or math.inf, b.rated_to_a or math.inf] for b in branches]).reshape(-1, 2)
        return BranchTable(
            ids=list(self.branch_row),
            buses=ends,
            impedance=impedance,
            admittance=np.array([branch.shunt_siemens for branch in branches], complex) * base_ohm,
            turns=np.array([branch.turns for branch in branches], complex),
            rated=rated_a * math.sqrt(3) * vn_kv / 1000,
            max_loading_pct=np.array([branch.max_loading_pct for branch in branches], float),
            wired=np.array([bus.in_service for bus in network.buses])[ends],
        )


_built: WeakKeyDictionary[Network, Tables] = WeakKeyDictionary()


def tables_of(network: Network) -> Tables:
    if network not in _built:
        _built[network] = Tables(network)
    return _built[network]
