"""Between what a point means and what the wire carries."""

import math
import struct
from contextlib import suppress

from refeed_adapters.field.channels import FORMATS, PointType, Raw
from refeed_adapters.field.points import TAPS, WRITTEN, Point, Position, Signal, Value

_OFF, _ON = 1, 2
_DOUBLE_POINT: dict[int, Value] = {0: Position.MOVING, _OFF: Position.OPEN, _ON: Position.CLOSED}
_DOUBLE_FLAG: dict[int, Value] = {_OFF: False, _ON: True}
_DOUBLE_POINT_CODE = {value: code for code, value in (*_DOUBLE_POINT.items(), *_DOUBLE_FLAG.items())}
_DOUBLE_POINT_BAD = 3
# An integer has no NaN, so a meter that is out of range or out of order goes to an end of its scale.
# Only what lies between these is a measurement.
_OFF_SCALE = {
    PointType.INT16: (-(2**15), 2**15 - 1),
    PointType.UINT16: (-1, 2**16 - 1),
    PointType.INT32: (-(2**31), 2**31 - 1),
    PointType.UINT32: (-1, 2**32 - 1),
}
_POSITIONS = (Signal.POSITION, Signal.COMMAND)
_NEVER_OFF_SCALE = (-math.inf, math.inf)


def decode(point: Point, raw: object) -> Value:
    """Whatever does not fit the point's type is unknown. A command decodes to the position that it asks for."""
    if not isinstance(raw, int | float) or not math.isfinite(raw) or raw in point.no_reading:
        return None
    if point.type is PointType.BOOL:
        on = _contact(point, raw)
        return None if on is None else _double(point, _ON if on else _OFF)
    if isinstance(raw, bool):
        return None  # As a double point, True would read as open.
    if point.type is PointType.DPI:
        return _double(point, _turned(point, raw)) if isinstance(raw, int) else None
    return _measurement(point, raw)


def decode_pair(point: Point, raw_52a: object, raw_52b: object) -> Value:
    """One contact makes when the switch is closed, and the other when it is open."""
    closed, opened = _contact(point, raw_52a), _contact(point, raw_52b)
    return None if closed is None or opened is None else _double(point, _ON * closed + _OFF * opened)


def _contact(point: Point, raw: object) -> bool | None:
    # A 2 is most likely a double point that was listed as bool, whose 1 means the opposite.
    return bool(raw) != point.inverted if isinstance(raw, int) and raw in (0, 1) else None


def _double(point: Point, code: int) -> Value:
    return (_DOUBLE_POINT if point.signal in _POSITIONS else _DOUBLE_FLAG).get(code)


def _turned(point: Point, code: int) -> int:
    return {_OFF: _ON, _ON: _OFF}.get(code, code) if point.inverted else code


def _measurement(point: Point, raw: float) -> float | None:
    below, above = _NEVER_OFF_SCALE if point.signal in WRITTEN else _OFF_SCALE.get(point.type, _NEVER_OFF_SCALE)
    number = float(raw * point.scale)
    if not below < raw < above or not math.isfinite(number):
        return None
    if point.signal in TAPS and not number.is_integer():
        return None  # Between two positions.
    # Some meters sign a current by its direction, and -200 A must not pass for less than 1 A.
    return abs(number) if point.signal is Signal.CURRENT_A or number == 0 else number


def encode(point: Point, value: Value) -> Raw:
    """What a device would send. An integer that is unknown or does not fit goes to full scale, never to zero."""
    if point.type is PointType.DPI:
        return _turned(point, _DOUBLE_POINT_CODE.get(value, _DOUBLE_POINT_BAD))
    if point.type is PointType.BOOL:
        if value is None or value is Position.MOVING:
            raise ValueError(f"A bool cannot carry {value}.")
        return (value in (Position.CLOSED, True)) != point.inverted
    if value is None and point.no_reading:
        return point.no_reading[0]
    number = value / point.scale if isinstance(value, int | float) else math.nan
    if point.type not in _OFF_SCALE:
        return number
    below, above = _OFF_SCALE[point.type]
    return round(number) if math.isfinite(number) and below < round(number) < above else above


def unknown_in(point_type: PointType) -> Raw:
    """For a protocol with no quality."""
    if point_type in (PointType.BOOL, PointType.DPI):
        return _DOUBLE_POINT_BAD
    return _OFF_SCALE[point_type][1] if point_type.is_integer else math.nan


def encode_pair(point: Point, value: Value) -> tuple[bool, bool]:
    code = _DOUBLE_POINT_CODE.get(value, _DOUBLE_POINT_BAD)
    return bool(code & _ON) != point.inverted, bool(code & _OFF) != point.inverted


def as_carried(point_type: PointType, number: float) -> Raw:
    """Raises struct.error or OverflowError if it does not fit."""
    raw: Raw = struct.unpack(FORMATS[point_type], struct.pack(FORMATS[point_type], number))[0]
    return raw


def encode_number(point: Point, number: float) -> Raw:
    """The nearest that the point can carry. Raises ValueError where that is not near: nothing is wrapped or clamped."""
    if point.signal is Signal.SET_TAP:
        check_tap(number, point.tap_range)
    counts = number / point.scale
    if math.isfinite(counts) and point.type not in (PointType.BOOL, PointType.DPI):
        with suppress(struct.error, OverflowError):
            return as_carried(point.type, round(counts) if point.type.is_integer else counts)
    raise ValueError(f"{point.type} with a scale of {point.scale:g} cannot hold {number:g}")


def check_tap(position: float, tap_range: range | None) -> None:
    if not float(position).is_integer():
        raise ValueError(f"{position:g} is no whole tap position")
    if tap_range and int(position) not in tap_range:
        raise ValueError(f"tap {position:g} is outside the range of {tap_range[0]} to {tap_range[-1]}")


def carries(point: Point, number: float) -> bool:
    try:
        return decode(point, encode_number(point, number)) is not None
    except ValueError:
        return False


def step_of(point: Point) -> float:
    """Between two neighbouring values of an integer, in its signal's unit. 0 for a float."""
    return abs(point.scale) if point.type in _OFF_SCALE else 0.0
