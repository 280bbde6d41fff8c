"""Tables as people and spreadsheets save them: CSV or xlsx, told by content."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from refeed_adapters.files import limits
from refeed_adapters.files.header import Columns, Header, header_above, keyword
from refeed_adapters.files.numbers import Exact, Notation
from refeed_adapters.files.sheets import Sheet, read_sheets_of
from refeed_adapters.files.workbook import Unreadable
from refeed_optimizer.errors import InputError, give_up_if_many, raise_all

__all__ = ["Row", "keyword", "read_series", "read_table", "rows_of", "truth_of"]

# After the English ones, what spreadsheets write in German, French, Spanish, Italian, Portuguese and Dutch.
_YES = "yes y true 1 1.0 1,0 1.00 1,00 wahr ja vrai oui verdadero sí si vero verdadeiro sim waar"
_NO = "no n false 0 0.0 0,0 0.00 0,00 falsch nein faux non falso não onwaar nee"
_TRUTHS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)


@dataclass(frozen=True, slots=True, kw_only=True)
class Row:
    place: str  # The file, and in a workbook the sheet.
    number: int  # As a spreadsheet counts: from 1, with the header and the empty rows.
    cells: Mapping[str, str]  # By column, trimmed. An optional column that the file lacks is empty.
    notation: Notation

    @property
    def decimal_mark(self) -> str:
        return self.notation.usual_mark

    def problem(self, column: str, message: str) -> str:
        return f"{self.place}, row {self.number}, {column}: {message}".replace("\n", " ")

    def decimal(self, column: str) -> float | None:
        """The cell's number, or None if it is empty. The InputError leaves the place to `problem`."""
        text = self.cells[column]
        return self.notation.value(text, column) if text else None

    def share(self, column: str) -> float | None:
        """As `decimal`, and 62% is 0.62."""
        text = self.cells[column]
        if len(text) < 2 or not text.endswith("%"):
            return self.decimal(column)
        number = text[:-1].strip()
        return round(self.notation.value(Exact(number) if isinstance(text, Exact) else number, column) / 100, 12)


def truth_of(typed: str) -> bool:
    if (word := typed.strip().casefold()) not in _TRUTHS:
        raise InputError(f'"{typed}" is neither yes nor no. Write one of the two.')
    return _TRUTHS[word]


def read_table(
    path: Path, required: Sequence[str], optional: Sequence[str] = (), *, problems: list[str], sheet: str | None = None
) -> Iterator[Row]:
    """The rows below the header. A row that does not fit it goes to `problems`; an unusable file raises InputError.

    Of a workbook, the sheet of this name is read, or else the one that has the required columns.
    """
    columns = Columns(required, optional)
    sheets = read_sheets_of(path)
    if sheet is not None and sheets[0].name:
        named = [each for each in sheets if keyword(each.name) == keyword(sheet)]
        if not named:
            raise InputError(f'{path} has no sheet "{sheet}". Rename one of these: {_names(sheets)}.')
        sheets = named
    found, header = sheet_with(columns, sheets, path)
    raise_all(f"{found.place}, row {header.number}: {problem}" for problem in columns.problems(header))
    yield from rows_of(found, header, columns.known, problems)


def sheet_with(columns: Columns, sheets: Sequence[Sheet], path: Path) -> tuple[Sheet, Header]:
    """The one that has the required columns, or else the one that comes nearest."""
    headed = [(sheet, columns.header_of(sheet)) for sheet in shown(sheets)]
    _only_one(path, [sheet for sheet, header in headed if columns.fit(header)[0] == len(columns.required)])
    return max(headed, key=lambda each: columns.fit(each[1]))


def shown(sheets: Sequence[Sheet]) -> Sequence[Sheet]:
    return [sheet for sheet in sheets if not sheet.hidden] or sheets


def _only_one(path: Path, fitting: Sequence[Sheet]) -> None:
    if len(fitting) > 1:
        raise InputError(
            f"{path} has this table on several sheets: {_names(fitting)}. Join them, or hide all but the one to read."
        )


def _names(sheets: Sequence[Sheet]) -> str:
    return ", ".join(f'"{sheet.name}"' for sheet in sheets)


def read_series(
    path: Path, key: str, is_key: Callable[[str], bool], matters: Callable[[str], bool], *, problems: list[str]
) -> tuple[list[str], Iterator[Row]]:
    """For a table whose headings are the user's own: those beside the key, as typed, and the rows.

    `is_key` knows the cells of one column, and so where the header ends. That column goes by `key`, whatever its
    heading. Only a heading that `matters` must be unique.
    """
    headed = [(sheet, *header_above(sheet, is_key)) for sheet in shown(read_sheets_of(path))]
    _only_one(path, [sheet for sheet, header, at in headed if at is not None and header.typed])
    sheet, header, key_index = max(headed, key=lambda each: (each[2] is not None, len(each[1].typed)))
    place, key_index = f"{sheet.place}, row {header.number}", key_index or 0
    columns = [*header.typed[:key_index], key, *header.typed[key_index + 1 :]]
    if len(header.typed) <= key_index or sum(map(bool, columns)) < 2:
        raise InputError(f"{place}: there is no header. Begin with a row such as: {key},name,name")
    firsts = {key: key_index}
    for index, heading in enumerate(columns):
        if not heading and index > key_index and matters(heading):
            problems.append(f"{place}: column {index + 1} has no heading. Name it, or remove it.")
        elif heading and (first := firsts.setdefault(keyword(heading), index)) != index:
            if matters(heading) or first == key_index:
                problems.append(
                    f'{place}: columns {first + 1} and {index + 1} are both "{heading}". Rename one, or remove it.'
                )
            columns[index] = ""
        give_up_if_many(problems)
    named = [heading for heading in columns if heading]
    return [name for name in named if name != key], rows_of(sheet, header._replace(columns=columns), named, problems)


def rows_of(sheet: Sheet, header: Header, wanted: Sequence[str], problems: list[str]) -> Iterator[Row]:
    """Gives up, with an InputError, once `problems` holds too many."""
    absent = dict.fromkeys(wanted, "")
    width = len(header.columns)
    read = [(index, column) for index, column in enumerate(header.columns) if column in absent]
    records = []
    for number, cells in enumerate(sheet.records(header.delimiter), start=1):
        if number > header.number and not _says_nothing(cells) and cells[:width] != header.typed:
            records.append((number, cells))
            if len(records) * width > limits.MOST_CELLS:
                raise limits.too_many(sheet.place, "cells", limits.MOST_CELLS)

    def by_column(cells: Sequence[str]) -> dict[str, str]:
        return {column: cells[index] for index, column in read if index < len(cells)}

    notation = Notation(header.delimiter, lambda: (by_column(cells) for _, cells in records))
    for number, cells in records:
        give_up_if_many(problems)
        row = Row(place=sheet.place, number=number, cells=absent | by_column(cells), notation=notation)
        if header.delimiter and any(cells[width:]):
            problems.append(
                f'{sheet.place}, row {number}: "{next(filter(None, cells[width:]))}" stands beyond the last column. '
                f"Put quotes around a cell that holds {header.delimiter!r}, or give the column a heading."
            )
        elif not header.delimiter and (unread := _unreadable(row)):
            problems.extend(unread)
        elif any(row.cells.values()):
            yield row


def _unreadable(row: Row) -> list[str]:
    return [row.problem(column, cell.why) for column, cell in row.cells.items() if isinstance(cell, Unreadable)]


def _says_nothing(cells: Sequence[str]) -> bool:
    is_remark = bool(cells) and cells[0].startswith("#") and not isinstance(cells[0], Unreadable)
    return not any(cells[is_remark:])
