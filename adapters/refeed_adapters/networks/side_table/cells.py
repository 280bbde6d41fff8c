"""How the cells of a network's tables are read. Each reader takes a cell that is not empty, or raises InputError."""

import math
from collections.abc import Callable

from refeed_adapters.files.numbers import count_in
from refeed_adapters.files.table import Row, keyword, truth_of
from refeed_optimizer.errors import InputError, suggestion

_LARGEST = 1e12  # No quantity of a grid comes near, in any unit, and sums of these stay finite.
_SWITCH_TYPES = {
    **dict.fromkeys(("cb", "breaker", "circuit_breaker", "recloser"), "CB"),
    **dict.fromkeys(("lbs", "ls", "load_break", "load_break_switch"), "LBS"),
    **dict.fromkeys(("ds", "disconnector", "isolator"), "DS"),
}
_POSITIONS = {"closed": True, "close": True, "open": False}

Reader = Callable[[Row, str], object]


def number(
    *, least: float = -_LARGEST, above: float = -math.inf, most: float = _LARGEST, per: float = 1, advice: str = ""
) -> Callable[[Row, str], float]:
    """`per` of the heading's unit make one of the network's. The bounds are in the heading's."""

    def read(row: Row, column: str) -> float:
        value = row.decimal(column) or 0.0
        if not least <= value <= most or value <= above:
            low = f"above {above:g}" if above >= least else f"from {least:g}"
            bounds = low if most == _LARGEST and value <= most else f"{low} to {most:g}"
            raise InputError(f"{row.cells[column]} is out of range. Give a value {bounds}{advice}.")
        return value / per

    return read


def rating(*, per: float = 1, most: float = _LARGEST) -> Callable[[Row, str], float]:
    return number(least=0, above=0, most=most, per=per, advice=" in the heading's unit, or leave the cell empty")


per_unit = number(least=0.5, most=1.5, advice=", in per unit")


def whole(row: Row, column: str) -> float:
    if (count := count_in(row.cells[column])) and count > 0:
        return count
    value = number(least=0)(row, column)
    if not value.is_integer():
        raise InputError(f"{row.cells[column]} is not a whole number. Correct it.")
    return value


def share(row: Row, column: str) -> float:
    value = row.share(column) or 0.0
    if not 0 <= value <= 1:
        raise InputError(f"{row.cells[column]} is out of range. Give a share from 0 to 1, such as 0.95 or 95%.")
    return value


def percent(row: Row, column: str) -> float:
    value = (row.share(column) or 0.0) * (100 if row.cells[column].endswith("%") else 1)
    if not 5 <= value <= 10_000:
        raise InputError(f"{row.cells[column]} is out of range. Give a percentage from 5, such as 100.")
    return round(value, 9)


def flag(row: Row, column: str) -> bool:
    return truth_of(row.cells[column])


def text(row: Row, column: str) -> str:
    return str(row.cells[column])


def closed(row: Row, column: str) -> bool:
    """Whether the switch is normally closed, under any of the headings that tell."""
    typed = row.cells[column]
    if (word := keyword(typed)) in _POSITIONS:
        return _POSITIONS[word]
    if column == "normal_position":
        if word in ("no", "nc"):  # Only here: under the other headings, NO is the opposite of yes.
            return word == "nc"
        raise InputError(f'"{typed}" is no position. Write open or closed.')
    return truth_of(typed) != (column == "normally_open")


def is_switch_type(typed: str) -> bool:
    return keyword(typed) in _SWITCH_TYPES


def switch_type(row: Row, column: str) -> str:
    typed = row.cells[column]
    if not is_switch_type(typed):
        raise InputError(
            f'"{typed}" is no type of switch.{suggestion(typed, _SWITCH_TYPES)} '
            "Write CB for a breaker, LBS for a load-break switch or DS for a disconnector."
        )
    return _SWITCH_TYPES[keyword(typed)]
