"""A grid that faults, trips and switches on a simulated clock. No I/O."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from refeed_adapters.field.points import SET_POINTS, WRITTEN, Position, Signal, Value
from refeed_adapters.simulation.circuit import Circuit
from refeed_adapters.simulation.conductors import Conductors
from refeed_adapters.simulation.customers import Customers
from refeed_adapters.simulation.hazards import Hazard, hazards_of_closing, hazards_of_opening
from refeed_adapters.simulation.meters import Measurements, Meters
from refeed_optimizer.errors import InputError, suggestion

_CLOCK_GRAIN_S = 1e-9  # So that ten steps of 0.1 s make a second.


@dataclass(frozen=True, slots=True)
class _Travel:
    close: bool
    ends_s: float


@dataclass(frozen=True, slots=True)
class _Ramp:
    generator: str
    signal: Signal
    value: float
    ends_s: float


class SimulatedGrid:
    """Elements are given by id, and a sheddable load's id also stands for its own breaker.

    The net is not changed, and later changes to it are not seen. Cheap to deep-copy.
    """

    def __init__(
        self, net: Any, *, travel_s: float = 1.0, lockout_after_s: float = 0.3, generator_return_s: float = 300.0
    ) -> None:
        self.commands: list[tuple[str, bool]] = []
        self.set_points: list[tuple[str, Signal, float]] = []
        self.trips: list[str] = []
        self.hazards: list[Hazard] = []  # Done by a command or by hand.
        self.revision = 0  # Grows whenever a value may have changed.
        self.generator_return_s = generator_return_s
        self._travel_s = travel_s
        self._conductors = Conductors(net)
        self._meters = Meters(net, self._conductors.far_side)
        self._customers = Customers(net)
        open_switches = {f"switch:{index}" for index, closed in net.switch.closed.items() if not closed}
        self._circuit = Circuit(self._conductors, open_switches, lockout_after_s)
        self._now_s = 0.0
        self._jammed: set[str] = set()
        self._local: set[str] = set()
        self._travelling: dict[str, _Travel] = {}
        self._ramps: list[_Ramp] = []
        self._protect()

    def fault(self, element_id: str, *, transient: bool = False) -> None:
        """A short circuit on a line, a bus or a transformer. A transient one is gone once it is dead."""
        faults = self._circuit.faults
        faults[element_id] = faults.get(self._faultable(element_id), True) and transient
        self._settle()

    def repair(self, element_id: str) -> None:
        """Clears the fault and its indicators, and brings back a source that it cost. No switch moves."""
        self._circuit.faults.pop(self._faultable(element_id), None)
        self._circuit.forget(element_id)
        self._settle()

    def set_earth(self, element_id: str, on: bool) -> None:
        conductor, earths = self._conductor(element_id), self._circuit.earths
        if on and conductor not in earths:
            earths.append(conductor)
        elif not on and conductor in earths:
            earths.remove(conductor)
            self._circuit.forget(conductor)
        self._settle()

    def lose_source(self, source_id: str) -> None:
        self._circuit.lost_sources.add(_known(source_id, self._conductors.sources, "source"))
        self._settle()

    def restore_source(self, source_id: str) -> None:
        self._circuit.lost_sources.discard(_known(source_id, self._conductors.sources, "source"))
        self._settle()

    def jam(self, switch_id: str) -> None:
        """From now on it accepts commands or set points, and does nothing. Protection and a crew can still move it."""
        self._jammed.add(self._controlled(switch_id))

    def unjam(self, switch_id: str) -> None:
        self._jammed.discard(self._controlled(switch_id))

    def set_local(self, switch_id: str, on: bool) -> None:
        (self._local.add if on else self._local.discard)(self._controlled(switch_id))
        self.revision += 1

    def set_hot_line(self, breaker_id: str, on: bool) -> None:
        relay = self._circuit.relay(self._breaker(breaker_id))
        relay.hot_line = on
        if on:
            relay.block_reclosing(self._now_s)
        self._settle()

    def set_reclosing(self, breaker_id: str, dead_times_s: Sequence[float]) -> None:
        checked_s = tuple(_not_negative(seconds, "dead time") for seconds in dead_times_s)
        self._circuit.relay(self._breaker(breaker_id)).dead_times_s = checked_s

    def fail_to_trip(self, breaker_id: str) -> None:
        """From now on its protection picks up and it stays closed. That shows until it has voltage again."""
        self._circuit.failing.add(self._breaker(breaker_id))

    def trip_with(self, breaker_id: str) -> None:
        """From now on it trips whenever fault current passes it, together with the nearest breaker."""
        self._circuit.overreaching.add(self._breaker(breaker_id))

    def shed(self, breaker_id: str, *, frequency: bool = False) -> None:
        relay = self._circuit.relay(self._breaker(breaker_id))
        relay.shown.add(Signal.FREQUENCY_TRIP if frequency else Signal.LOAD_SHED)
        relay.lock_out()
        self._travelling.pop(breaker_id, None)
        self._circuit.open.add(breaker_id)
        self._settle()

    def scale_loads(self, factor: float, loads: Iterable[str] | None = None) -> None:
        """From now on they draw this many times what the net gives. An earlier factor is replaced."""
        known = self._customers.load_kw
        chosen = known if loads is None else [_known(load, known, "load") for load in loads]
        self._customers.load_factor.update(dict.fromkeys(chosen, _not_negative(factor, "load factor")))
        self.revision += 1

    def set_generation(self, sgen_id: str, p_kw: float) -> None:
        generator = _known(sgen_id, self._customers.available_kva, "generator")
        self._customers.set_available(generator, _not_negative(p_kw, "generator's output"))
        self.revision += 1

    def follow_profiles(self, multipliers: Mapping[str, float]) -> None:
        """One period's multipliers, by profile, in place of the last. They count on top of the two settings above."""
        self._customers.follow_profiles(multipliers)
        self.revision += 1

    def set_point(self, sgen_id: str, signal: Signal, value: float) -> None:
        """The output follows, within the generator's limits, in the time that a switch takes to move."""
        self._dispatchable(sgen_id)
        if signal not in SET_POINTS or not math.isfinite(value):
            raise ValueError(f"A {signal} of {value} is no set point.")
        self.set_points.append((sgen_id, signal, value))
        if sgen_id in self._jammed or sgen_id in self._local:
            return
        if self.is_live(sgen_id):
            self._ramps.append(_Ramp(sgen_id, signal, value, self._now_s + self._travel_s))
            self.advance(0)
        else:
            self.hazards.append(("set_point_on_dead_bus", sgen_id))

    def command(self, switch_id: str, *, close: bool) -> None:
        self.commands.append((self._movable(switch_id), close))
        if switch_id in self._jammed or switch_id in self._local:
            return
        self._block_reclosing(switch_id)
        travel = self._travelling.get(switch_id)
        if close != (travel.close if travel else self.is_closed(switch_id)):
            self._travelling[switch_id] = _Travel(close, self._now_s + self._travel_s)
            self.revision += 1
        self.advance(0)

    def operate_by_hand(self, switch_id: str, *, close: bool) -> None:
        """It moves at once, even if it is in local or its drive is jammed."""
        self._block_reclosing(self._movable(switch_id))
        self._move(switch_id, close)
        self.advance(0)

    def advance(self, seconds: float) -> None:
        if not seconds >= 0:
            raise ValueError(f"Time cannot advance by {seconds} s.")
        until_s = self._now_s + seconds
        while (due := min(self._events(), key=lambda e: e[0], default=None)) and due[0] <= until_s + _CLOCK_GRAIN_S:
            self._now_s, happen = due
            happen()
            self.revision += 1
        self._now_s = until_s

    def value(self, element_id: str, signal: Signal) -> Value:
        if signal is Signal.VOLTAGE_PRESENT:
            return self._conductor(element_id) in self._circuit.live
        if signal is Signal.EARTHED:
            return self._conductor(element_id) in self._circuit.earths
        if signal is Signal.LOCAL_MODE:
            return self._controlled(element_id) in self._local
        if signal is Signal.POSITION:
            at_rest = Position.CLOSED if self.is_closed(element_id) else Position.OPEN
            return Position.MOVING if element_id in self._travelling else at_rest
        if signal in WRITTEN:
            return None
        if signal in (Signal.POWER_KW, Signal.POWER_KVAR) and element_id in self._customers.available_kva:
            output_kva = self._customers.output_kva(element_id)
            return output_kva.real if signal is Signal.POWER_KW else output_kva.imag
        return self._switch_value(self._switch(element_id), signal)

    def metering(self) -> Callable[[], Measurements]:
        """The slow work of reading every meter as it is now. It may be done later, in another thread."""
        return partial(self._meters.read, self._circuit.live, self._customers.demand())

    def is_closed(self, switch_id: str) -> bool:
        """Whether it conducts. The contacts part or meet at the end of their travel."""
        return self._movable(switch_id) not in self._circuit.open and switch_id not in self._customers.shed

    def is_live(self, element_id: str) -> bool:
        """For a bus, a branch, a load or a generator. A switch is live if it is closed and has voltage."""
        if element_id in self._customers.shed:
            return False
        node = self._customers.bus.get(element_id, element_id)
        return (node if node in self._conductors.far_side else self._faultable(node)) in self._circuit.live

    def would_energise(self, switch_id: str) -> frozenset[str]:
        """The buses, lines and transformers that would go live if it closed now."""
        when_closed = self._conductors.live(self._circuit.cut - {self._switch(switch_id)})
        return (when_closed - self._circuit.live) & self._conductors.faultable

    @property
    def is_radial(self) -> bool:
        return self._conductors.is_radial(self._circuit.live)

    @property
    def dark_kw(self) -> float:
        """By the net's own loads, whatever their factor. A load whose own breaker is open is dark."""
        return sum((p_kw for load, p_kw in self._customers.load_kw.items() if not self.is_live(load)), 0.0)

    def _switch_value(self, switch: str, signal: Signal) -> Value:
        relay = self._circuit.relays.get(switch)
        match signal:
            case Signal.FAULT_PASSED:
                return self._circuit.indicates(switch)
            case Signal.CURRENT_A | Signal.POWER_KW:
                return self.metering()()[switch, signal] if switch in self._circuit.live else 0.0
            case Signal.POWER_KVAR:
                return None
        return relay is not None and (relay.hot_line if signal is Signal.HOT_LINE else signal in relay.shown)

    def _events(self) -> Iterator[tuple[float, Callable[[], None]]]:
        for switch, travel in self._travelling.items():
            yield travel.ends_s, partial(self._move, switch, travel.close)
        for breaker, relay in self._circuit.relays.items():
            if relay.recloses_at_s is not None:
                yield relay.recloses_at_s, partial(self._reclose, breaker)
            if relay.locks_out_at_s is not None:
                yield relay.locks_out_at_s, relay.lock_out
        for generator, at_s in self._customers.returns_at_s.items():
            yield at_s, partial(self._customers.reconnect, generator)
        if self._ramps:
            yield self._ramps[0].ends_s, self._end_ramp

    def _end_ramp(self) -> None:
        ramp = self._ramps.pop(0)
        self._customers.follow_set_point(ramp.generator, ramp.signal, ramp.value)

    def _move(self, switch: str, close: bool) -> None:
        circuit = self._circuit
        self._travelling.pop(switch, None)
        if switch in self._customers.with_breaker:
            (self._customers.shed.discard if close else self._customers.shed.add)(switch)
        elif close and switch in circuit.open:
            self.hazards += hazards_of_closing(self._conductors, switch, circuit.cut, circuit.faults, circuit.earths)
            self._make_contact(switch)
        elif not close and switch not in circuit.open:
            self.hazards += hazards_of_opening(self._conductors, switch, circuit.cut)
            circuit.open.add(switch)
        self._protect(just_closed=switch)

    def _reclose(self, breaker: str) -> None:
        self._make_contact(breaker)
        self._protect()

    def _make_contact(self, switch: str) -> None:
        self._circuit.open.discard(switch)
        if relay := self._circuit.relays.get(switch):
            relay.closed()

    def _block_reclosing(self, switch: str) -> None:
        if relay := self._circuit.relays.get(switch):
            relay.block_reclosing(self._now_s)

    def _settle(self) -> None:
        self._protect()
        self.advance(0)

    def _protect(self, just_closed: str | None = None) -> None:
        for breaker in self._circuit.protect(self._now_s, just_closed):
            self.trips.append(breaker)
            self._travelling.pop(breaker, None)
        self._customers.follow_voltage(self._circuit.live, self._now_s + self.generator_return_s)
        self._ramps = [ramp for ramp in self._ramps if self.is_live(ramp.generator)]
        self.revision += 1

    def _controlled(self, device_id: str) -> str:
        return self._dispatchable(device_id) if device_id in self._customers.available_kva else self._movable(device_id)

    def _dispatchable(self, sgen_id: str) -> str:
        if _known(sgen_id, self._customers.available_kva, "generator") not in self._customers.governors:
            raise InputError(f'{sgen_id} takes no set points. Give a generator that is "controllable" in the network.')
        return sgen_id

    def _movable(self, device_id: str) -> str:
        if device_id not in self._customers.load_kw:
            return self._switch(device_id)
        if device_id not in self._customers.with_breaker:
            raise InputError(f'{device_id} has no breaker of its own. Give a load that is "sheddable" in the network.')
        return device_id

    def _switch(self, switch_id: str) -> str:
        return _known(switch_id, self._conductors.far_side, "switch")

    def _breaker(self, breaker_id: str) -> str:
        return _known(breaker_id, self._conductors.breakers, "breaker")

    def _faultable(self, element_id: str) -> str:
        return _known(element_id, self._conductors.faultable, "line, bus or transformer")

    def _conductor(self, element_id: str) -> str:
        """A switch stands for its cable."""
        return self._conductors.far_side.get(element_id) or self._faultable(element_id)


def _known(element_id: str, known: Collection[str], what: str) -> str:
    if element_id not in known:
        near = suggestion(element_id, known)
        raise InputError(f'The simulated grid has no {what} "{element_id}".{near} Give the id of one.')
    return element_id


def _not_negative(number: float, what: str) -> float:
    if not 0 <= number < math.inf:
        raise InputError(f"A {what} cannot be {number:g}. Give a number of 0 or more.")
    return float(number)
