"""Balanced AC power flow of a part of the network, by power-grid-model's Newton-Raphson."""

import copy
import math
from collections.abc import Collection, Container, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from power_grid_model import ComponentType, DatasetType, LoadGenType, PowerGridModel, initialize_array
from power_grid_model.errors import IterationDiverge, SparseMatrixError

from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.network import Network
from refeed_optimizer.powerflow.tables import Flags, Phasors, Reals, tables_of
from refeed_optimizer.topology.wiring import wiring_of

# Every bus is given 1 kV, so that on the tables' 1 MVA an ohm is a per unit.
_BASE_V, _BASE_VA = 1e3, 1e6
_BASE_A = _BASE_VA / _BASE_V / math.sqrt(3)
_STIFF_SOURCE_VA = 1e30
_TOLERANCE_PU = 1e-7
_RESULTS = [ComponentType.node, ComponentType.generic_branch]


@dataclass(frozen=True, slots=True, kw_only=True)
class Flow:
    """One solution, in the order of the circuit's tables."""

    connected: Flags  # At each end of each branch.
    demand: Phasors
    voltage_pu: Reals  # NaN at a dead bus.
    angle_rad: Reals
    end_loading_pct: Reals  # By current, at each end of each branch.
    branch_results: Any  # The library's own rows. Few callers need more of them than the loading.

    @property
    def end_power_kva(self) -> Phasors:
        """Into each end of each branch."""
        rows = self.branch_results
        power_va: Phasors = np.column_stack([rows[f"p_{end}"] + 1j * rows[f"q_{end}"] for end in ("from", "to")])
        return power_va / 1000

    @property
    def loading_pct(self) -> Reals:
        return np.maximum(self.end_loading_pct[:, 0], self.end_loading_pct[:, 1])


@dataclass(slots=True)
class _Loaded:
    """What the library's model holds at present."""

    forming_pu: Mapping[str, float] = field(default_factory=dict)
    demand: Phasors | None = None
    state: bytes = b""


class Circuit:
    """The given buses and branches. A switch between one of them and the rest of the network must stay open."""

    def __init__(
        self, network: Network, nodes: Collection[str], lost_sources: Container[str] = (), demand: Demand | None = None
    ) -> None:
        self._given, self._network = demand or Demand(), network
        self._tables = tables = tables_of(network)
        self._wiring = wiring = wiring_of(network)
        names = {node for node in nodes if node in tables.branch_row}
        names.update(c for n in nodes for c in tables.couplers_at.get(n, ()) if all(e in nodes for e in wiring.ends[c]))
        branch_rows = np.array(sorted(tables.branch_row[name] for name in names), np.intp)
        inner_rows = np.array([tables.bus_row[node] for node in nodes if node in tables.bus_row], np.intp)
        bus_rows = np.union1d(inner_rows, tables.branches.buses[branch_rows])
        self._file_buses, self._file_branches = tables.buses.take(bus_rows), tables.branches.take(branch_rows, bus_rows)
        self.buses = self._file_buses.under(self._given, wiring.loads_at)
        self.branches = self._file_branches.tapped(self._given.taps, network)
        self.bus_row = {bus: row for row, bus in enumerate(self.buses.ids)}
        self.branch_row = {branch: row for row, branch in enumerate(self.branches.ids)}
        self.sources = [
            wiring.source_at[bus]
            for bus in self.buses.ids
            if bus in wiring.source_at and bus in nodes and bus not in lost_sources
        ]
        self._generators = [(u, row) for bus, row in self.bus_row.items() for u in wiring.generators_at.get(bus, ())]
        self._black_start = {unit.id: row for unit, row in self._generators if unit.black_start}
        self._model, self._loaded = PowerGridModel(self._input()), _Loaded()

    def under(self, demand: Demand) -> "Circuit":
        """The same buses and branches. It shares the library's model where it can, so both belong to one thread."""
        other = copy.copy(self)
        other._given, other.buses = demand, self._file_buses.under(demand, self._wiring.loads_at)
        follow_voltage = (self.buses.load_per_volt, other.buses.load_per_volt), (self.buses.shunt, other.buses.shunt)
        if demand.taps != self._given.taps or any(a.tobytes() != b.tobytes() for a, b in follow_voltage):
            other.branches = self._file_branches.tapped(demand.taps, self._network)
            other._model, other._loaded = PowerGridModel(other._input()), _Loaded()
        return other

    def connections(self, closed: Container[str], out: Iterable[str] = ()) -> Flags:
        """Which branch ends conduct."""
        connected = self.branches.wired.copy()
        for branch in self.branches.ids:
            switches = [branch] if branch in self._wiring.ends else [s for _, s in self._wiring.joints[branch]]
            for switch in switches:
                if switch and switch not in closed:
                    self.flip(connected, switch)
        for element in out:
            if element in self.branch_row:
                connected[self.branch_row[element]] = False
            elif element in self.bus_row:
                connected[self.branches.buses == self.bus_row[element]] = False
        return connected

    def flip(self, connected: Flags, switch: str) -> None:
        branch, ends = self._tables.terminals[switch]
        connected[self.branch_row[branch], ends] ^= True

    def demand(self, generators_off: Container[str] = ()) -> Phasors:
        """Load of constant power at each bus, less the generators that run."""
        demand = self.buses.load.copy()
        for generator, row in self._generators:
            if generator.id not in generators_off:
                demand[row] -= self._given.output_kva(generator) / 1000
        return demand

    def forming_kva(self, flow: Flow) -> dict[str, complex]:
        """What each generator that holds an island gives."""
        given, end_kva = {}, flow.end_power_kva if self._given.forming_pu and len(self.branches.ids) else None
        for unit in (unit for unit in self._given.forming_pu if unit in self._black_start):
            row = self._black_start[unit]
            pu = flow.voltage_pu[row]
            own_mva = flow.demand[row] + self.buses.load_per_volt[row] * pu + self.buses.shunt[row] * pu**2
            given[unit] = complex(
                own_mva * 1000 + (0 if end_kva is None else end_kva[self.branches.buses == row].sum())
            )
        return given

    def solve(self, connected: Flags, demand: Phasors) -> Flow | None:
        """None where the power flow has no solution. A demand must not be changed once it has been solved for."""
        update = self._switched(connected)
        if demand is not self._loaded.demand:
            self._load_update["p_specified"] = demand.real * _BASE_VA
            self._load_update["q_specified"] = demand.imag * _BASE_VA
            update[ComponentType.sym_load], self._loaded.demand = self._load_update, demand
        if update:
            self._model.update(update_data=update)
        try:
            result: Any = self._model.calculate_power_flow(
                error_tolerance=_TOLERANCE_PU, output_component_types=_RESULTS
            )
        except (IterationDiverge, SparseMatrixError):
            return None
        return self._flow(connected, demand, result[ComponentType.node], result.get(ComponentType.generic_branch))

    def solve_each(self, connected: Flags, demands: Phasors) -> list[Flow | None]:
        """One call of the library costs more than a dozen small power flows, so these share it."""
        if len(demands) == 1:
            return [self.solve(connected, demands[0])]
        if update := self._switched(connected):
            self._model.update(update_data=update)
        loads = np.tile(self._load_update, (len(demands), 1))
        loads["p_specified"], loads["q_specified"] = demands.real * _BASE_VA, demands.imag * _BASE_VA
        result: Any = self._model.calculate_power_flow(
            error_tolerance=_TOLERANCE_PU,
            update_data={ComponentType.sym_load: loads},
            output_component_types=_RESULTS,
            continue_on_batch_error=True,
        )
        failed = self._model.batch_error.failed_scenarios if self._model.batch_error else ()
        ends = result.get(ComponentType.generic_branch, [None] * len(demands))
        return [
            None if n in failed else self._flow(connected, demand, result[ComponentType.node][n], ends[n])
            for n, demand in enumerate(demands)
        ]

    def _switched(self, connected: Flags) -> dict[ComponentType, Any]:
        """The update that the model needs, if any."""
        update, forming_pu = {}, self._given.forming_pu
        if (state := connected.tobytes()) != self._loaded.state:
            self._branch_update["from_status"], self._branch_update["to_status"] = connected.T
            update[ComponentType.generic_branch], self._loaded.state = self._branch_update, state
        if forming_pu != self._loaded.forming_pu and self._black_start:
            self._forming_update["status"] = [unit in forming_pu for unit in self._black_start]
            self._forming_update["u_ref"] = [forming_pu.get(unit, 1.0) for unit in self._black_start]
            update[ComponentType.source], self._loaded.forming_pu = self._forming_update, forming_pu
        return update

    def _flow(self, connected: Flags, demand: Phasors, nodes: Any, ends: Any) -> Flow | None:
        current_a = np.column_stack([ends["i_from"], ends["i_to"]]) if ends is not None else np.zeros((0, 2))
        if not (np.isfinite(nodes["u_pu"]).all() and np.isfinite(current_a).all()):
            return None
        return Flow(
            connected=connected,
            demand=demand,
            voltage_pu=np.where(nodes["u_pu"] > 0, nodes["u_pu"], np.nan),
            angle_rad=nodes["u_angle"],
            end_loading_pct=current_a * (100 / _BASE_A) / self.branches.rated,
            branch_results=ends,
        )

    def _input(self) -> Any:
        buses, branches, first_id = self.buses, self.branches, 0

        def table(component: ComponentType, count: int, **columns: Any) -> Any:
            nonlocal first_id
            columns["id"] = np.arange(first_id, first_id + count)
            first_id += count
            return _rows(DatasetType.input, component, count, columns)

        every_bus, units = np.arange(len(buses.ids)), len(self._black_start)
        per_volt, shunts = np.flatnonzero(buses.load_per_volt), np.flatnonzero(buses.shunt)
        load_va = np.concatenate([buses.load, buses.load_per_volt[per_volt]]) * _BASE_VA
        data = {
            ComponentType.node: table(ComponentType.node, len(every_bus), u_rated=_BASE_V),
            ComponentType.sym_load: table(
                ComponentType.sym_load,
                len(load_va),
                node=np.concatenate([every_bus, per_volt]),
                status=1,
                type=np.repeat([LoadGenType.const_power, LoadGenType.const_current], [len(every_bus), len(per_volt)]),
                p_specified=load_va.real,
                q_specified=load_va.imag,
            ),
            ComponentType.shunt: table(
                ComponentType.shunt,
                len(shunts),
                node=shunts,
                status=1,
                g1=buses.shunt[shunts].real,
                b1=-buses.shunt[shunts].imag,
            ),
            ComponentType.generic_branch: table(
                ComponentType.generic_branch,
                len(branches.ids),
                from_node=branches.buses[:, 0],
                to_node=branches.buses[:, 1],
                from_status=1,
                to_status=1,
                r1=branches.impedance.real,
                x1=branches.impedance.imag,
                g1=branches.admittance.real,
                b1=branches.admittance.imag,
                k=abs(branches.turns),
                theta=np.angle(branches.turns),
            ),
            ComponentType.source: table(
                ComponentType.source,
                len(self.sources) + units,
                node=[self.bus_row[source.bus] for source in self.sources] + list(self._black_start.values()),
                status=[1] * len(self.sources) + [0] * units,
                u_ref=[source.voltage_pu for source in self.sources] + [1.0] * units,
                u_ref_angle=[math.radians(source.angle_deg) for source in self.sources] + [0.0] * units,
                sk=_STIFF_SOURCE_VA,
            ),
        }
        load_ids, branch_ids = data[ComponentType.sym_load]["id"], data[ComponentType.generic_branch]["id"]
        self._load_update = _rows(
            DatasetType.update, ComponentType.sym_load, len(every_bus), {"id": load_ids[every_bus]}
        )
        self._branch_update = _rows(
            DatasetType.update, ComponentType.generic_branch, len(branch_ids), {"id": branch_ids}
        )
        unit_ids = data[ComponentType.source]["id"][len(self.sources) :]
        self._forming_update = _rows(DatasetType.update, ComponentType.source, units, {"id": unit_ids})
        return {component: rows for component, rows in data.items() if len(rows)}


def _rows(dataset: DatasetType, component: ComponentType, count: int, columns: dict[str, Any]) -> Any:
    """Whole rows, because the library's overhead for each separate column outweighs a small power flow."""
    rows = _blank_row(dataset, component).repeat(count)
    for name, values in columns.items():
        rows[name] = values
    return rows


@cache
def _blank_row(dataset: DatasetType, component: ComponentType) -> Any:
    return initialize_array(dataset, component, 1)
