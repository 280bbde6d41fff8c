"""DistFlow with its losses, relaxed to linear rows that no state which passes AC breaks. All in per unit.

The squared current of a branch is at least |S|² / u. That cone is kept by tangents, added where a solution needs them.
"""

import cmath
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from refeed_optimizer.planning.configuration.linear_flow import live_ends
from refeed_optimizer.planning.configuration.model import linear
from refeed_optimizer.planning.gate import Gate
from refeed_optimizer.planning.scope.sections import Sections
from refeed_optimizer.powerflow.limits import Limits

Terms = list[tuple[complex, Any]]

_SLACK = 1e-3  # The share by which a solution may pass a cone or a rating before a tangent is added.


class Drawn(NamedTuple):
    """What a bus takes: the sum of the terms, give or take `doubt` in P and in Q."""

    terms: Terms
    doubt: complex
    most: float

    @staticmethod
    def of(parts: Sequence[tuple[Any, Any]], v_min_pu: float, v_max_pu: float) -> "Drawn":
        """Each part is a variable's kVA of constant power, current and impedance, and that variable."""
        low, high = (np.array([1, pu, pu**2]) for pu in (v_min_pu, v_max_pu))
        middle, reach = (high + low) / 2, (high - low) / 2
        return Drawn(
            [(complex(kva @ middle) / 1000, variable) for kva, variable in parts],
            sum(complex(abs(kva.real) @ reach, abs(kva.imag) @ reach) for kva, _ in parts) / 1000,
            sum(float(abs(kva) @ high) for kva, _ in parts) / 1000,
        )


class RelaxedFlow:
    def __init__(
        self,
        block: Any,
        model: Any,
        sections: Sections,
        gate: Gate,
        limits: Limits,
        drawn: Mapping[int, Drawn],
        ratios: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        """`model` has `live` and `carries`, which are None for what is left out. `drawn` is by the row of the bus.

        A transformer in `ratios` may take any ratio between the least and the greatest of its own.
        """
        self._block, self._circuit = block, gate.circuit
        circuit, branches = gate.circuit, gate.circuit.branches
        ends = {row: live_ends(sections, circuit, row, model.live, model.carries) for row in range(len(branches.ids))}
        ends = {row: {side: on for side, on in each.items() if on is not None} for row, each in ends.items()}
        self._ends = {row: each for row, each in ends.items() if each}
        self._through = {row: branches.buses[row].tolist() for row, each in ends.items() if len(each) == 2}
        self._low, self._high = (limits.v_min_pu**2).tolist(), (limits.v_max_pu**2).tolist()
        self._sources = {circuit.bus_row[source.bus]: source.voltage_pu**2 for source in circuit.sources}
        for bus, squared in self._sources.items():
            self._low[bus] = self._high[bus] = squared
        self._step = (abs(branches.turns) ** -2).tolist()
        self._least_step = list(self._step)
        for name, each in (ratios or {}).items():
            self._step[circuit.branch_row[name]] = min(each) ** -2
            self._least_step[circuit.branch_row[name]] = max(each) ** -2
        self._most_current = self._current_limits(
            limits, sum(each.most for each in drawn.values()), has_loop=sections.area.has_old_loop
        )
        block.p, block.q = pyo.Var(list(self._through)), pyo.Var(list(self._through))
        block.squared_current = pyo.Var(list(self._through), bounds=lambda _, row: (0, self._most_current[row] ** 2))
        block.squared_voltage = pyo.Var(range(len(self._low)), bounds=lambda _, bus: (self._low[bus], self._high[bus]))
        block.current_is_at_least_power_over_voltage = pyo.ConstraintList()
        block.current_is_within_rating = pyo.ConstraintList()
        self._conducts = self._branch_conducts_if_both_ends_carry()
        self._open_branch_carries_nothing()
        self._voltage_drops_along_a_branch()
        self._power_balances(drawn)

    def add_rating_tangents(self, angles_rad: Sequence[float]) -> None:
        for row in self._through:
            for angle in angles_rad:
                self._rating_tangent(row, cmath.rect(1, angle), 1.0)

    def tighten(self) -> bool:
        """Cut off the solution that the variables hold, where AC cannot be so. False if it is near enough."""
        block, added = self._block, False
        for row, (start, _) in self._through.items():
            power = complex(block.p[row].value or 0, block.q[row].value or 0)
            squared = self._step[row] * (block.squared_voltage[start].value or 1.0)
            least, most = abs(power) ** 2 / squared, self._most_current[row] ** 2
            if least > most * (1 + _SLACK):
                self._rating_tangent(row, power / abs(power), math.sqrt(squared))
                added = True
            size = abs(self._circuit.branches.impedance[row])
            missed = least - (block.squared_current[row].value or 0)
            if missed > _SLACK * least and missed * size > 1e-5:
                self._cone_tangent(row, power / squared)
                added = True
        return added

    def _current_limits(self, limits: Limits, whole_mva: float, *, has_loop: bool) -> dict[int, float]:
        """In the series impedance, which carries the current at a terminal and up to half the charging."""
        branches, top_pu = self._circuit.branches, math.sqrt(max(self._high))
        rated = branches.rated * limits.max_loading_pct[:, None] / 100
        ratio = abs(branches.turns)
        series = np.minimum(rated[:, 0] * ratio, rated[:, 1]) + abs(branches.admittance) * top_pu / 2 / np.minimum(
            ratio, 1
        )
        # Twice all that is drawn is more than any branch of a tree carries, short of collapse.
        whole = 2 * (whole_mva + abs(branches.admittance).sum() * top_pu**2) / math.sqrt(min(self._low)) + 1e-3
        return {
            row: float(series[row] if has_loop and series[row] < math.inf else min(series[row], whole))
            for row in self._through
        }

    def _branch_conducts_if_both_ends_carry(self) -> dict[int, Any]:
        block = self._block
        conducts = {row: self._ends[row][0] for row in self._through}
        divided = [row for row in self._through if self._ends[row][0] is not self._ends[row][1]]
        block.conducts = pyo.Var(divided, bounds=(0, 1))
        rule = block.branch_conducts_if_both_ends_carry = pyo.ConstraintList()
        for row in divided:
            start, end, both = self._ends[row][0], self._ends[row][1], block.conducts[row]
            for row_of_rule in (both <= start, both <= end, both >= start + end - 1):
                rule.add(row_of_rule)
            conducts[row] = both
        return conducts

    def _open_branch_carries_nothing(self) -> None:
        block = self._block
        rule = block.open_branch_carries_nothing = pyo.ConstraintList()
        for row, (start, _) in self._through.items():
            current, conducts = self._most_current[row], self._conducts[row]
            most = current * math.sqrt(self._step[row] * self._high[start])
            for variable in (block.p[row], block.q[row]):
                variable.setlb(-most)
                variable.setub(most)
                for sign in () if conducts.lb else (1, -1):
                    rule.add(linear([(sign, variable), (-most, conducts)]) <= 0)
            if not conducts.lb:
                rule.add(linear([(1, block.squared_current[row]), (-(current**2), conducts)]) <= 0)

    def _voltage_drops_along_a_branch(self) -> None:
        block, voltage = self._block, self._block.squared_voltage
        rule = block.voltage_drops_along_a_branch = pyo.ConstraintList()
        for row, (start, end) in self._through.items():
            z, step, conducts = complex(self._circuit.branches.impedance[row]), self._step[row], self._conducts[row]
            rest = [
                (-1, voltage[end]),
                (-2 * z.real, block.p[row]),
                (-2 * z.imag, block.q[row]),
            ]
            rest.append((abs(z) ** 2, block.squared_current[row]))
            least = self._least_step[row]
            most = max(step * self._high[start] - self._low[end], self._high[end] - least * self._low[start], 0)
            if conducts.lb and least == step:
                rule.add(linear([(step, voltage[start]), *rest]) == 0)
            else:
                rule.add(linear([(least, voltage[start]), *rest, (most, conducts)]) <= most)
                rule.add(linear([(step, voltage[start]), *rest, (-most, conducts)]) >= -most)

    def _power_balances(self, drawn: Mapping[int, Drawn]) -> None:
        block, branches = self._block, self._circuit.branches
        terms = {bus: list(each.terms) for bus, each in drawn.items()}
        doubt = {bus: each.doubt for bus, each in drawn.items()}
        for row, ends in self._ends.items():
            z, y = complex(branches.impedance[row]), complex(branches.admittance[row])
            for side, carries in ends.items():
                bus, step = int(branches.buses[row, side]), 1.0 if side else self._step[row]
                middle, reach = (step * (self._high[bus] + sign * self._low[bus]) / 2 for sign in (1, -1))
                here = terms.setdefault(bus, [])
                here.append((y.conjugate() * middle, carries))
                # A cable that is open at its far end also has the losses and the rise of its own charging current.
                slack = reach * complex(abs(y.real), abs(y.imag)) + (middle + reach) * abs(y * y * z) * (1 + 1j)
                doubt[bus] = doubt.get(bus, 0j) + slack
                if row in self._through:
                    away = 1 - 2 * side
                    here += [(-y.conjugate() * middle / 2, self._conducts[row]), (away, block.p[row])]
                    here += [(away * 1j, block.q[row]), (side * z, block.squared_current[row])]
        rule = block.power_balances = pyo.ConstraintList()
        for bus in (bus for bus in terms if bus not in self._sources):
            for part in (1, 1j):
                if parts := [((c / part).real, variable) for c, variable in terms[bus] if (c / part).real]:
                    slack_mva = float((doubt[bus] / part).real)
                    rule.add((-slack_mva, linear(parts), slack_mva) if slack_mva else linear(parts) == 0)

    def _rating_tangent(self, row: int, direction: complex, near_pu: float) -> None:
        """|S| <= I sqrt(u), and a square root lies below its tangents."""
        block, current = self._block, self._most_current[row]
        voltage = -current * self._step[row] / (2 * near_pu), block.squared_voltage[self._through[row][0]]
        along = linear([(direction.real, block.p[row]), (direction.imag, block.q[row]), voltage])
        block.current_is_within_rating.add(along <= current * near_pu / 2)

    def _cone_tangent(self, row: int, slope: complex) -> None:
        block = self._block
        voltage = -(abs(slope) ** 2) * self._step[row], block.squared_voltage[self._through[row][0]]
        terms = [(2 * slope.real, block.p[row]), (2 * slope.imag, block.q[row]), voltage]
        block.current_is_at_least_power_over_voltage.add(linear([*terms, (-1, block.squared_current[row])]) <= 0)
