"""A side table gives the optional columns to a network of any format."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from refeed_adapters.files.header import Columns, Header
from refeed_adapters.files.labels import folded
from refeed_adapters.files.sheets import Sheet, read_sheets_of
from refeed_adapters.files.table import Row, rows_of, shown
from refeed_adapters.networks.side_table.cells import is_switch_type
from refeed_adapters.networks.side_table.names import OWNERS, TABLES, Element, Names, NothingThereError
from refeed_adapters.networks.side_table.settings import ALIASES, SETTINGS, Changes
from refeed_optimizer.errors import InputError, raise_all

__all__ = ["apply"]

_KEYS = ("element", "name", *TABLES, "id")
_KEY_ALIASES = {
    **{f"{table}_{word}": table for word in ("name", "id") for table in TABLES},
    **dict.fromkeys(("element_name", "element_id", "label"), "element"),
    "transformer": "trafo",
    "generator": "sgen",
}
_COLUMNS = Columns((), (*_KEYS, *SETTINGS), ALIASES | _KEY_ALIASES)
_SETTINGS_ONLY = Columns((), tuple(SETTINGS), ALIASES, wary=True)
_TRUE_OF_NO_LOAD = {"customers": 0, "priority": 1, "sheddable": False, "controllable": False}


def apply(path: Path, net: Any) -> None:
    """Set the table's cells on a pandapower net. Raises one InputError for all that is wrong, and then sets nothing."""
    problems: list[str] = []
    headed = [(sheet, _COLUMNS.header_of(sheet)) for sheet in shown(read_sheets_of(path))]
    # A sheet with no column to set, and none that looks like one, is about something else.
    meant = [(sheet, header) for sheet, header in headed if _headings(header) or (_key(header) and any(_slips(header)))]
    setter = _Setter(net, problems)
    for sheet, header in meant or [max(headed, key=lambda each: _COLUMNS.fit(each[1]))]:
        problems.extend(f"{sheet.place}, row {header.number}: {problem}" for problem in _header_problems(header))
        if (key := _key(header)) and _headings(header):
            setter.add(sheet, header, key)
    raise_all([*problems, *setter.changes.problems()])
    if not setter.rows:
        raise InputError(f"{path} has no row below its header. Add one for each element.")
    setter.changes.write()


def _key(header: Header) -> str:
    """A table often has columns about its element's place, or a running number, besides the one that names it."""
    keys = [column for column in header.columns if column in _KEYS]
    rank = {"element": 0, "name": 1, "bus": 3, "id": 4}
    return min(keys, key=lambda column: rank.get(column, 2), default="")


def _headings(header: Header) -> list[str]:
    return [column for column in dict.fromkeys(header.columns) if column in SETTINGS]


def _slips(header: Header) -> Iterator[str]:
    return _SETTINGS_ONLY.problems(header)


def _header_problems(header: Header) -> Iterator[str]:
    if not (key := _key(header)):
        yield 'there is no column that names the elements. Head it "name", as in: name,customers,priority'
    elif header.columns.count(key) > 1:
        yield f'the column "{key}" stands {header.columns.count(key)} times. Keep one.'
    yield from (slips := list(_slips(header)))
    if key and not slips and not _headings(header):
        yield f"there is no column that Refeed can set. Use one of these: {', '.join(SETTINGS)}."


class _Setter:
    def __init__(self, net: Any, problems: list[str]) -> None:
        self.changes = Changes(net)
        self.rows = 0
        self._names = Names(net)
        self._problems = problems
        self._sources = set(net["ext_grid"]["bus"])

    def add(self, sheet: Sheet, header: Header, key: str) -> None:
        headings = _headings(header)
        within = (key,) if key in TABLES else _tables_for(headings)
        for row in rows_of(sheet, header, (key, "id", *headings), self._problems):
            self.rows += 1
            try:
                called = self._called(row, key, within)
            except InputError as error:
                self._problems.append(row.problem(key, str(error)))
                called = []
            for heading in headings:
                try:
                    if row.cells[heading]:
                        self._set(row, heading, key, called)
                except InputError as error:
                    self._problems.append(row.problem(heading, str(error)))

    def _called(self, row: Row, key: str, within: Sequence[str]) -> list[Element]:
        typed = row.cells[key]
        if key != "id" and (element := self._names.by_id(row.cells["id"])):
            name = self._names.name_of(element)
            if typed and folded(typed) != folded(name) and self._names.by_id(typed) != element:
                raise InputError(f'{element} is named "{name}", not "{typed}". Correct the name or the id.')
            return [element]
        if not typed:
            raise InputError("the cell is empty. Give an element's name or id.")
        return self._names.called(typed, within)

    def _set(self, row: Row, heading: str, key: str, called: Sequence[Element]) -> None:
        setting, typed = SETTINGS[heading], row.cells[key] or row.cells["id"]
        if heading == "type" and not is_switch_type(row.cells[heading]) and all(e.table != "switch" for e in called):
            return  # The type of a cable or of a customer.
        value = setting.read(row, heading)
        if not called:
            return
        try:
            elements = self._names.meant(typed, called, setting.tables)
        except NothingThereError:
            if heading in _TRUE_OF_NO_LOAD and value == _TRUE_OF_NO_LOAD[heading]:
                return
            raise
        if key == "id":
            self._refuse_bare_index(typed, elements[0])
        if elements[0] not in called and setting.tables == ("switch",):
            elements = self._of_line(elements, setting.column, value)
        for element in elements:
            self.changes.add(element.table, element.number, value, row, heading)

    def _refuse_bare_index(self, typed: str, element: Element) -> None:
        index = int(typed) if typed.isdecimal() and len(typed) < 19 else element.number
        if index != element.number and self._names.has_index(index, element.table):
            raise InputError(
                f'"{typed}" may be the id {element.table}:{index} or the name of {element}. '
                'Write ids in full, or head the column of names "name".'
            )

    def _of_line(self, switches: list[Element], column: str, value: object) -> list[Element]:
        """A line is open at one end, and its breaker at a source stays one."""
        if column == "closed" and not value:
            closed = self.changes.stored("switch", "closed")
            return [each for each in switches if not closed.get(each.number, True)] or switches[-1:]
        if column == "type" and value != "CB":
            buses = self.changes.stored("switch", "bus")
            return [each for each in switches if buses.get(each.number) not in self._sources]
        return switches


def _tables_for(headings: Sequence[str]) -> list[str]:
    """All tables, led by those that these columns are for."""
    fitting = [table for heading in headings for table in SETTINGS[heading].tables]
    return list(dict.fromkeys([*fitting, *(OWNERS[table] for table in fitting if table in OWNERS), *TABLES]))
