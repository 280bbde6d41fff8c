"""The yardstick for islands: paper 3's MILP, stated plainly in Pyomo for HiGHS. It shares no code with the product.

Numbers in brackets are the paper's equations. Powers are per unit on 1 MVA, and voltages are squared.
Like the paper, it gives an end state: no order of steps, and no AC check. It departs from the paper in two places:

- (12c) as printed forces every black-start unit's bus live, so a unit too small for its own section leaves the case
  without a solution. Here a unit holds the voltage only while its bus is live.
- An elastic load keeps its power factor, as it must in the product.
"""

import math
import time
from typing import NamedTuple

import networkx as nx
import pyomo.environ as pyo
from pyomo.contrib.appsi.solvers import Highs

from benchmarks.island_search import branches, column, dispatchable, loads

SWITCHING_WEIGHT = 1e-3  # The paper's lambda.
TIME_LIMIT_S = 15


class Edge(NamedTuple):
    start: int | str
    end: int | str
    limit_mva: float
    r_pu: float = 0.0
    x_pu: float = 0.0
    ratios: dict | None = None  # Of an ideal regulator, by tap position.
    switchable: bool = False
    closed: bool = True


class Answer(NamedTuple):
    restored_kw: float  # Less what it takes from elastic loads that kept their supply, as the paper allows.
    operations: int
    taps: dict
    total_s: float  # To build the model and solve it.
    solver_s: float  # Inside HiGHS.


def edges(net):
    for branch in branches(net):
        table, index = branch.name.split(":")
        row, (start, end) = net[table].loc[int(index)], branch.ends
        state = {"switchable": branch.switchable, "closed": branch.closed}
        if table == "line":
            kv = float(net.bus.vn_kv[start])
            per_ohm_km = row.length_km / row.parallel / kv**2
            limit_mva = math.sqrt(3) * kv * row.max_i_ka * row.df * row.parallel
            impedance = row.r_ohm_per_km * per_ohm_km, row.x_ohm_per_km * per_ohm_km
            yield branch.name, Edge(start, end, *map(float, (limit_mva, *impedance)), **state)
        elif table == "trafo":
            # As the paper advises: an ideal regulator in series with a line.
            inside, limit_mva = f"inside {branch.name}", float(row.sn_mva)
            r_pu, z_pu = float(row.vkr_percent / 100 / row.sn_mva), float(row.vk_percent / 100 / row.sn_mva)
            yield branch.name, Edge(start, inside, limit_mva, r_pu, math.sqrt(z_pu**2 - r_pu**2), **state)
            ratios = tap_ratios(row, column(net.trafo, "remote_tap", False)[int(index)])
            yield f"taps of {branch.name}", Edge(inside, end, limit_mva, ratios=ratios)
        else:
            raise ValueError(f"{branch.name} joins two buses. The plain MILP takes switches on branches only.")


def tap_ratios(trafo, remote):
    positions = range(int(trafo.tap_min), int(trafo.tap_max) + 1) if remote else [int(trafo.tap_pos)]
    power = 1 if trafo.tap_side == "lv" else -1
    return {k: float(1 + (k - trafo.tap_neutral) * trafo.tap_step_percent / 100) ** power for k in positions}


def paths(graph, start, ends):
    """Every simple path to any of the ends, as the names of its edges."""
    return [[name for *_, name in path] for end in ends for path in nx.all_simple_edge_paths(graph, start, end)]


def require(model, *rules):
    for rule in rules:
        if rule is not True:  # With its switches out of service, a rule may hold no variable.
            model.rules.add(rule)


def product(model, binary, value, low, high):
    """(1): McCormick's envelope, which is exact where one factor is binary."""
    z = model.products.add()
    require(model, binary * low <= z, z <= binary * high)
    require(model, value + (binary - 1) * high <= z, z <= value + (binary - 1) * low)
    return z


class PlainMilp:
    """For a pandapower network with one source. Cycles and paths are listed here, once, outside the timing."""

    def __init__(self, net, v_min_pu, v_max_pu):
        (source,) = net.ext_grid.itertuples()
        self._root, self._v0 = source.bus, source.vm_pu**2
        self._v_low, self._v_high = v_min_pu**2, v_max_pu**2
        self._edges, self._loads = dict(edges(net)), loads(net)
        self._units = {unit.Index: unit for unit in dispatchable(net).itertuples()}
        graph, self.cycles = nx.MultiGraph(), []
        graph.add_nodes_from(bus for edge in self._edges.values() for bus in (edge.start, edge.end))
        # Each cycle is found as its last edge is added: all of them, parallel edges too, and not only a basis.
        for name, edge in self._edges.items():
            self.cycles += [[name, *path] for path in paths(graph, edge.start, [edge.end])]
            graph.add_edge(edge.start, edge.end, name)
        self._buses = list(graph)
        starters = sorted((unit for unit in self._units.values() if unit.black_start), key=lambda unit: -unit.max_p_mw)
        ranked = [self._root, *(unit.bus for unit in starters)]
        followers = {unit.bus for unit in self._units.values()} - set(ranked)
        self.paths_to_starters = {bus: paths(graph, bus, ranked) for bus in sorted(followers)}
        self.paths_to_larger = {bus: paths(graph, bus, ranked[:rank]) for rank, bus in enumerate(ranked) if rank}

    def solve(self, out):
        """With these branches out of service, such as ["line:5"]."""
        began = time.perf_counter()
        supplied = self._supplied(out)
        model = pyo.ConcreteModel()
        model.rules, model.products = pyo.ConstraintList(), pyo.VarList()
        switches = [name for name, edge in self._edges.items() if edge.switchable and name not in out]
        model.switch = pyo.Var(switches, within=pyo.Binary)
        closed = {name: int(name not in out) for name in self._edges} | dict(model.switch.items())  # (3a) to (3c)
        self._add_buses(model, supplied)
        self._add_flows(model, closed)
        self._add_voltage_drops(model, closed)
        self._add_regulators(model)
        self._add_topology(model, closed)
        self._add_coordination(model, closed)
        operations = sum(1 - closed[name] if self._edges[name].closed else closed[name] for name in switches)
        model.goal = pyo.Objective(expr=SWITCHING_WEIGHT * operations - sum(model.served.values()))  # (13)

        solver = Highs()
        solver.config.time_limit, solver.highs_options = TIME_LIMIT_S, {"threads": 1}
        result = solver.solve(model)
        served_kw = 1000 * sum(load.value for load in model.served.values())
        restored_kw = served_kw - sum(load.kw for load in self._loads if load.bus in supplied)
        taps = {name: position for (name, position), chosen in model.tap.items() if chosen.value > 0.5}
        total_s = time.perf_counter() - began
        return Answer(restored_kw, round(pyo.value(operations)), taps, total_s, result.wallclock_time)

    def _supplied(self, out):
        graph = nx.Graph(
            (edge.start, edge.end) for name, edge in self._edges.items() if edge.closed and name not in out
        )
        graph.add_node(self._root)
        return nx.node_connected_component(graph, self._root)

    def _add_buses(self, model, supplied):
        """(2), and (14)'s rule that no supplied bus is dropped."""
        model.live = pyo.Var(self._buses, within=pyo.Binary, bounds=lambda _, bus: (int(bus in supplied), 1))
        model.v = pyo.Var(self._buses)
        model.served = pyo.Var(range(len(self._loads)))
        model.unit_p, model.unit_q = pyo.Var(list(self._units)), pyo.Var(list(self._units))
        limited = [(bus, model.v[bus], self._v_low, self._v_high) for bus in self._buses]
        for k, load in enumerate(self._loads):
            limited.append((load.bus, model.served[k], load.min_kw / 1000, load.kw / 1000))
        for k, unit in self._units.items():
            limited.append((unit.bus, model.unit_p[k], unit.min_p_mw, unit.max_p_mw))
            limited.append((unit.bus, model.unit_q[k], unit.min_q_mvar, unit.max_q_mvar))
        for bus, value, low, high in limited:
            require(model, model.live[bus] * low <= value, value <= model.live[bus] * high)
        require(model, model.v[self._root] == self._v0)

    def _add_flows(self, model, closed):
        """(3d), (3e) and (4)."""
        model.p, model.q = pyo.Var(list(self._edges)), pyo.Var(list(self._edges))
        surplus_p, surplus_q = dict.fromkeys(self._buses, 0), dict.fromkeys(self._buses, 0)
        for k, load in enumerate(self._loads):
            surplus_p[load.bus] -= model.served[k]
            surplus_q[load.bus] -= model.served[k] * (load.kvar / load.kw)
        for k, unit in self._units.items():
            surplus_p[unit.bus] += model.unit_p[k]
            surplus_q[unit.bus] += model.unit_q[k]
        for flow, surplus in ((model.p, surplus_p), (model.q, surplus_q)):
            for name, edge in self._edges.items():
                limit = edge.limit_mva * closed[name]
                require(model, -limit <= flow[name], flow[name] <= limit)
                surplus[edge.start] -= flow[name]
                surplus[edge.end] += flow[name]
            require(model, *(surplus[bus] == 0 for bus in self._buses if bus != self._root))

    def _add_voltage_drops(self, model, closed):
        """(5). Only a switch needs the four products."""
        for name, edge in self._edges.items():
            terms = model.v[edge.start], model.v[edge.end], model.p[name], model.q[name]
            if name in model.switch:
                ranges = [(0, self._v_high)] * 2 + [(-edge.limit_mva, edge.limit_mva)] * 2
                terms = [product(model, closed[name], term, *ends) for term, ends in zip(terms, ranges, strict=True)]
            elif edge.ratios or not closed[name]:
                continue
            v_start, v_end, p, q = terms
            require(model, v_start - v_end == 2 * (edge.r_pu * p + edge.x_pu * q))

    def _add_regulators(self, model):
        """(7): one binary for each tap position."""
        regulators = {name: edge for name, edge in self._edges.items() if edge.ratios}
        model.tap = pyo.Var([(name, k) for name, edge in regulators.items() for k in edge.ratios], within=pyo.Binary)
        for name, edge in regulators.items():
            v_at = {k: product(model, model.tap[name, k], model.v[edge.start], 0, self._v_high) for k in edge.ratios}
            require(model, model.v[edge.end] == sum(ratio**2 * v_at[k] for k, ratio in edge.ratios.items()))
            require(model, sum(model.tap[name, k] for k in edge.ratios) == 1)

    def _add_topology(self, model, closed):
        """(8) and (9)."""
        require(model, *(sum(closed[name] for name in cycle) <= len(cycle) - 1 for cycle in self.cycles))
        for name, edge in self._edges.items():
            gap = model.live[edge.start] - model.live[edge.end]
            require(model, gap <= 1 - closed[name], -gap <= 1 - closed[name])

    def _add_coordination(self, model, closed):
        """(10): a unit that cannot black-start needs a path to one that can. (11), (12): the largest is the slack."""
        model.whole = pyo.VarList(within=pyo.Binary)
        model.follows = pyo.Var(list(self.paths_to_larger), within=pyo.Binary)

        def only_if_closed(path):
            whole = model.whole.add()
            require(model, len(path) * whole <= sum(closed[name] for name in path))
            return whole

        for bus, ways in self.paths_to_starters.items():
            require(model, model.live[bus] <= sum(only_if_closed(path) for path in ways))
        for bus, ways in self.paths_to_larger.items():
            follows, wholes = model.follows[bus], [only_if_closed(path) for path in ways]
            for path, whole in zip(ways, wholes, strict=True):
                require(model, sum(closed[name] - 1 for name in path) + 1 <= whole, whole <= follows)
            gap = model.v[bus] - self._v0 * model.live[bus]
            require(model, follows <= sum(wholes), gap <= self._v0 * follows, -gap <= self._v0 * follows)
