"""Which element a row of a side table means."""

import re
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

from refeed_adapters.files.labels import folded, padding_hint, same_number, unpadded
from refeed_optimizer.errors import InputError, suggestion
from refeed_optimizer.network.network import abridged

TABLES = ("load", "sgen", "switch", "line", "trafo", "bus")
OWNERS = {"load": "bus", "sgen": "bus", "switch": "line"}  # Their names serve for an element that has none fitting.
_ID = re.compile(r"([a-z_]+) ?: ?([0-9]{1,18})")


class Element(NamedTuple):
    table: str
    number: int

    def __str__(self) -> str:
        return f"{self.table}:{self.number}"


class NothingThereError(InputError):
    """The bus or the line exists, and has no such element."""


class Names:
    def __init__(self, net: Any) -> None:
        self._net = net
        self._spelt = {table: self._names_in(table) for table in TABLES}
        self._named: dict[str, list[Element]] = {}
        for table, names in self._spelt.items():
            for index, name in names.items():
                if name:
                    self._named.setdefault(folded(name), []).append(Element(table, index))
        self._owned = cache(self._owned_in)

    def by_id(self, typed: str) -> Element | None:
        match = _ID.fullmatch(folded(typed))
        return Element(match[1], int(match[2])) if match and int(match[2]) in self._spelt.get(match[1], ()) else None

    def name_of(self, element: Element) -> str:
        return self._spelt[element.table][element.number]

    def called(self, typed: str, within: Sequence[str]) -> list[Element]:
        """Every element of these tables that has this id or name. Raises InputError if there is none."""
        every = [element] if (element := self.by_id(typed)) else self._named.get(folded(typed), [])
        if not every and (twin := self._by_number.get(unpadded(typed))) and same_number(typed, twin):
            every = self._named[folded(twin)]
        if found := [each for each in every if each.table in within]:
            return found
        if every:
            raise InputError(f'"{typed}" is a {every[0].table}, not a {within[0]}. Head this column "element".')
        raise InputError(f'unknown element "{typed}".{self._hint(typed, within)}')

    def meant(self, typed: str, called: Sequence[Element], tables: Sequence[str]) -> list[Element]:
        """The one of `tables` among `called`, or else the one at the bus, or else the switches of the line."""
        if direct := [each for each in called if each.table in tables]:
            return [_only(direct, f'"{typed}" names')]
        owners = [each for each in called if each.table in map(OWNERS.get, tables)]
        wanted = " or a ".join(tables)
        if not owners:
            raise InputError(f'this is for a {wanted}, and "{typed}" is a {called[0].table}. Leave the cell empty.')
        owner = _only(owners, f'"{typed}" names')
        owned = [each for table in tables for each in self._owned(table).get(owner.number, ())]
        if not owned:
            raise NothingThereError(
                f'this is for a {wanted}, and {owner.table} "{typed}" has none. Leave the cell empty.'
            )
        return owned if owner.table == "line" else [_only(owned, f'bus "{typed}" has')]

    def has_index(self, number: int, table: str) -> bool:
        return number in self._spelt[table]

    def _names_in(self, table: str) -> dict[int, str]:
        frame = self._net[table]
        names = frame["name"].dropna().to_dict() if "name" in frame else {}
        return {index: str(names.get(index, "")).strip() for index in frame.index}

    def _owned_in(self, table: str) -> dict[int, list[Element]]:
        frame = self._net[table]
        owners = frame["element"][frame["et"] == "l"] if table == "switch" else frame["bus"]
        owned: dict[int, list[Element]] = {}
        for index, owner in owners.items():
            owned.setdefault(owner, []).append(Element(table, index))
        return owned

    def _hint(self, typed: str, within: Sequence[str]) -> str:
        if twin := self._by_number.get(unpadded(typed)):
            return padding_hint(typed, twin)
        if _ID.fullmatch(folded(typed)):
            return f" The network has no such id. Give a name, or the id of a {', '.join(TABLES[:-1])} or bus."
        names = (name for table in within for name in self._spelt[table].values() if name)
        return f'{suggestion(typed, names)} Give a name from the network, or an id such as "{within[0]}:0".'

    @cached_property
    def _by_number(self) -> dict[str, str]:
        return {unpadded(name): name for names in self._spelt.values() for name in names.values()}


def _only(elements: Sequence[Element], lead: str) -> Element:
    if len(elements) > 1:
        raise InputError(f"{lead} {len(elements)} that fit. Give an id: {abridged(map(str, elements), 6)}.")
    return elements[0]
