"""What a plan may do, and how it is searched for."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, get_args

from refeed_optimizer.errors import raise_all


@dataclass(frozen=True, slots=True, kw_only=True)
class Options:
    """A limit left at None is the network's own, else 0.9 pu, 1.1 pu and 100%."""

    v_min_pu: float | None = None
    v_max_pu: float | None = None
    max_loading_pct: float | None = None
    level: int | Literal["all"] = 1
    transfer: Literal["parallel", "drop"] = "parallel"
    meshed: bool = False
    time_limit_s: float = 15.0
    max_operations: int | None = None
    balance: bool = False
    order: Literal["naive", "two-step", "joint"] = "two-step"
    model: Literal["ac", "distflow", "dc"] = "ac"
    alternatives: bool = False
    method: Literal["auto", "benders", "integrated"] = "auto"  # With profiles.
    islands: bool = False
    objective: Literal["customers", "resilience"] = "customers"  # Resilience implies islands.
    reserve_pct: float = 0.0  # Of the most power of the unit that holds an island, kept free at every step.
    max_load_step_pct: float = 100.0  # Of the same: the most by which one step may change its output.

    def __post_init__(self) -> None:
        raise_all(self._problems())

    @property
    def forms_islands(self) -> bool:
        return self.islands or self.objective == "resilience"

    def misfits(self, feature: str) -> Iterator[str]:
        """The options that only plans of switches alone can follow."""
        for is_given, what in (
            (self.balance, "Balancing"),
            (self.order != "two-step", f"The {self.order} order"),
            (self.model != "ac", f"The {self.model} model"),
        ):
            if is_given:
                yield f"{what} is for plans without {feature}. Leave out one or the other."

    def _problems(self) -> Iterator[str]:
        yield from self.misfits("islands") if self.forms_islands else ()
        for name, value, low, high, example in (
            ("lowest voltage", self.v_min_pu, 0, 2, "per unit, such as 0.95"),
            ("highest voltage", self.v_max_pu, 0, 2, "per unit, such as 1.05"),
            ("highest loading", self.max_loading_pct, 2, math.inf, "percent of the rating, such as 100"),
            ("time limit", self.time_limit_s, 0, math.inf, "seconds, such as 15"),
        ):
            if value is not None and not (isinstance(value, int | float) and low < value < high):
                yield f"The {name} cannot be {value!r}. Give it in {example}."
                return
        if self.v_min_pu is not None and self.v_max_pu is not None and self.v_min_pu >= self.v_max_pu:
            yield f"The lowest voltage, {self.v_min_pu:g}, is not below the highest, {self.v_max_pu:g}. Correct one."
        if self.level != "all" and not (isinstance(self.level, int) and self.level >= 1):
            yield f'The level cannot be {self.level!r}. Give a whole number from 1, or "all".'
        if self.max_operations is not None and not (isinstance(self.max_operations, int) and self.max_operations >= 0):
            yield f"The most operations cannot be {self.max_operations!r}. Give a whole number from 0."
        if not (isinstance(self.reserve_pct, int | float) and 0 <= self.reserve_pct < 100):
            yield f"The reserve cannot be {self.reserve_pct!r}. Give it in percent, from 0 to below 100."
        if not (isinstance(self.max_load_step_pct, int | float) and 1 <= self.max_load_step_pct <= 100):
            yield f"The largest load step cannot be {self.max_load_step_pct!r}. Give it in percent, from 1 to 100."
        for name in ("transfer", "order", "model", "method", "objective"):
            if getattr(self, name) not in (choices := get_args(Options.__annotations__[name])):
                yield f"The {name} cannot be {getattr(self, name)!r}. Give one of these: {', '.join(choices)}."
