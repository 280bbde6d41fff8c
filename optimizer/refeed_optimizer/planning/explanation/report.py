"""From a draft to the plan that is shown. This is the one way out of the planner, and it replays every step."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from refeed_optimizer.network.elements import Load, customers_of
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.draft import Draft, exceeds
from refeed_optimizer.planning.explanation.dark import dark_areas
from refeed_optimizer.planning.gate import Gate
from refeed_optimizer.planning.plan import Plan, Step
from refeed_optimizer.planning.sequence.arrangement import arranged
from refeed_optimizer.planning.sequence.order import lost_weight_s, rules_for
from refeed_optimizer.planning.sequence.rules import Rules, State
from refeed_optimizer.powerflow.circuit import Flow


def verified_plan(draft: Draft, clock: Clock, *, final: bool = True) -> Plan | None:
    """None if any step breaks a rule."""
    sequence, best_order, notes = arranged(draft, clock, final=final)
    rules = rules_for(draft.gate, sequence)
    states = rules.replay(sequence)
    if states is None:
        return None
    lost = _lost(rules)
    fed = {load.id for load in _restored(rules, states[-1], lost)}
    dark = dark_areas(draft, states[-1].moves, [load for load in lost if load.id not in fed], clock)
    if dark and not sequence and draft.gate.flow(frozenset(), draft.gate.tripped) is None:
        notes += ("The power flow has no solution even before any switching. Check the loads and the impedances.",)
    return replace(
        replayed_plan(rules, sequence, states),
        status="optimal" if draft.proven and best_order else "feasible",
        gap=1 - draft.gain / draft.gain_bound if exceeds(draft.gain_bound, draft.gain) else 0.0,
        dark=dark,
        notes=(*draft.gate.area.network.notes, *notes),
        solve_s=clock.used_s,
    )


def replayed_plan(rules: Rules, sequence: Sequence[str], states: Sequence[State]) -> Plan:
    """The steps and figures of a sequence that `replay` has passed. It claims no proof."""
    area, outage, lost = rules.gate.area, rules.gate.area.outage, _lost(rules)
    back, counted = _restored(rules, states[-1], lost), customers_of(lost) is not None
    return Plan(
        faults=outage.faults,
        out=outage.out,
        tripped=outage.tripped,
        steps=tuple(_steps(rules, sequence, states, lost)),
        outage_kw=outage.demand.kw_of(lost),
        restored_kw=outage.demand.kw_of(back),
        outage_customers=customers_of(lost),
        restored_customers=customers_of(back) if counted else None,
        status="feasible",
        gap=None,
        level=area.level,
        switching_s=rules.sections.time_s(sequence),
        lost_minutes=round(lost_weight_s(rules, sequence, states) / 60, 6),
        notes=area.network.notes,
        solve_s=0.0,
    )


def _lost(rules: Rules) -> list[Load]:
    area = rules.gate.area
    return [load for load in area.wiring.loads_in(area.outage.interrupted) if load.bus not in area.live]


def _steps(rules: Rules, sequence: Sequence[str], states: Sequence[State], lost: Sequence[Load]) -> Iterator[Step]:
    gate, counted = rules.gate, customers_of(lost) is not None
    stage, done_at_s = 1, 0.0
    for name, before, after in zip(sequence, states, states[1:], strict=False):
        switch = gate.area.network.switch[name]
        stage, done_at_s = stage if switch.remote else 2, done_at_s + switch.operate_s
        back = _restored(rules, after, lost)
        lowest_pu, highest_pct = extremes(gate, gate.flow(rules.moved(after), gate.tripped))
        yield Step(
            action="open" if rules.is_closed(before, name) else "close",
            device=name,
            manual=not switch.remote,
            parallel=rules.parallels(before, name),
            stage=stage,
            done_at_s=done_at_s,
            restored_kw=gate.area.outage.demand.kw_of(back),
            restored_customers=customers_of(back) if counted else None,
            min_voltage_pu=lowest_pu,
            max_loading_pct=highest_pct,
        )


def _restored(rules: Rules, state: State, lost: Sequence[Load]) -> list[Load]:
    return [load for load in lost if rules.sections.section_of.get(load.bus) in state.live]


def stage_of(step: Step, before: Sequence[Step]) -> int:
    return 2 if step.manual or (before and before[-1].stage == 2) else 1


def extremes(gate: Gate, flow: Flow | None) -> tuple[float | None, float | None]:
    """The lowest voltage and the highest loading."""
    if flow is None:
        return None, None
    loading_pct = flow.loading_pct[np.isfinite(gate.circuit.branches.rated).any(axis=1)]
    return figure(np.fmin.reduce(flow.voltage_pu, initial=math.inf), 5), figure(loading_pct.max(initial=-math.inf), 2)


def figure(value: float, digits: int) -> float | None:
    return round(float(value), digits) if math.isfinite(value) else None
