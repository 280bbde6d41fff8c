"""The part of the network that a plan of one level can affect, and the switches that it may move."""

from collections.abc import Iterable
from functools import cached_property
from typing import Literal

from refeed_optimizer.network.network import Network
from refeed_optimizer.topology.outage import Outage
from refeed_optimizer.topology.wiring import Nodes, Where, wiring_of


class Area:
    """A live source holds its voltage whatever the load, so nothing beyond one belongs to the area."""

    def __init__(self, network: Network, outage: Outage, level: int | Literal["all"]) -> None:
        self.network, self.outage, self.level = network, outage, level
        self.wiring = wiring = wiring_of(network)
        self.out = frozenset(outage.out)
        self.sources = wiring.source_at.keys() - outage.lost_sources - self.out
        # Feeding a lost source backwards would energise the grid above it.
        self.barred = {*outage.faults, *outage.keep_dead, *outage.lost_sources}
        self._ever_closed = outage.closed | outage.closed_before
        self._interrupted = frozenset(outage.interrupted)
        self.nodes: Nodes = {}
        self.live: set[str] = set()
        self.movable: Nodes = {}
        self._switched: Nodes = {}
        self._include(outage.interrupted)
        self.dark = [node for node in outage.interrupted if node not in self.live and node not in self.out]
        self._free_switches(self.dark)
        depth = 1
        while depth != level and (feeders := self._next_feeders(every=level == "all")):
            self._free_switches(feeders)
            depth += 1
        self.barred.update(node for node in self.nodes if node not in self.live and not self._may_energise(node))

    def is_closed(self, switch: str, moved: frozenset[str]) -> bool:
        return (switch in self.outage.closed) != (switch in moved)

    def serves(self, node: str) -> bool:
        return self.serves_any([node])

    def serves_any(self, nodes: list[str]) -> bool:
        """A bus that another plan will draw on must keep its supply, like one with a load."""
        return not (
            self.wiring.loads_at.keys().isdisjoint(nodes)
            and self.wiring.generators_at.keys().isdisjoint(nodes)
            and self.outage.demand.reserved_kva.keys().isdisjoint(nodes)
        )

    def is_bare(self, node: str) -> bool:
        """A busbar that draws no current."""
        return node.startswith("bus:") and not self.serves(node) and node not in self.wiring.shunt_buses

    @cached_property
    def has_old_loop(self) -> bool:
        """Whether the area had a loop before the fault, also between two sources."""
        wiring, closed = self.wiring, self.outage.closed_before
        nodes = self.nodes
        fed = wiring.reach(self.sources & nodes.keys(), closed, Where(lambda node: node not in nodes))
        unfed = wiring.split((node for node in nodes if node not in fed), closed, Where(lambda node: node not in nodes))
        joins = sum(far in nodes and (s is None or s in closed) for node in nodes for far, s in wiring.joints[node])
        return joins // 2 > len(nodes.keys() - self.sources) - len(unfed)

    def _include(self, nodes: Iterable[str]) -> None:
        start = [node for node in dict.fromkeys(nodes) if node not in self.nodes]
        found = self.wiring.reach(start, self._ever_closed, stop=self.sources)
        self.nodes |= found
        outside = Where(lambda node: node not in found or node in self.out)
        self.live.update(self.wiring.walk(self.sources & found.keys(), self.outage.closed, outside))

    def _may_energise(self, node: str) -> bool:
        """What was dead before the outage may be dead for a crew's sake. Only a spare tie line may be used."""
        spare = node not in self.wiring.normally_live and not self.wiring.serves_anyone(node)
        return spare or node in self._interrupted

    def _free_switches(self, nodes: list[str]) -> None:
        """Let the switches at these nodes move, and those of the spare lines that they lead to."""
        while nodes:
            self._switched |= dict.fromkeys(nodes)
            beyond: Nodes = {}
            for node in nodes:
                for far, switch in self.wiring.joints[node]:
                    if far in self.out or (switch in self.outage.locked and switch not in self.outage.closed):
                        continue
                    if switch and switch not in self.outage.locked:
                        self.movable[switch] = None
                    if far not in self._switched:
                        beyond[far] = None
            self._include(beyond)
            nodes = [node for node in beyond if node not in self.live and self._may_energise(node)]

    def _next_feeders(self, *, every: bool) -> list[str]:
        """The healthy feeders across the ties, or with `every` also those that only share a transformer."""
        seeds = self.nodes if every else [end for switch in self.movable for end in self.wiring.ends[switch]]
        beyond = Where(lambda node: node in self._switched or node in self.wiring.upstream or node in self.out)
        start = [node for node in dict.fromkeys(seeds) if node in self.live and node not in beyond]
        return list(self.wiring.walk(start, self.outage.closed, beyond))
