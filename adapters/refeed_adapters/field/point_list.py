"""The point list: which address on which link carries which signal of which element."""

import csv
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from refeed_adapters.field.addresses import Table, endpoint_of, modbus_span, node_address, span_of
from refeed_adapters.field.fitness import check_controllable, misfits, tap_range_of
from refeed_adapters.field.link import LinkSettings, Scheme
from refeed_adapters.field.naming import resolve
from refeed_adapters.field.points import (
    FEEDBACK,
    METERED,
    SET_POINTS,
    TAPS,
    WRITTEN,
    WRITTEN_NUMBERS,
    Point,
    PointType,
    Signal,
)
from refeed_adapters.files.table import Row, keyword, read_table
from refeed_optimizer.errors import InputError, raise_all, suggestion
from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.network.network import Network

_REQUIRED = ("element", "signal", "link", "address", "type")
_OPTIONAL = ("scale",)
_STATES = (PointType.BOOL, PointType.DPI)
_SCALED = (*METERED, *SET_POINTS)
_FITTING_TYPES: dict[Signal, tuple[PointType, ...]] = {
    **dict.fromkeys(Signal, (PointType.BOOL,)),
    **dict.fromkeys((Signal.POSITION, Signal.COMMAND, Signal.EARTHED), _STATES),
    **dict.fromkeys((*_SCALED, *TAPS), tuple(point_type for point_type in PointType if point_type not in _STATES)),
}
_CONDUCTORS = ("switch", "bus", "line", "trafo")
_FITTING_TABLES: dict[Signal, tuple[str, ...]] = {
    **dict.fromkeys(Signal, ("switch",)),
    Signal.VOLTAGE_PRESENT: _CONDUCTORS,
    Signal.EARTHED: _CONDUCTORS,
    Signal.POWER_KW: ("switch", "sgen"),
    Signal.POSITION: ("switch", "load"),
    Signal.COMMAND: ("switch", "load"),
    Signal.LOCAL_MODE: ("switch", "load", "sgen"),
    **dict.fromkeys((Signal.POWER_KVAR, Signal.FUEL_KWH, *SET_POINTS), ("sgen",)),
    **dict.fromkeys(TAPS, ("trafo",)),
}
# These fit too, but a name that they share means the element of the tables above.
_LAST_TABLES = {Signal.POSITION: ("sgen",), Signal.COMMAND: ("sgen",), Signal.LOCAL_MODE: ("trafo",)}
_ANY_TABLE = (*_CONDUCTORS, "sgen", "load")
_ONLY_A_BREAKER = {
    Signal.LOCKOUT: "locks out",
    Signal.PROTECTION_TRIP: "is tripped by protection",
    Signal.LOAD_SHED: "sheds load",
    Signal.FREQUENCY_TRIP: "trips on frequency",
    Signal.HOT_LINE: "carries a hot-line tag",
}
_NEEDS = (
    *((written, feedback, "nothing could confirm it") for written, feedback in FEEDBACK.items()),
    (Signal.LOCKOUT, Signal.POSITION, "no outage would ever be seen"),
    *(
        (sign, Signal.POSITION, "no opening would ever be seen")
        for sign in (Signal.PROTECTION_TRIP, Signal.LOAD_SHED, Signal.FREQUENCY_TRIP)
    ),
    *((one, other, "half of each set point would be lost") for one, other in (SET_POINTS, SET_POINTS[::-1])),
)

_Word = TypeVar("_Word", bound=str)
_Cell = TypeVar("_Cell")


def read_points(path: Path, network: Network, links: Mapping[str, LinkSettings]) -> tuple[Point, ...]:
    """Read and check a point list. Raises one InputError for all that is wrong with it."""
    problems: list[str] = []
    points = _PointList(network, links, problems)
    for row in read_table(path, _REQUIRED, _OPTIONAL, problems=problems):
        points.add(row)
    problems.extend(points.missing_companions())
    problems.extend(points.unfit_numbers())
    raise_all(problems)
    if not points.found:
        raise InputError(f"{path} lists no points. Add a row for each signal below the header.")
    return tuple(points.found)


def write_points(path: Path, points: Iterable[Point]) -> None:
    try:
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow((*_REQUIRED, *_OPTIONAL))
            for point in points:
                scale = "" if point.scale == 1 else repr(point.scale)
                writer.writerow((point.element, point.signal, point.link, point.address, point.type, scale))
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Check its folder and permissions.") from None


class _PointList:
    """Takes rows one by one, and checks each against the network, the links and the rows before it."""

    def __init__(self, network: Network, links: Mapping[str, LinkSettings], problems: list[str]) -> None:
        self.found: list[Point] = []
        self._network = network
        self._links = links
        self._problems = problems
        self._listed: dict[tuple[str, Signal], Row] = {}
        self._occupied: dict[Hashable, tuple[Point, Row]] = {}

    def add(self, row: Row) -> None:
        def checked(column: str, read: Callable[[str], _Cell]) -> _Cell | None:
            try:
                return read(row.cells[column])
            except InputError as error:
                self._problems.append(row.problem(column, str(error)))
                return None

        signal = checked("signal", lambda typed: _one_of("signal", typed, list(Signal)))
        element = checked("element", lambda typed: self._element(typed, signal))
        link = checked("link", lambda typed: _one_of("link", typed, list(self._links)))
        point_type = checked("type", lambda typed: _point_type(typed, signal))
        scale = checked("scale", lambda _: _scale(row, signal))
        if element and signal:
            checked("signal", lambda _: self._list_once(element, signal, row))
        address = link and checked("address", lambda typed: _address(typed, self._links[link], signal, point_type))
        if element and signal and link and address and point_type and scale:
            point = Point(element=element, signal=signal, link=link, address=address, type=point_type, scale=scale)
            if signal is Signal.SET_TAP:
                point = replace(point, tap_range=tap_range_of(self._network.elements[element]))
            checked("address", lambda _: self._occupy(point, row))
            self.found.append(point)

    def missing_companions(self) -> Iterator[str]:
        for (element, signal), row in self._listed.items():
            for needing, needed, harm in _NEEDS:
                if signal is needing and (element, needed) not in self._listed:
                    yield row.problem(
                        "signal",
                        f"{self._network.label(element)} has a {signal} but no {needed}, so {harm}. "
                        f"Add its {needed}, or remove the {signal}.",
                    )

    def unfit_numbers(self) -> Iterator[str]:
        by_element: dict[str, dict[Signal, Point]] = {}
        for point in self.found:
            by_element.setdefault(point.element, {}).setdefault(point.signal, point)
        for element, points in by_element.items():
            for signal, column, why in misfits(self._network.elements[element], self._network.label(element), points):
                yield self._listed[element, signal].problem(column, why)

    def _element(self, typed: str, signal: Signal | None) -> str:
        if not typed:
            raise InputError("the cell is empty. Give an element's id or name.")
        if signal:
            return resolve(self._network, typed, _FITTING_TABLES[signal], _LAST_TABLES.get(signal, ()))
        # A name that several tables share is no mistake until the signal is known.
        for table in _ANY_TABLE:
            with suppress(InputError):
                return self._network.resolve(typed, [table])
        return self._network.resolve(typed, _ANY_TABLE)

    def _list_once(self, element: str, signal: Signal, row: Row) -> None:
        switch, label = self._network.switch.get(element), self._network.label(element)
        if (first := self._listed.setdefault((element, signal), row)) is not row:
            raise InputError(f"{label} has its {signal} in row {first.number} already. Keep one of the two.")
        if switch and signal in _ONLY_A_BREAKER and switch.kind is not SwitchKind.BREAKER:
            raise InputError(
                f"{label} is a {switch.kind}, and only a breaker {_ONLY_A_BREAKER[signal]}. "
                'Remove the row, or give the switch the type "CB" in the network.'
            )
        if switch and signal is Signal.COMMAND and not switch.remote:
            raise InputError(f'{label} is manual in the network. Remove the command, or set its "remote" to true.')
        check_controllable(self._network.elements[element], label, signal)

    def _occupy(self, point: Point, row: Row) -> None:
        for place in _places(point, self._links[point.link]):
            other, other_row = self._occupied.setdefault(place, (point, row))
            if (other.element, other.signal) == (point.element, point.signal):
                continue
            harm = _harm_of_sharing({point.signal, other.signal})
            raise InputError(
                f'"{point.address}" is taken by the {other.signal} of {self._network.label(other.element)} '
                f'("{other.address}", {other.type}, row {other_row.number}). {harm}. Give each an address of its own.'
            )


def _harm_of_sharing(signals: set[Signal]) -> str:
    if signals == {Signal.COMMAND}:
        return "One command would move both switches"
    if signals <= set(WRITTEN):
        return "Writing one would write the other"
    if any(signals == set(pair) for pair in FEEDBACK.items()):
        return "A command would pass for its own confirmation"
    return "One of the two would be wrong"


def _one_of(what: str, typed: str, known: Sequence[_Word]) -> _Word:
    matches = [word for word in known if word == typed] or [word for word in known if keyword(word) == keyword(typed)]
    if len(matches) == 1:
        return matches[0]
    found = f'unknown {what} "{typed}".{suggestion(typed, known)}' if typed else "the cell is empty."
    raise InputError(f"{found} Write one of: {', '.join(known)}." if known else f"{found} Add a {what} to the site.")


def _point_type(typed: str, signal: Signal | None) -> PointType:
    point_type = _one_of("type", typed, list(PointType))
    if signal and point_type not in _FITTING_TYPES[signal]:
        raise InputError(f"{signal} cannot be {point_type}. Write one of: {', '.join(_FITTING_TYPES[signal])}.")
    return point_type


def _scale(row: Row, signal: Signal | None) -> float:
    scale = row.decimal("scale")
    if scale is None or scale == 1:
        return 1.0
    if signal not in (*_SCALED, None):
        raise InputError(f"{signal} cannot be scaled or inverted. Leave the cell empty.")
    if signal in (Signal.CURRENT_A, Signal.FUEL_KWH) and scale <= 0:
        units = "amperes" if signal is Signal.CURRENT_A else "kilowatt-hours"
        raise InputError(f"{scale:g} is not above 0. Give the {units} that one count stands for.")
    if scale == 0:
        what = "set point" if signal in SET_POINTS else "reading"
        raise InputError(f"0 would make every {what} zero. Give what one count stands for, or leave the cell empty.")
    return scale


def _address(typed: str, link: LinkSettings, signal: Signal | None, point_type: PointType | None) -> str:
    if not typed:
        raise InputError(f'the cell is empty. Give the address on the link "{link.name}".')
    if link.scheme is Scheme.OPC_UA:
        node_address(typed)
        return typed
    span = modbus_span(typed, point_type or PointType.BOOL)
    if signal is Signal.COMMAND and not span.table.writable:
        raise InputError(f'"{typed}" can only be read. Give a command a coil or a holding register.')
    if signal in WRITTEN_NUMBERS and span.table is not Table.HOLDING:
        lack = "is one bit" if span.table.writable else "can only be read"
        raise InputError(f'"{typed}" {lack}. Give a set point a holding register.')
    if span.table.holds_bits and point_type not in (PointType.BOOL, None):
        raise InputError(f'"{typed}" is one bit, too small for a {point_type}. Give an input or a holding register.')
    return str(span)


def _places(point: Point, link: LinkSettings) -> list[Hashable]:
    """All that a point takes up, told by its device: two links may lead to the same one."""
    if link.scheme is Scheme.OPC_UA:
        return [(endpoint_of(link), link.path.strip("/"), node_address(point.address))]
    span = span_of(point)
    return [(endpoint_of(link), link.unit, span.table, address) for address in range(span.start, span.stop)]
