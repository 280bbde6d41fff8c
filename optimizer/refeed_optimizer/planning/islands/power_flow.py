"""The relaxed power flow of the periods' master, added to a group's model once AC has shown that it needs one."""

import cmath
import math
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.core as pyo

from refeed_optimizer.network.elements import Generator
from refeed_optimizer.planning.configuration.model import linear
from refeed_optimizer.planning.islands.controls import HELD_PU
from refeed_optimizer.planning.islands.model import GRID, Model
from refeed_optimizer.planning.islands.trials import Trials
from refeed_optimizer.planning.periods.relaxed_flow import Drawn, RelaxedFlow, Terms
from refeed_optimizer.powerflow.limits import Limits
from refeed_optimizer.powerflow.tables import parts_kva

_SIDES = 24
_ROUNDING = 1e-5


class PowerFlow:
    def __init__(self, model: Model, trials: Trials) -> None:
        self._model, self._scene, self._hubs = model, trials.scene, trials.group.hubs
        scene, pyomo, given = trials.scene, model.pyomo, trials.scene.gate.limits
        self._block = block = pyomo.power_flow = pyo.Block(concrete=True)
        self._limits = Limits(
            given.v_min_pu * (1 - _ROUNDING), given.v_max_pu * (1 + _ROUNDING), given.max_loading_pct * (1 + _ROUNDING)
        )
        live = {hub: pyomo.live[hub] for hub in self._hubs}
        carries: dict[str, Any] = {}
        for number, variable in pyomo.carries.items():
            live |= dict.fromkeys(scene.skeleton.ways[number].inner, variable)
            carries |= dict.fromkeys(scene.skeleton.ways[number].switches, variable)
        units = (scene.devices.followers | scene.devices.formers).values()
        self._units = {unit.id: unit for unit in units if scene.sections.section_of[unit.bus] in self._hubs}
        block.unit_p, block.unit_q = pyo.Var(list(self._units)), pyo.Var(list(self._units))
        block.output_is_within_range = pyo.ConstraintList()
        for unit in self._units.values():
            self._output_is_within_range(unit)
        bus_row = scene.gate.circuit.bus_row
        buses = ((hub, node) for hub in self._hubs for node in scene.sections.all[hub].nodes if node in bus_row)
        drawn = {bus_row[bus]: self._drawn(hub, bus) for hub, bus in buses}
        switching = SimpleNamespace(live=_OrNone(live), carries=_OrNone(carries))
        ratios = {name: [tap.ratio_pu for tap in each.taps] for name, each in scene.devices.changers.items()}
        self._flow = RelaxedFlow(block, switching, scene.sections, scene.gate, self._limits, drawn, ratios)
        angle = cmath.phase(sum(complex(load.p_kw, load.q_kvar) for load in trials.aims.loads))
        self._flow.add_rating_tangents([angle, angle + math.pi])
        self._unit_holds_its_voltage(trials.group.formers)

    def tighten(self) -> bool:
        return self._flow.tighten()

    def _output_is_within_range(self, unit: Generator) -> None:
        """The range of a follower is widened to take in what it gives without a set point."""
        scene, pyomo, rule = self._scene, self._model.pyomo, self._block.output_is_within_range
        live, idle_kva = pyomo.live[scene.sections.section_of[unit.bus]], self._idle_kva(unit)
        corners, most_kva = [idle_kva], abs(idle_kva)
        if unit.capability and unit.id in scene.devices.followers:
            able = unit.capability
            corners += [complex(able.min_p_kw, able.min_q_kvar), complex(able.max_p_kw, able.max_q_kvar)]
            most_kva = max(most_kva, able.rated_kva or math.inf)
        held = scene.devices.holding.get(unit.id)
        for side in range(_SIDES):
            normal = cmath.rect(1, math.tau * side / _SIDES)
            terms = [
                (round(normal.real, 12), self._block.unit_p[unit.id]),
                (round(normal.imag, 12), self._block.unit_q[unit.id]),
            ]
            terms.append((-(following := _support(corners, most_kva, normal)) / 1000, live))
            if held:
                box = [complex(held.min_p_kw, held.min_q_kvar), complex(held.max_p_kw, held.max_q_kvar)]
                terms.append(
                    ((following - _support(box, held.rated_kva or math.inf, normal)) / 1000, pyomo.starts[unit.id])
                )
            rule.add(linear(terms) <= 0)
        if scene.seeks_resilience:
            self._island_has_one_generator(unit, max(map(abs, corners)) * 2)

    def _island_has_one_generator(self, unit: Generator, most_kva: float) -> None:
        pyomo, hub, held = self._model.pyomo, self._scene.sections.section_of[unit.bus], self._scene.devices.holding
        allowed = [(-most_kva / 1000, pyomo.fed[hub, GRID])] if (hub, GRID) in pyomo.fed else []
        if able := held.get(unit.id):
            span_kva = able.max_p_kw - min(able.min_p_kw, 0) + able.max_q_kvar - able.min_q_kvar
            allowed.append((-span_kva / 1000, pyomo.starts[unit.id]))
        for variable in (self._block.unit_p[unit.id], self._block.unit_q[unit.id]):
            for sign in (1, -1):
                self._block.output_is_within_range.add(linear([(sign, variable), *allowed]) <= 0)

    def _unit_holds_its_voltage(self, formers: tuple[str, ...]) -> None:
        scene, block = self._scene, self._block
        lowest_pu, highest_pu = HELD_PU if scene.area.outage.may_trim else (1.0, 1.0)
        rule = block.unit_holds_its_voltage = pyo.ConstraintList()
        for unit in formers:
            squared = block.squared_voltage[scene.gate.circuit.bus_row[scene.devices.formers[unit].bus]]
            starts = self._model.pyomo.starts[unit]
            rule.add(linear([(1, squared), (squared.ub - highest_pu**2, starts)]) <= squared.ub)
            rule.add(linear([(1, squared), (squared.lb - lowest_pu**2, starts)]) >= squared.lb)

    def _idle_kva(self, unit: Generator) -> complex:
        return 0j if unit in self._scene.gate.tripped else self._scene.demand.output_kva(unit)

    def _drawn(self, hub: int, bus: str) -> Drawn:
        scene, live = self._scene, self._model.pyomo.live[hub]
        wiring, row = scene.area.wiring, scene.gate.circuit.bus_row[bus]
        generators = wiring.generators_at.get(bus, ())
        steady_kva = scene.demand.reserved_kva.get(bus, 0j) - sum(
            self._idle_kva(u) for u in generators if u.id not in self._units
        )
        banks = scene.area.network.shunts if bus in wiring.shunt_buses else ()
        shunt_kva = sum(complex(bank.p_kw, bank.q_kvar) for bank in banks if bank.bus == bus and bank.in_service)
        parts: list[tuple[Any, Any]] = [(np.array([steady_kva, 0, shunt_kva]), live)]
        for load in wiring.loads_at.get(bus, ()):
            kva = np.multiply(parts_kva(load), scene.demand.multiple_once_on(load))
            parts += [(kva * share, variable) for share, variable in self._model.share(load, hub)]
        drawn = Drawn.of(parts, self._limits.v_min_pu[row], self._limits.v_max_pu[row])
        units = [unit for unit in generators if unit.id in self._units]
        given: Terms = [t for u in units for t in ((-1, self._block.unit_p[u.id]), (-1j, self._block.unit_q[u.id]))]
        ranges = (able for unit in units for able in (unit.capability, unit.black_start) if able)
        most_kva = sum(max(r.max_p_kw, -r.min_p_kw) + max(r.max_q_kvar, -r.min_q_kvar) for r in ranges)
        return Drawn(
            drawn.terms + given,
            drawn.doubt,
            drawn.most + (most_kva + sum(abs(self._idle_kva(u)) for u in units)) / 1000,
        )


class _OrNone(dict[Any, Any]):
    """What the group does not hold is never live."""

    def __missing__(self, _: object) -> None:
        return None


def _support(corners: list[complex], radius_kva: float, normal: complex) -> float:
    """How far the box around the corners, within the circle, can reach in that direction."""
    along = max(c.real * normal.real for c in corners) + max(c.imag * normal.imag for c in corners)
    return min(along, radius_kva)
