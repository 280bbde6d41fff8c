"""What touches what in a pandapower net, and where fault current flows. Shares no code with the planner."""

from collections.abc import Collection, Iterator, Set
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import networkx as nx

_UPSTREAM = "upstream"  # The grid behind all sources.
_EARTH = "earth"
_BRANCH_ENDS = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus")}
_SWITCHED_TABLES = {"b": "bus", "l": "line", "t": "trafo"}
_CONNECTED_TABLES = ("load", "sgen", "gen", "shunt", "storage", "motor")
_STATES_KEPT = 512


@dataclass(frozen=True, slots=True, kw_only=True)
class ShortCircuit:
    carriers: frozenset[str]  # The switches that its current flows through.
    breakers: tuple[str, ...]  # The nearest working ones that feed it.
    failed: frozenset[str]  # The nearer ones that should have cleared it.
    sources: frozenset[str]  # Those that feed it through no working breaker.


class Conductors:
    """Buses, branches, switches and sources are all nodes. `cut` holds the open switches and the lost sources."""

    def __init__(self, net: Any) -> None:
        self.near_side: dict[str, str] = {}  # For each switch: its bus.
        self.far_side: dict[str, str] = {}  # For each switch: what it joins its bus to.
        self.breakers: set[str] = set()
        self.disconnectors: set[str] = set()
        self.sources = dict(_sources(net))  # With their buses.
        self.faultable: set[str] = set()
        self.bare_busbars = {f"bus:{index}" for index in net.bus.index} - set(_connected_buses(net))
        self._lag_degree: dict[tuple[str, str], float] = {}  # From a transformer to what is at its low-voltage end.
        self._graph = nx.Graph()
        self._graph.add_node(_UPSTREAM)
        self._add_buses_and_branches(net)
        self._add_switches(net)
        for source, bus in self.sources.items():
            nx.add_path(self._graph, (_UPSTREAM, source, bus))
        for table in ("bus", *_BRANCH_ENDS):
            idle = net[table].index[~net[table].in_service.astype(bool)]
            self._graph.remove_nodes_from(f"{table}:{index}" for index in idle)
        self._neighbours: dict[str, tuple[str, ...]] = {node: tuple(self._graph[node]) for node in self._graph}
        self.live = lru_cache(_STATES_KEPT)(self._live)
        self.island = lru_cache(_STATES_KEPT)(self._island)
        self.short_circuit = lru_cache(_STATES_KEPT)(self._short_circuit)

    def __deepcopy__(self, _memo: object) -> Self:
        return self  # It never changes, so copies of a grid share it and what it has worked out.

    def live_with(self, cut: frozenset[str], formed: Collection[str]) -> frozenset[str]:
        """All that the grid feeds, and the islands around the `formed` buses."""
        return self.live(cut).union(*(self.island(bus, cut) for bus in formed)) if formed else self.live(cut)

    def island_carriers(self, bus: str, fault: str, cut: frozenset[str]) -> set[str]:
        """The switches through which a generator at this bus feeds a fault."""
        return self._between(bus, fault, self.island(bus, cut)) & self.far_side.keys()

    def is_radial(self, live: Set[str], islands: int) -> bool:
        ends = sum(neighbour in live for node in live for neighbour in self._neighbours[node])
        return ends // 2 == len(live) - 1 - islands

    def shift_across_degree(self, switch: str, live: Set[str], formed: Collection[str]) -> float:
        """From 0 to 180, for an open switch with voltage on both sides: from the grid, or from one island."""
        frontier = [_UPSTREAM, *formed]
        lag_degree = dict.fromkeys(frontier, 0.0)
        for node in frontier:
            for neighbour in self._neighbours[node]:
                if neighbour in live and neighbour not in lag_degree:
                    lag_degree[neighbour] = lag_degree[node] + self._step_degree(node, neighbour)
                    frontier.append(neighbour)
        bus, far_side = self.near_side[switch], self.far_side[switch]
        apart_degree = lag_degree[far_side] + self._step_degree(far_side, switch) - lag_degree[bus]
        return abs((apart_degree + 180) % 360 - 180)

    def _live(self, cut: frozenset[str]) -> frozenset[str]:
        return frozenset(self._reach(_UPSTREAM, cut))

    def _island(self, bus: str, cut: frozenset[str]) -> frozenset[str]:
        return frozenset(self._reach(bus, cut) if bus in self._neighbours else ())

    def _short_circuit(self, fault: str, cut: frozenset[str], failing: frozenset[str]) -> ShortCircuit:
        """What a fault on a live element draws, if the `failing` breakers do not trip."""
        working = self.breakers - failing
        zone = self._reach(fault, {*cut, *working, _UPSTREAM})
        fed_from_outside = self._reach(_UPSTREAM, {*cut, *zone})
        bounds = {node for inside in zone for node in self._neighbours[inside] if node in working}
        carriers = frozenset(self._between(_UPSTREAM, fault, self.live(cut)) & self.far_side.keys())
        return ShortCircuit(
            carriers=carriers,
            breakers=tuple(switch for switch in self.far_side if switch in bounds and switch in fed_from_outside),
            failed=failing & carriers & zone,
            sources=frozenset(zone & self.sources.keys()),
        )

    def _add_buses_and_branches(self, net: Any) -> None:
        self.faultable.update(f"bus:{index}" for index in net.bus.index)
        for table, ends in _BRANCH_ENDS.items():
            self.faultable.update(f"{table}:{index}" for index in net[table].index)
            for end in ends:
                self._graph.add_edges_from((f"{table}:{i}", f"bus:{int(bus)}") for i, bus in net[table][end].items())
        self._graph.add_nodes_from(self.faultable)
        for (index, bus), shift_degree in zip(net.trafo.lv_bus.items(), net.trafo.shift_degree.fillna(0), strict=True):
            self._lag_degree[f"trafo:{index}", f"bus:{int(bus)}"] = float(shift_degree)

    def _add_switches(self, net: Any) -> None:
        for row in net.switch.itertuples():
            if row.et not in _SWITCHED_TABLES:
                continue
            switch = f"switch:{row.Index}"
            bus = self.near_side[switch] = f"bus:{int(row.bus)}"
            far_side = self.far_side[switch] = f"{_SWITCHED_TABLES[row.et]}:{int(row.element)}"
            self._graph.remove_edges_from([(bus, far_side)])
            nx.add_path(self._graph, (bus, switch, far_side))
            if (far_side, bus) in self._lag_degree:
                self._lag_degree[far_side, switch] = self._lag_degree.pop((far_side, bus))
            match str(getattr(row, "type", "")).strip().upper():
                case "CB":
                    self.breakers.add(switch)
                case "DS":
                    self.disconnectors.add(switch)

    def _step_degree(self, start: str, end: str) -> float:
        return self._lag_degree.get((start, end), 0.0) - self._lag_degree.get((end, start), 0.0)

    def _reach(self, start: str, barred: Collection[str]) -> set[str]:
        reached, frontier = {start}, [start]
        while frontier:
            for node in self._neighbours[frontier.pop()]:
                if node not in reached and node not in barred:
                    reached.add(node)
                    frontier.append(node)
        return reached

    def _between(self, feed: str, fault: str, live: frozenset[str]) -> set[str]:
        """All that lies on some path to the fault, which is all that shares a cycle with its return through earth."""
        circuit = self._graph.subgraph(live).copy()
        nx.add_path(circuit, (fault, _EARTH, feed))
        return next(set(part) for part in nx.biconnected_components(circuit) if _EARTH in part)


def _sources(net: Any) -> Iterator[tuple[str, str]]:
    for table in ("ext_grid", "gen"):
        for row in net[table].itertuples():
            if row.in_service and (table == "ext_grid" or row.slack):
                yield f"{table}:{row.Index}", f"bus:{int(row.bus)}"


def _connected_buses(net: Any) -> Iterator[str]:
    for table in _CONNECTED_TABLES:
        for bus, in_service in zip(net[table].bus, net[table].in_service, strict=True):
            if in_service:
                yield f"bus:{int(bus)}"
