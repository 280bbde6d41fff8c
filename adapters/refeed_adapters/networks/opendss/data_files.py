"""Numbers that a model keeps in files of their own. They are read here, so that the engine opens no file."""

import math
import re
from array import array
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from refeed_adapters.files.text import read_bytes
from refeed_adapters.networks.opendss.folders import Files
from refeed_adapters.networks.opendss.words import ScriptError, Word, command_lines, split

_BINARY = {"sngfile": "f", "dblfile": "d"}


def inlined(word: Word, owner: str, files: Files, folder: Path) -> list[Word]:
    """The same property, with the numbers in place of the name of their file."""
    if word.name.endswith("file"):
        if word.name in _BINARY:
            cells = _binary(files, files.file(folder, word.value), _BINARY[word.name])
            return [_array("points" if owner == "xycurve" else "mult", cells)]
        path = files.file(folder, word.value)
        rows = _rows(files, path)
        names = ["mult", "qmult"] if word.name == "pqcsvfile" else ["mult"]
        names = ["xarray", "yarray"] if owner == "xycurve" else names
        # A column of hours may come first.
        first = max(len(rows[0]) - len(names), 0) if rows and owner != "xycurve" else 0
        return [_array(name, _column(path, rows, min(first, 1) + n)) for n, name in enumerate(names)]
    if "=" not in word.value:
        return [word]
    source, *rest = split(word.value) or [word]
    kind = source.name.lower()
    if kind in _BINARY:
        return [_array(word.name, _binary(files, files.file(folder, source.value), _BINARY[kind]))]
    if kind != "file":
        raise ScriptError(f'{word.name} cannot be "{word.value:.60}". Check its brackets, or write (file=NAME).')
    path = files.file(folder, source.value)
    column = next((each.value for each in rest if each.name.lower().startswith("c")), "1")
    if not re.fullmatch("[1-9][0-9]{0,5}", column):
        raise ScriptError(f'"{column:.20}" is no column. Count them from 1.')
    has_header = any(each.name.lower().startswith("h") and each.is_yes for each in rest)
    return [_array(word.name, _column(path, _rows(files, path)[has_header:], int(column) - 1))]


def coordinates(files: Files, path: Path) -> Iterator[tuple[str, float, float]]:
    """Only drawings use these, so a row that cannot be read is left out."""
    for row in _rows(files, path):
        with suppress(ValueError, IndexError):
            if math.isfinite(float(row[1]) + float(row[2])):
                yield row[0].lower(), float(row[1]), float(row[2])


def _rows(files: Files, path: Path) -> list[list[str]]:
    rows = ([word.value for word in split(line)] for _, line in command_lines(files.text(path)))
    return [row for row in rows if row]


def _column(path: Path, rows: list[list[str]], index: int) -> list[str]:
    cells = [row[index] if index < len(row) else "" for row in rows]
    if bad := [n for n, cell in enumerate(cells, 1) if not re.fullmatch(r"[\w.+-]+", cell)]:
        raise ScriptError(f"row {bad[0]} of {path.name} has no plain value in column {index + 1}. Correct it.")
    return cells


def _binary(files: Files, path: Path, code: str) -> list[str]:
    data, numbers = read_bytes(path), array(code)
    files.spend(len(data) * 5, files=1)
    numbers.frombytes(data[: len(data) - len(data) % numbers.itemsize])
    return [repr(number) for number in numbers]


def _array(name: str, cells: list[str]) -> Word:
    if not cells:
        raise ScriptError(f"the file for {name} holds no values. Check that it is the file you mean.")
    return Word(name, " ".join(cells), quoted=True)
