"""The optional columns: which element each belongs to, and how it reaches a pandapower net."""

import math
from typing import Any, NamedTuple

from refeed_adapters.files.table import Row
from refeed_adapters.networks.imported import PHASE_SHARE
from refeed_adapters.networks.side_table import cells
from refeed_optimizer.errors import InputError

_AMPERES, _KVA = "rating_a", "rating_kva"
_MOST_A = 100_000


class Setting(NamedTuple):
    tables: tuple[str, ...]
    column: str  # pandapower's, or a rating, which each table keeps in its own way.
    read: cells.Reader


_LOAD, _SWITCH, _SGEN, _LINE = ("load",), ("switch",), ("sgen",), ("line",)
_RATED = ("line", "trafo", "sgen")
POSITIONS = ("normally_open", "normally_closed", "closed", "normal_position")
SETTINGS: dict[str, Setting] = {
    "customers": Setting(_LOAD, "customers", cells.whole),
    "priority": Setting(_LOAD, "priority", cells.number(least=0)),
    "sheddable": Setting(_LOAD, "sheddable", cells.flag),
    "controllable": Setting(("load", "sgen"), "controllable", cells.flag),
    "profile": Setting(("load", "sgen"), "profile", cells.text),
    **{
        f"{bound}_{prefix}{unit}": Setting(tables, f"{bound}_m{unit}", cells.number(per=per))
        for bound, unit, tables in (
            ("min_p", "w", ("load", "sgen")),
            ("max_p", "w", _SGEN),
            ("min_q", "var", _SGEN),
            ("max_q", "var", _SGEN),
        )
        for prefix, per in (("m", 1), ("k", 1000))
    },
    "sn_mva": Setting(("sgen", "trafo"), _KVA, cells.rating(per=1e-3)),
    "black_start": Setting(_SGEN, "black_start", cells.flag),
    "availability": Setting(_SGEN, "availability", cells.share),
    "reserve_kwh": Setting(_SGEN, "reserve_kwh", cells.number(least=0)),
    "remote": Setting(_SWITCH, "remote", cells.flag),
    "operate_s": Setting(_SWITCH, "operate_s", cells.number(least=0, above=0)),
    "switch_type": Setting(_SWITCH, "type", cells.switch_type),
    "type": Setting(_SWITCH, "type", cells.switch_type),
    **dict.fromkeys(POSITIONS, Setting(_SWITCH, "closed", cells.closed)),
    "rating_a": Setting(("line", "trafo"), _AMPERES, cells.rating(most=_MOST_A)),
    "rating_ka": Setting(("line", "trafo"), _AMPERES, cells.rating(per=1e-3, most=_MOST_A / 5000)),
    "rating_kva": Setting(_RATED, _KVA, cells.rating()),
    "rating_mva": Setting(_RATED, _KVA, cells.rating(per=1e-3)),
    "max_i_a": Setting(_LINE, "max_i_ka", cells.rating(per=1000, most=_MOST_A)),
    "max_i_ka": Setting(_LINE, "max_i_ka", cells.rating(most=_MOST_A / 5000)),
    "max_loading_percent": Setting(("line", "trafo"), "max_loading_percent", cells.percent),
    "failure_probability": Setting(_LINE, "failure_probability", cells.share),
    "remote_tap": Setting(("trafo",), "remote_tap", cells.flag),
    "min_vm_pu": Setting(("bus",), "min_vm_pu", cells.per_unit),
    "max_vm_pu": Setting(("bus",), "max_vm_pu", cells.per_unit),
}
ALIASES = {
    **dict.fromkeys(("n_customers", "num_customers", "number_of_customers", "customer_count"), "customers"),
    **dict.fromkeys(("ampacity_a", "ampacity", "rating_amps", "rated_a", "i_max_a"), "rating_a"),
    "i_max_ka": "max_i_ka",
    "v_min_pu": "min_vm_pu",
    "v_max_pu": "max_vm_pu",
    "max_loading_pct": "max_loading_percent",
}
_RANGES = (("min_vm_pu", "max_vm_pu"), ("min_p_mw", "max_p_mw"), ("min_q_mvar", "max_q_mvar"))


class _Change(NamedTuple):
    value: Any
    row: Row
    heading: str


class Changes:
    """Gathers what the rows set, so that the net is written once, and only if all is well."""

    def __init__(self, net: Any) -> None:
        self._net = net
        self._changes: dict[tuple[str, str], dict[int, _Change]] = {}
        self._stored: dict[tuple[str, str], dict[int, Any]] = {}

    def add(self, table: str, index: int, value: Any, row: Row, heading: str) -> None:
        column = SETTINGS[heading].column
        if column in (_AMPERES, _KVA):
            column, value = self._rated(table, index, column, value)
        first = self._changes.setdefault((table, column), {}).setdefault(index, _Change(value, row, heading))
        if first.row is not row:
            where = "" if first.row.place == row.place else f" of {first.row.place}"
            raise InputError(
                f"{table}:{index} has its {first.heading} in row {first.row.number}{where} already. Keep one."
            )
        if first.heading != heading and not _agree(first.value, value):
            raise InputError(f'it disagrees with "{first.heading}". Leave one of the two cells empty.')

    def problems(self) -> list[str]:
        found = {}
        for (table, column), changes in self._changes.items():
            for low, high in (pair for pair in _RANGES if column in pair):
                for index, change in changes.items():
                    least, most = (self._after(table, end, index) for end in (low, high))
                    if least > most:
                        found[table, index, low] = change.row.problem(
                            change.heading, f"{low} would be {least:g}, and {high} only {most:g}. Correct one of them."
                        )
        return list(found.values())

    def write(self) -> None:
        import pandas

        for (table, column), changes in self._changes.items():
            frame = self._net[table]
            before = self.stored(table, column)
            values = [changes[index].value if index in changes else before.get(index) for index in frame.index]
            is_number = all(value is None or isinstance(value, float) for value in values)
            frame[column] = pandas.Series(values, frame.index, float if is_number else object).infer_objects()

    def stored(self, table: str, column: str) -> dict[int, Any]:
        """The net's own cells, by index, without the empty ones."""
        if (table, column) not in self._stored:
            frame = self._net[table]
            self._stored[table, column] = frame[column].dropna().to_dict() if column in frame else {}
        return self._stored[table, column]

    def _after(self, table: str, column: str, index: int) -> float:
        change = self._changes.get((table, column), {}).get(index)
        return change.value if change else self._number(table, column, index, math.nan)

    def _number(self, table: str, column: str, index: int, default: float) -> float:
        try:
            return float(self.stored(table, column).get(index, default))
        except (TypeError, ValueError):
            return default  # What is wrong with the network's own cell is told when the network is read.

    def _rated(self, table: str, index: int, unit: str, rating: float) -> tuple[str, float]:
        """A rating is for the whole element, and never changes its impedance."""

        def own(column: str) -> float:
            return self._number(table, column, index, 1.0) or 1.0

        if table == "sgen":
            return "sn_mva", rating / 1000
        if table == "trafo":
            if unit == _AMPERES:
                raise InputError("a transformer has two currents. Give its rating in the column rating_kva.")
            return "df", rating / 1000 / own("sn_mva") / own("parallel")
        if unit == _KVA:
            rating /= math.sqrt(3) * (self._number("bus", "vn_kv", self.stored("line", "from_bus")[index], 1.0) or 1.0)
            rating /= own(PHASE_SHARE)
        return "max_i_ka", rating / 1000 / own("parallel") / own("df")


def _agree(one: Any, other: Any) -> bool:
    return math.isclose(one, other, rel_tol=0.02) if isinstance(one, float) else bool(one == other)
