"""The line table."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from refeed_adapters.files.header import Columns
from refeed_adapters.files.labels import folded
from refeed_adapters.files.sheets import Sheet
from refeed_adapters.networks.end_switches import add_end_switches
from refeed_adapters.networks.pandapower_solvable import LEAST_X_PU
from refeed_adapters.networks.side_table import cells
from refeed_adapters.networks.side_table.settings import ALIASES, POSITIONS
from refeed_adapters.networks.tables.buses import Buses
from refeed_adapters.networks.tables.entries import Entry, Table, refuse_gaps
from refeed_optimizer.network.network import abridged

LINE_SETTINGS = (
    *("rating_a", "rating_ka", "rating_kva", "rating_mva", "max_i_a", "max_i_ka"),
    *("max_loading_percent", "failure_probability"),
)
SWITCH_SETTINGS = ("remote", "operate_s", "switch_type")
FREQUENCY_HZ = 50
_ANY, _NOT_NEGATIVE = cells.number(), cells.number(least=0)
_LENGTH = {"length_km": _NOT_NEGATIVE, "length_m": cells.number(least=0, per=1000)}
_CHARGING = {"c_nf_per_km": _NOT_NEGATIVE, "b_us_per_km": cells.number(least=0, per=math.tau * FREQUENCY_HZ / 1000)}
_R, _X = ("r_ohm", "r_ohm_per_km"), ("x_ohm", "x_ohm_per_km")
# Other programs' headings. Each has several meanings, so none is read, but a line that one rules out is noted.
_DOUBTFUL = ("status", "state", "enabled", "switchable", "has_switch")
_RULED_OUT = {"0", "no", "n", "false", "open", "off"}
COLUMNS = Columns(
    ("from_bus", "to_bus"),
    (
        "line",
        *_R,
        *_X,
        *POSITIONS,
        *_LENGTH,
        *_CHARGING,
        "parallel",
        "in_service",
        *LINE_SETTINGS,
        *SWITCH_SETTINGS,
        *_DOUBTFUL,
    ),
    {
        **dict.fromkeys(("line_id", "line_name", "branch", "name", "id"), "line"),
        **dict.fromkeys(("from", "from_node"), "from_bus"),
        **dict.fromkeys(("to", "to_node"), "to_bus"),
        **dict.fromkeys(("is_open", "open", "is_tie", "tie"), "normally_open"),
        **ALIASES,
    },
    unmissed=("line", *_LENGTH, *_DOUBTFUL),
    wary=True,
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Line:
    entry: Entry
    name: str
    ends: tuple[int | None, int | None]
    length_km: float
    ohm: complex
    c_nf_per_km: float
    parallel: int
    in_service: bool
    closed: bool | None


class Lines:
    def __init__(self, sheet: Sheet) -> None:
        self.table = Table(sheet, COLUMNS, (_R, _X, POSITIONS))
        self.found: list[Line] = []
        self._rows: dict[str, int] = {}
        self._positions = self.table.among(POSITIONS)

    def read(self, buses: Buses, problems: list[str]) -> None:
        self.found = [self._line(entry, buses) for entry in self.table.entries(problems)]
        only_ties_marked = self._positions == ["normally_open"] and not any(line.closed for line in self.found)
        refuse_gaps(
            [line.entry for line in self.found], self._positions, not only_ties_marked, "Say whether the line is open."
        )

    def notes(self) -> Iterator[str]:
        if any(line.c_nf_per_km and not line.entry.filled("b_us_per_km") for line in self.found):
            yield f"The lines' capacitance is taken at {FREQUENCY_HZ} Hz."
        for column in self.table.among(_DOUBTFUL):
            about_switches = "switch" in column
            used = (line for line in self.found if line.in_service and (about_switches or line.closed is not False))
            if names := [line.name for line in used if folded(line.entry.row.cells[column]) in _RULED_OUT]:
                taken = "switchable" if about_switches else "closed and in service"
                yield f'The column "{column}" is not read, so these lines count as {taken}: {abridged(names, 3)}.'

    def create(self, net: Any) -> None:
        import pandapower

        found = self.found
        pandapower.create_lines_from_parameters(
            net,
            from_buses=[line.ends[0] for line in found],
            to_buses=[line.ends[1] for line in found],
            length_km=[line.length_km for line in found],
            r_ohm_per_km=[line.ohm.real / line.length_km for line in found],
            x_ohm_per_km=[line.ohm.imag / line.length_km for line in found],
            c_nf_per_km=[line.c_nf_per_km for line in found],
            max_i_ka=math.inf,
            name=[line.name for line in found],
            parallel=[line.parallel for line in found],
            in_service=[line.in_service for line in found],
        )
        add_end_switches(net, {index for index, line in enumerate(found) if line.closed is False})

    def _line(self, entry: Entry, buses: Buses) -> Line:
        name, ends, length_km = self._name(entry), _ends(entry, buses), entry.either(_LENGTH)
        if not entry.filled(*_LENGTH) and (
            entry.filled(*_CHARGING) or _only_per_km(entry, _R) or _only_per_km(entry, _X)
        ):
            entry.refuse("length_km", "the line has figures per km, and no length. Give it.")
        ohm = complex(self._ohm(entry, _R, length_km), self._ohm(entry, _X, length_km))
        if (parallel := entry.optional("parallel", cells.whole)) is not None and not 1 <= parallel <= 1000:
            entry.refuse("parallel", f"{parallel:g} is out of range. Give the number of cables, from 1.")
        least_ohm = LEAST_X_PU * (buses.found[ends[0] or 0].vn_kv or 0) ** 2 * (parallel or 1)
        return Line(
            entry=entry,
            name=name,
            ends=ends,
            length_km=max(length_km, 1e-9) if length_km else 1.0,
            ohm=ohm if abs(ohm.imag) >= least_ohm else complex(ohm.real, least_ohm),
            c_nf_per_km=(entry.either(_CHARGING) or 0.0) if length_km else 0.0,
            parallel=int(parallel or 1),
            in_service=entry.optional("in_service", cells.flag) is not False,
            closed=self._closed(entry),
        )

    def _name(self, entry: Entry) -> str:
        name, number = str(entry.row.cells["line"]), entry.row.number
        if name and (first := self._rows.setdefault(folded(name), number)) != number:
            entry.refuse(
                "line", f'line "{name}" stands in row {first} already. Keep one row, or rename one of the two.'
            )
        return name or f"{entry.row.cells['from_bus']}-{entry.row.cells['to_bus']}"

    def _ohm(self, entry: Entry, columns: tuple[str, str], length_km: float | None) -> float:
        read = _NOT_NEGATIVE if columns is _R else _ANY  # A series capacitor has a negative reactance.
        if not entry.filled(*columns):
            entry.refuse(self.table.among(columns)[0], "the cell is empty. Give a number, or 0.")
        if length_km is None:
            return entry.optional(columns[0], read) or 0.0
        return entry.either({columns[0]: read, columns[1]: lambda *cell: read(*cell) * length_km}) or 0.0

    def _closed(self, entry: Entry) -> bool | None:
        told = {entry.optional(column, cells.closed) for column in self._positions} - {None}
        if len(told) > 1:
            entry.refuse(self._positions[-1], f'it disagrees with "{self._positions[0]}". Correct one of the two.')
        return told.pop() if told else None


def _only_per_km(entry: Entry, columns: tuple[str, str]) -> bool:
    return entry.filled(columns[1]) and not entry.filled(columns[0])


def _ends(entry: Entry, buses: Buses) -> tuple[int | None, int | None]:
    start, end = buses.index_of(entry, "from_bus"), buses.index_of(entry, "to_bus")
    if start is not None and end is not None:
        a, b = buses.found[start], buses.found[end]
        if a is b:
            entry.refuse("to_bus", f'the line begins and ends at bus "{a.name}". Correct one end.')
        elif a.vn_kv and b.vn_kv and not math.isclose(a.vn_kv, b.vn_kv, rel_tol=1e-6):
            entry.refuse(
                "to_bus",
                f'the line joins bus "{a.name}" at {a.vn_kv:g} kV to bus "{b.name}" at {b.vn_kv:g} kV, and these '
                "tables have no transformers. Correct the voltage, or make the transformer's low side a source.",
            )
    return start, end
