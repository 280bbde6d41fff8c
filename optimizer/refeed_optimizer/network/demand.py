"""How load and generation differ from the network file."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True, kw_only=True)
class Demand:
    """An element that is not named stands as in the file."""

    scale: Mapping[str, float] = field(default_factory=dict)  # By load: the multiple of its P and Q that it draws.
    output_kw: Mapping[str, float] = field(default_factory=dict)  # By generator, while it runs.
    pickup: Mapping[str, float] = field(default_factory=dict)  # By load: a further multiple, as it comes back cold.
    reserved_kva: Mapping[str, complex] = field(default_factory=dict)  # By bus: what other plans will add there.
