"""Tells a network's format by its content."""

import os
import re
from enum import Enum, auto
from pathlib import Path

from refeed_adapters.files.table import keyword
from refeed_adapters.files.text import read_bytes, text_of
from refeed_adapters.files.workbook import WORKBOOK_MARKS, Workbook
from refeed_adapters.networks.tables.locating import KINDS, kind_of
from refeed_optimizer.errors import InputError

_KNOWN = (
    "Give pandapower JSON or xlsx, an OpenDSS master file, a CGMES model, a MATPOWER case, "
    "or a folder or workbook of bus and line tables."
)
_PICKLE = re.compile(rb"\x80[\x02-\x05]|\(dp\d+\n|c[\w.]+\n\w+\np?\d*\n?\(|\}q[\x00\x01]")
_MATLAB_DATA = b"MATLAB "
_WORKBOOK_PARTS = (b"xl/workbook.", b"opendocument")
_MATPOWER = re.compile(r"^[ \t]*(?:function\b|(?:\w+\.)?(?:baseMVA|bus|branch)[ \t]*=)", re.MULTILINE)
_OPENDSS = re.compile(
    r"^[ \t]*(?:(?:new|edit)[ \t]+(?:object[ \t]*=[ \t]*)?[\"']?\w+\.|(?:redirect|compile)[ \t]+[^ \t,;])",
    re.MULTILINE | re.IGNORECASE,
)
_TABLE_HEADINGS = re.compile(
    r'(?:^|[,;\t])[ "]*(?:vn[ _-]kv|from[ _-]bus)[ "]*(?:[,;\t]|$)', re.MULTILINE | re.IGNORECASE
)
_JSON = re.compile(r'\s*(?:[{\[]|"\s*\{)')  # Old versions saved JSON inside a JSON string.
_HEADER_WITHIN_ROWS = 20
_PANDAPOWER_SHEETS = {"ext_grid", "parameters", "dtypes", "line_std_types"}


class Format(Enum):
    PANDAPOWER = auto()
    OPENDSS = auto()
    CGMES = auto()
    MATPOWER = auto()
    TABLES = auto()


_SUFFIXES = {
    Format.OPENDSS: {".dss"},
    Format.CGMES: {".xml", ".rdf", ".zip"},
    Format.TABLES: {".csv", ".tsv", ".txt", ".xlsx"},
}


def format_of(path: Path) -> Format:
    if os.path.isdir(path):  # noqa: PTH112  It never raises, and reading says what is wrong.
        return _of_folder(path)
    data = read_bytes(path)
    if _PICKLE.match(data):
        raise InputError(
            f"{path} is a pickle, which can run any code as it is read. "
            "If you trust it, open it in pandapower yourself, and save it with pandapower.to_json()."
        )
    if data.startswith(_MATLAB_DATA):
        return Format.MATPOWER
    if data.startswith(WORKBOOK_MARKS):
        return _of_archive(data, path)
    return _of_text(text_of(data, path), path)


def _of_folder(folder: Path) -> Format:
    try:
        files = [file for file in folder.iterdir() if not file.name.startswith(".")]
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}. Let this user read it.") from None
    # The other formats may keep tables of their own beside them, but not these two.
    tables = {kind_of(file.stem) for file in files if file.suffix.casefold() in _SUFFIXES[Format.TABLES]}
    if tables.issuperset(KINDS):
        return Format.TABLES
    suffixes = {file.suffix.casefold() for file in files}
    if (found := next((each for each, known in _SUFFIXES.items() if known & suffixes), None)) is None or (
        found is Format.TABLES and suffixes & {".json", ".m", ".mat"}
    ):
        raise InputError(f"{folder} is a folder, and holds no network of several files. Name the network's own file.")
    return found


def _of_archive(data: bytes, path: Path) -> Format:
    if data.startswith(b"PK") and not any(part in data for part in _WORKBOOK_PARTS):
        return Format.CGMES
    sheets = {keyword(name) for name in Workbook(data, path).names}
    return Format.PANDAPOWER if sheets & _PANDAPOWER_SHEETS else Format.TABLES


def _of_text(text: str, path: Path) -> Format:
    if text.lstrip().startswith("<"):
        return Format.CGMES
    if _JSON.match(text):
        return Format.PANDAPOWER
    for pattern, found in ((_OPENDSS, Format.OPENDSS), (_MATPOWER, Format.MATPOWER)):
        if pattern.search(text):
            return found
    top = "\n".join(text[:100_000].split("\n")[:_HEADER_WITHIN_ROWS])
    if _TABLE_HEADINGS.search(top) or kind_of(path.stem) in KINDS:
        return Format.TABLES
    raise InputError(f"{path} is no network in a format that Refeed knows. {_KNOWN}")
