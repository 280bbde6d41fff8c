"""A CSV file or a sheet of a workbook, as rows of text."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, time, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Protocol

from refeed_adapters.files import limits
from refeed_adapters.files.numbers import Exact
from refeed_adapters.files.text import read_bytes, text_of
from refeed_adapters.files.workbook import WORKBOOK_MARKS, Percent, Unreadable, Workbook
from refeed_optimizer.errors import InputError

_HEAD_ROWS = 50  # A title, or Excel's "sep=;", may stand above the header.
_DELIMITERS = ",;\t|"
_LINE = re.compile(r".*\n|.+")
_INVISIBLE = "\u200b\u200e\u200f\u2060\ufeff"
_LAST_ROW = "\x1f"  # No text holds it.


class Sheet(Protocol):
    name: str  # Empty for a CSV file.
    place: str  # For messages.
    hidden: bool

    def heads(self) -> dict[str, list[list[str]]]:
        """The first rows, by each delimiter that may part them. A workbook's delimiter is empty."""

    def records(self, delimiter: str) -> Iterator[list[str]]:
        """Every row from the first, with trimmed cells."""


def read_sheets_of(path: Path) -> list[Sheet]:
    """A workbook's sheets, or a text file as the only one."""
    data = read_bytes(path)
    if not data.startswith(WORKBOOK_MARKS):
        return [_Csv(path, text_of(data, path))]
    workbook = Workbook(data, path)
    return [_Worksheet(workbook, name) for name in workbook.names]


class _Csv:
    name = ""
    hidden = False

    def __init__(self, path: Path, text: str) -> None:
        self.place = str(path)
        if re.match(r"\s*<(\?xml|!doctype|html|table)", text, re.IGNORECASE):
            raise InputError(f"{path} is a web page or XML, not a table. Save it as CSV or as a workbook (.xlsx).")
        end = text.find("\n", len(text.rstrip(f"{_DELIMITERS} \n")))  # A spreadsheet may save a million empty rows.
        self._text = text if end < 0 else text[:end]
        if self._text.count("\n") >= limits.MOST_ROWS:
            raise limits.too_many(path, "rows", limits.MOST_ROWS)
        if max(map(self._text.count, _DELIMITERS)) > limits.MOST_CELLS:
            raise limits.too_many(path, "cells", limits.MOST_CELLS)

    def heads(self) -> dict[str, list[list[str]]]:
        heads: dict[str, list[list[str]]] = {}
        for delimiter in _DELIMITERS:
            rows = heads[delimiter] = []
            with suppress(csv.Error):
                rows.extend([_trimmed(cell) for cell in row] for row in islice(self._reader(delimiter), _HEAD_ROWS))
        if not any(heads.values()):
            next(self.records(","), None)  # It knows why.
        return heads

    def records(self, delimiter: str) -> Iterator[list[str]]:
        number = 0
        try:
            # An unclosed quote swallows the rest of the file, and with it the last row.
            for number, cells in enumerate(self._reader(delimiter, f"\n{_LAST_ROW}"), start=1):
                if cells == [_LAST_ROW]:
                    return
                if cells and cells[-1].endswith(_LAST_ROW):
                    break
                if max(map(len, cells), default=0) > limits.MOST_CELL_CHARACTERS:
                    raise self._too_long(number)
                yield [_trimmed(cell) for cell in cells]
        except csv.Error:
            raise self._too_long(number + 1) from None
        raise InputError(f"{self.place}, row {number}: a cell does not end. Close its quote, or remove it.")

    def _reader(self, delimiter: str, after: str = "") -> Iterator[list[str]]:
        def lines() -> Iterator[str]:
            for number, line in enumerate(_LINE.finditer(self._text), start=1):
                if (
                    len(text := line[0]) >= limits.MOST_COLUMNS
                    and text.rstrip(f"{delimiter}\n").count(delimiter) >= limits.MOST_COLUMNS
                ):
                    raise limits.too_many(f"{self.place}, row {number},", "columns", limits.MOST_COLUMNS)
                yield text

        return csv.reader(chain(lines(), after.splitlines(keepends=True)), delimiter=delimiter, skipinitialspace=True)

    def _too_long(self, number: int) -> InputError:
        return InputError(
            f"{self.place}, row {number}: a cell does not end within {limits.MOST_CELL_CHARACTERS:,} characters, "
            "which is the limit. Close its quote, or shorten it."
        )


class _Worksheet:
    def __init__(self, workbook: Workbook, name: str) -> None:
        self.name = name
        self.place = f'{workbook.path}, sheet "{name}"'
        self.hidden = name not in workbook.shown
        self._workbook = workbook

    def heads(self) -> dict[str, list[list[str]]]:
        return {"": [list(map(_text, row)) for row in self._workbook.rows(self.name, most=_HEAD_ROWS)]}

    def records(self, delimiter: str) -> Iterator[list[str]]:
        return (list(map(_text, row)) for row in self._workbook.rows(self.name))


def _trimmed(cell: str) -> str:
    text = cell.strip()
    if not text.isascii():
        text = text.strip(_INVISIBLE).strip()
    # Exports write ="007" so that a spreadsheet keeps the zeros.
    return text[2:-1].strip() if text.startswith('="') and text.endswith('"') and text.count('"') == 2 else text


def _text(value: object) -> str:
    match value:
        case None:
            return ""
        case Unreadable():
            return value
        case bool():
            return str(value).upper()
        case Percent():
            return Exact(f"{value * 100:.15g}%")
        case int():
            return Exact(value)
        case float():
            return Exact(f"{value:.15g}")  # The digits that a spreadsheet keeps: 40001.0 is 40001.
        case datetime() if value.year <= 1900:  # A time of day that has run past midnight.
            return value.time().isoformat()
        case timedelta():
            return time(
                *divmod(round(value.total_seconds()) // 60 % 1440, 60), round(value.total_seconds()) % 60
            ).isoformat()
        case _:
            return _trimmed(str(value))
