"""A model of the same network in three phases, which has the last word on plans made on the balanced one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from refeed_optimizer.network.demand import Demand


@dataclass(frozen=True, slots=True, kw_only=True)
class Moment:
    """A state of the network, by the ids of the balanced one."""

    closed: frozenset[str]  # Every other switch is open.
    out: frozenset[str] = frozenset()  # Lines, transformers and buses that are cut away.
    lost_sources: frozenset[str] = frozenset()  # Their buses.
    stopped: frozenset[str] = frozenset()  # Generators that give nothing.
    demand: Demand = field(default_factory=Demand)


@dataclass(frozen=True, slots=True, kw_only=True)
class PhaseFlow:
    """Covers all that has voltage. What the balanced network has folded into a load counts under that load's bus."""

    lowest_pu: Mapping[str, float]  # By bus, over its phases that have voltage.
    highest_pu: Mapping[str, float]
    loading_pct: Mapping[str, float]  # By line and transformer that has a rating: its worst phase.
    live_phases: Mapping[str, int]  # By bus: how many have voltage from a source.
    whole_loads: frozenset[str]  # Those with voltage from a source on every phase that they use.


class PhaseModel(Protocol):
    """Can be pickled, and needs no file once it is made."""

    @property
    def name(self) -> str:
        """Of the program that solves it."""

    @property
    def switch_phases(self) -> Mapping[str, int]:
        """How many phases each switch carries, where that is known."""

    def solve(self, moment: Moment) -> PhaseFlow | None:
        """None if it has no solution. The answer does not depend on earlier calls."""
