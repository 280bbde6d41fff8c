"""Generators over time: the starts, stops and trips of black-start units, and the fuel that any unit burns."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from refeed_adapters.field.points import Position
from refeed_adapters.networks.rows import rows
from refeed_adapters.simulation.circuit import Circuit
from refeed_adapters.simulation.customers import Customers
from refeed_adapters.simulation.hazards import Hazard
from refeed_adapters.simulation.unit_relay import WITHSTOOD_S, Stop, UnitRelay

_HOUR_S = 3600
_GAUGE_KWH = 0.1  # A smaller fall is no news.

Happening = Callable[[], list[Hazard] | None]


@dataclass(frozen=True, slots=True, kw_only=True)
class Island:
    unit: str  # The generator that holds its voltage. The figures are that unit's.
    buses: frozenset[str]
    output_kva: complex | None  # None if the voltage has collapsed.
    fuel_kwh: float | None  # None is unlimited.

    @property
    def hours_left(self) -> float:
        """At the present output. Infinite if it burns nothing, or has no limit."""
        if self.fuel_kwh is None or self.output_kva is None or self.output_kva.real <= 0:
            return math.inf
        return self.fuel_kwh / self.output_kva.real


class Plant:
    """After one of its events, the circuit needs its `protect`."""

    def __init__(self, net: Any, circuit: Circuit, customers: Customers, *, start_s: float, stop_s: float) -> None:
        units = list(rows(net, "sgen", []))
        self.black_start = {row.id: UnitRelay.of(row) for row in units if row.flag("black_start", default=False)}
        self.fuel_kwh = {row.id: kwh for row in units if (kwh := row.limit("reserve_kwh")) is not None}
        self._circuit, self._customers = circuit, customers
        self._start_s, self._stop_s = start_s, stop_s
        self._orders: dict[str, tuple[bool, float]] = {}  # Whether it is to start, and when that is done.
        self._picked_up: dict[str, tuple[Stop, float]] = {}  # Why it will trip, and when.
        self._burning_kw: dict[str, float] = {}
        customers.empty.update(unit for unit, kwh in self.fuel_kwh.items() if kwh <= 0)

    def position(self, unit: str) -> Position:
        if unit in self._circuit.forming:
            return Position.CLOSED
        return Position.MOVING if unit in self._orders and self._orders[unit][0] else Position.OPEN

    def order(self, unit: str, now_s: float, *, start: bool) -> None:
        if unit in self._orders and self._orders[unit][0] == start:
            return
        self._orders.pop(unit, None)
        if not start:
            self._orders[unit] = False, now_s + self._stop_s
        elif unit not in self._circuit.forming and self._customers.can_run(unit):
            self._orders[unit] = True, now_s + self._start_s

    def set_fuel(self, unit: str, fuel_kwh: float) -> None:
        self.fuel_kwh[unit] = fuel_kwh
        if fuel_kwh:
            self._customers.empty.discard(unit)
        else:
            self._run_dry(unit)

    def watch(self, now_s: float, output_kva: Callable[[str], complex | None]) -> None:
        """Takes the outputs that will hold until the next event."""
        earlier, self._picked_up = self._picked_up, {}
        for unit in self._circuit.forming:
            if cause := self.black_start[unit].picks_up(output_kva(unit)):
                is_same = unit in earlier and earlier[unit][0] is cause
                self._picked_up[unit] = earlier[unit] if is_same else (cause, now_s + WITHSTOOD_S[cause])
        given_kw = {unit: (output_kva(unit) or 0j).real for unit in self.fuel_kwh}
        self._burning_kw = {unit: p_kw for unit, p_kw in given_kw.items() if p_kw > 0}

    def burn(self, seconds: float) -> bool:
        """Returns whether a gauge shows it."""
        shows = False
        for unit, p_kw in self._burning_kw.items():
            before_kwh = self.fuel_kwh[unit]
            self.fuel_kwh[unit] = max(before_kwh - p_kw * seconds / _HOUR_S, 0.0)
            shows |= before_kwh // _GAUGE_KWH != self.fuel_kwh[unit] // _GAUGE_KWH
        return shows

    def events(self, now_s: float) -> Iterator[tuple[float, Happening]]:
        for unit, (start, ends_s) in self._orders.items():
            yield ends_s, partial(self._start, unit) if start else partial(self._stop, unit, Stop.TOLD)
        for unit, (cause, at_s) in self._picked_up.items():
            if unit in self._circuit.forming:
                yield at_s, partial(self._stop, unit, cause)
        for unit, p_kw in self._burning_kw.items():
            yield now_s + self.fuel_kwh[unit] / p_kw * _HOUR_S, partial(self._run_dry, unit)

    def _start(self, unit: str) -> list[Hazard]:
        self._halt(unit)
        return self._circuit.start(unit, self._customers.bus[unit])

    def _stop(self, unit: str, cause: Stop) -> None:
        if unit in self._circuit.forming or self._customers.output_kva(unit):
            self._circuit.stop(unit, cause)
        self._halt(unit)

    def _run_dry(self, unit: str) -> None:
        self._stop(unit, Stop.NO_FUEL)
        self.fuel_kwh[unit] = 0.0
        self._customers.empty.add(unit)

    def _halt(self, unit: str) -> None:
        for pending in (self._orders, self._picked_up, self._burning_kw):
            pending.pop(unit, None)
        self._customers.trip(unit)
