"""Typed access to the rows of a pandapower table, which collects what is wrong with them."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

FLAGS = {"true": True, "yes": True, "1": True, "1.0": True, "false": False, "no": False, "0": False, "0.0": False}
STANDS_FOR = "stands_for"  # A column of the rows that replace other equipment: the id of what each is a part of.


class Row:
    """A bad cell is noted in `problems` and reads as a stand-in, so that one pass finds them all."""

    def __init__(self, table: str, index: object, cells: Mapping[str, Any], problems: list[str]) -> None:
        self.id = f"{table}:{index}"
        self.index = index
        self._cells = cells
        self._problems = problems
        self.name = self.text("name")
        self.in_service = self.flag("in_service", default=True)

    def refuse(self, why: str, column: str = "") -> None:
        place = f'{self.id} "{self.name}"' if self.name else self.id
        self._problems.append(f"{place}, {column}: {why}" if column else f"{place}: {why}")

    def text(self, column: str) -> str:
        cell = self._cells.get(column)
        return "" if cell is None else str(cell).strip()

    def flag(self, column: str, *, default: bool | None = None) -> bool:
        text = self.text(column)
        value = FLAGS.get(text.casefold()) if text else default
        if value is None:
            self.refuse(f'"{text}" is neither true nor false. Write True or False.', column)
        return bool(value)

    def optional(self, column: str, *, least: float = -math.inf, above: float = -math.inf) -> float | None:
        if not (text := self.text(column)):
            return None
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            self.refuse(f'"{text}" is not a number. Write one, with a decimal point.', column)
        elif value < least or value <= above:
            bound = f"at least {least:g}" if value < least else f"above {above:g}"
            self.refuse(f"{text} is out of range. Give a value {bound}.", column)
        else:
            return value
        return 1.0

    def number(
        self, column: str, default: float | None = None, *, least: float = -math.inf, above: float = -math.inf
    ) -> float:
        value = self.optional(column, least=least, above=above)
        if value is None and default is None:
            self.refuse("the cell is empty. Give a number.", column)
        return next(known for known in (value, default, 1.0) if known is not None)

    def share(self, column: str) -> float | None:
        value = self.optional(column, least=0)
        if value is not None and value > 1:
            self.refuse(f"{value:g} is out of range. Give a share from 0 to 1, such as 0.95 for 95%.", column)
        return value

    def limit(self, column: str, *, least: float = -math.inf) -> float | None:
        """An infinite one counts as none."""
        return None if self.text(column).casefold().lstrip("-") == "inf" else self.optional(column, least=least)

    def whole(self, column: str) -> int:
        value = self.number(column, least=0)
        if not value.is_integer():
            self.refuse(f"{value:g} is not a whole number. Correct it.", column)
        return int(value)

    def least_resistance(self) -> float:
        """A part of an equivalent circuit may have a negative one."""
        return -math.inf if self.text(STANDS_FOR) else 0

    def bus(self, column: str = "bus") -> str:
        return f"bus:{self.whole(column)}"


def rows(net: Mapping[str, Any], table: str, problems: list[str]) -> Iterator[Row]:
    frame = net.get(table)
    if frame is None or not len(frame):
        return
    frame = frame.sort_index().astype(object)
    columns = list(frame.columns)
    for index, *cells in frame.where(frame.notna(), None).itertuples(name=None):
        yield Row(table, index, dict(zip(columns, cells, strict=True)), problems)
