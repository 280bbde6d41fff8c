"""The area of a given sequence of operations."""

from collections.abc import Sequence

from refeed_optimizer.network.network import Network
from refeed_optimizer.planning.scope.area import Area
from refeed_optimizer.topology.outage import Outage


class AreaUnderWay(Area):
    """The outage and all that the given switches and buses touch, whatever their level."""

    def __init__(self, network: Network, outage: Outage, switches: Sequence[str], buses: Sequence[str] = ()) -> None:
        super().__init__(network, outage, 1)
        self._include(end for switch in switches for end in self.wiring.ends[switch])
        self._include(buses)
        self.movable = dict.fromkeys(switches)
        self.barred.update(node for node in self.nodes if node not in self.live and not self._may_energise(node))

    def _may_energise(self, node: str) -> bool:
        """The steps so far may have switched off a healthy cable that a later one uses."""
        return super()._may_energise(node) or (
            not self.serves(node) and self.wiring.is_fed(node, self.outage.closed_before)
        )
