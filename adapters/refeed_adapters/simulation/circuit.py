"""What is closed, shorted and live, and how protection clears a short circuit."""

from dataclasses import dataclass

from refeed_adapters.field.points import Signal
from refeed_adapters.simulation.conductors import Conductors
from refeed_adapters.simulation.relay import Relay


@dataclass(frozen=True, slots=True)
class _Latch:
    """A fault indicator that has picked up."""

    switch: str
    short: str
    reset_by: frozenset[str]  # Voltage on any of these resets it.


class Circuit:
    """Change its sets, then call `protect`."""

    def __init__(self, conductors: Conductors, open_switches: set[str], lockout_after_s: float) -> None:
        self.open = open_switches
        self.lost_sources: set[str] = set()
        self.faults: dict[str, bool] = {}  # Whether each is transient.
        self.earths: list[str] = []
        self.failing: set[str] = set()  # Breakers that pick up and stay closed.
        self.overreaching: set[str] = set()  # Breakers that trip on any fault current.
        self.relays: dict[str, Relay] = {}  # Made when first needed, which keeps copies small.
        self._conductors = conductors
        self._lockout_after_s = lockout_after_s
        self._sources_cost: dict[str, frozenset[str]] = {}  # By each short circuit, for as long as it stands.
        self._latches: set[_Latch] = set()
        self.live = conductors.live(self.cut)

    @property
    def cut(self) -> frozenset[str]:
        return frozenset(self.open).union(self.lost_sources, *self._sources_cost.values())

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
        """Clear every short circuit that is fed, at once. Returns the breakers that trip."""
        tripped: list[str] = []
        self.live = self._conductors.live(self.cut)
        while short := next((element for element in (*self.faults, *self.earths) if element in self.live), None):
            tripped += self._clear(short)
            self._quench()
        self._quench()
        for breaker in tripped:
            self.relay(breaker).tripped(now_s, closed_onto_fault=breaker == just_closed)
        self._reset()
        return tripped

    def _clear(self, element: str) -> list[str]:
        short = self._conductors.short_circuit(element, self.cut, frozenset(self.failing))
        also = (self.overreaching & short.carriers) - self.failing - {*short.breakers}
        tripped = [*short.breakers, *sorted(also)]
        self.open.update(tripped)
        self._sources_cost[element] = short.sources.union(self._sources_cost.get(element, ()))
        for breaker in short.failed:
            self.relay(breaker).shown.add(Signal.PROTECTION_TRIP)
        self.live = self._conductors.live(self.cut)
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
        self.live = self._conductors.live(self.cut)

    def _reset(self) -> None:
        self._latches = {latch for latch in self._latches if not latch.reset_by & self.live}
        # Reclosers in series would take turns for ever if each counted afresh whenever it held.
        settled = all(relay.recloses_at_s is None for relay in self.relays.values())
        for breaker, relay in self.relays.items():
            if settled:
                relay.shots = 0
            if breaker in self.live:
                relay.shown.discard(Signal.PROTECTION_TRIP)  # One that failed to trip has no closing to reset it.
