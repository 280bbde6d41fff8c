"""What touches what in a pandapower net, and where fault current flows. Shares no code with the planner."""

from collections.abc import Iterator, Set
from dataclasses import dataclass
from typing import Any

import networkx as nx

_UPSTREAM = "upstream"  # The grid behind all sources.
_BRANCH_ENDS = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus")}
_SWITCHED_TABLES = {"b": "bus", "l": "line", "t": "trafo"}


@dataclass(frozen=True, slots=True, kw_only=True)
class ShortCircuit:
    carriers: frozenset[str]  # The switches that its current flows through.
    breakers: tuple[str, ...]  # The nearest ones that feed it.
    sources: frozenset[str]  # Those that feed it through no breaker.


class Conductors:
    """Buses, branches, switches and sources are all nodes. `cut` holds the open switches and the lost sources."""

    def __init__(self, net: Any) -> None:
        self.far_side: dict[str, str] = {}  # For each switch: what it joins its bus to.
        self.breakers: set[str] = set()
        self.sources: set[str] = set()
        self.faultable: set[str] = set()
        self._graph = nx.Graph()
        self._graph.add_node(_UPSTREAM)
        self._add_buses_and_branches(net)
        self._add_switches(net)
        for source, bus in _sources(net):
            self.sources.add(source)
            nx.add_path(self._graph, (_UPSTREAM, source, bus))
        for table in ("bus", *_BRANCH_ENDS):
            idle = net[table].index[~net[table].in_service.astype(bool)]
            self._graph.remove_nodes_from(f"{table}:{index}" for index in idle)

    def live(self, cut: Set[str]) -> frozenset[str]:
        return frozenset(self._reach(_UPSTREAM, cut))

    def short_circuit(self, fault: str, cut: Set[str]) -> ShortCircuit:
        """What a fault on a live element draws."""
        zone = self._reach(fault, {*cut, *self.breakers, _UPSTREAM})
        fed_from_outside = self._reach(_UPSTREAM, {*cut, *zone})
        bounds = {node for inside in zone for node in self._graph[inside] if node in self.breakers}
        return ShortCircuit(
            carriers=frozenset(self._between_upstream_and(fault, cut) & self.far_side.keys()),
            breakers=tuple(switch for switch in self.far_side if switch in bounds and switch in fed_from_outside),
            sources=frozenset(zone & self.sources),
        )

    def _add_buses_and_branches(self, net: Any) -> None:
        self.faultable.update(f"bus:{index}" for index in net.bus.index)
        for table, ends in _BRANCH_ENDS.items():
            self.faultable.update(f"{table}:{index}" for index in net[table].index)
            for end in ends:
                self._graph.add_edges_from((f"{table}:{i}", f"bus:{int(bus)}") for i, bus in net[table][end].items())
        self._graph.add_nodes_from(self.faultable)

    def _add_switches(self, net: Any) -> None:
        for row in net.switch.itertuples():
            if row.et not in _SWITCHED_TABLES:
                continue
            switch, bus = f"switch:{row.Index}", f"bus:{int(row.bus)}"
            far_side = self.far_side[switch] = f"{_SWITCHED_TABLES[row.et]}:{int(row.element)}"
            self._graph.remove_edges_from([(bus, far_side)])
            nx.add_path(self._graph, (bus, switch, far_side))
            if str(getattr(row, "type", "")).strip().upper() == "CB":
                self.breakers.add(switch)

    def _reach(self, start: str, barred: Set[str]) -> set[str]:
        reached, frontier = {start}, [start]
        while frontier:
            for node in self._graph[frontier.pop()]:
                if node not in reached and node not in barred:
                    reached.add(node)
                    frontier.append(node)
        return reached

    def _between_upstream_and(self, fault: str, cut: Set[str]) -> set[str]:
        """All that lies on some path to the fault, which is all that shares a cycle with its return through earth."""
        circuit = self._graph.subgraph(self.live(cut)).copy()
        circuit.add_edge(fault, _UPSTREAM)
        return next(set(part) for part in nx.biconnected_components(circuit) if fault in part and _UPSTREAM in part)


def _sources(net: Any) -> Iterator[tuple[str, str]]:
    for table in ("ext_grid", "gen"):
        for row in net[table].itertuples():
            if row.in_service and (table == "ext_grid" or row.slack):
                yield f"{table}:{row.Index}", f"bus:{int(row.bus)}"
