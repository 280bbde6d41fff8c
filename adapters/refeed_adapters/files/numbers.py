"""Numbers as people write them, with either decimal mark and with marks between the thousands."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

from refeed_optimizer.errors import InputError

_PLAIN = re.compile(r"[+-]?(?:\d++(?:[.,]\d*+)?|[.,]\d++)(?:[eE][+-]?\d++)?", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[., '])\d{3}(?:(?P=group)\d{3})*+(?:(?!(?P=group))[.,]\d*+)?", re.ASCII
)
_LIKE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_TYPESET = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}) | {
    0xFEE0 + ord(sign): sign
    for sign in "0123456789.,+-"  # The full-width forms.
}
_OTHER = {".": ",", ",": "."}


class Exact(str):
    """A workbook's number. It was stored as one, so its point is a decimal point."""

    __slots__ = ()


class Notation:
    """How one table writes its numbers. Only such as "1.234" need the rest of the table to tell."""

    def __init__(self, delimiter: str, rows: Callable[[], Iterable[Mapping[str, str]]]) -> None:
        self.usual_mark = "," if delimiter == ";" else "."
        self._delimiter = delimiter
        self._rows = rows

    def value(self, typed: str, column: str) -> float:
        text = typed if typed.isascii() else typed.translate(_TYPESET)
        if not isinstance(typed, Exact) and (either := _LIKE_THOUSANDS.fullmatch(text)):
            text = self._settled(text, either[1], column)
        elif not _PLAIN.fullmatch(text) and (grouped := _GROUPED.fullmatch(text)):
            text = text.replace(grouped["group"], "")
        if not _PLAIN.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
            raise InputError(f'"{typed}" is not a number. Write one such as 0{self.usual_mark}1, with no unit.')
        return value

    def _settled(self, text: str, mark: str, column: str) -> str:
        own, everywhere = self._signs.get(column, set()), self._signs[""]
        marks = {sign[-1] for sign in own} or {sign[-1] for sign in everywhere}
        if marks == {_OTHER[mark]} and (f"grouped{_OTHER[mark]}" in own or mark == self._delimiter):
            return text.replace(mark, "")
        if marks == {mark}:
            # In another column, "1.2" may be a label. "0.2" is a number.
            if own or mark == self.usual_mark or mark == "," or "0." in everywhere:
                return text
        elif len(marks) != 1 and mark == self.usual_mark:
            return text
        whole, fraction = text.replace(mark, ""), text.replace(mark, _OTHER[mark] if marks != {mark} else mark)
        remedy = fraction.rstrip("0").rstrip(".,") if fraction.endswith("0") else f"{fraction}0"
        raise InputError(f'"{text}" can be read in two ways. Write {whole} or {remedy}.')

    @cached_property
    def _signs(self) -> dict[str, set[str]]:
        """By column, and under "" for them all: the decimal marks of the numbers that can be read in one way only."""
        signs: dict[str, set[str]] = {}
        for cells in self._rows():
            for column, cell in cells.items():
                if not isinstance(cell, Exact) and (sign := _sign(cell)):
                    signs.setdefault(column, set()).add(sign)
        return signs | {"": set().union(*signs.values())}


def count_in(typed: str) -> float | None:
    """Where only a whole number fits, "1.500" is 1500 with either mark. "1.000" may still be 1."""
    either = None if isinstance(typed, Exact) or typed.endswith("000") else _LIKE_THOUSANDS.fullmatch(typed)
    return float(typed.replace(either[1], "")) if either else None


def _sign(typed: str) -> str:
    text = typed.removesuffix("%").strip()
    if ("." not in text and "," not in text) or _LIKE_THOUSANDS.fullmatch(text := text.translate(_TYPESET)):
        return ""
    mark = "," if text.rfind(",") > text.rfind(".") else "."
    if _PLAIN.fullmatch(text):
        return f"0{mark}" if text.lstrip("+-").startswith(f"0{mark}") else mark
    if grouped := _GROUPED.fullmatch(text):
        return f"grouped{_OTHER[grouped['group']]}" if grouped["group"] in _OTHER else mark
    return ""
