"""From operations to the plan that is shown. It replays every step."""

import math
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace

from refeed_optimizer.network.elements import REMOTE_OPERATE_S, Generator, Line, Load, customers_of
from refeed_optimizer.network.network import abridged, id_order
from refeed_optimizer.planning.explanation.report import extremes, stage_of
from refeed_optimizer.planning.islands.ordering import first_walk
from refeed_optimizer.planning.islands.scene import Scene
from refeed_optimizer.planning.operations import Operation
from refeed_optimizer.planning.plan import Island, Plan, Resilience, Step
from refeed_optimizer.planning.walk import Walk


def replayed(scene: Scene, operations: Sequence[Operation]) -> tuple[Plan, Walk] | None:
    """None if any step breaks a rule. It claims no proof, and explains nothing."""
    walk, steps, outage = first_walk(scene), list[Step](), scene.area.outage
    back_at_s: dict[Load, float] = {}
    for operation in operations:
        step = walk.step_for(operation)
        if walk.objection(operation):
            return None
        steps.append(_with_figures(scene, walk, step, steps))
        back_at_s = dict.fromkeys(walk.supplied(scene.lost), steps[-1].done_at_s) | back_at_s
    if steps and walk.objection_to_ending():
        return None
    islands, last_s = tuple(_islands(scene, walk)), max(back_at_s.values(), default=0.0)
    plan = Plan(
        faults=outage.faults,
        out=outage.out,
        tripped=outage.tripped,
        steps=tuple(steps),
        outage_kw=outage.demand.kw_of(scene.lost),
        restored_kw=_served_kw(walk, scene.lost),
        outage_customers=customers_of(scene.lost),
        restored_customers=_customers(scene, walk),
        status="feasible",
        gap=None,
        level=scene.area.level,
        switching_s=steps[-1].done_at_s if steps else 0.0,
        lost_minutes=round(math.fsum(load.weight * back_at_s.get(load, last_s) for load in scene.lost) / 60, 6),
        islands=islands,
        resilience=_resilience(scene, walk, islands) if scene.seeks_resilience else None,
        notes=(*scene.area.network.notes, *_notes(scene, walk, islands)),
        solve_s=0.0,
    )
    return plan, walk


def without_islands(scene: Scene, dark: Container[str]) -> Resilience:
    """Of a plan that leaves these loads dark, and feeds the rest from the grid."""
    critical = [load for load in scene.lost if scene.is_critical(load)]
    return Resilience(
        critical_loads=len(critical),
        critical_restored=sum(load.id not in dark for load in critical),
        unavailability=0.0,
        fair_hours=None,
        tolerance_hours=None,
    )


def _with_figures(scene: Scene, walk: Walk, step: Step, done: Sequence[Step]) -> Step:
    last = done[-1] if done else None
    switch, bus = walk.network.switch.get(step.device), getattr(walk.network.elements[step.device], "bus", None)
    is_dark = walk.rules.is_dark(walk.state, step.device) if switch else bus and not walk.is_live(bus)
    if last and is_dark and not walk.state.dropped:
        lowest_pu, highest_pct = last.min_voltage_pu, last.max_loading_pct
    else:
        lowest_pu, highest_pct = extremes(scene.gate, walk.flow)
    return replace(
        step,
        stage=stage_of(step, done),
        done_at_s=(last.done_at_s if last else 0.0) + (switch.operate_s if switch else REMOTE_OPERATE_S),
        restored_kw=_served_kw(walk, scene.lost),
        restored_customers=_customers(scene, walk),
        min_voltage_pu=lowest_pu,
        max_loading_pct=highest_pct,
    )


def _served_kw(walk: Walk, loads: Sequence[Load]) -> float:
    scale, curtailed = walk.demand.scale, walk.demand.curtailed
    served = (load.p_kw * scale.get(load.id, 1.0) * curtailed.get(load.id, 1.0) for load in walk.supplied(loads))
    return round(math.fsum(served), 3)


def _customers(scene: Scene, walk: Walk) -> int | None:
    return None if customers_of(scene.lost) is None else customers_of(walk.supplied(scene.lost))


def _nodes_of(walk: Walk, former: str) -> list[str]:
    islanded = walk.rules.gate.islanded(walk.state.moves)
    return sorted((node for node, unit in islanded.items() if unit.id == former), key=id_order)


def _islands(scene: Scene, walk: Walk) -> Iterator[Island]:
    wiring, demand = scene.area.wiring, walk.demand
    for name, kva in walk.forming_kva.items():
        former, nodes = scene.devices.formers[name], _nodes_of(walk, name)
        followers = [u for node in nodes for u in wiring.generators_at.get(node, ()) if u.id in demand.set_kva]
        outputs_kw = {former: kva.real} | {unit: demand.set_kva[unit.id].real for unit in followers}
        burning = ((demand.fuel_left_kwh(unit), kw) for unit, kw in outputs_kw.items() if kw > 1e-3)
        hours = [kwh / kw for kwh, kw in burning if kwh is not None]
        yield Island(
            generator=name,
            voltage_pu=demand.forming_pu[name],
            output_kw=round(kva.real, 3) + 0.0,
            max_kw=former.black_start.max_p_kw if former.black_start else 0.0,
            followers=tuple(unit.id for unit in followers),
            buses=tuple(node for node in nodes if node.startswith("bus:")),
            loads=tuple(load.id for load in walk.supplied(wiring.loads_in(nodes))),
            load_kw=_served_kw(walk, wiring.loads_in(nodes)),
            hours=round(min(hours), 3) if hours else None,
            failure_probability=_failure_probability(scene, nodes, list(outputs_kw)),
        )


def _failure_probability(scene: Scene, nodes: Sequence[str], units: Sequence[Generator]) -> float | None:
    lines = [line for node in nodes if isinstance(line := scene.area.network.elements[node], Line)]
    survives = [1 - line.failure_probability for line in lines if line.failure_probability is not None]
    if len(survives) < len(lines):
        return None
    return round(1 - math.prod(survives) * math.prod(unit.availability for unit in units), 6)


def _resilience(scene: Scene, walk: Walk, islands: Sequence[Island]) -> Resilience:
    critical, formers = [load for load in scene.lost if scene.is_critical(load)], scene.devices.formers
    limited = [(island.hours, island.output_kw) for island in islands if island.hours is not None]
    limited = [(hours, kw) for hours, kw in limited if kw > 0]
    fair_hours = sum(hours * kw for hours, kw in limited) / sum(kw for _, kw in limited) if limited else None
    sizes = ((formers[each.generator], scene.exposure(_nodes_of(walk, each.generator))) for each in islands)
    return Resilience(
        critical_loads=len(critical),
        critical_restored=len(walk.supplied(critical)),
        unavailability=round(sum((1 - unit.availability) * size for unit, size in sizes), 2),
        fair_hours=fair_hours and round(fair_hours, 3),
        tolerance_hours=fair_hours and round(max(abs(hours - fair_hours) for hours, _ in limited), 3),
    )


def _notes(scene: Scene, walk: Walk, islands: Sequence[Island]) -> Iterator[str]:
    label, wiring = scene.area.network.label, scene.area.wiring
    buses = [bus for island in islands for bus in island.buses]
    loose = scene.gate.generators_at(buses).difference(walk.rules.gate.forming)
    if names := sorted((unit.id for unit in loose if not unit.dispatchable), key=id_order):
        yield f"Keep these generators off, as an island cannot count on them: {abridged(map(label, names), 5)}."
    supplied = (load for load in wiring.loads_in(scene.area.nodes) if not scene.is_dark(load))
    if cut := [load for load in supplied if walk.demand.curtailed.get(load.id, 1.0) < 1]:
        less_kw, listed = scene.demand.kw_of(cut) - _served_kw(walk, cut), abridged((label(e.id) for e in cut), 5)
        yield f"To make room, elastic loads that have supply give up {less_kw:,.0f} kW: {listed}."
    if islands:
        yield "Islands are checked in the steady state. Their protection, earthing and frequency are not."
