"""What loads draw and generators give, and when a generator that lost voltage comes back."""

import math
from collections.abc import Mapping, Set
from dataclasses import dataclass
from typing import Any

from refeed_adapters.field.points import Signal
from refeed_adapters.networks.rows import rows
from refeed_adapters.simulation.governor import Governor, with_set_point
from refeed_optimizer.errors import raise_all, suggestion


@dataclass(frozen=True, slots=True)
class Demand:
    """What a power flow needs to know of the customers, in the order of the net's tables."""

    load_factors: tuple[float, ...]
    generation_kva: tuple[complex, ...]


class Customers:
    def __init__(self, net: Any) -> None:
        self.bus: dict[str, str] = {}
        self.load_kw: dict[str, float] = {}  # As in the net.
        self.available_kva: dict[str, complex] = {}  # What each generator gives while it runs by itself.
        for table in ("load", "sgen"):
            for row in net[table].itertuples():
                element = f"{table}:{row.Index}"
                self.bus[element] = f"bus:{int(row.bus)}"
                scaling = float(row.scaling) if row.in_service else 0.0
                if table == "load":
                    self.load_kw[element] = row.p_mw * scaling * 1000
                else:
                    self.available_kva[element] = complex(row.p_mw, row.q_mvar) * scaling * 1000
        self._saved_kva = dict(self.available_kva)
        loads, generators = (list(rows(net, table, [])) for table in ("load", "sgen"))
        self.with_breaker = frozenset(row.id for row in loads if row.flag("sheddable", default=False))
        self.governors = {row.id: Governor.of(row) for row in generators if row.flag("controllable", default=False)}
        idle_buses = {row.id for row in rows(net, "bus", []) if not row.in_service} if generators else set()
        self._idle = frozenset(row.id for row in generators if not row.in_service or row.bus() in idle_buses)
        self._profile = {row.id: name for row in (*loads, *generators) if (name := row.text("profile"))}
        self._multiplier: dict[str, float] = {}
        self._asked_kva: dict[str, complex] = {}  # For each generator that runs to set points.
        self._tripped: set[str] = set()
        self.empty: set[str] = set()  # Generators with no fuel.
        self.load_factor: dict[str, float] = {}
        self.shed: set[str] = set()  # Loads whose own breaker is open.
        self.returns_at_s: dict[str, float] = {}  # For those that come back by themselves, once they have voltage.

    @property
    def fixed(self) -> tuple[object, ...]:
        """What is never changed in place, so that copies may share it."""
        return self.bus, self.load_kw, self._saved_kva, self.with_breaker, self.governors, self._idle, self._profile

    def can_run(self, generator: str) -> bool:
        return generator not in self._idle and generator not in self.empty

    def trip(self, generator: str) -> None:
        self._tripped.add(generator)
        self._asked_kva.pop(generator, None)
        self.returns_at_s.pop(generator, None)

    def follow_voltage(self, live: Set[str], grid_fed: Set[str], returning_at_s: float) -> None:
        """An island's voltage is enough only for a generator that is told what to give."""
        for generator in self.available_kva:
            if self.bus[generator] not in (live if generator in self.governors else grid_fed):
                self.trip(generator)
            elif generator in self._tripped and generator not in self.governors:
                self.returns_at_s.setdefault(generator, returning_at_s)

    def follow_profiles(self, multipliers: Mapping[str, float]) -> None:
        raise_all(
            f'{element} has the profile "{name}", which has no multiplier.{suggestion(name, multipliers)} Give it one.'
            for element, name in self._profile.items()
            if not math.isfinite(multipliers.get(name, math.nan))
        )
        self._multiplier = {element: multipliers[name] for element, name in self._profile.items()}

    def follow_set_point(self, generator: str, signal: Signal, value: float) -> None:
        """It starts if it had tripped. The other of its two set points stays, or begins at its present output."""
        if self.can_run(generator):
            asked_kva = self._asked_kva.get(generator, self.output_kva(generator))
            self._asked_kva[generator] = with_set_point(asked_kva, signal, value)
            self._tripped.discard(generator)

    def set_available(self, generator: str, p_kw: float) -> None:
        """Q stays as in the net, unless this stops the generator."""
        saved_kva = self._saved_kva[generator]
        self.available_kva[generator] = complex(p_kw, saved_kva.imag) if p_kw or not saved_kva.real else 0j

    def reconnect(self, generator: str) -> None:
        del self.returns_at_s[generator]
        self._tripped.remove(generator)

    def output_kva(self, generator: str) -> complex:
        if generator in self._tripped or generator in self.empty:
            return 0j
        if generator in self._asked_kva:
            return self.governors[generator].output_kva(self._asked_kva[generator])
        return self.available_kva[generator] * self._multiplier.get(generator, 1.0)

    def demand(self) -> Demand:
        return Demand(tuple(map(self._factor, self.load_kw)), tuple(map(self.output_kva, self.available_kva)))

    def _factor(self, load: str) -> float:
        return 0.0 if load in self.shed else self.load_factor.get(load, 1.0) * self._multiplier.get(load, 1.0)
