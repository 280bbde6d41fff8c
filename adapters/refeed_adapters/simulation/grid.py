"""A grid that faults, trips and switches on a simulated clock. No I/O."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from refeed_adapters.field.points import Position, Signal, Value
from refeed_adapters.simulation.conductors import Conductors
from refeed_adapters.simulation.meters import Meters
from refeed_optimizer.errors import InputError, suggestion

_CLOCK_GRAIN_S = 1e-9  # So that ten steps of 0.1 s make a second.


@dataclass(frozen=True, slots=True)
class _Travel:
    close: bool
    ends_s: float


@dataclass(frozen=True, slots=True)
class _Latch:
    """A fault indicator that has picked up."""

    switch: str
    fault: str
    reset_by: frozenset[str]  # Voltage on any of these resets it.


class SimulatedGrid:
    """Elements are given by id. The net is not changed, and later changes to it are not seen."""

    def __init__(self, net: Any, *, travel_s: float = 1.0, lockout_after_s: float = 0.3) -> None:
        self.commands: list[tuple[str, bool]] = []
        self.trips: list[str] = []
        self.revision = 0  # Grows whenever a value may have changed.
        self._travel_s = travel_s
        self._lockout_after_s = lockout_after_s
        self._conductors = Conductors(net)
        self._meters = Meters(net, self._conductors.far_side)
        self._load_bus = {f"load:{row.Index}": f"bus:{int(row.bus)}" for row in net.load.itertuples()}
        self._load_kw = {
            f"load:{row.Index}": float(row.p_mw * row.scaling * 1000) for row in net.load.itertuples() if row.in_service
        }
        self._now_s = 0.0
        self._open = {f"switch:{index}" for index, closed in net.switch.closed.items() if not closed}
        self._jammed: set[str] = set()
        self._travelling: dict[str, _Travel] = {}
        self._locking_out_s: dict[str, float] = {}
        self._locked_out: set[str] = set()
        self._faults: dict[str, set[str]] = {}  # With the sources that each has cost.
        self._latches: set[_Latch] = set()
        self._live = self._conductors.live(self._cut())

    def fault(self, element_id: str) -> None:
        """A permanent short circuit on a line, a bus or a transformer."""
        self._faults.setdefault(self._faultable(element_id), set())
        self._protect()
        self.advance(0)

    def repair(self, element_id: str) -> None:
        """Clears the fault and its indicators, and brings back a source that it cost. No switch moves."""
        self._faults.pop(self._faultable(element_id), None)
        self._latches = {latch for latch in self._latches if latch.fault != element_id}
        self._protect()
        self.advance(0)

    def jam(self, switch_id: str) -> None:
        """From now on it accepts commands and does not move. Protection can still trip it."""
        self._jammed.add(self._switch(switch_id))

    def command(self, switch_id: str, *, close: bool) -> None:
        self.commands.append((self._switch(switch_id), close))
        travel = self._travelling.get(switch_id)
        heading_for = travel.close if travel else self.is_closed(switch_id)
        if switch_id not in self._jammed and close != heading_for:
            self._travelling[switch_id] = _Travel(close, self._now_s + self._travel_s)
            self.revision += 1
            self.advance(0)

    def advance(self, seconds: float) -> None:
        if not seconds >= 0:
            raise ValueError(f"Time cannot advance by {seconds} s.")
        until_s = self._now_s + seconds
        while due := self._next_event(until_s + _CLOCK_GRAIN_S):
            self._now_s, happen = due
            happen()
            self.revision += 1
        self._now_s = until_s

    def value(self, element_id: str, signal: Signal) -> Value:
        switch = self._switch(element_id)
        match signal:
            case Signal.POSITION if switch in self._travelling:
                return Position.MOVING
            case Signal.POSITION:
                return Position.OPEN if switch in self._open else Position.CLOSED
            case Signal.LOCKOUT:
                return switch in self._locked_out
            case Signal.FAULT_PASSED:
                return any(latch.switch == switch for latch in self._latches)
            case Signal.CURRENT_A:
                return self.metering()()[switch] if switch in self._live else 0.0
        return None

    def metering(self) -> Callable[[], Mapping[str, float | None]]:
        """The slow work of finding every switch's current as it is now. It may be done later, in another thread."""
        return partial(self._meters.currents_a, self._live)

    def is_closed(self, switch_id: str) -> bool:
        """Whether it conducts. The contacts part or meet at the end of their travel."""
        return self._switch(switch_id) not in self._open

    def is_live(self, element_id: str) -> bool:
        """For a bus, a line, a transformer or a load. A switch is live if it is closed and has voltage."""
        if element_id in self._load_bus:
            return self._load_bus[element_id] in self._live
        return (element_id if element_id in self._conductors.far_side else self._faultable(element_id)) in self._live

    @property
    def dark_kw(self) -> float:
        return sum((p_kw for load, p_kw in self._load_kw.items() if not self.is_live(load)), 0.0)

    def _next_event(self, until_s: float) -> tuple[float, Callable[[], None]] | None:
        events = [(travel.ends_s, partial(self._arrive, switch)) for switch, travel in self._travelling.items()]
        events += [(at_s, partial(self._lock_out, breaker)) for breaker, at_s in self._locking_out_s.items()]
        return min((event for event in events if event[0] <= until_s), key=lambda event: event[0], default=None)

    def _arrive(self, switch: str) -> None:
        if self._travelling.pop(switch).close:
            self._open.discard(switch)
            self._locked_out.discard(switch)
            self._locking_out_s.pop(switch, None)
        else:
            self._open.add(switch)
        self._protect()

    def _lock_out(self, breaker: str) -> None:
        del self._locking_out_s[breaker]
        self._locked_out.add(breaker)

    def _protect(self) -> None:
        """Clear every fault that is fed, at once, and then reset the indicators that have voltage again."""
        self._live = self._conductors.live(self._cut())
        for fault in self._faults:
            if fault in self._live:
                self._clear(fault)
        self._latches = {latch for latch in self._latches if not latch.reset_by & self._live}
        self.revision += 1

    def _clear(self, fault: str) -> None:
        short = self._conductors.short_circuit(fault, self._cut())
        self._faults[fault] |= short.sources
        for breaker in short.breakers:
            self.trips.append(breaker)
            self._open.add(breaker)
            self._travelling.pop(breaker, None)
            self._locking_out_s[breaker] = self._now_s + self._lockout_after_s
        self._live = self._conductors.live(self._cut())
        for switch in short.carriers:
            # An indicator senses its cable. One that never lost voltage resets when the breaker holds again.
            cable = self._conductors.far_side[switch]
            self._latches.add(_Latch(switch, fault, frozenset(short.breakers if cable in self._live else [cable])))

    def _cut(self) -> set[str]:
        return self._open.union(*self._faults.values())

    def _switch(self, switch_id: str) -> str:
        if switch_id not in self._conductors.far_side:
            near = suggestion(switch_id, self._conductors.far_side)
            raise InputError(f'The simulated grid has no switch "{switch_id}".{near} Give a switch\'s id.')
        return switch_id

    def _faultable(self, element_id: str) -> str:
        if element_id not in self._conductors.faultable:
            near = suggestion(element_id, self._conductors.faultable)
            raise InputError(
                f'The simulated grid has no line, bus or transformer "{element_id}".{near} Give the id of one.'
            )
        return element_id
