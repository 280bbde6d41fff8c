"""A point list to start from: breakers, generators and taps on OPC UA, and other switches and loads on Modbus."""

from collections.abc import Iterator
from dataclasses import replace

from refeed_adapters.field.channels import PointType
from refeed_adapters.field.fitness import tap_range_of
from refeed_adapters.field.points import Point, Signal
from refeed_optimizer.errors import InputError
from refeed_optimizer.network.elements import Generator, SwitchKind
from refeed_optimizer.network.network import Network

_NAMESPACE = "urn:field"
_BITS = 2**16
_ADDRESSES_A_SWITCH = 3
_MOST_ON_ONE_UNIT = 2**16 // _ADDRESSES_A_SWITCH
_MOST_METERED = 2500  # A read holds 125 registers or 2,000 bits, and a poll must stay short.

_Wiring = tuple[tuple[Signal, str, PointType], ...]


def default_points(
    network: Network, *, opc_ua: str, modbus: str, all_indicators: bool = False, any_size: bool = False
) -> tuple[Point, ...]:
    """Points for all that can be commanded and for every source's bus, on the two links with these names.

    With `all_indicators`, a manual switch reports its fault indicator too. With `any_size`, what one Modbus unit
    cannot hold goes on links whose names end in _2, _3 and so on, and thousands of switches go without currents.
    """
    points: list[Point] = []
    slot = 0
    is_large = any_size and sum(switch.remote for switch in network.switches) > _MOST_METERED

    def on_modbus(element: str, *signals: Signal) -> list[Point]:
        nonlocal slot
        unit, place = divmod(slot, _MOST_ON_ONE_UNIT) if any_size else (0, slot)
        slot += 1
        wiring = tuple(
            wire for wire in (_in_bits if is_large else _feeder_switch)(place) if not signals or wire[0] in signals
        )
        return _wired(element, f"{modbus}_{unit + 1}" if unit else modbus, wiring)

    for switch in network.switches:
        if switch.remote and switch.kind is SwitchKind.BREAKER:
            points += _wired(switch.id, opc_ua, _breaker(switch.id))
        elif switch.remote:
            points += on_modbus(switch.id)
    for load in network.loads:
        if load.sheddable and load.in_service:
            points += on_modbus(load.id, Signal.POSITION, Signal.COMMAND)
    for generator in (generator for generator in network.generators if generator.in_service):
        points += _wired(generator.id, opc_ua, tuple(_generator(generator)))
    points += _tap_points(network, opc_ua)
    points += (
        Point(element=bus, signal=Signal.VOLTAGE_PRESENT, link=opc_ua, address=_voltage_node(bus), type=PointType.BOOL)
        for bus in dict.fromkeys(source.bus for source in network.sources if source.in_service)
    )
    if slot > _MOST_ON_ONE_UNIT and not any_size:
        raise InputError(
            f"The network has {slot} remote switches and load breakers, and one Modbus unit holds {_MOST_ON_ONE_UNIT}. "
            'Set "remote" to false on the manual ones, or make a site with "refeed init".'
        )
    for switch in network.switches if all_indicators else ():
        if not switch.remote and (any_size or slot < _BITS):
            points += on_modbus(switch.id, Signal.FAULT_PASSED)
    return tuple(points)


def _wired(element: str, link: str, wiring: _Wiring) -> list[Point]:
    return [
        Point(element=element, signal=signal, link=link, address=address, type=point_type)
        for signal, address, point_type in wiring
    ]


def _generator(unit: Generator) -> Iterator[tuple[Signal, str, PointType]]:
    node = f"nsu={_NAMESPACE};s=Gen{unit.id.partition(':')[2]}"
    if unit.black_start:
        yield Signal.POSITION, f"{node}.Pos", PointType.DPI
        yield Signal.COMMAND, f"{node}.Cmd", PointType.BOOL
    if unit.capability:
        yield Signal.SET_P_KW, f"{node}.SetP", PointType.FLOAT64
        yield Signal.SET_Q_KVAR, f"{node}.SetQ", PointType.FLOAT64
    if unit.black_start or unit.capability:
        yield Signal.POWER_KW, f"{node}.P", PointType.FLOAT64
        yield Signal.POWER_KVAR, f"{node}.Q", PointType.FLOAT64
        if unit.reserve_kwh is not None:
            yield Signal.FUEL_KWH, f"{node}.Fuel", PointType.FLOAT64


def _tap_points(network: Network, link: str) -> Iterator[Point]:
    for trafo in network.branches:
        if tap_range := tap_range_of(trafo):
            node = f"nsu={_NAMESPACE};s=Trafo{trafo.id.partition(':')[2]}"
            shown = Point(
                element=trafo.id, signal=Signal.TAP_POSITION, link=link, address=f"{node}.Tap", type=PointType.INT32
            )
            yield shown
            yield replace(shown, signal=Signal.SET_TAP, address=f"{node}.SetTap", tap_range=tap_range)


def _breaker(switch_id: str) -> _Wiring:
    node = f"nsu={_NAMESPACE};s=CB{switch_id.partition(':')[2]}"
    return (
        (Signal.POSITION, f"{node}.Pos", PointType.DPI),
        (Signal.LOCKOUT, f"{node}.Lockout", PointType.BOOL),
        (Signal.COMMAND, f"{node}.Cmd", PointType.BOOL),
        (Signal.CURRENT_A, f"{node}.Amps", PointType.FLOAT64),
        (Signal.PROTECTION_TRIP, f"{node}.Trip", PointType.BOOL),
    )


def _voltage_node(bus_id: str) -> str:
    return f"nsu={_NAMESPACE};s=Bus{bus_id.partition(':')[2]}.Live"


def _feeder_switch(slot: int) -> _Wiring:
    """A double point can say moving, and a float can say unknown."""
    register = slot * _ADDRESSES_A_SWITCH
    return (
        (Signal.POSITION, f"input:{register}", PointType.DPI),
        (Signal.FAULT_PASSED, f"discrete:{slot}", PointType.BOOL),
        (Signal.COMMAND, f"coil:{slot}", PointType.BOOL),
        (Signal.CURRENT_A, f"input:{register + 1}", PointType.FLOAT32),
    )


def _in_bits(slot: int) -> _Wiring:
    bit = slot * _ADDRESSES_A_SWITCH
    return (
        (Signal.POSITION, f"discrete:{bit}", PointType.DPI),
        (Signal.FAULT_PASSED, f"discrete:{bit + 2}", PointType.BOOL),
        (Signal.COMMAND, f"coil:{slot}", PointType.BOOL),
    )
