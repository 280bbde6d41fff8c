"""The cells of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from refeed_adapters.files import limits
from refeed_adapters.files.archive import check_xml, members_of
from refeed_adapters.files.sheet_survey import Survey
from refeed_adapters.files.text import OLD_OFFICE_MARK, ZIP_MARKS, read_bytes
from refeed_optimizer.errors import InputError

WORKBOOK_MARKS = (*ZIP_MARKS, OLD_OFFICE_MARK)
_SAVE_AS = "Save it as an Excel workbook (.xlsx) or as CSV."
_TO_BE_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_SHOWN_AS_PERCENT = re.compile(r'[^"\\%]*%')


class Unreadable(str):
    """Stands for an error, or for a formula with no value. It is text, so that nothing takes it for empty."""

    __slots__ = ()

    @property
    def why(self) -> str:
        return f"the cell holds the error {self}. Correct its formula, or type the value."


class Uncalculated(Unreadable):
    """A formula that was saved without its value."""

    formula: str

    def __new__(cls, formula: str) -> Self:
        cell = super().__new__(cls, "#FORMULA WITHOUT A VALUE")
        cell.formula = formula
        return cell

    @property
    def why(self) -> str:
        return "the formula was saved without its value. Open the workbook in a spreadsheet program, and save it."


class Percent(float):
    """A number that the sheet shows as a percentage: 0.95 for 95%."""

    __slots__ = ()


def read_sheets(path: Path) -> dict[str, list[list[object]]]:
    """Each sheet's rows, from row 1 and all of one length. An empty cell is None."""
    workbook = Workbook(read_bytes(path), path)
    return {name: workbook.rows(name) for name in workbook.names}


class Workbook:
    """Reads only the sheets that are asked for."""

    def __init__(self, data: bytes, path: Path) -> None:
        self.path = path
        members = _parts(data, path)
        self._surveys: dict[str, Survey] = {}
        calculated = not _TO_BE_CALCULATED.search(members.get("xl/workbook.xml", b""))
        # openpyxl gets an archive of the parts that were checked, and so cannot read any other.
        checked = io.BytesIO()
        with zipfile.ZipFile(checked, "w") as archive:
            for name, content in members.items():
                if name.casefold().endswith((".xml", ".rels")):
                    if (b"sheetData" in content or b"\x00" in content) and "externalLinks" not in name:
                        place = f"{path}, {name.rpartition('/')[2].removesuffix('.xml')}"
                        self._surveys[name] = Survey(content, place, calculated=calculated)
                    else:
                        check_xml(content, f"{path}, {name}")
                    archive.writestr(name, content)
        self._cells = self._characters = 0
        import openpyxl

        with self._reading():
            book = openpyxl.load_workbook(checked, read_only=True, data_only=True, keep_links=False)
            self._sheets = {str(sheet.title): sheet for sheet in book.worksheets}
        self.names = list(self._sheets)
        self.shown = [name for name, sheet in self._sheets.items() if sheet.sheet_state == "visible"]
        if not self.names:
            raise InputError(f"{path} has no sheet that can be read. {_SAVE_AS} Strict Open XML is not read.")

    def rows(self, name: str, *, most: int = limits.MOST_ROWS) -> list[list[object]]:
        sheet = self._sheets[name]
        survey = self._surveys.get(sheet._worksheet_path)
        if survey is None or not survey.rows:
            return []
        last_row = min(survey.rows, most)
        self._cells += last_row * survey.columns
        if self._cells > limits.MOST_CELLS:
            raise limits.too_many(self.path, "cells", limits.MOST_CELLS)
        with self._reading():
            found = sheet.iter_rows(min_row=1, min_col=1, max_row=last_row, max_col=survey.columns)
            rows = [[self._value(cell, name) for cell in row] for row in found]
        for (row, column), formula in survey.uncalculated.items():
            if row <= len(rows):
                rows[row - 1][column - 1] = Uncalculated(formula)
        self._fill_down(rows, survey)
        return rows

    def _value(self, cell: Any, sheet: str) -> object:
        value = cell.value
        if isinstance(value, str):
            self._count(value)
            if len(value) > limits.MOST_CELL_CHARACTERS:
                place = f'{self.path}, sheet "{sheet}", cell {cell.coordinate}'
                raise limits.too_many(place, "characters", limits.MOST_CELL_CHARACTERS)
            return Unreadable(value) if cell.data_type == "e" else value
        if value is not None and cell.data_type == "n" and _SHOWN_AS_PERCENT.match(cell.number_format):
            return Percent(value)
        return value

    def _count(self, text: str) -> None:
        self._characters += len(text)  # One stored text may stand in any number of cells.
        if self._characters > limits.MOST_BYTES:
            raise limits.too_many(self.path, "characters in its cells", limits.MOST_BYTES)

    def _fill_down(self, rows: list[list[object]], survey: Survey) -> None:
        """A cell that is merged over several rows holds for each of them."""
        room = survey.rows * survey.columns
        for top, column, bottom, _ in survey.merged:
            if 1 <= top <= len(rows) and column <= survey.columns:
                value = rows[top - 1][column - 1]
                for row in rows[top:bottom]:
                    row[column - 1] = value
                    self._count(value if isinstance(value, str) else "")
                    if (room := room - 1) < 0:
                        raise InputError(f"{self.path} is damaged: its merged cells overlap. {_SAVE_AS}")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except InputError:
            raise
        except Exception as error:  # openpyxl fails in every way that its own code can.
            reason = " ".join(str(error.__cause__ or error).split())[:200]
            raise InputError(
                f"{self.path} is a damaged workbook ({reason}). Open it in a spreadsheet program, and save it again."
            ) from None


def _parts(data: bytes, path: Path) -> dict[str, bytes]:
    if data.startswith(OLD_OFFICE_MARK):
        if "EncryptedPackage".encode("utf-16-le") in data:
            raise InputError(f"{path} is a workbook with a password. Save it without one.")
        raise InputError(f"{path} is in an old Office format, such as .xls. {_SAVE_AS}")
    if not data.startswith(ZIP_MARKS):
        raise InputError(f"{path} is not a workbook. {_SAVE_AS}")
    members = members_of(data, path)
    if b"opendocument" in members.get("mimetype", b""):
        raise InputError(f"{path} is an OpenDocument file, such as .ods. {_SAVE_AS}")
    if "xl/workbook.bin" in members:
        raise InputError(f"{path} is a binary workbook (.xlsb). {_SAVE_AS}")
    if b"spreadsheetml" not in members.get("[Content_Types].xml", b""):
        raise InputError(f"{path} is an archive or a document, not a workbook. Unpack it, or save the table as .xlsx.")
    return members
