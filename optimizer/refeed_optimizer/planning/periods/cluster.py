"""A cluster: all that hangs together below the sources in one switching state, with its AC flow and its cuts.

Feeders behind one transformer are one cluster, as only a source holds its voltage whatever the load.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from refeed_optimizer.network.demand import Demand
from refeed_optimizer.planning.gate import Gate
from refeed_optimizer.planning.scope.area import Area
from refeed_optimizer.planning.scope.sections import Moves
from refeed_optimizer.powerflow.circuit import Circuit, Flow
from refeed_optimizer.powerflow.limits import Breach, Limits
from refeed_optimizer.powerflow.prices import Prices
from refeed_optimizer.powerflow.tables import Phasors
from refeed_optimizer.topology.wiring import Where

_EXPONENTS = np.arange(3)[:, None]
_SETTLED_PU, _MOST_PASSES = 1e-9, 40


class Shape(NamedTuple):
    """Which cluster it is."""

    nodes: frozenset[str]
    closed: frozenset[str]


class Cut(NamedTuple):
    """Re(sum(prices * drawn)) <= most, in about MW. Every period with the same limits shares it."""

    prices: Phasors
    most: float
    proven: bool  # It removes nothing that passes AC.


def shapes_at(area: Area, moves: Moves, nodes: Iterable[str]) -> list[Shape]:
    """The live clusters that these nodes lie in."""
    wiring, closed = area.wiring, Where(lambda switch: area.is_closed(switch, moves))
    shapes: list[Shape] = []
    seen = set(area.out)
    for node in nodes:
        if node not in seen:
            found = wiring.reach([node], closed, area.out, stop=area.sources)
            own = frozenset(found.keys() - area.sources) or frozenset(found)
            seen |= own
            if not area.sources.isdisjoint(found):
                shapes.append(Shape(own, frozenset(s for s in wiring.switches_at(own) if s in closed)))
    return shapes


class Cluster:
    """What is `drawn` has three rows, of constant power, current and impedance, in MVA for each bus."""

    def __init__(self, gate: Gate, shape: Shape) -> None:
        area, self.shape = gate.area, shape
        nodes = area.wiring.reach(sorted(shape.nodes), shape.closed, area.out, stop=area.sources)
        self.circuit = circuit = Circuit(area.network, nodes, area.outage.lost_sources, Demand(margin=0.0))
        self._connected = circuit.connections(shape.closed, area.out)
        self.buses = {bus: row for bus, row in circuit.bus_row.items() if bus in shape.nodes}
        self.loads = area.wiring.loads_in(self.buses)
        self.generators = [each for bus in self.buses for each in area.wiring.generators_at.get(bus, ())]
        self._follows_voltage = any(load.constant_current_kva or load.constant_impedance_kva for load in self.loads)
        self._rows = (
            [gate.circuit.bus_row[bus] for bus in circuit.buses.ids],
            [gate.circuit.branch_row[branch] for branch in circuit.branches.ids],
        )
        self._own: dict[int, tuple[Limits, Limits, list[Cut]]] = {}

    def limits(self, of_area: Limits) -> Limits:
        return self._under(of_area)[1]

    def cuts(self, of_area: Limits) -> list[Cut]:
        return self._under(of_area)[2]

    def flows(self, drawn: Sequence[Phasors]) -> list[Flow | None]:
        every = np.array(drawn)
        flows = self.circuit.solve_each(self._connected, every.sum(axis=1))
        for _ in range(_MOST_PASSES * self._follows_voltage):
            demands = {n: (every[n] * self._factors(flow)).sum(axis=0) for n, flow in enumerate(flows) if flow}
            moving = [n for n, flow in enumerate(flows) if flow and abs(demands[n] - flow.demand).max() > _SETTLED_PU]
            if not moving:
                break
            again = self.circuit.solve_each(self._connected, np.array([demands[n] for n in moving]))
            for n, flow in zip(moving, again, strict=True):
                flows[n] = flow
        return flows

    def flow(self, drawn: Phasors) -> Flow | None:
        return self.flows([drawn])[0]

    def excess(self, flow: Flow | None, limits: Limits) -> float:
        """By what share the worst limit is broken. 0 if all hold."""
        return self.limits(limits).excess(flow) if flow else np.inf

    def tolerating(self, drawn: Phasors, limits: Limits) -> Limits:
        """The area's limits, widened for what this demand breaks."""
        wider, (buses, branches) = self.limits(limits).tolerating(self.flow(drawn)), self._rows
        low, high, loading = limits.v_min_pu.copy(), limits.v_max_pu.copy(), limits.max_loading_pct.copy()
        low[buses], high[buses], loading[branches] = wider.v_min_pu, wider.v_max_pu, wider.max_loading_pct
        return Limits(low, high, loading)

    def learn(self, drawn: Phasors, limits: Limits) -> None:
        """Add cuts against a demand that fails."""
        flows = (self.flow(drawn * 0.75**step) for step in range(12))  # Past collapse, take one short of it.
        if flow := next(filter(None, flows), None):
            worst = {breach.limit: breach for breach in reversed(self.limits(limits).breaches(self.circuit, flow))}
            self.cuts(limits).extend(self._cuts_against(flow, list(worst.values())))

    def _cuts_against(self, flow: Flow, breaches: list[Breach]) -> Iterator[Cut]:
        if not breaches:
            return
        prices = Prices(self.circuit, flow)
        for tangent in prices.tangents(breaches):
            at_bus = tangent.prices[: len(flow.demand)].conj()
            if size := float(abs(at_bus).max()):
                most = float((at_bus @ flow.demand).real) - tangent.excess
                # Load that follows the voltage is priced at this flow's, which is no bound.
                proven = not self._follows_voltage and prices.is_bound(tangent)
                yield Cut(at_bus * self._factors(flow) / size, most / size, proven)

    @staticmethod
    def _factors(flow: Flow) -> Phasors:
        return np.asarray(np.nan_to_num(flow.voltage_pu, nan=1.0) ** _EXPONENTS)

    def _under(self, limits: Limits) -> tuple[Limits, Limits, list[Cut]]:
        if id(limits) not in self._own:
            buses, branches = self._rows
            own = Limits(limits.v_min_pu[buses], limits.v_max_pu[buses], limits.max_loading_pct[branches])
            self._own[id(limits)] = limits, own, []
        return self._own[id(limits)]
