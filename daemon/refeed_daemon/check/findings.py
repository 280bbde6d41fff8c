"""A finding, and how much it weighs."""

from dataclasses import dataclass
from enum import Enum, auto


class Weight(Enum):
    REFUSED = auto()  # The daemon does not start.
    FAULT = auto()  # It starts, and would plan on a network that is not the real one.
    WARNING = auto()


@dataclass(frozen=True, slots=True)
class Finding:
    weight: Weight
    kind: str  # Of many of one kind, only the first are shown.
    text: str


def fault(kind: str, text: str) -> Finding:
    return Finding(Weight.FAULT, kind, text)


def warning(kind: str, text: str) -> Finding:
    return Finding(Weight.WARNING, kind, text)
