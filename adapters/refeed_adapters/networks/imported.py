"""Every format is read into a pandapower net, so that one piece of code gives the columns their meaning."""

from dataclasses import dataclass, replace
from typing import Any

from refeed_adapters.networks.pandapower_net import from_pandapower
from refeed_optimizer.network.network import Network
from refeed_optimizer.network.phases import PhaseModel


@dataclass(frozen=True, slots=True)
class Imported:
    net: Any
    notes: tuple[str, ...] = ()  # What was assumed or left out. Every plan repeats them, so they are few and short.
    phases: PhaseModel | None = None

    def network(self) -> Network:
        """Raises InputError."""
        network = from_pandapower(self.net)
        if not (self.notes or self.phases):
            return network
        return replace(network, notes=(*self.notes, *network.notes), phases=self.phases)
