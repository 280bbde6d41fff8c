"""From a configuration that fails AC to linear cuts over the routes.

Unrolled, the routes are one fixed network in which a route that is not used has no load and no shunt. So the bound of
`powerflow.prices` holds for every configuration at once, and is linear in the routes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from refeed_optimizer.planning.configuration.routes import Routes
from refeed_optimizer.planning.gate import Failure, Gate
from refeed_optimizer.planning.scope.sections import Moves, Sections
from refeed_optimizer.powerflow.circuit import Flow
from refeed_optimizer.powerflow.limits import Breach, Limit
from refeed_optimizer.powerflow.prices import Prices, Tangent
from refeed_optimizer.powerflow.tables import Flags, Phasors, Reals, Rows, tables_of

_MOST_BREACHES = 16
_ALIKE = 0.995  # Cosine above which a second cut of one round adds nothing.
_OPEN_END_MARGIN = 1.02  # The open end of a line has no limit of its own, and stays this near its bus's voltage.


@dataclass(frozen=True, slots=True)
class Cut:
    """coefficients @ used <= limit."""

    coefficients: Reals
    limit: float
    proven: bool  # It removes no configuration that passes AC.


class Cutter:
    def __init__(self, sections: Sections, routes: Routes, gate: Gate) -> None:
        self._sections, self._routes, self._gate = sections, routes, gate
        self._limits = gate.limits
        circuit, self._outside = gate.circuit, len(sections.all)
        self._bus_section = np.array([sections.section_of.get(bus, self._outside) for bus in circuit.buses.ids])
        self._branch_section = np.array([self._section_of_branch(branch) for branch in circuit.branches.ids], np.intp)
        self._section = np.array([route.section for route in routes.all])
        self._parent = [route.parent for route in routes.all]
        self._tap = np.array([self._tap_of(route.switch, route.section) for route in routes.all])
        branches = circuit.branches
        # Shunts at the buses, then at the from and the to end of each branch, as power at 1 pu.
        half = branches.admittance.conj() / 2
        self._shunt = np.concatenate([circuit.buses.shunt, half / abs(branches.turns) ** 2, half])
        self._shunt_section = np.concatenate([self._bus_section, self._branch_section, self._branch_section])
        self._section_shunt = self._summed(self._shunt_section, self._shunt)
        self._section_shunt_size = self._summed(self._shunt_section, abs(self._shunt.real) + 1j * abs(self._shunt.imag))
        angle = np.angle(branches.impedance)
        self._angle_span = np.full((2, self._outside + 1), np.nan)
        np.fmin.at(self._angle_span[0], self._branch_section, angle)
        np.fmax.at(self._angle_span[1], self._branch_section, angle)
        self._ratio_span = self._widest_ratio()

    def cuts(self, moves: Moves, used: Flags, failure: Failure) -> list[Cut]:
        gate, demand = self._gate, self._gate.demand(failure.stopped)
        flow, breaches = failure.flow, failure.breaches
        if flow is None:
            flow = self._short_of_collapse(moves, demand)
            breaches = self._limits.breaches(gate.circuit, flow) if flow else []
        if flow is None or not breaches:
            return []
        breaches = breaches[:: len(breaches) // _MOST_BREACHES + 1]
        prices = Prices(gate.circuit, flow)
        taps = self._tap_nodes(prices, used)
        cuts: list[Cut] = []
        directions: list[Reals] = []
        for breach, tangent in zip(breaches, prices.tangents(breaches), strict=False):
            coefficients = self._coefficients(tangent, prices, demand, used, taps)
            if not (size := float(np.linalg.norm(coefficients))):
                continue
            if all(coefficients @ other < _ALIKE * size for other in directions):
                directions.append(coefficients / size)
                unmet = tangent.prices[: len(demand)].conj() @ (demand - flow.demand)
                limit = coefficients[used].sum() - tangent.excess - unmet.real
                for route, lift in self._lifts(breach, used):
                    coefficients[route] += lift
                    limit += lift
                proven = self._losses_cost(tangent, used, taps) and prices.is_bound(tangent)
                scale = abs(coefficients).max()
                cuts.append(Cut(coefficients / scale, limit / scale, proven))
        return cuts

    def _short_of_collapse(self, moves: Moves, demand: Phasors) -> Flow | None:
        connected = self._gate.connections(self._sections.base ^ moves)
        flows = (self._gate.circuit.solve(connected, demand * 0.75**step) for step in range(1, 12))
        return next((flow for flow in flows if flow), None)

    def _tap_nodes(self, prices: Prices, used: Flags) -> Rows:
        """For each unused route, the live node that it would hang from."""
        nodes = np.concatenate([np.arange(len(self._bus_section)), prices.terminals.ravel()])[self._tap].tolist()
        is_used = used.tolist()
        for route, parent in enumerate(self._parent):
            if parent is not None and not is_used[parent]:
                nodes[route] = nodes[parent]
        return np.array(nodes)

    def _coefficients(self, tangent: Tangent, prices: Prices, demand: Phasors, used: Flags, taps: Rows) -> Reals:
        """A shunt's power follows a voltage that is not known, so it counts at the end of the range that is safe."""
        span = self._ratio_span * _OPEN_END_MARGIN
        low, high = (self._limits.v_min_pu.min() / span) ** 2, (self._limits.v_max_pu.max() * span) ** 2
        middle, reach = (high + low) / 2, (high - low) / 2
        at_bus = tangent.prices[: len(demand)].conj()
        shunt = (np.concatenate([at_bus, tangent.prices[prices.terminals.T.ravel()].conj()]) * self._shunt).real
        saved = self._summed(self._bus_section, at_bus * demand)
        saved += self._summed(self._shunt_section, middle * shunt + reach * abs(shunt))
        price, size = tangent.prices[taps], self._section_shunt_size[self._section]
        taken = (self._summed(self._bus_section, demand) + middle * self._section_shunt)[self._section]
        added = (price.conj() * taken).real - reach * (abs(price.real) * size.real + abs(price.imag) * size.imag)
        return np.asarray(np.where(used, saved.real[self._section], added))

    def _lifts(self, breach: Breach, used: Flags) -> Iterator[tuple[int, float]]:
        """A bus on an unused route has no limit. Unrolled, it has the voltage of the last live bus before it."""
        if breach.limit is not Limit.OVERLOAD:
            section = self._bus_section[self._gate.circuit.bus_row[breach.element]]
            if breach.limit is Limit.LOW_VOLTAGE:
                lift = breach.allowed**2 - (self._limits.v_min_pu.min() / self._ratio_span) ** 2
            else:
                lift = (self._limits.v_max_pu.max() * self._ratio_span) ** 2 - breach.allowed**2
            yield from ((route, lift) for route in (used & (self._section == section)).nonzero()[0])

    def _losses_cost(self, tangent: Tangent, used: Flags, taps: Rows) -> bool:
        """The cut leaves out the losses on unused routes, which is safe only if no loss could relieve the limit."""
        worth = (tangent.prices[taps].conj() * np.exp(1j * self._angle_span[:, self._section])).real
        return not (worth[:, ~used] < -1e-9 * abs(tangent.prices).max()).any()

    def _widest_ratio(self) -> float:
        """The most by which transformers on a route can change the voltage without load."""
        ratio = abs(self._gate.circuit.branches.turns)
        within = np.zeros(self._outside + 1)
        np.maximum.at(within, self._branch_section, abs(np.log(ratio)))
        along: list[float] = []
        for route in self._routes.all:
            along.append(within[route.section] + (0 if route.parent is None else along[route.parent]))
        return float(np.exp(max(along)))

    def _tap_of(self, switch: str, section: int) -> int:
        """The side of the switch away from the section: a bus's row, or after those a branch end's."""
        circuit, area = self._gate.circuit, self._sections.area
        near = area.wiring.ends[switch][self._sections.ends[switch][0] == section]
        if near in circuit.bus_row:
            return circuit.bus_row[near]
        end: int = tables_of(area.network).terminals[switch][1].start
        return len(circuit.bus_row) + 2 * circuit.branch_row[near] + end

    def _section_of_branch(self, branch: str) -> int:
        node = self._sections.area.wiring.ends.get(branch, [branch])[0]
        return self._sections.section_of.get(node, self._outside)

    def _summed(self, section: Rows, values: Phasors | Reals | Sequence[float]) -> Phasors:
        total = np.zeros(self._outside + 1, complex)
        np.add.at(total, section, values)
        return total
