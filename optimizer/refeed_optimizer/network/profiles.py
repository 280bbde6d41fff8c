"""How load and generation change until the repair."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from refeed_optimizer.errors import raise_all, suggestion
from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.elements import Generator, Load
from refeed_optimizer.network.network import Network


@dataclass(frozen=True, slots=True, kw_only=True)
class Period:
    begins: datetime
    hours: float
    demand: Demand


@dataclass(frozen=True, slots=True, kw_only=True)
class Profiles:
    """Multipliers of P and Q, for periods of equal length."""

    begins: Sequence[datetime]
    hours: float
    multipliers: Mapping[str, Sequence[float]]  # By profile: one for each period.

    def scale(self, network: Network, period: int) -> dict[str, float]:
        """By load and generator, for those that have a profile."""
        return {each.id: self.multipliers[each.profile][period] for each in profiled(network)}

    def periods(self, network: Network) -> tuple[Period, ...]:
        raise_all(self.unknown_names(network))
        return tuple(
            Period(begins=begins, hours=self.hours, demand=Demand(scale=self.scale(network, number)))
            for number, begins in enumerate(self.begins)
        )

    def unknown_names(self, network: Network) -> Iterator[str]:
        for each in profiled(network):
            if each.profile not in self.multipliers:
                yield (
                    f'{network.place(each)}, profile: the profiles have no column "{each.profile}".'
                    f"{suggestion(each.profile, self.multipliers)} Correct the name, or add the column."
                )


def profiled(network: Network) -> list[Load | Generator]:
    elements: list[Load | Generator] = [*network.loads, *network.generators]
    return [each for each in elements if each.profile and each.in_service]
