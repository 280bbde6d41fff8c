"""Finds a table's header, and knows its headings however they are spelt."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

from refeed_adapters.files.sheets import Sheet

_SIGNS = str.maketrans({"ω": " ohm ", "/": " per ", "%": " percent ", "μ": "u"})
_UNITS = re.compile(
    r"(_(per|[km]?(a|v|w|wh|va|var|ohms?)|amps?|amperes|pu|percent|pct|k?m|ft|mi|miles?|m?s|min|h|[nu]f|us))+$"
)
_MOST_LISTED = 8
_ROWS_SAMPLED = 5


def keyword(typed: str) -> str:
    """A heading or a fixed word, however it was capitalised and spaced."""
    return "_".join(unicodedata.normalize("NFC", typed).casefold().replace("-", " ").split())


class Header(NamedTuple):
    delimiter: str
    number: int  # Of its row.
    typed: list[str]
    columns: list[str]  # What each heading stands for. Empty where it is not read.


@dataclass(frozen=True)
class Columns:
    """Those that one kind of table has."""

    required: Sequence[str]
    optional: Sequence[str] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)  # Other headings, where a column's own is absent.
    unmissed: Sequence[str] = ()  # Optional columns whose absence cannot mislead, so that no slip is suspected.
    wary: bool = False  # Suspect a heading that is two slips from a column, or has a unit of its own.

    @cached_property
    def known(self) -> tuple[str, ...]:
        return (*self.required, *self.optional)

    def header_of(self, sheet: Sheet) -> Header:
        """The row, by the delimiter, that shows the most of the required columns, and then of the others."""
        candidates = (
            Header(delimiter, number, typed := _without_empty_end(cells), self._meant(typed))
            for delimiter, rows in sheet.heads().items()
            for number, cells in enumerate(rows, start=1)
            if any(cells)
        )
        return max(candidates, key=self.fit, default=Header(",", 1, [], []))

    def fit(self, header: Header) -> tuple[int, int]:
        found = set(header.columns) - {""}
        return len(found.intersection(self.required)), len(found)

    def problems(self, header: Header) -> Iterator[str]:
        example = ",".join(self.known if len(self.known) <= _MOST_LISTED else self.required)
        if self.required and not self.fit(header)[0]:
            yield f"there is no header with the columns that are needed. Begin the table with this row: {example}"
            return
        others = {
            _plain(typed): typed for typed, column in zip(header.typed, header.columns, strict=True) if not column
        }
        absent = [column for column in self.known if column not in header.columns]
        missing = [column for column in absent if column in self.required]
        # Beside r_ohm, r_pu is no slip for r_ohm_per_km.
        given = {stem for column in header.columns if len(stem := _UNITS.sub("", column)) == 1}
        wanted = [c for c in absent if c in missing or not (c in self.unmissed or _UNITS.sub("", c) in given)]
        slips = {heading: column for heading in others if (column := self._mistaken_for(heading, wanted))}
        if len(unexplained := [column for column in missing if column not in slips.values()]) > 1:
            names = ", ".join(f'"{column}"' for column in missing)
            yield (
                f"the header lacks the columns {names}. If this is another program's table, "
                f"copy what you need from it into one that begins with this row: {example}"
            )
            return
        for column in self.known:
            if (count := header.columns.count(column)) > 1:
                yield f'the column "{column}" stands {count} times. Keep one.'
        # Ignoring a misspelt optional column would silently put its default in every row.
        for heading, column in slips.items():
            yield f'there is no column "{column}", but there is "{others[heading]}". Rename it, or add "{column}".'
        for column in unexplained:
            yield f'there is no column "{column}". Add it.'

    def _meant(self, typed: Sequence[str]) -> list[str]:
        words = [_plain(heading).replace("_", "") for heading in typed]
        own = [self._by_letters.get(word, "") for word in words]
        present = set(own)
        for alias, column in self.aliases.items():
            if column in self.known and column not in present and (letters := alias.replace("_", "")) in words:
                own = [column if word == letters else found for word, found in zip(words, own, strict=True)]
                present.add(column)
        return own

    @cached_property
    def _by_letters(self) -> dict[str, str]:
        return {column.replace("_", ""): column for column in self.known}

    def _mistaken_for(self, heading: str, absent: Sequence[str]) -> str | None:
        if not heading or len(heading) > 60:
            return None
        for column in get_close_matches(heading, absent, n=1, cutoff=0.75):
            if self.wary or get_close_matches(column, [heading], cutoff=max(0.75, 1 - 1.3 / len(column))):
                return column
        for column in absent:
            if len(column) > 3 and heading.startswith(column):
                return column
            stem = _UNITS.sub("", column)
            if self.wary and (stem != column or len(stem) > 1) and stem == _UNITS.sub("", heading):
                return column
        return None


def header_above(sheet: Sheet, is_key: Callable[[str], bool]) -> tuple[Header, int | None]:
    """For headings of the user's own: the header, and the index of the column of keys, if any row has one."""
    found = [
        _above(delimiter, list(map(_without_empty_end, head)), is_key) for delimiter, head in sheet.heads().items()
    ]
    return max(found, key=lambda each: (each[1] is not None, _wordiness(each[0].typed)))


def _above(delimiter: str, rows: list[list[str]], is_key: Callable[[str], bool]) -> tuple[Header, int | None]:
    last = [cells for cells in rows if len(cells) > 1][-_ROWS_SAMPLED:]
    keys = Counter(index for cells in last for index, cell in enumerate(cells) if cell and is_key(cell))
    key = min(keys, key=lambda index: (-keys[index], index), default=None)
    if key is not None:
        rows = list(takewhile(lambda cells: len(cells) <= max(key, 1) or not is_key(cells[key]), rows))
    number, typed = max(enumerate(rows, start=1), key=lambda row: _wordiness(row[1]), default=(1, []))
    # Profiles may be numbered, and then a title has more words than the header.
    if key is not None and rows and len(rows[-1]) > max(len(typed), key) and rows[-1][key][:1].isalpha():
        number, typed = len(rows), rows[-1]
    return Header(delimiter, number, typed, typed), key


def _wordiness(cells: Sequence[str]) -> tuple[int, int]:
    return sum(cell[:1].isalpha() for cell in cells[1:]), len(cells)


def _plain(heading: str) -> str:
    """ "R (Ω/km)" is r_ohm_per_km."""
    text = unicodedata.normalize("NFKC", heading).casefold().translate(_SIGNS)
    return "_".join("ohm" if word == "ohms" else word for word in re.findall(r"[^\W_]+", text))


def _without_empty_end(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]
