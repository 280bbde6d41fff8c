"""One linear power flow inside the flow MILP: DistFlow without losses, or DC. All in per unit."""

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from refeed_optimizer.planning.gate import Gate, Stopped
from refeed_optimizer.planning.scope.sections import Sections
from refeed_optimizer.powerflow.circuit import Circuit
from refeed_optimizer.powerflow.limits import Breach, Limit

_SIDES = 12  # Of the polygon around a rating's circle. It is 3.5% too wide at its corners, which AC then trims.
_WIDEST_LOAD_ANGLE_RAD = 0.6
_MARGIN = 1e-4  # So that a tightened limit is not met again within the solver's tolerance.
_BACK_OFF = 0.8  # Of the flow that drops most voltage, after a configuration for which AC has no solution.


class LinearFlow:
    def __init__(self, block: Any, sections: Sections, gate: Gate, stopped: Stopped, live: Any, carries: Any) -> None:
        self._block, self._sections, self._gate, self._live, self._carries = block, sections, gate, live, carries
        self._dc = gate.options.model == "dc"
        circuit = gate.circuit
        self._branches, self._buses = circuit.branches, circuit.buses
        self._sources = {circuit.bus_row[source.bus]: source for source in circuit.sources}
        self._demand = gate.demand(stopped) + circuit.buses.load_per_volt + circuit.buses.shunt
        self._most = 1.5 * float(abs(self._demand).sum() + abs(self._branches.admittance).sum())
        self._ends = {
            row: ends
            for row in range(len(self._branches.ids))
            if (ends := live_ends(sections, circuit, row, live, carries))
        }
        # Only a branch that can be joined at both ends carries power from bus to bus.
        self._through = {r: self._branches.buses[r].tolist() for r, ends in self._ends.items() if len(ends) == 2}
        block.p, block.q = pyo.Var(list(self._through)), pyo.Var(list(self._through))
        block.conducts = pyo.Var(list(self._through), bounds=(0, 1))
        block.tightened = pyo.ConstraintList()
        self._branch_conducts_if_both_ends_carry()
        self._power_balances()
        self._branch_stays_within_its_rating()
        if not self._dc:
            self._voltage_drops_along_a_branch()
        if self._dc or gate.options.meshed or sections.area.has_old_loop:
            self._angle_turns_along_a_branch()

    def _branch_conducts_if_both_ends_carry(self) -> None:
        rule = self._block.branch_conducts_if_both_ends_carry = pyo.ConstraintList()
        for row, conducts in self._block.conducts.items():
            start, end = self._ends[row].values()
            if start is end:
                rule.add(conducts == start)
            else:
                for row_of_rule in (conducts <= start, conducts <= end, conducts >= start + end - 1):
                    rule.add(row_of_rule)

    def _power_balances(self) -> None:
        block = self._block
        taken: dict[int, list[tuple[complex, Any]]] = {}
        for bus, name in enumerate(self._buses.ids):
            if (section := self._sections.section_of.get(name)) is not None:
                taken[bus] = [(self._demand[bus], self._live[section])]
        for row, ends in self._ends.items():
            charging = self._branches.admittance[row].conjugate()
            for side, carries in ends.items():
                terms = taken.setdefault(self._branches.buses[row, side], [])
                terms.append((charging, carries))
                if row in self._through:
                    away = 1 - 2 * side
                    terms += [(-charging / 2, block.conducts[row]), (away, block.p[row]), (away * 1j, block.q[row])]
        rule = block.power_balances = pyo.ConstraintList()
        for bus, terms in taken.items():
            for part in (1,) if self._dc else (1, 1j):
                parts = [float((c / part).real) * variable for c, variable in terms if (c / part).real]
                if parts and bus not in self._sources:
                    rule.add(sum(parts) == 0)

    def _branch_stays_within_its_rating(self) -> None:
        block = self._block
        rule = block.branch_stays_within_its_rating = pyo.ConstraintList()
        rating = self._branches.rated.min(axis=1) * self._gate.limits.max_loading_pct / 100
        # A current carries more power at a higher voltage.
        rating = np.minimum(rating * (1 if self._dc else self._gate.limits.v_max_pu.max()), self._most)
        sides = 2 if self._dc else _SIDES
        for row in self._through:
            for side in range(sides):
                normal = cmath.rect(1, math.tau * side / sides)
                along = round(normal.real, 9) * block.p[row] + round(normal.imag, 9) * block.q[row]
                rule.add(along <= float(rating[row]) * block.conducts[row])

    def _voltage_drops_along_a_branch(self) -> None:
        block, limits = self._block, self._gate.limits
        low, high = (limits.v_min_pu**2).tolist(), (limits.v_max_pu**2).tolist()
        for bus, source in self._sources.items():
            low[bus] = high[bus] = source.voltage_pu**2
        block.squared_voltage = voltage = pyo.Var(range(len(low)), bounds=lambda _, bus: (low[bus], high[bus]))
        rule = block.voltage_drops_along_a_branch = pyo.ConstraintList()
        for row, (start, end) in self._through.items():
            z, step = complex(self._branches.impedance[row]), float(abs(self._branches.turns[row])) ** -2
            rest = step * voltage[start] - voltage[end] - 2 * (z.real * block.p[row] + z.imag * block.q[row])
            self._zero_if_it_conducts(
                rule, row, rest, max(step * high[start] - low[end], high[end] - step * low[start])
            )

    def _angle_turns_along_a_branch(self) -> None:
        """This is what shares power round a loop. Angles count from each bus's own at no load."""
        block, idle = self._block, self._no_load_phasors()
        mismatch = {
            row: cmath.phase(idle[start] / self._branches.turns[row] / idle[end]) if start in idle else 0.0
            for row, (start, end) in self._through.items()
        }
        widest = _WIDEST_LOAD_ANGLE_RAD + max(map(abs, mismatch.values()), default=0.0)
        block.angle = pyo.Var(
            range(len(self._buses.ids)), bounds=lambda _, bus: (0, 0) if bus in self._sources else (-widest, widest)
        )
        rule = block.angle_turns_along_a_branch = pyo.ConstraintList()
        for row, (start, end) in self._through.items():
            z = complex(self._branches.impedance[row])
            turn = (z.imag or abs(z)) * block.p[row] if self._dc else z.imag * block.p[row] - z.real * block.q[row]
            rest = block.angle[start] - block.angle[end] + mismatch[row] - turn
            self._zero_if_it_conducts(rule, row, rest, 2 * widest + abs(mismatch[row]))

    def tighten(self, breaches: Sequence[Breach]) -> None:
        """Move each broken limit inward by what the linear flow missed in the solution that the variables hold."""
        block, circuit = self._block, self._gate.circuit
        if not breaches:
            row = max(self._through, key=lambda row: abs(self._power(row) * self._branches.impedance[row]))
            self._cap_power(row, _BACK_OFF)
        for breach in breaches:
            if breach.limit is Limit.OVERLOAD:
                if (row := circuit.branch_row[breach.element]) in self._through:
                    self._cap_power(row, breach.allowed / breach.value - _MARGIN)
            elif self._dc:
                # DC has no voltage. The load angle stands in for the drop from the source.
                angle, source_pu = block.angle[circuit.bus_row[breach.element]], circuit.sources[0].voltage_pu
                share = (source_pu - breach.allowed) / (source_pu - breach.value or math.inf)
                if angle.value and 0 < share < 1:
                    (angle.setlb if angle.value < 0 else angle.setub)(angle.value * (share - _MARGIN))
            elif (voltage := block.squared_voltage[circuit.bus_row[breach.element]]).value is not None:
                moved = voltage.value + breach.allowed**2 - breach.value**2
                if breach.limit is Limit.LOW_VOLTAGE:
                    voltage.setlb(min(moved + _MARGIN, voltage.ub))
                else:
                    voltage.setub(max(moved - _MARGIN, voltage.lb))

    def _power(self, row: int) -> complex:
        return complex(self._block.p[row].value or 0, self._block.q[row].value or 0)

    def _cap_power(self, row: int, share: float) -> None:
        if size := abs(power := self._power(row)):
            along = power.real / size * self._block.p[row] + power.imag / size * self._block.q[row]
            self._block.tightened.add(along <= size * share)

    def _zero_if_it_conducts(self, rule: Any, row: int, rest: Any, most: float) -> None:
        start, end = self._ends[row].values()
        if start is end and self._branches.ids[row].startswith("line:"):
            rule.add(rest == 0)  # Dead, it has no flow and the same value at both ends.
        else:
            for sign in (1, -1):
                rule.add(sign * rest <= most * (1 - self._block.conducts[row]))

    def _no_load_phasors(self) -> dict[int, complex]:
        steps: dict[int, list[tuple[int, complex]]] = {}
        for row, (start, end) in self._through.items():
            turns = complex(self._branches.turns[row])
            steps.setdefault(start, []).append((end, 1 / turns))
            steps.setdefault(end, []).append((start, turns))
        phasors = {bus: cmath.rect(1, math.radians(source.angle_deg)) for bus, source in self._sources.items()}
        queue = list(phasors)
        for near in queue:
            for far, factor in steps.get(near, ()):
                if far not in phasors:
                    phasors[far] = phasors[near] * factor
                    queue.append(far)
        return phasors


def live_ends(sections: Sections, circuit: Circuit, row: int, live: Any, carries: Any) -> dict[int, Any]:
    """For each end that can be joined to its bus, the variable that says whether it is, and live."""
    area, name = sections.area, circuit.branches.ids[row]
    if name in sections.switches:
        return dict.fromkeys((0, 1), carries[name])
    if name in area.wiring.ends:
        own = [sections.section_of.get(bus) for bus in area.wiring.ends[name] if bus not in area.sources]
        joined = area.is_closed(name, sections.base) and own and None not in own
        return dict.fromkeys((0, 1), live[own[0]]) if joined else {}
    if name not in sections.section_of:
        return {}
    ends = {}
    for bus, switch in area.wiring.joints[name]:
        side = int(circuit.buses.ids[circuit.branches.buses[row, 1]] == bus)
        if switch in sections.switches:
            ends[side] = carries[switch]
        elif bus not in area.out and (switch is None or area.is_closed(switch, sections.base)):
            ends[side] = live[sections.section_of[name]]
    return ends
