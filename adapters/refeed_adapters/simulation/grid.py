"""A grid that faults, trips and switches on a simulated clock. No I/O."""

import copy
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from refeed_adapters.field.points import SET_POINTS, Signal, Value
from refeed_adapters.field.values import check_tap
from refeed_adapters.networks.pandapower_equivalents import plain_net
from refeed_adapters.simulation.circuit import Circuit
from refeed_adapters.simulation.conductors import Conductors
from refeed_adapters.simulation.customers import Customers
from refeed_adapters.simulation.hazards import Hazard
from refeed_adapters.simulation.instruments import Instruments
from refeed_adapters.simulation.meters import Measurements, Meters
from refeed_adapters.simulation.plant import Happening, Island, Plant
from refeed_adapters.simulation.roster import Roster, known, not_negative
from refeed_adapters.simulation.taps import TapChangers
from refeed_adapters.simulation.unit_relay import Stop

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

    A black-start generator is closed to start it, and opened to stop it. A switch in `sync_check` can hand an island
    over to the grid. A tap changer takes `travel_s` for each step.

    The net is not changed, and later changes to it are not seen. Cheap to deep-copy.
    """

    def __init__(
        self,
        net: Any,
        *,
        travel_s: float = 1.0,
        lockout_after_s: float = 0.3,
        generator_return_s: float = 300.0,
        start_s: float = 4.0,
        sync_check: Collection[str] = (),
    ) -> None:
        self.commands: list[tuple[str, bool]] = []
        self.set_points: list[tuple[str, Signal, float]] = []
        self.trips: list[str] = []  # Of breakers, and of generators that start or hold an island.
        self.hazards: list[Hazard] = []  # Done by a command or by hand.
        self.revision = 0  # Grows whenever a value may have changed.
        self.generator_return_s = generator_return_s
        self._travel_s = travel_s
        net = plain_net(net)
        self._conductors = Conductors(net)
        self._customers = Customers(net)
        open_switches = {f"switch:{index}" for index, closed in net.switch.closed.items() if not closed}
        checked = frozenset(known(switch, self._conductors.far_side, "switch") for switch in sync_check)
        self._circuit = Circuit(self._conductors, open_switches, lockout_after_s, checked)
        self._plant = Plant(net, self._circuit, self._customers, start_s=start_s, stop_s=travel_s)
        self._taps = TapChangers(net, travel_s)
        self._roster = Roster(
            conductors=self._conductors,
            loads=frozenset(self._customers.load_kw),
            sheddable=self._customers.with_breaker,
            generators=frozenset(self._customers.available_kva),
            with_governor=frozenset(self._customers.governors),
            black_start=frozenset(self._plant.black_start),
            remote_taps=frozenset(self._taps.ranges),
        )
        self._now_s = 0.0
        self._jammed: set[str] = set()
        self._local: set[str] = set()
        self._travelling: dict[str, _Travel] = {}
        self._ramps: list[_Ramp] = []
        self._instruments = Instruments(
            conductors=self._conductors,
            circuit=self._circuit,
            customers=self._customers,
            plant=self._plant,
            taps=self._taps,
            meters=Meters(net, self._conductors.far_side, self._plant.black_start),
            roster=self._roster,
            local=self._local,
            travelling=self._travelling,
        )
        self._protect()

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        shared = (self._circuit.live, self._circuit.grid_fed, self._plant.black_start, self._taps.ranges)
        memo.update({id(each): each for each in (*shared, *self._customers.fixed)})
        twin = memo[id(self)] = copy.copy(self)
        twin.__dict__ = copy.deepcopy(self.__dict__, memo)
        return twin

    def fault(self, element_id: str, *, transient: bool = False) -> None:
        """A short circuit on a line, a bus or a transformer. A transient one is gone once it is dead."""
        faults = self._circuit.faults
        faults[element_id] = faults.get(self._roster.faultable(element_id), True) and transient
        self._settle()

    def repair(self, element_id: str) -> None:
        """Clears the fault and its indicators, and brings back a source that it cost. No switch moves."""
        self._circuit.faults.pop(self._roster.faultable(element_id), None)
        self._circuit.forget(element_id)
        self._settle()

    def set_earth(self, element_id: str, on: bool) -> None:
        conductor, earths = self._roster.conductor(element_id), self._circuit.earths
        if on and conductor not in earths:
            earths.append(conductor)
        elif not on and conductor in earths:
            earths.remove(conductor)
            self._circuit.forget(conductor)
        self._settle()

    def lose_source(self, source_id: str) -> None:
        self._circuit.lost_sources.add(known(source_id, self._conductors.sources, "source"))
        self._settle()

    def restore_source(self, source_id: str) -> None:
        self._circuit.lost_sources.discard(known(source_id, self._conductors.sources, "source"))
        self._settle()

    def jam(self, switch_id: str) -> None:
        """From now on it accepts commands or set points, and does nothing. Protection and a crew can still move it."""
        self._jammed.add(self._roster.controlled(switch_id))
        self._taps.halt(switch_id)

    def unjam(self, switch_id: str) -> None:
        self._jammed.discard(self._roster.controlled(switch_id))

    def set_local(self, switch_id: str, on: bool) -> None:
        (self._local.add if on else self._local.discard)(self._roster.controlled(switch_id))
        if on:
            self._taps.halt(switch_id)
        self.revision += 1

    def set_hot_line(self, breaker_id: str, on: bool) -> None:
        relay = self._circuit.relay(self._roster.breaker(breaker_id))
        relay.hot_line = on
        if on:
            relay.block_reclosing(self._now_s)
        self._settle()

    def set_reclosing(self, breaker_id: str, dead_times_s: Sequence[float]) -> None:
        checked_s = tuple(not_negative(seconds, "dead time") for seconds in dead_times_s)
        self._circuit.relay(self._roster.breaker(breaker_id)).dead_times_s = checked_s

    def fail_to_trip(self, breaker_id: str) -> None:
        """From now on its protection picks up and it stays closed. That shows until it has voltage again."""
        self._circuit.failing.add(self._roster.breaker(breaker_id))

    def trip_with(self, breaker_id: str) -> None:
        """From now on it trips whenever fault current passes it, together with the nearest breaker."""
        self._circuit.overreaching.add(self._roster.breaker(breaker_id))

    def shed(self, breaker_id: str, *, frequency: bool = False) -> None:
        relay = self._circuit.relay(self._roster.breaker(breaker_id))
        relay.shown.add(Signal.FREQUENCY_TRIP if frequency else Signal.LOAD_SHED)
        relay.lock_out()
        self._travelling.pop(breaker_id, None)
        self._circuit.open.add(breaker_id)
        self._settle()

    def scale_loads(self, factor: float, loads: Iterable[str] | None = None) -> None:
        """From now on they draw this many times what the net gives. An earlier factor is replaced."""
        every = self._customers.load_kw
        chosen = every if loads is None else [known(load, every, "load") for load in loads]
        self._customers.load_factor.update(dict.fromkeys(chosen, not_negative(factor, "load factor")))
        self.revision += 1

    def set_generation(self, sgen_id: str, p_kw: float) -> None:
        generator = self._roster.generator(sgen_id)
        self._customers.set_available(generator, not_negative(p_kw, "generator's output"))
        self.revision += 1

    def set_fuel(self, sgen_id: str, fuel_kwh: float) -> None:
        self._plant.set_fuel(self._roster.generator(sgen_id), not_negative(fuel_kwh, "reserve of fuel"))
        self._settle()

    def follow_profiles(self, multipliers: Mapping[str, float]) -> None:
        """One period's multipliers, by profile, in place of the last. They count on top of the two settings above."""
        self._customers.follow_profiles(multipliers)
        self.revision += 1

    def set_point(self, device_id: str, signal: Signal, value: float) -> None:
        """The output follows, within the generator's limits, in the time that a switch takes to move.

        A generator that holds an island ignores it. A tap that the transformer does not have raises ValueError.
        """
        if signal is Signal.SET_TAP:
            check_tap(value, self.tap_range(device_id))
        elif self._roster.dispatchable(device_id) and (signal not in SET_POINTS or not math.isfinite(value)):
            raise ValueError(f"A {signal} of {value} is no set point.")
        self.set_points.append((device_id, signal, value))
        if device_id in self._jammed or device_id in self._local or device_id in self._circuit.forming:
            return
        if signal is Signal.SET_TAP:
            self._taps.run_to(device_id, int(value), self._now_s)
        elif self.is_live(device_id):
            self._ramps.append(_Ramp(device_id, signal, value, self._now_s + self._travel_s))
        else:
            self.hazards.append(("set_point_on_dead_bus", device_id))
        self.advance(0)

    def command(self, switch_id: str, *, close: bool) -> None:
        self.commands.append((self._roster.movable(switch_id), close))
        if switch_id in self._jammed or switch_id in self._local:
            return
        if switch_id in self._plant.black_start:
            self._order(switch_id, start=close)
            return
        self._block_reclosing(switch_id)
        travel = self._travelling.get(switch_id)
        if close != (travel.close if travel else self.is_closed(switch_id)):
            self._travelling[switch_id] = _Travel(close, self._now_s + self._travel_s)
            self.revision += 1
        self.advance(0)

    def operate_by_hand(self, switch_id: str, *, close: bool) -> None:
        """It moves at once, even if it is in local or its drive is jammed. A generator takes its usual time."""
        if switch_id in self._plant.black_start:
            self._order(switch_id, start=close)
            return
        self._block_reclosing(self._roster.movable(switch_id))
        self._move(switch_id, close)
        self.advance(0)

    def advance(self, seconds: float) -> None:
        if not seconds >= 0:
            raise ValueError(f"Time cannot advance by {seconds} s.")
        until_s = self._now_s + seconds
        while True:
            if seconds and (self._circuit.forming or self._plant.fuel_kwh):  # An island costs a power flow.
                self._plant.watch(self._now_s, self._instruments.output_kva)
            due = min(self._events(), key=lambda event: event[0], default=None)
            if due is None or due[0] > until_s + _CLOCK_GRAIN_S:
                break
            self._pass_to(due[0])
            due[1]()
            self.revision += 1
        self._pass_to(until_s)

    def value(self, element_id: str, signal: Signal) -> Value:
        return self._instruments.value(element_id, signal)

    def metering(self) -> Callable[[], Measurements]:
        return self._instruments.metering()

    def voltage_pu(self, bus_id: str) -> float | None:
        return self._instruments.voltage_pu(bus_id)

    def islands(self) -> list[Island]:
        return self._instruments.islands()

    def is_closed(self, switch_id: str) -> bool:
        return self._instruments.is_closed(switch_id)

    def is_live(self, element_id: str) -> bool:
        return self._instruments.is_live(element_id)

    def tap_range(self, trafo_id: str) -> range:
        return self._taps.ranges[self._roster.tap_changer(trafo_id)]

    @property
    def stops(self) -> Sequence[tuple[str, Stop]]:
        """Each generator that has stopped, and why. Not those that merely lost voltage."""
        return self._circuit.stops

    def would_energise(self, switch_id: str) -> frozenset[str]:
        """The buses, lines and transformers that would go live if it closed, or started, now."""
        cut, formed = self._circuit.cut, self._circuit.forming.values()
        if switch_id in self._plant.black_start:
            when_closed = self._conductors.island(self._customers.bus[switch_id], cut)
        else:
            when_closed = self._conductors.live_with(cut - {self._roster.switch(switch_id)}, formed)
        return (when_closed - self._circuit.live) & self._conductors.faultable

    @property
    def is_radial(self) -> bool:
        return self._conductors.is_radial(self._circuit.live, len(self._circuit.forming))

    @property
    def dark_kw(self) -> float:
        """By the net's own loads, whatever their factor. A load whose own breaker is open is dark."""
        return sum((p_kw for load, p_kw in self._customers.load_kw.items() if not self.is_live(load)), 0.0)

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
        if self._taps.ranges:
            yield from self._taps.events()
        if self._plant.black_start or self._plant.fuel_kwh:
            yield from ((at_s, partial(self._in_plant, happen)) for at_s, happen in self._plant.events(self._now_s))

    def _pass_to(self, at_s: float) -> None:
        if self._plant.fuel_kwh and self._plant.burn(at_s - self._now_s):
            self.revision += 1
        self._now_s = at_s

    def _order(self, unit: str, *, start: bool) -> None:
        self._plant.order(unit, self._now_s, start=start)
        self.revision += 1
        self.advance(0)

    def _in_plant(self, happen: Happening) -> None:
        self.hazards += happen() or ()
        self._protect()

    def _end_ramp(self) -> None:
        ramp = self._ramps.pop(0)
        self._customers.follow_set_point(ramp.generator, ramp.signal, ramp.value)

    def _move(self, switch: str, close: bool) -> None:
        circuit = self._circuit
        self._travelling.pop(switch, None)
        if switch in self._customers.with_breaker:
            (self._customers.shed.discard if close else self._customers.shed.add)(switch)
        elif close == (switch in circuit.open):
            self.hazards += circuit.hazards_of_moving(switch)
            (circuit.close if close else circuit.open.add)(switch)
        self._protect(just_closed=switch)

    def _reclose(self, breaker: str) -> None:
        self._circuit.close(breaker)
        self._protect()

    def _block_reclosing(self, switch: str) -> None:
        if relay := self._circuit.relays.get(switch):
            relay.block_reclosing(self._now_s)

    def _settle(self) -> None:
        self._protect()
        self.advance(0)

    def _protect(self, just_closed: str | None = None) -> None:
        for device in self._circuit.protect(self._now_s, just_closed):
            self.trips.append(device)
            self._travelling.pop(device, None)
        self._customers.follow_voltage(
            self._circuit.live, self._circuit.grid_fed, self._now_s + self.generator_return_s
        )
        self._ramps = [ramp for ramp in self._ramps if self.is_live(ramp.generator)]
        self.revision += 1
