"""Finds the bus table and the line table in a folder or a workbook."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from refeed_adapters.files.header import Columns, keyword
from refeed_adapters.files.sheets import Sheet, read_sheets_of
from refeed_adapters.files.table import sheet_with, shown
from refeed_optimizer.errors import InputError
from refeed_optimizer.network.network import abridged

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_NAME = re.compile(
    r"(?P<prefix>.*[_.])?(?:(?P<buses>bus|buses|busses|nodes?)|(?P<lines>lines?|branch|branches)"
    r"|(?P<equipment>loads?|trafos?|transformers?|switch|switches|s?gens?|generators?|capacitors?|shunts?|sources?|ties?))"
    r"(?:_?data)?"
)
KINDS = ("buses", "lines")


class Found(NamedTuple):
    buses: Sheet
    lines: Sheet
    unread: list[str]  # Tables beside the two, whose names promise more equipment.


def locate(path: Path, bus_columns: Columns, line_columns: Columns) -> Found:
    columns = {"buses": bus_columns, "lines": line_columns}
    if path.is_dir():
        return _in_folder(path, None, columns)
    sheets = read_sheets_of(path)
    own = _NAME.fullmatch(keyword(path.stem))
    is_one_of_two = own is not None and kind_of(path.stem) in KINDS
    if len(sheets) > 1 and not (is_one_of_two and not {kind_of(sheet.name) for sheet in sheets} >= set(KINDS)):
        buses, lines = (_sheet(path, sheets, kind, columns[kind]) for kind in KINDS)
        return Found(buses, lines, [sheet.name for sheet in shown(sheets) if kind_of(sheet.name) == "equipment"])
    if own is None or not is_one_of_two:
        raise InputError(
            f"{path} is one table, and a network takes two. Name them buses.csv and lines.csv, in one folder, "
            'or make them the sheets "buses" and "lines" of one workbook.'
        )
    return _in_folder(path.parent, path, columns)


def kind_of(name: str) -> str:
    match = _NAME.fullmatch(keyword(name))
    return next((kind for kind in (*KINDS, "equipment") if match and match[kind]), "")


def _prefix(file: Path) -> str:
    match = _NAME.fullmatch(keyword(file.stem))
    return (match and match["prefix"]) or ""


def _sheet(path: Path, sheets: Sequence[Sheet], kind: str, columns: Columns) -> Sheet:
    named = [sheet for sheet in sheets if kind_of(sheet.name) == kind]
    if len(named) == 1:
        return named[0]
    sheet, header = sheet_with(columns, named or sheets, path)
    if not named and columns.fit(header)[0] < len(columns.required):
        raise InputError(
            f'{path} has no sheet "{kind}". Add it, or rename one of these: {_listed(s.name for s in sheets)}.'
        )
    return sheet


def _in_folder(folder: Path, given: Path | None, columns: dict[str, Columns]) -> Found:
    try:
        files = sorted(
            file
            for file in folder.iterdir()
            if file.suffix.casefold() in _SUFFIXES and not file.name.startswith((".", "~$"))
        )
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}. Let this user read it.") from None
    tables = [file for file in files if kind_of(file.stem)]
    books = [file for file in files if file.suffix.casefold() == ".xlsx"]
    if given is None and not tables and len(books) == 1:
        return locate(books[0], *columns.values())
    # north_buses.csv goes with north_lines.csv.
    prefixes = {_prefix(file) for file in ([given] if given else tables)}
    tables = [file for file in tables if _prefix(file) in ({""} & prefixes or prefixes)]
    chosen = [given if given and kind_of(given.stem) == kind else _file(folder, tables, kind, given) for kind in KINDS]
    if _prefix(chosen[0]) != _prefix(chosen[1]):
        raise InputError(f"{folder} holds {_listed(file.name for file in chosen)}. Begin both names in the same way.")
    buses, lines = (
        sheet_with(columns[kind], read_sheets_of(file), file)[0] for kind, file in zip(KINDS, chosen, strict=True)
    )
    return Found(buses, lines, [file.name for file in tables if kind_of(file.stem) == "equipment"])


def _file(folder: Path, tables: Sequence[Path], kind: str, given: Path | None) -> Path:
    fitting = [file for file in tables if kind_of(file.stem) == kind]
    if given:
        fitting = [file for file in fitting if file.suffix.casefold() == given.suffix.casefold()] or fitting
    if len(fitting) > 1:
        raise InputError(
            f"{folder} holds several tables of {kind}: {_listed(file.name for file in fitting)}. "
            "Keep one, or give the path of the file that you mean."
        )
    if not fitting:
        prefix = _prefix(given) if given else ""
        raise InputError(f"{folder} holds no table of {kind}. Save it there as {prefix}{kind}.csv.")
    return fitting[0]


def _listed(names: Iterable[str]) -> str:
    return abridged((f'"{name}"' for name in names), 8)
