"""A valid sequence whose order may still be improved, with what is proven about it."""

from dataclasses import dataclass
from functools import reduce
from operator import xor

from refeed_optimizer.planning.gate import Gate
from refeed_optimizer.planning.scope.sections import Moves, Sections

Stage = tuple[str, ...]
"""Switches in a valid order. Each moves once."""

SAME = 1e-9  # Relative difference below which two sums of weights or times are equal.


@dataclass(frozen=True, slots=True, kw_only=True)
class Draft:
    gate: Gate
    sections: Sections  # The graph that it was sought on, as the outage began.
    stages: tuple[Stage, ...]
    gain: float  # The weight restored.
    gain_bound: float  # No plan restores more.
    proven: bool  # No plan restores more, nor as much in less switching time.

    @property
    def sequence(self) -> tuple[str, ...]:
        return tuple(switch for stage in self.stages for switch in stage)

    @property
    def moves(self) -> Moves:
        """The switches that end up the other way."""
        return reduce(xor, map(frozenset, self.stages), frozenset[str]())


def exceeds(value: float, other: float) -> bool:
    return value > other + SAME * abs(other)
