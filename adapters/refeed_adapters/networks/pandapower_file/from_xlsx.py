"""The tables of a workbook: a sheet for each, with the headings in its first row and the index in its first column."""

import json
import re
from contextlib import suppress
from pathlib import Path

from refeed_adapters.files.workbook import Percent, Uncalculated, Unreadable, Workbook
from refeed_adapters.networks.pandapower_columns import TABLES, known_columns
from refeed_adapters.networks.pandapower_file.saved import Saved, is_used
from refeed_optimizer.errors import InputError

# pandapower saves an IEC 81346 name, such as =E01+Q0, as a formula.
_DESIGNATION = re.compile(r"=[\w+\-=.:/ ]+")


def decode_xlsx(data: bytes, path: Path) -> Saved:
    saved, book = Saved(path), Workbook(data, path)
    seen: dict[str, str] = {}
    for sheet in book.names:
        name = sheet.strip().casefold()
        if seen.setdefault(name, sheet) != sheet:
            raise InputError(f'{path} has both a sheet "{seen[name]}" and a sheet "{sheet}". Remove one.')
        filled = [row for row in book.rows(sheet) if any(map(_is_filled, row))] if is_used(name) else []
        if name in TABLES:
            filled = filled[_header_row(name, filled) :]
        if len(filled) < 2:
            continue
        header, *body = filled
        if name == "parameters":
            saved.parameters = _parameters(header, body)
        elif name == "user_pf_options":
            saved.options = dict(zip(map(str, header[1:]), body[0][1:], strict=True))
        else:
            _add_table(saved, name, header, body)
    return saved


def _is_filled(cell: object) -> bool:
    return cell is not None and bool(str(cell).strip())


def _header_row(table: str, rows: list[list[object]]) -> int:
    """A title may stand above it."""
    known = known_columns(table)
    return next((n for n, row in enumerate(rows) if sum(str(c).strip().casefold() in known for c in row) > 1), 0)


def _parameters(header: list[object], body: list[list[object]]) -> dict[str, object]:
    if header[1:2] in (["parameter"], ["parameters"]):
        return {str(row[0]): row[1] for row in body}
    return dict(zip(map(str, header), body[0], strict=True))


def _add_table(saved: Saved, name: str, header: list[object], body: list[list[object]]) -> None:
    headings = {n: str(cell).strip().casefold() for n, cell in enumerate(header) if _is_filled(cell)}
    first = headings.pop(0, "")
    if name in TABLES and first in known_columns(name):
        raise InputError(
            f'{saved.path}, sheet "{name}": its first column is {first}. Put the index before it, as pandapower does.'
        )
    saved.make_room(name, len(body), len(headings))
    columns = [[_cell(row[n], heading) for row in body] for n, heading in headings.items()]
    for heading, column in zip(headings.values(), columns, strict=True):
        for row, cell in zip(body, column, strict=True):
            if isinstance(cell, Unreadable) and name in TABLES and heading in known_columns(name):
                raise InputError(f"{saved.path}, {name}:{row[0]}, {heading}: {cell.why}")
    saved.add(name, [row[0] for row in body], list(headings.values()), columns)


def _cell(cell: object, heading: str) -> object:
    if not _is_filled(cell):
        return None
    if isinstance(cell, Uncalculated) and heading in ("name", "description") and _DESIGNATION.fullmatch(cell.formula):
        return cell.formula.strip()
    if isinstance(cell, Percent):
        return cell * (100 if heading.endswith("_percent") else 1)
    if heading == "geo" and isinstance(cell, str) and cell.startswith('"'):
        with suppress(ValueError):
            return json.loads(cell)  # pandapower quotes the text of a place once more.
    return cell if isinstance(cell, str | int | float) else str(cell)
