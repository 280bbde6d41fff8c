"""Live topology: what is energised in one switching state, and from where."""

from collections.abc import Container, Mapping
from dataclasses import dataclass

from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.network.network import Network
from refeed_optimizer.topology.wiring import Nodes, wiring_of


@dataclass(frozen=True, slots=True)
class Feed:
    source: str
    breaker: str | None  # The last one on the way from the source.


def supply(network: Network, closed: frozenset[str], lost: Container[str] = ()) -> Mapping[str, Feed]:
    """Every energised bus, line and transformer. In a mesh, the feed is that of the shortest path."""
    wiring = wiring_of(network)
    fed = {bus: Feed(source.id, None) for bus, source in wiring.source_at.items() if bus not in lost}
    queue = list(fed)
    for node in queue:
        for far, switch in wiring.joints[node]:
            if far not in fed and (switch is None or switch in closed):
                through_breaker = switch and network.switch[switch].kind is SwitchKind.BREAKER
                fed[far] = Feed(fed[node].source, switch) if through_breaker else fed[node]
                queue.append(far)
    return fed


def sections(network: Network) -> list[Nodes]:
    """The parts of the network that no switch divides."""
    wiring = wiring_of(network)
    return wiring.split(wiring.joints, closed=())
