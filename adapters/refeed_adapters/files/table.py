"""CSV tables as people and spreadsheets save them."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

from refeed_adapters.files.text import read_text
from refeed_optimizer.errors import InputError, raise_all

_DELIMITERS = ",;\t"
_HEADER_WITHIN_ROWS = 20  # A title, or Excel's "sep=;", may stand above it.
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_LIKE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_TRUTHS = dict.fromkeys(("yes", "y", "true", "1", "1.0"), True) | dict.fromkeys(("no", "n", "false", "0", "0.0"), False)


@dataclass(frozen=True, slots=True, kw_only=True)
class Row:
    path: Path
    number: int  # As a spreadsheet counts: from 1, with the header and the empty rows.
    cells: Mapping[str, str]  # By column, trimmed. An optional column that the file lacks is empty.
    decimal_mark: str  # The one that the file's delimiter suggests.

    def problem(self, column: str, message: str) -> str:
        return f"{self.path}, row {self.number}, {column}: {message}"

    def decimal(self, column: str) -> float | None:
        """The cell's number, or None if it is empty. The InputError leaves the place to `problem`."""
        text = self.cells[column]
        if not text:
            return None
        if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
            raise InputError(f'"{text}" is not a number. Write one such as 0{self.decimal_mark}1, with no unit.')
        if (grouped := _LIKE_THOUSANDS.fullmatch(text)) and grouped[1] != self.decimal_mark:
            whole, fraction = text.replace(grouped[1], ""), text.replace(grouped[1], self.decimal_mark)
            raise InputError(f'"{text}" can be read in two ways. Write {whole} or {fraction}.')
        return value


def read_table(
    path: Path, required: Sequence[str], optional: Sequence[str] = (), *, problems: list[str]
) -> Iterator[Row]:
    """The rows below the header. A row that does not fit it goes to `problems`; an unusable file raises InputError."""
    text = read_text(path)
    delimiter, header_number, header = _find_header(text, required)
    raise_all(f"{path}, row {header_number}: {problem}" for problem in _header_problems(header, required, optional))
    yield from _rows(path, text, delimiter, header_number, header, (*required, *optional), problems)


def read_series(
    path: Path, key: str, is_key: Callable[[str], bool], *, problems: list[str]
) -> tuple[list[str], Iterator[Row]]:
    """For a table whose headings are the user's own: those after the first, as typed, and the rows.

    The first column goes by `key`, whatever its heading. `is_key` knows its cells, and so where the header ends.
    """
    text = read_text(path)
    delimiter, header_number, header = max(
        (_header_above(text, delimiter, is_key) for delimiter in _DELIMITERS), key=lambda found: found[0]
    )[1:]
    if len(header) < 2:
        raise InputError(f"{path}, row {header_number}: there is no header. Begin with a row such as: {key},name,name")
    header = [key, *header[1:]]
    words = [keyword(heading) for heading in header]
    for index, heading in enumerate(header):
        if not heading:
            problems.append(f"{path}, row {header_number}: column {index + 1} has no heading. Name it, or remove it.")
        elif (first := words.index(words[index])) != index:
            problems.append(
                f'{path}, row {header_number}: columns {first + 1} and {index + 1} are both "{heading}". '
                "Rename one, or remove it."
            )
            header[index] = ""
    named = [heading for heading in header if heading]
    return named[1:], _rows(path, text, delimiter, header_number, header, named, problems)


def _rows(
    path: Path,
    text: str,
    delimiter: str,
    header_number: int,
    header: Sequence[str],
    wanted: Sequence[str],
    problems: list[str],
) -> Iterator[Row]:
    absent = dict.fromkeys(wanted, "")
    for number, cells in enumerate(_records(path, text, delimiter), start=1):
        if number <= header_number or _says_nothing(cells):
            continue
        if any(cells[len(header) :]):
            problems.append(
                f'{path}, row {number}: "{next(filter(None, cells[len(header) :]))}" stands beyond the last column. '
                f"Put quotes around a cell that holds {delimiter!r}, or give the column a heading."
            )
            continue
        yield Row(
            path=path,
            number=number,
            cells=absent | {column: cell for column, cell in zip(header, cells, strict=False) if column in absent},
            decimal_mark="," if delimiter == ";" else ".",
        )


def keyword(typed: str) -> str:
    """A heading or a fixed word, however it was capitalised and spaced."""
    return "_".join(typed.casefold().replace("-", " ").split())


def truth_of(typed: str) -> bool:
    if (word := keyword(typed)) not in _TRUTHS:
        raise InputError(f'"{typed}" is neither yes nor no. Write one of the two.')
    return _TRUTHS[word]


def _find_header(text: str, required: Sequence[str]) -> tuple[str, int, list[str]]:
    """The delimiter, row number and headings that show the most of the required columns."""
    candidates: list[tuple[str, int, list[str]]] = []
    for delimiter in _DELIMITERS:
        try:
            for number, cells in enumerate(islice(_reader(text, delimiter), _HEADER_WITHIN_ROWS), start=1):
                candidates.append((delimiter, number, [keyword(cell) for cell in cells]))
        except csv.Error:
            continue
    delimiter, number, header = max(
        candidates, key=lambda candidate: len(set(candidate[2]) & set(required)), default=(",", 1, [])
    )
    while header and not header[-1]:
        header.pop()
    return delimiter, number, header


def _header_above(
    text: str, delimiter: str, is_key: Callable[[str], bool]
) -> tuple[tuple[int, int], str, int, list[str]]:
    """The row with the most words above the first row of data, led by how well this delimiter fits."""
    above: list[tuple[int, list[str]]] = []
    data_follows = False
    with suppress(csv.Error):
        for number, typed in enumerate(islice(_reader(text, delimiter), _HEADER_WITHIN_ROWS), start=1):
            cells = [cell.strip() for cell in typed]
            while cells and not cells[-1]:
                cells.pop()
            if data_follows := len(cells) > 1 and is_key(cells[0]):
                break
            above.append((number, cells))

    def words(cells: Sequence[str]) -> tuple[int, int]:
        return sum(cell[:1].isalpha() for cell in cells[1:]), len(cells)

    number, header = max(above, key=lambda row: words(row[1]), default=(1, []))
    return (data_follows, words(header)[0]), delimiter, number, header


def _header_problems(header: Sequence[str], required: Sequence[str], optional: Sequence[str]) -> Iterator[str]:
    known = (*required, *optional)
    if not set(header) & set(required):
        yield f"there is no header. Begin the file with this row: {','.join(known)}"
        return
    others = [heading for heading in header if heading not in known]
    for column in known:
        if header.count(column) > 1:
            yield f'the column "{column}" stands {header.count(column)} times. Keep one.'
        elif column not in header:
            # Ignoring a misspelt optional column would silently put its default in every row.
            one_slip = max(0.75, 1 - 1.3 / len(column))
            near = get_close_matches(column, others, n=1, cutoff=one_slip) or [
                h for h in others if h.startswith(column)
            ]
            if near:
                yield f'there is no column "{column}", but there is "{near[0]}". Rename it, or add "{column}".'
            elif column in required:
                yield f'there is no column "{column}". Add it.'


def _reader(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _records(path: Path, text: str, delimiter: str) -> list[list[str]]:
    # An unclosed quote swallows the rest of the file, and with it this last row.
    last = "\x1f"
    records: list[list[str]] = []
    try:
        for cells in _reader(f"{text}\n{last}", delimiter):
            if cells == [last]:
                return records
            records.append([cell.strip() for cell in cells])
        number = len(records)
    except csv.Error:
        number = len(records) + 1
    raise InputError(f"{path}, row {number}: a cell does not end. Close its quote, or remove it.")


def _says_nothing(cells: Sequence[str]) -> bool:
    return not any(cells) or (cells[0].startswith("#") and not any(cells[1:]))
