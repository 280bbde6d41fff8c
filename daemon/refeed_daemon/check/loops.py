"""Loops in the normal state: those that a closed tie makes, and not those that networks are built with."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import networkx as nx

from refeed_daemon.check.findings import Finding, fault, warning
from refeed_daemon.check.levels import Levels
from refeed_optimizer.network.elements import Line, SwitchKind
from refeed_optimizer.network.network import Network, abridged, id_order, table_of
from refeed_optimizer.topology.wiring import Where, wiring_of

_GRID = "the grid"  # All that lies above the busbars.
_MOST_NAMED = 6


@dataclass(frozen=True, slots=True)
class _Mesh:
    """Loops that share a branch."""

    lines: list[str]
    switches: list[str]
    heads: list[str]  # The breakers, or else the lines, by which it is fed.
    loops: int
    is_parallel: bool


def loops(network: Network, levels: Levels, current_a: Mapping[str, float]) -> Iterator[Finding]:
    """`current_a` is by switch. A loop is best opened where the least flows, which is often its tie."""

    def named(elements: list[str]) -> str:
        return abridged(map(network.label, elements), _MOST_NAMED)

    def likeliest(switch: str) -> tuple[bool, float]:
        return "tie" not in network.switch[switch].name.casefold(), current_a.get(switch, 0.0)

    for mesh in _meshes(network, levels, without=levels.low_voltage):
        if mesh.is_parallel:
            # Circuits of several lines each may also be two feeders, of which one has no load.
            if len(mesh.lines) > mesh.loops + 1:
                yield warning(
                    "parallel",
                    f"{network.place(network.elements[mesh.lines[0]])}: this loop is taken for parallel circuits, as "
                    f"no load is tapped off on the way. If it has a tie, open that: {named(mesh.lines)}.",
                )
            continue
        what = "a closed loop joins" if mesh.loops == 1 else f"{mesh.loops:,} closed loops join"
        switches = sorted(mesh.switches, key=likeliest)
        remedy = (
            f"Set the tie to open. The likeliest of the {len(switches):,} switches come first: {named(switches)}."
            if switches
            else f"It has no switch. Add an open one to one of its lines: {named(mesh.lines)}."
        )
        first = network.elements[(switches or mesh.lines)[0]]
        yield fault("loop", f"{network.place(first)}: in the normal state, {what} {named(mesh.heads)}. {remedy}")
    for mesh in _meshes(network, levels, without=frozenset()) if levels.low_voltage else ():
        if not mesh.is_parallel and (low := [line for line in mesh.lines if line in levels.low_voltage]):
            yield warning(
                "low-voltage loop",
                f"{network.place(network.elements[low[0]])}: the low voltage is meshed, and may feed a fault "
                f"backwards. If it is run radially, open one of these: {named(low)}.",
            )


def _meshes(network: Network, levels: Levels, without: frozenset[str]) -> Iterator[_Mesh]:
    graph = _graph(network, levels, without)
    if _GRID not in graph:
        return
    wiring = wiring_of(network)
    parent = dict(nx.bfs_predecessors(graph, _GRID))
    rank = {node: number for number, node in enumerate((_GRID, *parent))}
    serving = {n for n in parent if wiring.serves_anyone(n) or any(far in without for far, _ in wiring.joints[n])}
    loaded = set(serving)  # With the nodes on the way to those.
    for node in reversed(parent):
        if node in loaded:
            loaded.add(parent[node])
    for edges in nx.biconnected_component_edges(graph):
        nodes = dict.fromkeys(node for edge in edges for node in edge)
        lines = sorted((node for node in nodes if isinstance(network.elements.get(node), Line)), key=id_order)
        if len(edges) == 1 or not lines:
            continue
        entry = min(nodes, key=rank.__getitem__)
        entries = [node for node in nodes if node != _GRID and parent[node] == _GRID] if entry == _GRID else [entry]
        starts = set(entries)
        exits = [
            node
            for node in nodes
            if node not in starts
            and node != _GRID
            and (node in serving or any(far in loaded and far not in nodes for far in graph[node]))
        ]
        switches = {switch for edge in edges if (switch := graph.edges[edge]["switch"])}
        # From the mesh's own edges, as a busbar may have thousands of others.
        heads = [
            switch if (switch := graph.edges[edge]["switch"]) and _is_breaker(network, switch) else far
            for edge in edges
            for node, far in (edge, edge[::-1])
            if node in starts and far != _GRID
        ]
        yield _Mesh(
            lines=lines,
            switches=sorted(switches, key=id_order),
            heads=sorted(set(heads), key=id_order),
            loops=len(edges) - len(nodes) + 1,
            is_parallel=_are_parallel(network, entries, exits),
        )


def _graph(network: Network, levels: Levels, without: frozenset[str]) -> nx.Graph:
    """What is live below the busbars. A busbar and those that are coupled to it are one node, joined to the grid."""
    wiring = wiring_of(network)
    branches = Where(lambda node: table_of(node) != "bus")
    buses = (node for node in levels.upstream if node not in branches)
    busbar = {bus: next(iter(part)) for part in wiring.split(buses, wiring.normally_closed, branches) for bus in part}
    graph = nx.Graph()
    for node in wiring.reach(wiring.source_at, wiring.normally_closed, without):
        for far, switch in () if node in levels.upstream else wiring.joints[node]:
            if far not in without and (switch is None or switch in wiring.normally_closed):
                graph.add_edge(node, busbar.get(far, far), switch=switch)
                if far in levels.upstream:
                    graph.add_edge(_GRID, busbar.get(far, far), switch=None)
    return graph


def _are_parallel(network: Network, entries: list[str], exits: list[str]) -> bool:
    """Circuits from one place to one other, with nothing tapped off on the way."""
    wiring = wiring_of(network)
    branches = Where(lambda node: table_of(node) != "bus")
    if len(exits) > 1 and (wiring.loads_in(exits) or len(wiring.split(exits, wiring.normally_closed, branches)) > 1):
        return False
    return len(entries) == 1 or all(_is_a_terminal(network, bus) for bus in entries)


def _is_a_terminal(network: Network, bus: str) -> bool:
    """Of a transformer, whose cable leads on to the busbar."""
    wiring = wiring_of(network)
    tables = sorted(table_of(far) for far, _ in wiring.joints[bus])
    return bus not in wiring.loads_at and tables == ["line", "trafo"]


def _is_breaker(network: Network, switch: str) -> bool:
    return network.switch[switch].kind is SwitchKind.BREAKER
