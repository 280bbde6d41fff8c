"""What is closed, shorted and live, and how protection clears a short circuit."""

from collections.abc import Iterator
from dataclasses import dataclass

from refeed_adapters.field.points import Signal
from refeed_adapters.simulation.conductors import Conductors
from refeed_adapters.simulation.hazards import Hazard, hazards_of_closing, hazards_of_energising, hazards_of_opening
from refeed_adapters.simulation.relay import Relay
from refeed_adapters.simulation.unit_relay import TRIPS, Stop


@dataclass(frozen=True, slots=True)
class _Latch:
    """A fault indicator that has picked up."""

    switch: str
    short: str
    reset_by: frozenset[str]  # Voltage on any of these resets it.


class Circuit:
    """Change its sets, then call `protect`."""

    def __init__(
        self, conductors: Conductors, open_switches: set[str], lockout_after_s: float, sync_check: frozenset[str]
    ) -> None:
        self.open = open_switches
        self.lost_sources: set[str] = set()
        self.faults: dict[str, bool] = {}  # Whether each is transient.
        self.earths: list[str] = []
        self.failing: set[str] = set()  # Breakers that pick up and stay closed.
        self.overreaching: set[str] = set()  # Breakers that trip on any fault current.
        self.relays: dict[str, Relay] = {}  # Made when first needed, which keeps copies small.
        self.forming: dict[str, str] = {}  # The generators that hold an island, with their buses.
        self.stops: list[tuple[str, Stop]] = []
        self._stops_told = 0
        self._sync_check = sync_check
        self._conductors = conductors
        self._lockout_after_s = lockout_after_s
        self._sources_cost: dict[str, frozenset[str]] = {}  # By each short circuit, for as long as it stands.
        self._latches: set[_Latch] = set()
        self.live = self.grid_fed = conductors.live(self.cut)

    @property
    def cut(self) -> frozenset[str]:
        return frozenset(self.open).union(self.lost_sources, *self._sources_cost.values())

    @property
    def islands(self) -> dict[str, frozenset[str]]:
        return {unit: self._conductors.island(bus, self.cut) for unit, bus in self.forming.items()}

    def start(self, unit: str, bus: str) -> list[Hazard]:
        if bus in self.live:
            self.stop(unit, Stop.OUT_OF_SYNC)
            return [("started_on_live_bus", unit)]
        self.forming[unit] = bus
        return list(hazards_of_energising(self._conductors, self.islands[unit], self.cut, self.faults, self.earths))

    def stop(self, unit: str, cause: Stop) -> None:
        self.forming.pop(unit, None)
        self.stops.append((unit, cause))

    def close(self, switch: str) -> None:
        if unit := self._synchronised_by(switch):
            self.stop(unit, Stop.SYNCHRONISED)
        self.open.discard(switch)
        if relay := self.relays.get(switch):
            relay.closed()

    def hazards_of_moving(self, switch: str) -> Iterator[Hazard]:
        formed = self.forming.values()
        if switch not in self.open:
            return hazards_of_opening(self._conductors, switch, self.cut, formed)
        found = hazards_of_closing(self._conductors, switch, self.cut, formed, self.faults, self.earths)
        return (each for each in found if each[0] != "out_of_sync") if self._synchronised_by(switch) else found

    def relay(self, breaker: str) -> Relay:
        return self.relays.setdefault(breaker, Relay(self._lockout_after_s))

    def indicates(self, switch: str) -> bool:
        return any(latch.switch == switch for latch in self._latches)

    def forget(self, element: str) -> None:
        """Once nothing shorts it any more, its indicators reset and the sources that it cost come back."""
        if element not in self.faults and element not in self.earths:
            self._sources_cost.pop(element, None)
            self._latches = {latch for latch in self._latches if latch.short != element}

    def protect(self, now_s: float, just_closed: str | None = None) -> list[str]:
        """Clear every short circuit that is fed, at once. Returns the breakers and the generators that trip."""
        tripped: list[str] = []
        self._energise()
        while short := next((element for element in (*self.faults, *self.earths) if element in self.grid_fed), None):
            tripped += self._clear(short)
            self._quench()
        if self.forming:
            self._protect_islands()
        self._quench()
        for breaker in tripped:
            self.relay(breaker).tripped(now_s, closed_onto_fault=breaker == just_closed)
        self._reset()
        if self._stops_told < len(self.stops):
            tripped += (unit for unit, cause in self.stops[self._stops_told :] if cause in TRIPS)
            self._stops_told = len(self.stops)
        return tripped

    def _energise(self) -> None:
        cut = self.cut
        self.grid_fed = self._conductors.live(cut)
        self.live = self._conductors.live_with(cut, self.forming.values()) if self.forming else self.grid_fed

    def _synchronised_by(self, switch: str) -> str | None:
        """The generator whose island this switch would hand over to the grid."""
        if switch not in self._sync_check:
            return None
        sides = {self._conductors.near_side[switch], self._conductors.far_side[switch]}
        return next((unit for unit, island in self.islands.items() if sides & island and sides & self.grid_fed), None)

    def _protect_islands(self) -> None:
        """A generator's fault current is too small for a feeder's breakers, so its own protection acts."""
        forming = dict(self.forming)
        for unit, island in self.islands.items():
            shorts = [element for element in (*self.faults, *self.earths) if element in island]
            for short in shorts:
                for switch in self._conductors.island_carriers(forming[unit], short, self.cut):
                    self._latches.add(_Latch(switch, short, frozenset([self._conductors.far_side[switch]])))
            if shorts:
                self.stop(unit, Stop.SHORT_CIRCUIT)
            elif forming[unit] in self.grid_fed or sum(bus in island for bus in forming.values()) > 1:
                self.stop(unit, Stop.OUT_OF_SYNC)
        self._energise()

    def _clear(self, element: str) -> list[str]:
        short = self._conductors.short_circuit(element, self.cut, frozenset(self.failing))
        also = (self.overreaching & short.carriers) - self.failing - {*short.breakers}
        tripped = [*short.breakers, *sorted(also)]
        self.open.update(tripped)
        self._sources_cost[element] = short.sources.union(self._sources_cost.get(element, ()))
        for breaker in short.failed:
            self.relay(breaker).shown.add(Signal.PROTECTION_TRIP)
        self._energise()
        for switch in short.carriers:
            # An indicator senses its cable. One that never lost voltage resets when the breaker holds again.
            cable = self._conductors.far_side[switch]
            self._latches.add(_Latch(switch, element, frozenset(short.breakers if cable in self.live else [cable])))
        return tripped

    def _quench(self) -> None:
        for fault in [fault for fault, transient in self.faults.items() if transient and fault not in self.live]:
            del self.faults[fault]
            if fault not in self.earths:
                self._sources_cost.pop(fault, None)
                self._energise()

    def _reset(self) -> None:
        self._latches = {latch for latch in self._latches if not latch.reset_by & self.live}
        # Reclosers in series would take turns for ever if each counted afresh whenever it held.
        settled = all(relay.recloses_at_s is None for relay in self.relays.values())
        for breaker, relay in self.relays.items():
            if settled:
                relay.shots = 0
            if breaker in self.live:
                relay.shown.discard(Signal.PROTECTION_TRIP)  # One that failed to trip has no closing to reset it.
