"""What the simulated grid shows: positions, flags and measurements. Nothing here changes it."""

from collections.abc import Callable, Container
from dataclasses import dataclass
from functools import partial

from refeed_adapters.field.points import WRITTEN, Position, Signal, Value
from refeed_adapters.simulation.circuit import Circuit
from refeed_adapters.simulation.conductors import Conductors
from refeed_adapters.simulation.customers import Customers
from refeed_adapters.simulation.meters import GridState, Measurements, Meters
from refeed_adapters.simulation.plant import Island, Plant
from refeed_adapters.simulation.roster import Roster
from refeed_adapters.simulation.taps import TapChangers


@dataclass(eq=False, kw_only=True)
class Instruments:
    """It holds the grid's own parts, and so follows them."""

    conductors: Conductors
    circuit: Circuit
    customers: Customers
    plant: Plant
    taps: TapChangers
    meters: Meters
    roster: Roster
    local: Container[str]
    travelling: Container[str]

    def value(self, element_id: str, signal: Signal) -> Value:
        if signal is Signal.POSITION:
            return self._position(element_id)
        if signal is Signal.FAULT_PASSED:
            return self.circuit.indicates(self.roster.switch(element_id))
        if signal is Signal.VOLTAGE_PRESENT:
            return self.roster.conductor(element_id) in self.circuit.live
        if signal is Signal.EARTHED:
            return self.roster.conductor(element_id) in self.circuit.earths
        if signal is Signal.LOCAL_MODE:
            return self.roster.controlled(element_id) in self.local
        if signal in WRITTEN:
            return None
        if signal is Signal.TAP_POSITION:
            return float(self.taps.positions[self.roster.tap_changer(element_id)])
        if signal is Signal.FUEL_KWH:
            return self.plant.fuel_kwh.get(self.roster.generator(element_id))
        if signal in (Signal.POWER_KW, Signal.POWER_KVAR) and element_id in self.roster.generators:
            if (output_kva := self.output_kva(element_id)) is None:
                return None
            return output_kva.real if signal is Signal.POWER_KW else output_kva.imag
        return self._switch_value(self.roster.switch(element_id), signal)

    def metering(self) -> Callable[[], Measurements]:
        """The slow work of reading every meter as it is now. It may be done later, in another thread."""
        fuel_kwh = {unit: self.plant.fuel_kwh.get(unit) for unit in self.roster.generators}
        return partial(self.meters.read, self._state(), fuel_kwh)

    def voltage_pu(self, bus_id: str) -> float | None:
        """None where the flow has no solution."""
        return self.meters.flow(self._state()).voltage_pu.get(bus_id) if self.is_live(bus_id) else 0.0

    def islands(self) -> list[Island]:
        return [
            Island(
                unit=unit,
                buses=frozenset(node for node in nodes if node.startswith("bus:")),
                output_kva=self.output_kva(unit),
                fuel_kwh=self.plant.fuel_kwh.get(unit),
            )
            for unit, nodes in self.circuit.islands.items()
        ]

    def is_closed(self, switch_id: str) -> bool:
        """Whether it conducts, or holds an island. The contacts part or meet at the end of their travel."""
        if switch_id in self.plant.black_start:
            return switch_id in self.circuit.forming
        return self.roster.movable(switch_id) not in self.circuit.open and switch_id not in self.customers.shed

    def is_live(self, element_id: str) -> bool:
        """For a bus, a branch, a load or a generator. A switch is live if it is closed and has voltage."""
        if element_id in self.customers.shed:
            return False
        node = self.customers.bus.get(element_id, element_id)
        return (node if node in self.conductors.far_side else self.roster.faultable(node)) in self.circuit.live

    def _state(self) -> GridState:
        islands, taps = self.circuit.islands.items(), self.taps.positions.items()
        return GridState(self.circuit.live, self.customers.demand(), tuple(islands), tuple(taps))

    def output_kva(self, generator: str) -> complex | None:
        if generator in self.circuit.forming:
            return self.meters.forming_kva(self._state(), generator)
        return self.customers.output_kva(generator)

    def _position(self, device: str) -> Position:
        if device in self.plant.black_start:
            return self.plant.position(device)
        at_rest = Position.CLOSED if self.is_closed(device) else Position.OPEN
        return Position.MOVING if device in self.travelling else at_rest

    def _switch_value(self, switch: str, signal: Signal) -> Value:
        relay = self.circuit.relays.get(switch)
        match signal:
            case Signal.CURRENT_A | Signal.POWER_KW:
                is_live = switch in self.circuit.live
                return self.meters.flow(self._state()).measurements[switch, signal] if is_live else 0.0
            case Signal.POWER_KVAR:
                return None
        return relay is not None and (relay.hot_line if signal is Signal.HOT_LINE else signal in relay.shown)
