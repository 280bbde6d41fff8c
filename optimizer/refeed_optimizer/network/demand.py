"""How load and generation differ from the network file."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from refeed_optimizer.network.elements import Generator, Load


@dataclass(frozen=True, slots=True, kw_only=True)
class Demand:
    """An element that is not named stands as in the file."""

    scale: Mapping[str, float] = field(default_factory=dict)  # By load or generator: a multiple of its P and Q.
    output_kw: Mapping[str, float] = field(default_factory=dict)  # By generator, while it runs.
    pickup: Mapping[str, float] = field(default_factory=dict)  # By load: a further multiple, as it comes back cold.
    reserved_kva: Mapping[str, complex] = field(default_factory=dict)  # By bus: what other plans will add there.
    scale_before: Mapping[str, float] = field(default_factory=dict)  # Where it was otherwise before the fault.
    margin: float = 1.0  # A further multiple of every load, as room for growth.
    shed: frozenset[str] = frozenset()  # Loads whose own breaker is open.
    set_kva: Mapping[str, complex] = field(default_factory=dict)  # By generator that runs at a plan's set point.
    curtailed: Mapping[str, float] = field(default_factory=dict)  # By elastic load: the share that it is set to.
    forming_pu: Mapping[str, float] = field(default_factory=dict)  # By generator that holds an island's voltage.
    fuel_kwh: Mapping[str, float] = field(default_factory=dict)  # By generator: what is left of its reserve.
    taps: Mapping[str, int] = field(default_factory=dict)  # By transformer.
    taps_before: Mapping[str, int] = field(default_factory=dict)

    def settled(self) -> "Demand":
        """As it stood before the fault: nothing cold, reserved, shed or set."""
        return Demand(scale={**self.scale, **self.scale_before}, output_kw=self.output_kw, taps=self.taps_before)

    def multiple(self, load: Load) -> float:
        return 0.0 if load.id in self.shed else self.multiple_once_on(load) * self.curtailed.get(load.id, 1.0)

    def multiple_once_on(self, load: Load) -> float:
        return self.scale.get(load.id, 1.0) * self.pickup.get(load.id, 1.0) * self.margin

    def output_kva(self, generator: Generator) -> complex:
        """At the file's power factor. Where the file has no P to give one, Q stays as it is."""
        if generator.id in self.forming_pu:
            return 0j  # The power flow finds it.
        if generator.id in self.set_kva:
            return self.set_kva[generator.id]
        if generator.id not in self.output_kw:
            return complex(generator.p_kw, generator.q_kvar) * self.scale.get(generator.id, 1.0)
        p_kw = self.output_kw[generator.id]
        return complex(p_kw, generator.q_kvar * (p_kw / generator.p_kw if generator.p_kw else 1.0))

    def fuel_left_kwh(self, generator: Generator) -> float | None:
        return self.fuel_kwh.get(generator.id, generator.reserve_kwh)

    def kw_of(self, loads: Iterable[Load]) -> float:
        """What is reported: the load that was lost, not its cold peak."""
        return round(math.fsum(load.p_kw * self.scale.get(load.id, 1.0) for load in loads), 3)
