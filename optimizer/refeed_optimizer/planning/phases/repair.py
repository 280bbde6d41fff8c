"""Plans again, within narrower bounds, until the three-phase model passes the plan."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from refeed_optimizer.network.elements import Branch, Bus, Load
from refeed_optimizer.network.network import Network
from refeed_optimizer.network.phases import PhaseModel
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.explanation.dark import Cause, grouped
from refeed_optimizer.planning.options import Options
from refeed_optimizer.planning.phases.check import Objection, PhaseCheck
from refeed_optimizer.planning.phases.moments import live_at
from refeed_optimizer.planning.plan import DarkArea, Plan
from refeed_optimizer.powerflow.circuit import Circuit
from refeed_optimizer.powerflow.limits import Limit
from refeed_optimizer.topology.outage import Outage

Planner = Callable[[Network, Outage, Options, Clock], Plan]
Bounds = dict[tuple[Limit, str], float]

_ROUND_SHARE = 0.4  # Of the time left, so that there is some for a repair.
_MOST_ROUNDS = 8
_LAST_RESORT_S = 1.0
_SPARE_PU, _SPARE_PCT = 0.002, 0.5  # The next plan's unbalance will differ a little.


def passed_plan(
    network: Network, model: PhaseModel, outage: Outage, options: Options, clock: Clock, plan_with: Planner
) -> Plan:
    check = PhaseCheck(network, model, outage, options)
    first = plan_with(network, outage, options, clock.share(_ROUND_SHARE))
    if not (objection := check.objection_to(first)):
        others = tuple(_passed(other, check) for other in first.alternatives if not check.objection_to(other))
        return replace(_passed(first, check), alternatives=others)
    plan = _repaired(network, outage, replace(options, alternatives=False), clock, plan_with, check, first, objection)
    why = f"In three phases, {_words(network, first, objection)}."
    return replace(
        _passed(plan, check, f"A plan for {first.restored_kw:,.0f} kW was withheld. {why}"),
        status="feasible",
        gap=None,
        dark=_dark(network, outage, first, plan, Cause("three_phase", objection.element, why)),
    )


def passed_or_withheld(network: Network, model: PhaseModel, outage: Outage, options: Options, plan: Plan) -> Plan | str:
    """For a plan whose end is given, so that there is nothing to repair it with. Or why it fails."""
    check = PhaseCheck(network, model, outage, options)
    objection = check.objection_to(plan)
    return f"In three phases, {_words(network, plan, objection)}." if objection else _passed(plan, check)


def _repaired(
    network: Network,
    outage: Outage,
    options: Options,
    clock: Clock,
    plan_with: Planner,
    check: PhaseCheck,
    plan: Plan,
    objection: Objection,
) -> Plan:
    bounds: Bounds = {}
    locked, tried = outage.locked, [plan.steps]
    for _ in range(_MOST_ROUNDS):
        if clock.expired:
            break
        # A bound that has brought the same steps back has had no effect.
        if tried.count(plan.steps) == 1 and (narrower := _bounds_against(network, objection)):
            bounds |= narrower
        else:
            locked |= {_culprit(outage, plan, objection)}
        plan = plan_with(*_bounded(network, replace(outage, locked=locked), options, bounds), clock.share(_ROUND_SHARE))
        if not (again := check.objection_to(plan)):
            return plan
        objection = again
        tried.append(plan.steps)
    # With no tie and no generator, a plan only brings back what stood before the fault.
    ties = network.switch.keys() - outage.closed_before - outage.closed
    held = outage.locked | ties | {each.id for each in (*network.generators, *network.branches)}
    plan = plan_with(network, replace(outage, locked=held), options, Clock(max(clock.left_s, _LAST_RESORT_S)))
    if not check.objection_to(plan):
        return plan
    return plan_with(network, replace(outage, locked=frozenset(network.elements)), options, Clock(_LAST_RESORT_S))


def _bounds_against(network: Network, objection: Objection) -> Bounds:
    """Each limit moves by as much as its worst phase differs from the balanced figure."""
    moment = objection.stage.moment
    if not objection.breaches:
        return {}
    circuit = Circuit(network, live_at(network, moment), moment.lost_sources, moment.demand)
    if not (flow := circuit.solve(circuit.connections(moment.closed), circuit.demand(moment.stopped))):
        return {}
    bounds: Bounds = {}
    for breach in objection.breaches:
        key, element = (breach.limit, breach.element), breach.element
        if breach.limit is Limit.OVERLOAD and element in circuit.branch_row:
            balanced_pct = float(flow.loading_pct[circuit.branch_row[element]])
            bounds[key] = balanced_pct * (breach.allowed - _SPARE_PCT) / breach.value
        elif element in circuit.bus_row:
            shift_pu = breach.allowed - breach.value
            balanced_pu = float(flow.voltage_pu[circuit.bus_row[element]])
            bounds[key] = balanced_pu + shift_pu + math.copysign(_SPARE_PU, shift_pu)
    return {key: bound for key, bound in bounds.items() if bound > 0}


def _bounded(network: Network, outage: Outage, options: Options, bounds: Bounds) -> tuple[Network, Outage, Options]:
    """A limit in the options would override an element's own, so it is moved onto the elements."""

    def bus(own: Bus) -> Bus:
        v_min_pu = bounds.get((Limit.LOW_VOLTAGE, own.id), options.v_min_pu or own.v_min_pu)
        v_max_pu = bounds.get((Limit.HIGH_VOLTAGE, own.id), options.v_max_pu or own.v_max_pu)
        return replace(own, v_min_pu=v_min_pu, v_max_pu=v_max_pu)

    def branch(own: Branch) -> Branch:
        most_pct = bounds.get((Limit.OVERLOAD, own.id), options.max_loading_pct or own.max_loading_pct)
        return replace(own, max_loading_pct=most_pct)

    if not bounds:
        return network, outage, options
    narrower = replace(network, buses=tuple(map(bus, network.buses)), branches=tuple(map(branch, network.branches)))
    return narrower, outage, replace(options, v_min_pu=None, v_max_pu=None, max_loading_pct=None)


def _culprit(outage: Outage, plan: Plan, objection: Objection) -> str:
    """The device of the step that failed. If none did by itself, the last tie before it."""
    steps = plan.steps[: objection.stage.done] or plan.steps
    ties = [step for step in steps if step.action == "close" and step.device not in outage.closed_before]
    return (ties if ties and objection.stage.when else steps)[-1].device


def _words(network: Network, plan: Plan, objection: Objection) -> str:
    stage = objection.stage
    if stage.when:
        return f"{stage.when}, the plan would {objection.harm}"
    step = plan.steps[stage.done - 1]
    return f"to {step.action} {network.label(step.device)} would {objection.harm}"


def _passed(plan: Plan, check: PhaseCheck, *notes: str) -> Plan:
    checked = [f"{check.model.name} has checked each step in three phases."] * bool(plan.steps)
    return replace(plan, notes=(*plan.notes, *notes, *checked))


def _dark(network: Network, outage: Outage, first: Plan, plan: Plan, cause: Cause) -> tuple[DarkArea, ...]:
    """The repaired plan's own explanations would quote bounds and locks that nobody has set."""
    causes: Mapping[str, Cause] = {
        load: Cause(area.reason, area.element, area.explanation) for area in first.dark for load in area.loads
    }
    curtailed = [area for area in plan.dark if area.reason == "curtailed"]
    names = (load for area in plan.dark if area not in curtailed for load in area.loads)
    loads = [load for load in map(network.elements.get, names) if isinstance(load, Load)]
    return (*grouped(loads, lambda load: causes.get(load.id, cause), outage.demand), *curtailed)
