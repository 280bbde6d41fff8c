"""The cells of a point list that are read one by one."""

import math
import re
import struct
from collections.abc import Sequence
from typing import TypeVar

from refeed_adapters.field.channels import FORMATS, PointType, Raw
from refeed_adapters.field.points import METERED, SET_POINTS, TAPS, Signal
from refeed_adapters.field.values import as_carried
from refeed_adapters.files.table import Row, keyword
from refeed_optimizer.errors import InputError, suggestion

STATES = (PointType.BOOL, PointType.DPI)
_NUMBERS = tuple(point_type for point_type in PointType if point_type not in STATES)
_SCALED = (*METERED, *SET_POINTS)
_FITTING_TYPES: dict[Signal, tuple[PointType, ...]] = {
    **dict.fromkeys(Signal, (PointType.BOOL,)),
    **dict.fromkeys((Signal.POSITION, Signal.EARTHED), STATES),
    Signal.COMMAND: (*STATES, *(point_type for point_type in PointType if point_type.is_integer)),
    **dict.fromkeys((*_SCALED, *TAPS), _NUMBERS),
}
_HEXADECIMAL = re.compile(r"0x([0-9a-f]{1,16})", re.IGNORECASE)
_DECIMAL = re.compile(r"[+-]?[0-9]{1,40}([.,][0-9]{1,20})?(e[+-]?[0-9]{1,3})?", re.IGNORECASE)
_LIKE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")

_Word = TypeVar("_Word", bound=str)


def one_of(what: str, typed: str, known: Sequence[_Word]) -> _Word:
    matches = [word for word in known if word == typed] or [word for word in known if keyword(word) == keyword(typed)]
    if len(matches) == 1:
        return matches[0]
    found = f'unknown {what} "{typed}".{suggestion(typed, known)}' if typed else "the cell is empty."
    raise InputError(f"{found} Write one of: {', '.join(known)}." if known else f"{found} Add a {what} to the site.")


def type_in(typed: str, signal: Signal | None) -> PointType:
    point_type = one_of("type", typed, list(PointType))
    if signal and point_type not in _FITTING_TYPES[signal]:
        raise InputError(f"{signal} cannot be {point_type}. Write one of: {', '.join(_FITTING_TYPES[signal])}.")
    return point_type


def scale_in(row: Row, signal: Signal | None) -> float:
    scale = row.decimal("scale")
    if scale is None or scale == 1:
        return 1.0
    if signal not in (*_SCALED, None):
        instead = "" if signal in TAPS else ', and write "yes" in the column "invert" to turn its sense'
        raise InputError(f"{signal} cannot be scaled. Leave the cell empty{instead}.")
    if signal in (Signal.CURRENT_A, Signal.FUEL_KWH) and scale <= 0:
        units = "amperes" if signal is Signal.CURRENT_A else "kilowatt-hours"
        raise InputError(f"{scale:g} is not above 0. Give the {units} that one count stands for.")
    if scale == 0:
        what = "set point" if signal in SET_POINTS else "reading"
        raise InputError(f"0 would make every {what} zero. Give what one count stands for, or leave the cell empty.")
    return scale


def raw_in(typed: str, point_type: PointType, decimal_mark: str = ".") -> Raw:
    """A value as the wire carries it. Hexadecimal gives its bits, as manuals do: 0x8000 is an int16's -32768."""
    if (grouped := _LIKE_THOUSANDS.fullmatch(typed)) and (point_type.is_integer or grouped[1] != decimal_mark):
        raise InputError(f'"{typed}" can be read in two ways. Write it with no mark between the thousands.')
    try:
        if bits := _HEXADECIMAL.fullmatch(typed):
            form = FORMATS[point_type]
            raw: Raw = struct.unpack(form, int(bits[1], 16).to_bytes(struct.calcsize(form)))[0]
            return raw
        if not _DECIMAL.fullmatch(typed) or not math.isfinite(number := float(typed.replace(",", "."))):
            raise InputError(f'"{typed}" is not a number. Write one such as 170 or 0xAA.')
        return as_carried(point_type, int(number) if number.is_integer() and abs(number) < 2**53 else number)
    except (struct.error, OverflowError):
        raise InputError(f"{point_type} cannot hold {typed}. Correct the value, or the type.") from None
