"""A point list to start from: a substation on OPC UA, and the feeders' switches on Modbus."""

from refeed_adapters.field.points import Point, PointType, Signal
from refeed_optimizer.errors import InputError
from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.network.network import Network

_NAMESPACE = "urn:field"
_REGISTERS_A_SWITCH = 3
_MOST_ON_ONE_UNIT = 2**16 // _REGISTERS_A_SWITCH

_Wiring = tuple[tuple[Signal, str, PointType], ...]


def default_points(network: Network, *, opc_ua: str, modbus: str) -> tuple[Point, ...]:
    """Points for every remote switch and every source's bus, on the two links with these names."""
    points: list[Point] = []
    slot = 0
    for switch in network.switches:
        if not switch.remote:
            continue
        if switch.kind is SwitchKind.BREAKER:
            link, wiring = opc_ua, _breaker(switch.id)
        else:
            link, wiring = modbus, _feeder_switch(slot)
            slot += 1
        points += (
            Point(element=switch.id, signal=signal, link=link, address=address, type=point_type)
            for signal, address, point_type in wiring
        )
    points += (
        Point(element=bus, signal=Signal.VOLTAGE_PRESENT, link=opc_ua, address=_voltage_node(bus), type=PointType.BOOL)
        for bus in dict.fromkeys(source.bus for source in network.sources if source.in_service)
    )
    if slot > _MOST_ON_ONE_UNIT:
        raise InputError(
            f"The network has {slot} remote switches, and one Modbus unit holds {_MOST_ON_ONE_UNIT}. "
            'Set "remote" to false on the manual ones, or write a point list with several links.'
        )
    return tuple(points)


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
    register = slot * _REGISTERS_A_SWITCH
    return (
        (Signal.POSITION, f"input:{register}", PointType.DPI),
        (Signal.FAULT_PASSED, f"discrete:{slot}", PointType.BOOL),
        (Signal.COMMAND, f"coil:{slot}", PointType.BOOL),
        (Signal.CURRENT_A, f"input:{register + 1}", PointType.FLOAT32),
    )
