"""The columns of a point list that say how a signal is wired: its addresses, its codes and its pulses."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

from refeed_adapters.field.channels import ByteOrder, Place, PointType, Use
from refeed_adapters.field.link import LinkSettings, Scheme
from refeed_adapters.field.point_cells import STATES, one_of, raw_in
from refeed_adapters.field.points import OPENING_SIGNS, WRITTEN, WRITTEN_NUMBERS, Control, Point, Signal
from refeed_adapters.field.protocols import locate
from refeed_adapters.field.recipes import recipe_of, recipes_of, select_type
from refeed_adapters.files.table import Row, keyword, truth_of
from refeed_optimizer.errors import InputError

_CODES = ("close_value", "open_value")
_OF_A_SELECT = ("open_select", "select_value", "selected")
_OF_A_COMMAND = (*_CODES, "pulse_s", "select", *_OF_A_SELECT)
COLUMNS = ("invert", "byte_order", "no_reading", "open_address", *_OF_A_COMMAND)
_PAIRED = (Signal.POSITION, Signal.EARTHED, Signal.COMMAND)
_LONGEST_PULSE_S = 10

_Cell = TypeVar("_Cell")


class CellError(InputError):
    def __init__(self, column: str, message: str) -> None:
        super().__init__(message)
        self.column = column


@dataclass(frozen=True, slots=True)
class Wired:
    point: Point
    places: dict[str, Place]  # By column.


def use_of(signal: Signal | None) -> Use:
    return Use.COMMAND if signal is Signal.COMMAND else Use.NUMBER if signal in WRITTEN_NUMBERS else Use.READ


def wired(point: Point, place: Place, row: Row, link: LinkSettings) -> Wired:
    """Completes a point from its row. Raises CellError."""
    cells, places = _Cells(row), {"address": place}
    if cells.typed("open_address"):
        if point.signal not in _PAIRED:
            raise CellError("open_address", f"{point.signal} has one address. Leave the cell empty.")
        places["open_address"] = cells.read("open_address", lambda t: locate(t, link, point.type, use_of(point.signal)))
    point = replace(
        point,
        inverted=cells.read("invert", lambda typed: _inversion(typed, point)),
        order=cells.read("byte_order", lambda typed: _byte_order(typed, link)),
        no_reading=cells.read("no_reading", lambda typed: _no_reading(typed, point, row.decimal_mark)),
        open_address=places["open_address"].address if "open_address" in places else None,
        momentary=place.momentary,
    )
    if point.signal is Signal.COMMAND:
        point = replace(point, control=_control(point, cells, link, places))
        problem = next(_command_problems(point, cells, places), None)
    else:
        problem = next(_reading_problems(point, cells, places), None)
    if problem:
        raise CellError(*problem)
    return Wired(point, places)


def cells_of(point: Point) -> dict[str, object]:
    """Those that `wired` would read back to this point."""
    control = point.control
    cells: dict[str, object] = {
        "invert": "yes" if point.inverted else None,
        "byte_order": None if point.order is ByteOrder.ABCD else point.order,
        "no_reading": " ".join(map(repr, point.no_reading)) or None,
        "open_address": point.open_address,
        **{column: getattr(control, column) for column in _OF_A_COMMAND},
        "pulse_s": control.pulse_s or (0 if point.signal is Signal.COMMAND and point.open_address else None),
    }
    cells["select_value"] = control.select and ("same" if control.select_value is None else control.select_value)
    return {column: cell for column, cell in cells.items() if cell is not None}


def harm_of_one_select(one: Point, other: Point) -> str | None:
    if one.link != other.link:
        return "Two links do not wait for each other's commands. Put both on one link, or give each its own select."
    if any(a.control.pulse_s and _selects_with_zero(b) for a, b in ((one, other), (other, one))):
        return "The 0 that ends the pulse of one would select the other. Give each its own select."
    return None


def _selects_with_zero(point: Point) -> bool:
    return any(recipe.select and not recipe.select.raw for recipe in recipes_of(point).values())


class _Cells:
    def __init__(self, row: Row) -> None:
        self.row = row

    def typed(self, column: str) -> str:
        return self.row.cells[column]

    def read(self, column: str, parse: Callable[[str], _Cell]) -> _Cell:
        try:
            return parse(self.typed(column))
        except InputError as error:
            raise CellError(column, str(error)) from None


def _inversion(typed: str, point: Point) -> bool:
    inverted = bool(typed) and truth_of(typed)
    if inverted and point.type not in STATES:
        remedy = "Give the codes as they are" if point.signal is Signal.COMMAND else "Give a negative scale"
        raise InputError(f"a {point.type} cannot be inverted. {remedy}, and leave the cell empty.")
    return inverted


def _byte_order(typed: str, link: LinkSettings) -> ByteOrder:
    if link.scheme is Scheme.MODBUS:
        return one_of("byte order", typed, list(ByteOrder)) if typed else link.modbus.byte_order
    if typed:
        raise InputError("only Modbus has a byte order. Leave the cell empty.")
    return ByteOrder.ABCD


def _no_reading(typed: str, point: Point, decimal_mark: str) -> tuple[float, ...]:
    if typed and (point.signal in WRITTEN or point.type in STATES):
        raise InputError('only a number that is read can mean "no reading". Leave the cell empty.')
    if "," in typed and " " in typed:
        raise InputError(f'"{typed}" can be read in two ways. Part its values with spaces, and no commas.')
    # A no-break space parts thousands, and not values.
    return tuple(raw_in(each, point.type, decimal_mark) for each in typed.split(" ") if each)


def _control(point: Point, cells: _Cells, link: LinkSettings, places: dict[str, Place]) -> Control:
    def code(column: str) -> int | None:
        if cells.typed(column) and not point.type.is_integer:
            raise CellError(column, f'a {point.type} has codes of its own. Leave the cell empty, or write "uint16".')
        return int(cells.read(column, lambda typed: raw_in(typed, point.type))) if cells.typed(column) else None

    def address(column: str, point_type: PointType, use: Use) -> str | None:
        if not cells.typed(column):
            return None
        places[column] = cells.read(column, lambda typed: locate(typed, link, point_type, use))
        return places[column].address

    select_value = cells.read("select_value", lambda typed: _select_value(typed, point.type))
    return Control(
        close_value=code("close_value"),
        open_value=code("open_value"),
        pulse_s=cells.read("pulse_s", lambda _: _pulse_s(cells.row)),
        select=address("select", select_type(point.type, select_value), Use.COMMAND),
        open_select=address("open_select", select_type(point.type, select_value), Use.COMMAND),
        selected=address("selected", PointType.BOOL, Use.READ),
        select_value=select_value,
    )


def _select_value(typed: str, command_type: PointType) -> bool | int | None:
    if keyword(typed) in ("", "true", "same"):
        return None if keyword(typed) == "same" else True
    if typed[0].isalpha():
        raise InputError(f'"{typed}" is no value to select with. Write true, same or a number.')
    return int(raw_in(typed, select_type(command_type, 0)))


def _pulse_s(row: Row) -> float:
    pulse_s = row.decimal("pulse_s") or 0.0
    if not 0 <= pulse_s <= _LONGEST_PULSE_S:
        raise InputError(f"a pulse cannot last {pulse_s:g} s. Give seconds from 0 to {_LONGEST_PULSE_S}.")
    return pulse_s


def _reading_problems(point: Point, cells: _Cells, places: dict[str, Place]) -> Iterator[tuple[str, str]]:
    for column in filter(cells.typed, _OF_A_COMMAND):
        yield column, f"this is for a command, and not for {point.signal}. Leave the cell empty."
    for column, place in places.items():
        if place.momentary and point.signal not in OPENING_SIGNS:
            yield column, f"an event never says that it has ended, so it suits only {', '.join(OPENING_SIGNS)}."
    if point.momentary and point.inverted:
        yield "invert", "an event cannot be inverted. Leave the cell empty."
    if point.open_address and point.type is not PointType.BOOL:
        yield "type", 'a pair is two single contacts. Write "bool", or leave open_address empty.'
    if point.open_address and _overlap(places["address"], places["open_address"]):
        yield "open_address", "both contacts are at one address. Give the 52b contact's own."


def _command_problems(point: Point, cells: _Cells, places: dict[str, Place]) -> Iterator[tuple[str, str]]:
    control = point.control
    for column in _CODES if point.type.is_integer else ():
        if not cells.typed(column):
            yield column, 'the cell is empty. Give the code that the device takes, or write the type "bool" or "dpi".'
    for column in () if control.select else filter(cells.typed, _OF_A_SELECT):
        yield column, "there is no select. Give its address, or leave this cell empty."
    if point.open_address:
        yield from _pair_problems(point, cells)
    elif control.pulse_s and point.type is PointType.BOOL:
        yield "pulse_s", "the end of a pulse on one bit would be a command too. Give an open_address, or no pulse."
    yield from _confusions(point, places)


def _pair_problems(point: Point, cells: _Cells) -> Iterator[tuple[str, str]]:
    if point.type is PointType.DPI:
        yield "type", 'a dpi holds both directions. Write "bool", or leave open_address empty.'
    if point.inverted:
        yield "invert", "each address of a pair is set to ask for its direction. Leave the cell empty."
    if not cells.typed("pulse_s"):
        yield "pulse_s", "the cell is empty. Give the seconds until Refeed resets the output, or 0 if the device does."


def _confusions(point: Point, places: dict[str, Place]) -> Iterator[tuple[str, str]]:
    """Ways in which a device could take one write for another."""
    closing, opening = recipe_of(point, close=True), recipe_of(point, close=False)
    by_address = {place.address: place for place in places.values()}

    heard = [
        [(by_address[w.channel.address].cells, by_address[w.channel.address].valueless or w.raw) for w in each.writes]
        for each in (closing, opening)
    ]
    if heard[0] == heard[1]:
        yield "open_address", "opening and closing would be the same thing. Give each an address or a code of its own."
    operates = {writes[-1] for writes in heard}
    for column, writes in zip(("select", "open_select"), heard, strict=True):
        if len(writes) > 1 and writes[0] in operates:
            yield column, "the select would operate the switch. Give it an address or a code of its own."
    for column, write in zip(_CODES, (closing.operate, opening.operate), strict=True):
        if point.control.pulse_s and not write.raw:
            yield column, "a pulse ends with 0, so 0 cannot be a command too. Give no pulse."
    if point.control.pulse_s and _selects_with_zero(point):
        yield "select_value", "a pulse ends with 0, so 0 cannot select too. Give no pulse."
    for column, place in places.items():
        if place.call and point.control.pulse_s:
            yield "pulse_s", f"the {column} is a call, and ending a pulse would call it again. Write 0."
        for other_column, other in places.items():
            if (
                column < other_column
                and _overlap(place, other)
                and (place != other or "selected" in (column, other_column))
            ):
                yield other_column, f"it overlaps the {column}. Give each an address of its own."
    if "selected" in places and places["selected"].momentary:
        yield "selected", "an event cannot be read. Give a value that is true while the device stands selected."


def _overlap(one: Place, other: Place) -> bool:
    return not set(one.cells).isdisjoint(other.cells)
