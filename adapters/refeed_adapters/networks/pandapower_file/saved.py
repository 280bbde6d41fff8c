"""What a file holds, as plain cells."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from refeed_adapters.files import limits
from refeed_adapters.networks.pandapower_columns import TABLES, empty_net, with_types
from refeed_adapters.networks.pandapower_notes import UNUSED_OPTIONS
from refeed_optimizer.errors import InputError, raise_all

SAVE_AGAIN = "Save the network again with pandapower.to_json()."
_UNUSED = {
    *("dtypes", "line_geodata", "measurement", "group", "std_types", "profiles", "output_writer", "protection"),
    *("poly_cost", "pwl_cost", "polynomial_cost", "piecewise_linear_cost"),
    *("characteristic", "trafo_characteristic_spline", "shunt_characteristic_spline"),
    *("q_capability_characteristic", "q_capability_curve_characteristic", "q_capability_curve_table"),
}
_NEEDED = {
    "bus": "vn_kv",
    "line": "from_bus to_bus length_km r_ohm_per_km x_ohm_per_km",
    "trafo": "hv_bus lv_bus sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent",
    "switch": "bus element et closed",
    "load": "bus p_mw",
    "sgen": "bus p_mw",
    "ext_grid": "bus vm_pu",
}
_HIGHEST_INDEX = 2**53


def is_used(table: str) -> bool:
    return not (table in _UNUSED or table.startswith(("_", "res_")) or table.endswith(("_std_types", "_profiles")))


@dataclass(slots=True)
class Table:
    index: Sequence[object]
    columns: dict[str, list[object]]


@dataclass(slots=True)
class Saved:
    path: Path
    tables: dict[str, Table] = field(default_factory=dict)  # Only those with rows.
    parameters: dict[str, object] = field(default_factory=dict)
    options: dict[str, object] = field(default_factory=dict)
    _cells: int = 0

    def make_room(self, table: str, rows: int, columns: int) -> None:
        self._cells += rows * columns
        for count, what, limit in ((rows, "rows", limits.MOST_ROWS), (columns, "columns", limits.MOST_COLUMNS)):
            if count > limit:
                raise limits.too_many(f"{self.path}, table {table}", what, limit)
        if self._cells > limits.MOST_CELLS:
            raise limits.too_many(self.path, "cells", limits.MOST_CELLS)
        if len(self.tables) >= limits.MOST_MEMBERS:
            raise limits.too_many(self.path, "tables", limits.MOST_MEMBERS)

    def add(self, name: str, index: Sequence[object], headings: Sequence[str], columns: list[list[object]]) -> None:
        if not index:
            return
        if name in TABLES and (twice := [heading for heading, n in Counter(headings).items() if n > 1]):
            raise InputError(f'{self.path}, table {name}: the column "{twice[0]:.60}" stands twice. Remove one.')
        # pandas cannot hold a whole number of any size.
        columns = [[str(c) if type(c) is int and c.bit_length() > 63 else c for c in cells] for cells in columns]
        self.tables[name] = Table(index, dict(zip(headings, columns, strict=True)))

    def net(self) -> Any:
        import pandas

        raise_all(f"{self.path}, {problem}" for problem in self._problems())
        net = empty_net()
        for name, table in self.tables.items():
            if name in net and not hasattr(net[name], "columns"):
                continue
            index = [_whole(each) for each in table.index]
            rows = pandas.Index(table.index if None in index else index)
            net[name] = pandas.DataFrame(
                {key: pandas.Series(cells, rows, object) for key, cells in table.columns.items()}, rows
            )
        net["name"] = str(self.parameters.get("name") or "")
        net["f_hz"] = _figure(self.parameters.get("f_hz", 50.0))
        # Only a base for per-unit figures, which no result depends on.
        net["sn_mva"] = base if isinstance(base := self.parameters.get("sn_mva"), int | float) and 0 < base < 1e6 else 1
        net["user_pf_options"] = {key: self.options[key] for key in sorted(UNUSED_OPTIONS & self.options.keys())}
        if self.options.get("enforce_q_lims") is True:
            net["user_pf_options"]["enforce_q_lims"] = True
        return with_types(net)

    def _problems(self) -> Iterator[str]:
        if "bus" not in self.tables:
            yield "table bus: it has no rows. Check that this is the network you mean."
        for name, table in self.tables.items():
            if name not in TABLES:
                if "switch" not in self.tables and {"et", "closed"} <= table.columns.keys():
                    yield f'table {name:.60}: it holds switches. Name it "switch".'
                continue
            if missing := [column for column in _NEEDED.get(name, "").split() if column not in table.columns]:
                yield f"table {name}: it has no column {', '.join(missing)}. Add that, with a value in every row."
            for index, in_service in zip(table.index, table.columns.get("in_service", table.index), strict=True):
                if _whole(index) is None:
                    yield f"table {name}: {index!r:.60} is no index. Give each row a whole number of its own."
                elif in_service is None and name != "switch":  # pandapower: true in a workbook, false in JSON.
                    yield f"{name}:{index}, in_service: the cell is empty. Write True or False."


def _whole(index: object) -> int | None:
    number = _figure(index)
    return int(number) if isinstance(number, float) and number.is_integer() and abs(number) < _HIGHEST_INDEX else None


def _figure(cell: object) -> object:
    try:
        return float(str(cell))
    except ValueError:
        return cell
