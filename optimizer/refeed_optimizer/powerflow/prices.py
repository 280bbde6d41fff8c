"""What demand at each node does to a limit, and whether that tangent is a true bound.

A limit is written h(V) <= 0, with h quadratic in the complex voltages. Adding each node's power balance at a price
gives a Lagrangian, and the prices are chosen to make it stationary at the solved flow. If it is also convex, that flow
is its minimum, so for every other demand d on the same branches

    h >= h0 + sum(Re(conj(price) * (d - d0))),

and a demand that makes the right side positive is sure to break the limit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from refeed_optimizer.powerflow.circuit import Circuit, Flow
from refeed_optimizer.powerflow.limits import Breach, Limit
from refeed_optimizer.powerflow.tables import Phasors, Rows


@dataclass(frozen=True, slots=True)
class Tangent:
    excess: float  # h0.
    prices: Phasors  # For each node. Zero at a source, and where it is dead.
    nodes: Rows  # Those that h depends on,
    form: Phasors  # and its matrix over them.


class Prices:
    """Nodes are the circuit's buses, then the open ends of its live branches."""

    def __init__(self, circuit: Circuit, flow: Flow) -> None:
        self._circuit, self._flow = circuit, flow
        branches, bus_count = circuit.branches, len(circuit.buses.ids)
        live_bus = ~np.isnan(flow.voltage_pu)
        live = np.logical_or(*(flow.connected & live_bus[branches.buses]).T)
        series = 1 / branches.impedance
        own, turns = series + branches.admittance / 2, branches.turns
        # The current into each end of each branch, for a unit voltage at each end.
        self._two_port = np.stack([own / abs(turns) ** 2, -series / turns.conj(), -series / turns, own], 1).reshape(
            -1, 2, 2
        )
        rows, ends = (live[:, None] & ~flow.connected).nonzero()
        self.terminals = branches.buses.copy()
        self.terminals[rows, ends] = bus_count + np.arange(len(rows))
        at_bus = np.nan_to_num(flow.voltage_pu) * np.exp(1j * flow.angle_rad)
        at_open_end = -at_bus[branches.buses[rows, 1 - ends]] * self._two_port[rows, ends, 1 - ends]
        self._voltage = np.concatenate([at_bus, at_open_end / self._two_port[rows, ends, ends]])
        free = np.concatenate([live_bus, np.ones(len(rows), bool)])
        free[[circuit.bus_row[source.bus] for source in circuit.sources]] = False
        self._free = free.nonzero()[0]
        self._place = np.where(free, free.cumsum() - 1, -1)
        # The admittance matrix, entry by entry.
        every_bus, pairs = np.arange(bus_count), self.terminals[live]
        row = np.concatenate([pairs.repeat(2, axis=1).ravel(), every_bus])
        column = np.concatenate([np.tile(pairs, 2).ravel(), every_bus])
        entry = np.concatenate([self._two_port[live].ravel(), circuit.buses.shunt.conj()])
        self._current = np.zeros(len(free), complex)
        np.add.at(self._current, row, entry * self._voltage[column])
        inner = free[row] & free[column]
        self._row, self._column, self._entry = self._place[row[inner]], self._place[column[inner]], entry[inner]

    def tangents(self, breaches: Sequence[Breach]) -> list[Tangent]:
        """Empty where the flow is too near collapse to have any."""
        limits = [self._limit(breach) for breach in breaches]
        gradient = np.zeros((len(self._voltage), len(limits)), complex)
        for number, (_, nodes, form) in enumerate(limits):
            gradient[nodes, number] = -2 * form @ self._voltage[nodes]
        count, diagonal = len(self._free), np.arange(len(self._free))
        # Stationarity: diag(I) price + Y^H diag(V) conj(price) = -2 H V, in real and imaginary parts.
        row, column = np.concatenate([diagonal, self._column]), np.concatenate([diagonal, self._row])
        mirrored, current = self._entry.conj() * self._voltage[self._free][self._row], self._current[self._free]
        plus, minus = np.concatenate([current, mirrored]), np.concatenate([current, -mirrored])
        entries = np.concatenate([plus.real, -minus.imag, plus.imag, minus.real])
        places = (
            np.concatenate([row, row, row + count, row + count]),
            np.tile(np.concatenate([column, column + count]), 2),
        )
        try:
            factors = splu(sparse.csc_array((entries, places), shape=(2 * count, 2 * count)))
        except RuntimeError:
            return []
        solved = factors.solve(np.concatenate([gradient[self._free].real, gradient[self._free].imag]))
        prices = np.zeros_like(gradient)
        prices[self._free] = solved[:count] + 1j * solved[count:]
        return [Tangent(excess, prices[:, n], nodes, form) for n, (excess, nodes, form) in enumerate(limits)]

    def is_bound(self, tangent: Tangent) -> bool:
        """Whether the Lagrangian is convex: its matrix factorises with positive pivots."""
        if self._circuit.buses.load_per_volt.any():
            return False  # Load of constant current is not quadratic in the voltage.
        count, places = len(self._free), self._place[tangent.nodes]
        form_row, form_column = ((places >= 0)[:, None] & (places >= 0)).nonzero()
        half = tangent.prices[self._free][self._row] * self._entry / 2
        # Feeders that the limit does not feel have rows of zeros, which are convex too.
        rounding = np.bincount(self._row, abs(half), count) * 1e-13 + 1e-12
        entries = np.concatenate([half, half.conj(), tangent.form[form_row, form_column], rounding])
        row = np.concatenate([self._row, self._column, places[form_row], np.arange(count)])
        column = np.concatenate([self._column, self._row, places[form_column], np.arange(count)])
        matrix = sparse.csc_array((entries, (row, column)), shape=(count, count))
        try:
            factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except RuntimeError:
            return False
        return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal().real > 0).all())

    def _limit(self, breach: Breach) -> tuple[float, Rows, Phasors]:
        if breach.limit is not Limit.OVERLOAD:
            sign = 1 if breach.limit is Limit.HIGH_VOLTAGE else -1
            nodes = np.array([self._circuit.bus_row[breach.element]])
            return sign * (breach.value**2 - breach.allowed**2), nodes, np.array([[sign]], complex)
        # |S| <= I_max |V| implies Re(conj(u) S) <= I_max (|V|^2 + |V0|^2) / (2 |V0|) for any direction u.
        branch = self._circuit.branch_row[breach.element]
        end = int(self._flow.end_loading_pct[branch].argmax())
        nodes, admittances = self.terminals[branch], self._two_port[branch, end]
        voltage = self._voltage[nodes[end]]
        power = voltage * np.conj(admittances @ self._voltage[nodes])
        most_current = self._circuit.branches.rated[branch, end] * breach.allowed / 100
        form = np.zeros((2, 2), complex)
        form[end] = power / abs(power) * admittances / 2
        form += form.conj().T
        form[end, end] -= most_current / (2 * abs(voltage))
        return float(abs(power) - most_current * abs(voltage)), nodes, form
