"""What the field tells and takes: signals, the points that carry them, and readings."""

from dataclasses import dataclass, field
from enum import Enum, StrEnum

from refeed_adapters.field.channels import ByteOrder, Channel, PointType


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
OPENING_SIGNS = (Signal.LOCKOUT, Signal.PROTECTION_TRIP, Signal.LOAD_SHED, Signal.FREQUENCY_TRIP)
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


@dataclass(frozen=True, slots=True, kw_only=True)
class Control:
    """How a command is given, where that is more than one plain write."""

    close_value: int | None = None
    open_value: int | None = None
    pulse_s: float = 0.0  # Above 0, Refeed takes back what it wrote after this long.
    select: str | None = None  # An address, as are the next two.
    open_select: str | None = None
    selected: str | None = None
    select_value: bool | int | None = True  # None: the command's own value.


@dataclass(frozen=True, slots=True, kw_only=True)
class Point:
    element: str  # The id of a switch or, for some signals, of a bus, a branch, a load or a generator.
    signal: Signal
    link: str
    address: str
    type: PointType
    scale: float = 1.0
    tap_range: range | None = None  # Of a `set_tap`: the positions that may be written.
    order: ByteOrder = ByteOrder.ABCD
    inverted: bool = False
    no_reading: tuple[float, ...] = ()  # Raw values that mean unknown.
    open_address: str | None = None  # The 52b contact, or where a command to open goes.
    momentary: bool = False  # Its address is an event.
    control: Control = Control()

    @property
    def channels(self) -> tuple[Channel, ...]:
        addresses = (self.address,) if self.open_address is None else (self.address, self.open_address)
        return tuple(Channel(self.link, address, self.type, self.order) for address in addresses)


Value = Position | bool | float | None
"""A Position for a position, a bool for a flag, or the signal's number. None is unknown, never zero or open."""


@dataclass(frozen=True, slots=True)
class Reading:
    element: str
    signal: Signal
    value: Value
    source_s: float | None = field(default=None, compare=False)  # By the device's clock. No decision rests on it.
