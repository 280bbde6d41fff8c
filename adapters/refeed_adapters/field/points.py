"""What the field tells and takes: signals, the points that carry them, and readings."""

from dataclasses import dataclass
from enum import Enum, StrEnum


class Signal(StrEnum):
    POSITION = "position"
    LOCKOUT = "lockout"
    FAULT_PASSED = "fault_passed"
    CURRENT_A = "current_a"
    COMMAND = "command"
    PROTECTION_TRIP = "protection_trip"
    LOAD_SHED = "load_shed"
    FREQUENCY_TRIP = "frequency_trip"
    HOT_LINE = "hot_line"
    LOCAL_MODE = "local_mode"
    VOLTAGE_PRESENT = "voltage_present"
    EARTHED = "earthed"
    POWER_KW = "power_kw"
    POWER_KVAR = "power_kvar"
    SET_P_KW = "set_p_kw"  # Positive is generated, as for the two powers of a generator.
    SET_Q_KVAR = "set_q_kvar"
    FUEL_KWH = "fuel_kwh"
    TAP_POSITION = "tap_position"
    SET_TAP = "set_tap"


METERED = (Signal.CURRENT_A, Signal.POWER_KW, Signal.POWER_KVAR, Signal.FUEL_KWH)
SET_POINTS = (Signal.SET_P_KW, Signal.SET_Q_KVAR)
TAPS = (Signal.TAP_POSITION, Signal.SET_TAP)
WRITTEN_NUMBERS = (*SET_POINTS, Signal.SET_TAP)
WRITTEN = (Signal.COMMAND, *WRITTEN_NUMBERS)  # Never read.
FEEDBACK = {
    Signal.COMMAND: Signal.POSITION,
    Signal.SET_P_KW: Signal.POWER_KW,
    Signal.SET_Q_KVAR: Signal.POWER_KVAR,
    Signal.SET_TAP: Signal.TAP_POSITION,
}


class Position(Enum):
    OPEN = "open"
    CLOSED = "closed"
    MOVING = "moving"


class PointType(StrEnum):
    BOOL = "bool"
    DPI = "dpi"
    INT16 = "int16"
    UINT16 = "uint16"
    INT32 = "int32"
    UINT32 = "uint32"
    FLOAT32 = "float32"
    FLOAT64 = "float64"


@dataclass(frozen=True, slots=True, kw_only=True)
class Point:
    element: str  # The id of a switch or, for some signals, of a bus, a branch, a load or a generator.
    signal: Signal
    link: str
    address: str
    type: PointType
    scale: float = 1.0
    tap_range: range | None = None  # Of a `set_tap`: the positions that may be written.


Value = Position | bool | float | None
"""A Position for a position, a bool for a flag, or the signal's number. None is unknown, never zero or open."""


@dataclass(frozen=True, slots=True)
class Reading:
    element: str
    signal: Signal
    value: Value
