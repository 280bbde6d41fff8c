"""From operations to the plan that is shown. Every step and every period's end is replayed on the whole area."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from refeed_optimizer.network.elements import REMOTE_OPERATE_S, Load, Switch, customers_of
from refeed_optimizer.network.network import Network
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.draft import Draft
from refeed_optimizer.planning.explanation.dark import dark_areas
from refeed_optimizer.planning.explanation.report import extremes, figure, stage_of
from refeed_optimizer.planning.gate import Failure, Gate, Stopped
from refeed_optimizer.planning.operations import Operation
from refeed_optimizer.planning.periods.horizon import Horizon
from refeed_optimizer.planning.periods.losses import losses_kw
from refeed_optimizer.planning.plan import DarkArea, PeriodEnd, Plan, Schedule, Step
from refeed_optimizer.planning.scope.sections import Moves, Sections
from refeed_optimizer.planning.sequence.rules import Rules
from refeed_optimizer.planning.walk import Walk

Method = Literal["benders", "integrated"]


class Verified(NamedTuple):
    moves: Moves
    plan: Plan  # It claims no proof, and explains no dark load.
    schedule: Schedule
    waiting: list[Load]  # Still, after the first period's steps.
    ends: list[Gate]  # Of each period.


def replayed(horizon: Horizon, operations: Sequence[Sequence[Operation]], method: Method) -> Verified | None:
    """None if any rule is broken. `operations` has those of each period. With none at all, nothing is refused."""
    area, outage, waiting = horizon.area, horizon.area.outage, horizon.waiting
    switches = [each for each in operations[0] if isinstance(each, str) and each in area.network.switch]
    moves = frozenset(switch for switch in switches if switches.count(switch) % 2)
    walk = Walk(Rules(Sections(area, switches, also=horizon.buses), horizon.gate))
    steps: list[Step] = []
    ends, gates, first, lost_kwh, losses_kwh, begins_s = [], [], list[Load](), horizon.whole_kwh, 0.0, 0.0
    for number, period in enumerate(horizon.periods):
        if number:
            walk.begin_period(period.demand, horizon.limits[number])
        for operation in operations[number]:
            if (step := _step(walk, operation, waiting, steps, begins_s)) is None:
                return None
            steps.append(replace(step, period=number))
        if walk.objection_to_ending(horizon.limits[number]) and any(operations):
            return None
        supplied = walk.supplied(waiting)
        first = first if number else supplied
        gates.append(
            horizon.gate.under(walk.demand, horizon.limits[number], back=True) if not number else walk.rules.gate
        )
        ends.append(_period_end(horizon, number, gates[-1], moves, supplied))
        lost_kwh -= sum(horizon.weighted_kwh[load.id][number] for load in supplied)
        losses_kwh += losses_kw(gates[-1].flow(moves, gates[-1].tripped)) * period.hours
        begins_s += period.hours * 3600
    schedule = Schedule(
        method=method,
        weighted_kwh_lost=round(max(0.0, float(lost_kwh)), 6),
        weighted_kwh_bound=0.0,
        losses_kwh=round(losses_kwh, 3),
        periods=tuple(ends),
    )
    plan = Plan(
        faults=outage.faults,
        out=outage.out,
        tripped=outage.tripped,
        steps=tuple(steps),
        outage_kw=ends[0].outage_kw,
        restored_kw=ends[0].restored_kw,
        outage_customers=customers_of(waiting),
        restored_customers=customers_of(first) if customers_of(waiting) is not None else None,
        status="feasible",
        gap=None,
        solve_s=0.0,
        level=area.level,
        switching_s=sum(_operate_s(area.network, step.device) for step in steps),
        lost_minutes=_lost_minutes(horizon, switches, steps, first),
        notes=area.network.notes,
    )
    return Verified(moves, plan, schedule, [load for load in waiting if load not in first], gates)


def explained(horizon: Horizon, verified: Verified, sections: Sections, clock: Clock) -> tuple[DarkArea, ...]:
    """Why loads are without supply in the first period."""
    live, moves = sections.live(verified.moves), verified.moves
    shed = [e for e in verified.waiting if sections.section_of.get(e.bus) in live]
    gate = _EveryPeriod(horizon.gate, verified.ends)
    draft = Draft(gate=gate, sections=sections, stages=(), gain=0.0, gain_bound=0.0, proven=False)
    areas = dark_areas(draft, moves, [load for load in verified.waiting if load not in shed], clock)
    return tuple(sorted((*areas, *_behind_breakers(horizon, verified.plan, shed)), key=lambda area: -area.kw))


def _behind_breakers(horizon: Horizon, plan: Plan, loads: Sequence[Load]) -> Iterator[DarkArea]:
    back = {step.device for step in plan.steps if step.period and step.action == "close"}
    groups: dict[str, list[Load]] = {}
    for load in loads:
        if load.id not in horizon.switchable:
            words = "Its own breaker is open, and may not be moved."
        elif load.id in back:
            words = "It waits behind its own breaker, and is picked up once there is room for it until the repair."
        else:
            words = "It stays behind its own breaker: no room was found for it before the repair."
        groups.setdefault(words, []).append(load)
    for words, group in groups.items():
        kw, ids = horizon.area.outage.demand.kw_of(group), tuple(load.id for load in group)
        yield DarkArea(reason="shed", element=None, explanation=words, loads=ids, kw=kw, customers=customers_of(group))


class _EveryPeriod(Gate):
    """A configuration fails if it does at the end of any period."""

    def __init__(self, gate: Gate, ends: Sequence[Gate]) -> None:
        super().__init__(gate.area, gate.options)
        self._ends, self.tripped = ends, frozenset()

    def failure(self, moved: Moves, *, at_end: bool, dropped: Stopped = frozenset()) -> Failure | None:
        return next(filter(None, (gate.failure(moved, at_end=at_end) for gate in self._ends)), None)


def _operate_s(network: Network, device: str) -> float:
    element = network.elements[device]
    return element.operate_s if isinstance(element, Switch) else REMOTE_OPERATE_S * isinstance(element, Load)


def _step(
    walk: Walk, operation: Operation, waiting: Sequence[Load], done: Sequence[Step], begins_s: float
) -> Step | None:
    step = walk.step_for(operation)
    if walk.objection(operation):
        return None
    supplied = walk.supplied(waiting)
    is_unchanged = done and step.action == "open" and step.device in walk.demand.shed
    lowest, highest = (
        (done[-1].min_voltage_pu, done[-1].max_loading_pct) if is_unchanged else extremes(walk.rules.gate, walk.flow)
    )
    return replace(
        step,
        stage=stage_of(step, done),
        done_at_s=max(done[-1].done_at_s if done else 0.0, begins_s) + _operate_s(walk.network, step.device),
        restored_kw=walk.demand.kw_of(supplied),
        restored_customers=customers_of(supplied) if customers_of(waiting) is not None else None,
        min_voltage_pu=lowest,
        max_loading_pct=highest,
    )


def _period_end(horizon: Horizon, number: int, gate: Gate, moves: Moves, supplied: Sequence[Load]) -> PeriodEnd:
    period, limits, flow = horizon.periods[number], horizon.gate.stated_limits, gate.flow(moves, gate.tripped)
    lowest, highest = extremes(gate, flow)
    top_pu = room_pu = room_pct = math.inf
    if flow:
        voltage, rated = flow.voltage_pu, np.isfinite(gate.circuit.branches.rated).any(axis=1)
        top_pu = np.fmax.reduce(voltage, initial=-math.inf)
        room_pu = np.fmin.reduce(np.fmin(voltage - limits.v_min_pu, limits.v_max_pu - voltage), initial=math.inf)
        room_pct = (limits.max_loading_pct - flow.loading_pct)[rated].min(initial=math.inf)
    return PeriodEnd(
        begins=period.begins.isoformat(),
        hours=period.hours,
        outage_kw=period.demand.kw_of(horizon.waiting),
        restored_kw=period.demand.kw_of(supplied),
        min_voltage_pu=lowest,
        max_voltage_pu=figure(top_pu, 5),
        max_loading_pct=highest,
        voltage_margin_pu=figure(room_pu, 5),
        loading_margin_pct=figure(room_pct, 2),
    )


def _lost_minutes(horizon: Horizon, switches: Sequence[str], steps: Sequence[Step], supplied: Sequence[Load]) -> float:
    sections = Sections(horizon.area, switches, also=(load.bus for load in supplied))
    moves, shed, lost_s = frozenset[str](), horizon.shed, 0.0
    for step in (step for step in steps if not step.period):
        live = sections.live(moves)
        weight = sum(e.weight for e in supplied if e.id in shed or sections.section_of[e.bus] not in live)
        lost_s += weight * _operate_s(horizon.area.network, step.device)
        if step.device in sections.switches:
            moves ^= {step.device}
        else:
            shed ^= {step.device}
    return round(lost_s / 60, 6)
