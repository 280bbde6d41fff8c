"""The linear model of the whole problem: the master of the decomposition, or with every period the integrated model."""

import cmath
import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from refeed_optimizer.network.elements import REMOTE_OPERATE_S, Load
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.configuration.model import grain, linear
from refeed_optimizer.planning.configuration.solver import Solver
from refeed_optimizer.planning.configuration.switching import Switching
from refeed_optimizer.planning.periods.horizon import Horizon, Unit
from refeed_optimizer.planning.periods.relaxed_flow import Drawn, RelaxedFlow
from refeed_optimizer.planning.scope.sections import Moves, Sections
from refeed_optimizer.powerflow.limits import Limits
from refeed_optimizer.powerflow.tables import Flags, parts_kva

_TIME_SHARE = 1e-3  # While energy is sought, all the switching time counts as this share of the best plan's loss.
_SIDES = 16
_ROUNDING = 1e-5  # What stands at its very limit by AC must not break it here.


class Moment(NamedTuple):
    """The mean of some periods. What holds in each holds for their mean, as the rows are linear."""

    periods: tuple[int, ...]
    back: bool = True


class Proposal(NamedTuple):
    moves: Moves | None
    finished: bool  # They are the model's best, or it has none.
    ran_out_of_nodes: bool
    bound_kwh: float  # Nothing that the model still allows loses less.


class Master:
    def __init__(self, horizon: Horizon, sections: Sections, *, whole_pickups: bool) -> None:
        self._horizon, self._sections = horizon, sections
        self._pyomo = model = pyo.ConcreteModel()
        model.moves = pyo.Var(list(sections.switches), within=pyo.Binary)
        self._switching = Switching(model, sections, meshed=False)
        self._waiting = [load for load in horizon.waiting if sections.section_of.get(load.bus) in sections.reachable]
        self._loads = {load.id: load for load in self._waiting if load.id in horizon.switchable}
        self._periods = range(len(horizon.periods))
        model.on = pyo.Var(list(self._loads), self._periods, within=pyo.Binary if whole_pickups else pyo.UnitInterval)
        self._load_is_on_only_if_fed_and_then_stays()
        model.cuts, model.question = pyo.ConstraintList(), pyo.Block()
        if (cap := horizon.gate.options.max_operations) is not None and sections.switches:
            model.operations_are_capped = pyo.Constraint(expr=linear((1, m) for m in model.moves.values()) <= cap)
        self._unit_kwh = horizon.same_kwh * 1000  # So that the solver's tolerances are far below what counts.
        self.grain_s = grain([*sections.operate_s.values(), REMOTE_OPERATE_S])
        self._all_s = sections.time_s(sections.switches) + 2 * REMOTE_OPERATE_S * len(self._loads) + self.grain_s
        self._flows: dict[Moment, RelaxedFlow] = {}
        self._solver = Solver(model, lambda _: 1)

    @property
    def moments(self) -> Collection[Moment]:
        return self._flows.keys()

    def add_moment(self, moment: Moment) -> None:
        horizon, block = self._horizon, pyo.Block(concrete=True)
        self._pyomo.add_component(f"power_flow_{len(self._flows)}", block)
        each = [horizon.limits[period] for period in moment.periods]
        limits = Limits(
            np.min([e.v_min_pu for e in each], axis=0) * (1 - _ROUNDING),
            np.max([e.v_max_pu for e in each], axis=0) * (1 + _ROUNDING),
            np.max([e.max_loading_pct for e in each], axis=0) * (1 + _ROUNDING),
        )
        units = [unit for unit in horizon.units.values() if unit.generator.bus in self._sections.section_of]
        block.unit_p, block.unit_q = (pyo.Var([unit.generator.id for unit in units]) for _ in "pq")
        block.set_point_is_within_range = pyo.ConstraintList()
        for unit in units:
            self._set_point_is_within_range(block, unit, moment)
        drawn = {
            row: self._drawn(block, bus, moment, limits)
            for bus, row in horizon.gate.circuit.bus_row.items()
            if bus in self._sections.section_of
        }
        flow = self._flows[moment] = RelaxedFlow(block, self._pyomo, self._sections, horizon.gate, limits, drawn)
        angle = cmath.phase(sum(complex(load.p_kw, load.q_kvar) for load in self._waiting))
        flow.add_rating_tangents([angle, angle + math.pi])

    def less_energy(self, than_kwh: float, clock: Clock, most_nodes: int) -> Proposal:
        horizon, question = self._horizon, self._pyomo.question
        lost = (horizon.whole_kwh - self._gain(self._waiting)) / self._unit_kwh
        spare = _TIME_SHARE * than_kwh / self._unit_kwh
        question.clear()
        question.objective = pyo.Objective(expr=lost + spare / self._all_s * self._time_s())
        question.less = pyo.Constraint(expr=lost <= (than_kwh - horizon.same_kwh) / self._unit_kwh)
        outcome = self._solver.minimise(clock, absolute_gap=spare / 1000, most_nodes=most_nodes)
        moves = self._switching.solution() if outcome.values else None
        return Proposal(
            moves, outcome.finished, outcome.ran_out_of_nodes, min((outcome.bound - spare) * self._unit_kwh, than_kwh)
        )

    def quickest(self, most_kwh: float, most_s: float, clock: Clock, most_nodes: int) -> Proposal:
        horizon, question = self._horizon, self._pyomo.question
        least_gain = (horizon.whole_kwh - most_kwh - horizon.same_kwh) / self._unit_kwh
        grains = self._time_s() / self.grain_s
        question.clear()
        question.objective = pyo.Objective(expr=grains)
        question.as_much = pyo.Constraint(expr=self._gain(self._waiting) / self._unit_kwh >= least_gain)
        question.in_time = pyo.Constraint(expr=grains <= most_s / self.grain_s + 0.1)
        outcome = self._solver.minimise(clock, absolute_gap=0.9, most_nodes=most_nodes)
        return Proposal(
            self._switching.solution() if outcome.values else None,
            outcome.finished,
            outcome.ran_out_of_nodes,
            -math.inf,
        )

    def pickups(self, loads: Sequence[Load]) -> Flags:
        """Of the last solution, by period and load."""
        values = [[self._pyomo.on[load.id, period].value or 0 for load in loads] for period in self._periods]
        return np.array(values).reshape(len(self._periods), len(loads)) > 0.5

    def tighten(self) -> bool:
        """Bring the power flows nearer to AC at the last solution. False if they are near enough."""
        return sum(flow.tighten() for flow in self._flows.values()) > 0

    def forbid(self, moves: Moves) -> None:
        self._pyomo.cuts.add(self._switching.changes_from(moves, self._sections.live(moves)) >= 1)

    def cut(self, moves: Moves, nodes: Collection[str], most_gain_kwh: float) -> None:
        """While the cluster of these nodes stands so, it gains no more. If that is -inf, it may not stand so."""
        section_of = self._sections.section_of
        changes = self._switching.changes_from(moves, {section_of[node] for node in nodes if node in section_of})
        loads = [load for load in self._waiting if load.bus in nodes]
        spare_kwh = self._horizon.kwh_of(loads) - most_gain_kwh
        if most_gain_kwh == -math.inf:
            self._pyomo.cuts.add(changes >= 1)
        elif spare_kwh > 0:
            self._pyomo.cuts.add(
                (self._gain(loads) - spare_kwh * changes) / self._unit_kwh <= most_gain_kwh / self._unit_kwh
            )

    def _live(self, bus: str) -> Any:
        return self._pyomo.live[self._sections.section_of[bus]]

    def _load_is_on_only_if_fed_and_then_stays(self) -> None:
        on = self._pyomo.on
        rule = self._pyomo.load_is_on_only_if_fed_and_then_stays = pyo.ConstraintList()
        for name, load in self._loads.items():
            for period in self._periods:
                then = on[name, period + 1] if period + 1 in self._periods else self._live(load.bus)
                rule.add(linear([(1, on[name, period]), (-1, then)]) <= 0)

    def _gain(self, loads: Sequence[Load]) -> Any:
        terms = []
        for load in loads:
            kwh = self._horizon.weighted_kwh[load.id]
            if load.id in self._loads:
                terms += [(kwh[period], self._pyomo.on[load.id, period]) for period in self._periods]
            elif load.id not in self._horizon.shed:
                terms.append((kwh.sum(), self._live(load.bus)))
        return linear(terms)

    def _time_s(self) -> Any:
        model = self._pyomo
        terms = [(self._sections.operate_s[switch], moves) for switch, moves in model.moves.items()]
        for name, load in self._loads.items():
            terms.append((REMOTE_OPERATE_S, model.on[name, self._periods[-1]]))
            if name not in self._horizon.shed:
                terms += [(REMOTE_OPERATE_S, self._live(load.bus)), (-2 * REMOTE_OPERATE_S, model.on[name, 0])]
        return linear(terms)

    def _set_point_is_within_range(self, block: Any, unit: Unit, moment: Moment) -> None:
        """The range is widened to take in the output that the unit has without a set point."""
        points = [complex(unit.idle_kva[period]) for period in moment.periods]
        most_kva = max(map(abs, points))
        for given in filter(None, (unit.ranges[period] for period in moment.periods)):
            points += [complex(given.min_p_kw, given.min_q_kvar), complex(given.max_p_kw, given.max_q_kvar)]
            most_kva = max(most_kva, given.rated_kva or math.inf)
        p, q, live = block.unit_p[unit.generator.id], block.unit_q[unit.generator.id], self._live(unit.generator.bus)
        rule = block.set_point_is_within_range
        for variable, values in ((p, [point.real for point in points]), (q, [point.imag for point in points])):
            rule.add(linear([(1, variable), (-max(values) / 1000, live)]) <= 0)
            rule.add(linear([(1, variable), (-min(values) / 1000, live)]) >= 0)
        for side in range(_SIDES * (most_kva < math.inf)):
            normal = cmath.rect(1, math.tau * side / _SIDES)
            rule.add(linear([(round(normal.real, 12), p), (round(normal.imag, 12), q)]) <= most_kva / 1000)

    def _drawn(self, block: Any, bus: str, moment: Moment, limits: Limits) -> Drawn:
        horizon, live = self._horizon, self._live(bus)
        wiring, row = horizon.area.wiring, horizon.gate.circuit.bus_row[bus]
        shunt = [0, 0, horizon.shunts_kva.get(bus, 0j)]
        parts: list[tuple[Any, Any]] = [(np.array(shunt), live)]
        for period in moment.periods:
            demand, share = horizon.periods[period].demand, 1 / len(moment.periods)
            for load in wiring.loads_at.get(bus, ()):
                if load.id in self._loads or load.id not in horizon.shed:
                    on = self._pyomo.on[load.id, period] if load.id in self._loads else live
                    parts.append((np.multiply(parts_kva(load), share * demand.multiple_once_on(load)), on))
            fixed = (each for each in wiring.generators_at.get(bus, ()) if each.id not in horizon.units)
            net_kva = demand.reserved_kva.get(bus, 0j) - sum(
                horizon.output_kva(e, period, back=moment.back) for e in fixed
            )
            parts.append((np.array([share * net_kva, 0, 0]), live))
        terms, doubt, most_mva = Drawn.of(parts, limits.v_min_pu[row], limits.v_max_pu[row])
        for unit in (horizon.units[e.id] for e in wiring.generators_at.get(bus, ()) if e.id in horizon.units):
            terms += [(-1, block.unit_p[unit.generator.id]), (-1j, block.unit_q[unit.generator.id])]
            most_mva += unit.most_kva / 1000
        return Drawn(terms, doubt, most_mva)
