"""Characteristics: tables that give a transformer's figures at each tap, or a shunt's at each step."""

from collections.abc import Mapping
from typing import Any

from refeed_adapters.networks.rows import Row, rows

_OF_TAPS, _OF_STEPS = "trafo_characteristic_table", "shunt_characteristic_table"


class Curves:
    def __init__(self, net: Mapping[str, Any], problems: list[str]) -> None:
        self._net, self._problems = net, problems
        self._points: dict[str, dict[tuple[float | None, float | None], Row]] = {}

    def at_tap(self, row: Row, position: float | None) -> Row | None:
        """None for a transformer that follows no characteristic."""
        return self._point(row, _OF_TAPS, "tap_dependency_table", position)

    def at_step(self, row: Row) -> Row | None:
        return self._point(row, _OF_STEPS, "step_dependency_table", row.number("step", 1))

    def _point(self, row: Row, table: str, flag: str, step: float | None) -> Row | None:
        if not (row.in_service and row.flag(flag, default=False)):
            return None
        if table not in self._points:
            points = rows(self._net, table, self._problems)
            self._points[table] = {(each.optional("id_characteristic"), each.optional("step")): each for each in points}
        curve = row.optional("id_characteristic_table")
        if curve is None or step is None:
            row.refuse(
                "a characteristic needs id_characteristic_table and a position. Give both, or write False.", flag
            )
        elif (curve, step) not in self._points[table]:
            row.refuse(f"{table} has no step {step:g} of characteristic {curve:g}. Add it, or write False.", flag)
        else:
            return self._points[table][curve, step]
        return None
