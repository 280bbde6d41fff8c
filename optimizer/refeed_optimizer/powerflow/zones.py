"""The live network, cut at its meters into a tree of zones."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field

from networkx.utils import UnionFind

from refeed_optimizer.topology.wiring import Nodes, Where, Wiring


@dataclass(slots=True, eq=False)
class Zone:
    """All that flows to it, and to the zones behind it, passes its meters. Only in a loop has it more than one."""

    meters: dict[str, str] = field(default_factory=dict)  # By switch: the node on this zone's side.
    nodes: list[str] = field(default_factory=list)
    above: "Zone | None" = None  # None where no meter is nearer to the source.
    behind: list["Zone"] = field(default_factory=list)


def zones_of(
    wiring: Wiring, live: Nodes, sources: Iterable[str], closed: Container[str], metered: Container[str]
) -> list[Zone]:
    """Each stands after those behind it. A meter that an unmetered path bypasses bounds no zone."""
    layers, depth = _layers(wiring, live, sources, closed, metered)
    joined = UnionFind()  # Nodes that hang together without help from any layer nearer to the source.
    zones: list[Zone] = []
    deeper: list[Zone] = []
    for number in range(len(layers) - 1, 0, -1):
        entries = []
        for node in layers[number]:
            for far, switch in wiring.joints[node]:
                if far in live and (switch is None or switch in closed):
                    if depth[far] >= number:
                        joined.union(node, far)
                    elif switch:
                        entries.append((switch, node))
        found = {joined[node]: Zone() for _, node in entries}
        for switch, node in entries:
            found[joined[node]].meters[switch] = node
        for node in layers[number]:
            found[joined[node]].nodes.append(node)
        for zone in deeper:
            zone.above = found[joined[zone.nodes[0]]]
            zone.above.behind.append(zone)
        deeper = list(found.values())
        zones += deeper
    return zones


def _layers(
    wiring: Wiring, live: Nodes, sources: Iterable[str], closed: Container[str], metered: Container[str]
) -> tuple[list[Nodes], Mapping[str, int]]:
    """The nodes, by the fewest meters between them and a source."""
    unmetered = Where(lambda switch: switch in closed and switch not in metered)
    layers: list[Nodes] = []
    depth: dict[str, int] = {}
    start = dict.fromkeys(sources)
    while start:
        layer = wiring.reach(start, unmetered, Where(lambda node: node not in live))
        depth |= dict.fromkeys(layer, len(layers))
        layers.append(layer)
        joints = (joint for node in layer for joint in wiring.joints[node])
        start = {far: None for far, switch in joints if switch in closed and far in live and far not in depth}
    return layers, depth
