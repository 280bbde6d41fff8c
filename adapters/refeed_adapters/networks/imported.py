"""Every format is read into a pandapower net, so that one piece of code gives the columns their meaning."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Protocol

from refeed_adapters.networks.pandapower_net import from_pandapower
from refeed_optimizer.network.network import Network
from refeed_optimizer.network.phases import PhaseModel

# A column of lines: the balanced current that loads a line as much as 1 A in each of its own conductors does.
PHASE_SHARE = "phase_share"
UNRATED_FACTOR = 1e6  # pandapower's transformers must have a rating.


class FullModel(PhaseModel, Protocol):
    def rated_as(self, net: Any) -> PhaseModel:
        """The same model, with the ratings that its equivalent has now."""


@dataclass(frozen=True, slots=True)
class Imported:
    net: Any
    notes: tuple[str, ...] = ()  # What was assumed or left out. Every plan repeats them, so they are few and short.
    phases: FullModel | None = None

    @contextmanager
    def rated_by_conductor(self) -> Iterator[None]:
        """Meanwhile the net holds each line's rating as people give it, also where it has fewer than three phases."""
        if PHASE_SHARE not in self.net.line:
            yield
            return
        self.net.line["max_i_ka"] /= self.net.line[PHASE_SHARE]
        try:
            yield
        finally:
            self.net.line["max_i_ka"] *= self.net.line[PHASE_SHARE]

    def network(self) -> Network:
        """Raises InputError."""
        network = from_pandapower(self.net)
        if not (self.notes or self.phases):
            return network
        phases = self.phases.rated_as(self.net) if self.phases else None
        return replace(network, notes=(*self.notes, *network.notes), phases=phases)
