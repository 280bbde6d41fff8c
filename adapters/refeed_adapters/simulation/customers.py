"""What loads draw and generators give, and when a generator that lost voltage comes back."""

import math
from collections.abc import Set
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, slots=True)
class Demand:
    """What a power flow needs to know of the customers, in the order of the net's tables."""

    load_factors: tuple[float, ...]
    generation_kw: tuple[float, ...]


class Customers:
    def __init__(self, net: Any) -> None:
        self.bus: dict[str, str] = {}
        self.load_kw: dict[str, float] = {}  # As in the net.
        self.available_kw: dict[str, float] = {}  # What each generator gives while it runs.
        for table, p_kw in (("load", self.load_kw), ("sgen", self.available_kw)):
            for row in net[table].itertuples():
                self.bus[f"{table}:{row.Index}"] = f"bus:{int(row.bus)}"
                p_kw[f"{table}:{row.Index}"] = float(row.p_mw * row.scaling * 1000) if row.in_service else 0.0
        self.load_factor: dict[str, float] = {}
        self.returns_at_s: dict[str, float] = {}  # For each tripped generator. Infinite while it has no voltage.

    def follow_voltage(self, live: Set[str], returning_at_s: float) -> None:
        for generator in self.available_kw:
            if self.bus[generator] not in live:
                self.returns_at_s[generator] = math.inf
            elif self.returns_at_s.get(generator) == math.inf:
                self.returns_at_s[generator] = returning_at_s

    def reconnect(self, generator: str) -> None:
        del self.returns_at_s[generator]

    def output_kw(self, generator: str) -> float:
        return 0.0 if generator in self.returns_at_s else self.available_kw[generator]

    def demand(self) -> Demand:
        return Demand(
            tuple(self.load_factor.get(load, 1.0) for load in self.load_kw),
            tuple(self.output_kw(generator) for generator in self.available_kw),
        )
