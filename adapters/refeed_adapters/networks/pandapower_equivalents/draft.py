"""A net while it is rewritten."""

import copy
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from refeed_adapters.networks.rows import STANDS_FOR, Row, rows

NOTES = "refeed_notes"  # The key of a rewritten net that says what was assumed.


class Draft:
    """It collects the changes. The net that it began from is never touched."""

    def __init__(self, net: Mapping[str, Any], problems: list[str]) -> None:
        self.original, self.problems = net, problems
        self.notes: list[str] = []
        self.moved_switches: dict[object, int] = {}  # Each with the transformer that it is at now.
        self._added: dict[str, dict[int, dict[str, object]]] = {}
        self._taken: dict[str, list[object]] = {}
        self._first_free: dict[str, int] = {}

    def rows(self, table: str) -> list[Row]:
        return [row for row in rows(self.original, table, self.problems) if row.in_service]

    def take(self, table: str, chosen: list[Row] | None = None) -> list[Row]:
        """Remove these rows, or else all that are in service."""
        chosen = self.rows(table) if chosen is None else chosen
        if chosen:
            self._taken[table] = [row.index for row in chosen]
        return chosen

    def bus(self, row: Row, column: str = "bus") -> Row | None:
        if (bus := self._buses.get(row.bus(column))) is None:
            row.refuse(f"{row.bus(column)} does not exist. Correct it, or add that bus.", column)
        return bus

    def add(self, table: str, whole: Row, part: str = "", /, **cells: object) -> int:
        added = self._added.setdefault(table, {})
        if table not in self._first_free:
            self._first_free[table] = self._highest_index(table) + 1
        index = self._first_free[table] + len(added)
        name = f"{whole.name or whole.id} {part}".strip()
        added[index] = {"name": name, "in_service": True, STANDS_FOR: whole.id, **cells}
        return index

    def net(self) -> Any:
        if not self._taken:
            return self.original
        import pandas

        net: Any = copy.copy(self.original)
        for table, taken in self._taken.items():
            net[table] = net[table].drop(index=taken)
        for table, added in self._added.items():
            with warnings.catch_warnings(action="ignore"):  # About the types of empty columns.
                net[table] = pandas.concat([net.get(table), pandas.DataFrame.from_dict(added, orient="index")])
        if self.moved_switches:
            switches = net["switch"] = net["switch"].astype({"element": object, "et": object})
            for switch, trafo in self.moved_switches.items():
                switches.loc[switch, ["et", "element"]] = "t", trafo
        net[NOTES] = [*net.get(NOTES, ()), *self.notes]
        return net

    @cached_property
    def _buses(self) -> dict[str, Row]:
        return {row.id: row for row in rows(self.original, "bus", self.problems)}

    def _highest_index(self, table: str) -> int:
        """Also of those only referred to: a wrong reference must not find a new element there."""
        import pandas

        net = self.original
        used = [net[table].index] if net.get(table) is not None else []
        for name, frame in net.items():
            if table == "bus":
                used += [frame[c] for c in getattr(frame, "columns", ()) if str(c).rpartition("_")[2] == "bus"]
            if name == "switch" and table in ("bus", "line", "trafo") and {"et", "element"} <= set(frame):
                used.append(frame["element"][frame["et"].astype(str).str.strip() == table[0]])
        numbers = (pandas.to_numeric(pandas.Series(each), errors="coerce").dropna() for each in used if len(each))
        return int(max((each[each < 2**53].max() for each in numbers if (each < 2**53).any()), default=-1))
