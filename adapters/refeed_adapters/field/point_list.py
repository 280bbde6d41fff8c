"""The point list: which address on which link carries which signal of which element."""

import csv
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from refeed_adapters.field.channels import Place, PointType
from refeed_adapters.field.fitness import check_controllable, misfits, tap_range_of
from refeed_adapters.field.link import LinkSettings
from refeed_adapters.field.naming import resolve
from refeed_adapters.field.point_cells import one_of, scale_in, type_in
from refeed_adapters.field.point_wiring import COLUMNS, CellError, Wired, cells_of, harm_of_one_select, use_of, wired
from refeed_adapters.field.points import FEEDBACK, SET_POINTS, TAPS, WRITTEN, Point, Signal
from refeed_adapters.field.protocols import locate
from refeed_adapters.files.table import Row, read_table
from refeed_optimizer.errors import InputError, raise_all
from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.network.network import Network

REQUIRED = ("element", "signal", "link", "address", "type")
OPTIONAL = ("scale", *COLUMNS)
_SHARED = {"select": "select", "open_select": "select", "selected": "selected"}  # One may serve a whole device.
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

_Cell = TypeVar("_Cell")


def read_points(path: Path, network: Network, links: Mapping[str, LinkSettings]) -> tuple[Point, ...]:
    """Read and check a point list. Raises one InputError for all that is wrong with it."""
    problems: list[str] = []
    points = PointList(network, links, problems)
    for row in read_table(path, REQUIRED, OPTIONAL, problems=problems):
        points.add(row)
    problems.extend(points.problems_between_rows())
    raise_all(problems)
    if not points.found:
        raise InputError(f"{path} lists no points. Add a row for each signal below the header.")
    return tuple(points.found)


def write_points(path: Path, points: Iterable[Point]) -> None:
    """For links with the usual byte order."""
    rows = [
        {column: getattr(point, column) for column in REQUIRED}
        | {"scale": "" if point.scale == 1 else repr(point.scale), **cells_of(point)}
        for point in points
    ]
    in_use = [column for column in COLUMNS if any(column in row for row in rows)]
    try:
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, (*REQUIRED, "scale", *in_use), lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Check its folder and permissions.") from None


class PointList:
    """Takes rows one by one, and checks each against the network, the links and the rows before it."""

    def __init__(self, network: Network, links: Mapping[str, LinkSettings], problems: list[str]) -> None:
        self.found: list[Point] = []
        self._network = network
        self._links = links
        self._problems = problems
        self.listed: dict[tuple[str, Signal], Row] = {}
        self._occupied: dict[Hashable, tuple[Point, Row, str, Place]] = {}

    def add(self, row: Row) -> None:
        def checked(column: str, read: Callable[[str], _Cell]) -> _Cell | None:
            try:
                return read(row.cells[column])
            except InputError as error:
                self._problems.append(row.problem(column, str(error)))
                return None

        signal = checked("signal", lambda typed: one_of("signal", typed, list(Signal)))
        element = checked("element", lambda typed: self._element(typed, signal))
        link = checked("link", lambda typed: one_of("link", typed, list(self._links)))
        point_type = checked("type", lambda typed: type_in(typed, signal))
        scale = checked("scale", lambda _: scale_in(row, signal))
        if element and signal:
            checked("signal", lambda _: self._list_once(element, signal, row))
        place = link and checked(
            "address", lambda typed: locate(typed, self._links[link], point_type or PointType.BOOL, use_of(signal))
        )
        if element and signal and link and place and point_type and scale:
            point = Point(
                element=element, signal=signal, link=link, address=place.address, type=point_type, scale=scale
            )
            if signal is Signal.SET_TAP:
                point = replace(point, tap_range=tap_range_of(self._network.elements[element]))
            try:
                whole = wired(point, place, row, self._links[link])
                self.found.append(whole.point)
                self._occupy(whole, row)
            except CellError as error:
                self._problems.append(row.problem(error.column, str(error)))

    def problems_between_rows(self) -> list[str]:
        return [*self._missing_companions(), *self._stray_events(), *self._unfit_numbers()]

    def _stray_events(self) -> Iterator[str]:
        links = {point.element: point.link for point in self.found if point.signal is Signal.POSITION}
        for point in self.found:
            if point.momentary and links.get(point.element, point.link) != point.link:
                yield self.listed[point.element, point.signal].problem(
                    "link", "an event stands until its breaker closes. Read the breaker's position on the same link."
                )

    def _missing_companions(self) -> Iterator[str]:
        for (element, signal), row in self.listed.items():
            for needing, needed, harm in _NEEDS:
                if signal is needing and (element, needed) not in self.listed:
                    yield row.problem(
                        "signal",
                        f"{self._network.label(element)} has a {signal} but no {needed}, so {harm}. "
                        f"Add its {needed}, or remove the {signal}.",
                    )

    def _unfit_numbers(self) -> Iterator[str]:
        by_element: dict[str, dict[Signal, Point]] = {}
        for point in self.found:
            by_element.setdefault(point.element, {}).setdefault(point.signal, point)
        for element, points in by_element.items():
            for signal, column, why in misfits(self._network.elements[element], self._network.label(element), points):
                yield self.listed[element, signal].problem(column, why)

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
        if (first := self.listed.setdefault((element, signal), row)) is not row:
            raise InputError(f"{label} has its {signal} in row {first.number} already. Keep one of the two.")
        if switch and signal in _ONLY_A_BREAKER and switch.kind is not SwitchKind.BREAKER:
            raise InputError(
                f"{label} is a {switch.kind}, and only a breaker {_ONLY_A_BREAKER[signal]}. "
                'Remove the row, or give the switch the type "CB" in the network.'
            )
        if switch and signal is Signal.COMMAND and not switch.remote:
            raise InputError(f'{label} is manual in the network. Remove the command, or set its "remote" to true.')
        check_controllable(self._network.elements[element], label, signal)

    def _occupy(self, whole: Wired, row: Row) -> None:
        point = whole.point
        for column, place in whole.places.items():
            for cell in place.cells:
                other, other_row, other_column, other_place = self._occupied.setdefault(
                    cell, (point, row, column, place)
                )
                if (other.element, other.signal) == (point.element, point.signal):
                    continue
                if column in _SHARED and _SHARED[column] == _SHARED.get(other_column) and place == other_place:
                    if _SHARED[column] == "select" and (harm := harm_of_one_select(point, other)):
                        raise CellError(column, f'"{row.cells[column]}" selects in row {other_row.number} too. {harm}')
                    continue
                raise CellError(
                    column,
                    f'"{row.cells[column]}" is taken by the {other.signal} of {self._network.label(other.element)} '
                    f'("{other_row.cells[other_column]}", {other.type}, row {other_row.number}). '
                    f"{_harm_of_sharing({point.signal, other.signal})}. Give each an address of its own.",
                )


def _harm_of_sharing(signals: set[Signal]) -> str:
    if signals == {Signal.COMMAND}:
        return "One command would move both switches"
    if signals <= set(WRITTEN):
        return "Writing one would write the other"
    if any(signals == set(pair) for pair in FEEDBACK.items()):
        return "A command would pass for its own confirmation"
    return "One of the two would be wrong"
