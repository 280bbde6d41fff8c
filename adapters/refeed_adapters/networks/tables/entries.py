"""A row of the bus table or the line table, which collects what is wrong with it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeVar

from refeed_adapters.files.header import Columns
from refeed_adapters.files.sheets import Sheet
from refeed_adapters.files.table import Row, rows_of
from refeed_optimizer.errors import InputError, raise_all

_Value = TypeVar("_Value")


class Entry:
    def __init__(self, row: Row, problems: list[str]) -> None:
        self.row = row
        self._problems = problems

    def refuse(self, column: str, why: str) -> None:
        self._problems.append(self.row.problem(column, why))

    def optional(self, column: str, read: Callable[[Row, str], _Value]) -> _Value | None:
        """None for an empty cell, and for a bad one."""
        try:
            return read(self.row, column) if self.row.cells[column] else None
        except InputError as error:
            self.refuse(column, str(error))
            return None

    def filled(self, *columns: str) -> bool:
        return any(self.row.cells[column] for column in columns)

    def either(self, readers: Mapping[str, Callable[[Row, str], float]]) -> float | None:
        """One quantity that may stand under several headings. Where it does, they must agree."""
        found = [
            (column, value) for column, read in readers.items() if (value := self.optional(column, read)) is not None
        ]
        for column, value in found[1:]:
            if abs(value - found[0][1]) > 0.02 * max(abs(value), abs(found[0][1])):
                self.refuse(column, f'it disagrees with "{found[0][0]}". Leave one of the two cells empty.')
        return found[0][1] if found else None


class Table:
    """`choices` are groups of headings, of each of which one must stand."""

    def __init__(self, sheet: Sheet, columns: Columns, choices: Sequence[Sequence[str]]) -> None:
        self.place = sheet.place
        self._sheet, self._columns = sheet, columns
        self._header = columns.header_of(sheet)
        found = list(columns.problems(self._header))
        if not found:
            found = [
                f'there is no column "{group[0]}". Add it, or one of these: {", ".join(group[1:])}.'
                for group in choices
                if not self.among(group)
            ]
        self.header_problems = [f"{sheet.place}, row {self._header.number}: {problem}" for problem in found]

    def among(self, columns: Sequence[str]) -> list[str]:
        return [column for column in columns if column in self._header.columns]

    def entries(self, problems: list[str]) -> Iterator[Entry]:
        row = None
        for row in rows_of(self._sheet, self._header, self._columns.known, problems):
            yield Entry(row, problems)
        if row is None:
            raise_all([*problems, f"{self.place} has no row below its header. Add them."])


def refuse_gaps(entries: Sequence[Entry], columns: Sequence[str], noes: bool, remedy: str) -> None:
    """People may mark only the yeses. Where they wrote noes as well, an empty cell is a gap."""
    if noes:
        for entry in entries:
            if not entry.filled(*columns):
                entry.refuse(columns[0], f"the cell is empty. {remedy}")
