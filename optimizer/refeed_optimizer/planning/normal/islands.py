"""The end of an island on the way back: a close by sync-check or, failing that, a stop and a short break."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from refeed_optimizer.network.elements import REMOTE_OPERATE_S, customers_of
from refeed_optimizer.network.network import Network, abridged
from refeed_optimizer.planning.explanation.report import extremes, stage_of
from refeed_optimizer.planning.operations import Operation, Stop, operation_of
from refeed_optimizer.planning.options import Options
from refeed_optimizer.planning.plan import Plan, Step
from refeed_optimizer.planning.recheck import objection_to, walk_through
from refeed_optimizer.planning.walk import Walk
from refeed_optimizer.topology.islands import island_of, stopped
from refeed_optimizer.topology.outage import Outage
from refeed_optimizer.topology.wiring import wiring_of


def with_islands_ended(network: Network, outage: Outage, options: Options, plan: Plan, stops: Sequence[Stop]) -> Plan:
    """`plan` is the way back for when these islands are dark already."""
    operations = [operation_of(step) for step in plan.steps]
    ending = [stop.generator for stop in stops if stop.generator in outage.demand.forming_pu]
    for number, unit in enumerate(ending if operations else (), 1):
        state, why = stopped(network, outage, ending[number:]), None
        for order in _orders(network, outage, unit, operations):
            if not (why := objection_to(network, state, options, order, may_drop=True)):
                operations = order
                break
        if why:
            note = f"The island of {network.label(unit)} cannot be ended yet: {why}."
            return replace(plan, steps=(), restored_kw=0.0, switching_s=0.0, notes=(note,))
    # A unit that has been synchronised, and runs on.
    operations += (stop for stop in stops if stop.generator not in ending)
    walk = walk_through(network, outage, options, operations, may_drop=True) if operations else None
    return _replayed(walk, plan, operations) if isinstance(walk, Walk) else replace(plan, steps=())


def _orders(network: Network, outage: Outage, unit: str, operations: list[Operation]) -> Iterator[list[Operation]]:
    """All that can be done with the island running comes first."""
    island = island_of(network, outage, unit)
    around = wiring_of(network).switches_at(island)
    last = max((n for n, each in enumerate(operations, 1) if each in network.switch), default=0)
    apart, touching = ([each for each in operations[:last] if (each in around) == wanted] for wanted in (False, True))
    for switch in (each for each in touching if each in outage.sync_check - outage.closed):
        yield [*apart, switch, *(each for each in touching if each != switch), *operations[last:]]
    yield [*apart, Stop(unit), *touching, *operations[last:]]
    first = operations.index(touching[0]) if touching else 0
    yield [*operations[:first], Stop(unit), *operations[first:]]


def _replayed(walk: Walk, plan: Plan, operations: Sequence[Operation]) -> Plan:
    """Load counts as restored once it is on the grid."""
    network, area = walk.network, walk.rules.gate.area
    loads, interrupted = area.wiring.loads_in(area.nodes), set(area.outage.interrupted)
    lost = [e for e in loads if e.bus in interrupted and (e.bus not in area.live or e.id in walk.demand.shed)]
    # The notes on interruptions count the steps, and are written anew.
    steps, notes = list[Step](), [note for note in plan.notes if not note.startswith("Step ")]
    for number, operation in enumerate(operations, 1):
        step, before, islands = walk.step_for(operation), walk.supplied(loads), walk.demand.forming_pu
        if walk.objection(operation):
            return replace(plan, steps=())
        if off := [load for load in before if not walk.is_live(load.bus)]:
            names = abridged((network.label(load.id) for load in off), 4)
            does = "stops" if step.action == "stop" else "opens"
            notes.append(f"Step {number} {does} {network.label(step.device)}. Until fed again, this is off: {names}.")
        elif islands != walk.demand.forming_pu:
            notes.append(f"Step {number} closes {network.label(step.device)} by sync-check, with no break in supply.")
        islanded, switch = walk.rules.gate.islanded(walk.state.moves), network.switch.get(step.device)
        back = [load for load in walk.supplied(lost) if load.bus not in islanded]
        lowest_pu, highest_pct = extremes(walk.rules.gate, walk.flow)
        step = replace(
            step,
            stage=stage_of(step, steps),
            done_at_s=(steps[-1].done_at_s if steps else 0.0) + (switch.operate_s if switch else REMOTE_OPERATE_S),
            restored_kw=walk.demand.kw_of(back),
            restored_customers=None if customers_of(lost) is None else customers_of(back),
            min_voltage_pu=lowest_pu,
            max_loading_pct=highest_pct,
        )
        steps.append(step)
    return replace(plan, steps=tuple(steps), switching_s=steps[-1].done_at_s, notes=tuple(notes))
