"""A first pass over a sheet's XML, for what openpyxl trusts or does not tell."""

import re
from functools import cache

from refeed_adapters.files import limits
from refeed_adapters.files.archive import walk_xml
from refeed_optimizer.errors import InputError

_CELL = re.compile(r"\$?([A-Z]{1,3})\$?(\d{1,9})", re.ASCII)
_FORMULA_KEPT = 256


class Survey:
    """Rows and columns count from 1. The sheet's own record of its size is often false, and is not used."""

    def __init__(self, xml: bytes, place: object, *, calculated: bool) -> None:
        self.rows = self.columns = 0  # As far as there are values.
        self.uncalculated: dict[tuple[int, int], str] = {}  # Formulas that were saved without a value.
        self.merged: list[tuple[int, int, int, int]] = []  # First row and column, then the last.
        self._place = place
        self._no_value = "" if calculated else "0"  # Programs that calculate nothing save a 0.
        self._row = self._column = 0
        self._element = self._type = ""
        walk_xml(xml, place, self._begins, self._text)

    def _begins(self, element: str, attributes: dict[str, str]) -> None:
        self._element = element
        if element == "c":
            row, column = self._position(attributes["r"]) if "r" in attributes else (self._row, self._column + 1)
            if row != self._row or column <= self._column:
                raise self._damaged()
            self._column, self._type = column, attributes.get("t", "")
        elif element == "row":
            row = self._position(f"A{attributes.get('r', self._row + 1)}")[0]
            if row <= self._row:
                raise self._damaged()
            self._row, self._column = row, 0
        elif element == "f" and self._column:
            self.uncalculated[self._row, self._column] = "="
            self._reach()
        elif element == "v" and self._type == "str":  # A formula may rightly give empty text.
            self.uncalculated.pop((self._row, self._column), None)
        elif element == "mergeCell":
            first, _, last = attributes.get("ref", "").partition(":")
            self.merged.append((*self._position(first), *self._position(last or first)))
        elif element == "extLst":  # Its formulas belong to no cell.
            self._column = 0

    def _text(self, text: str) -> None:
        if self._element == "f" and (cell := (self._row, self._column)) in self.uncalculated:
            self.uncalculated[cell] = (self.uncalculated[cell] + text)[:_FORMULA_KEPT]
        elif self._element in ("v", "t") and self._column and not text.isspace():
            if text != self._no_value:
                self.uncalculated.pop((self._row, self._column), None)
            self._reach()

    def _reach(self) -> None:
        if self._row <= self.rows and self._column <= self.columns:
            return
        self.rows, self.columns = self._row, max(self.columns, self._column)
        for count, what, limit in (
            (self.rows, "rows", limits.MOST_ROWS),
            (self.columns, "columns", limits.MOST_COLUMNS),
            (self.rows * self.columns, "cells", limits.MOST_CELLS),
        ):
            if count > limit:
                place = f"{self._place}, with a value in row {self._row}, column {self._column},"
                raise limits.too_many(place, what, limit)

    def _position(self, reference: str) -> tuple[int, int]:
        if not (match := _CELL.fullmatch(reference)):
            raise self._damaged()
        return int(match[2]), _column_number(match[1])

    def _damaged(self) -> InputError:
        return InputError(
            f"{self._place} is damaged: its cells are out of order after row {self._row}. "
            "Open it in a spreadsheet program, and save it again."
        )


@cache
def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
