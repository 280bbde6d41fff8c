"""The rest of the way back: load breakers closed again, and generators at their own output."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from refeed_optimizer.network.elements import REMOTE_OPERATE_S, Generator, Load, Switch, customers_of
from refeed_optimizer.network.network import Network
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.explanation.report import extremes
from refeed_optimizer.planning.gate import Gate
from refeed_optimizer.planning.operations import Operation, SetPoint, TapTo, device_of, step_for, with_setting
from refeed_optimizer.planning.options import Options
from refeed_optimizer.planning.plan import Plan, Step
from refeed_optimizer.planning.recheck import objection_to
from refeed_optimizer.planning.scope.under_way import AreaUnderWay
from refeed_optimizer.topology.outage import Outage
from refeed_optimizer.topology.wiring import wiring_of


def those_that_hold(
    network: Network,
    outage: Outage,
    options: Options,
    done: Sequence[Operation],
    wanted: Sequence[Operation],
    clock: Clock,
) -> tuple[list[Operation], list[str]]:
    """As many of the wanted as may follow what is done, in an order that holds, and why the others may not."""
    chosen: list[Operation] = []
    refused = dict.fromkeys(wanted, "the time limit ended the search")
    count = -1
    while count != len(chosen):  # One may make room for another.
        count = len(chosen)
        for operation in list(refused):
            if chosen and clock.expired:
                break
            if why := objection_to(network, outage, options, [*done, *chosen, operation], may_drop=True):
                refused[operation] = why
            else:
                chosen.append(operation)
                del refused[operation]
    return chosen, [f"{network.label(device_of(each))} cannot go back yet: {why}." for each, why in refused.items()]


def as_far_as_holds(
    network: Network, outage: Outage, options: Options, done: Sequence[Operation], wanted: TapTo
) -> list[TapTo]:
    """A step toward that position, or none."""
    now = outage.demand.taps.get(wanted.transformer, getattr(network.elements[wanted.transformer], "tap_position", 0))
    taps = (TapTo(wanted.transformer, n) for n in range(wanted.position, now, 1 if now > wanted.position else -1))
    return list(islice((tap for tap in taps if not objection_to(network, outage, options, [*done, tap])), 1))


def with_operations(
    network: Network, outage: Outage, options: Options, plan: Plan, operations: Sequence[Operation]
) -> Plan:
    """The plan with these steps in place of its own, which are among them. Loads behind open breakers count as dark."""
    wiring = wiring_of(network)
    live = wiring.reach((bus for bus in wiring.source_at if bus not in outage.lost_sources), outage.closed)
    waiting = outage.demand.shed.intersection(each for each in operations if isinstance(each, str))
    lost = [load for load in wiring.loads_in(outage.interrupted) if load.bus not in live or load.id in waiting]
    counted, steps, done_at_s = customers_of(lost) is not None, list[Step](), 0.0
    own = iter(plan.steps)
    for operation, state in zip(operations, states_after(outage, operations), strict=True):
        switch = network.switch.get(device_of(operation))
        step = (
            next(own) if switch else replace(_step(network, outage, operation), stage=steps[-1].stage if steps else 1)
        )
        done_at_s += switch.operate_s if switch else 0.0 if isinstance(operation, SetPoint) else REMOTE_OPERATE_S
        area = AreaUnderWay(network, state, (), [_bus(network, each) for each in operations])
        back = [load for load in lost if load.bus in area.live and load.id not in state.demand.shed]
        if not switch:
            gate = Gate(area, options)
            lowest_pu, highest_pct = extremes(gate, gate.flow(frozenset(), gate.tripped))
            step = replace(step, min_voltage_pu=lowest_pu, max_loading_pct=highest_pct)
        customers = customers_of(back) if counted else None
        steps.append(
            replace(step, done_at_s=done_at_s, restored_kw=outage.demand.kw_of(back), restored_customers=customers)
        )
    return replace(
        plan,
        steps=tuple(steps),
        outage_kw=outage.demand.kw_of(lost),
        outage_customers=customers_of(lost),
        restored_kw=steps[-1].restored_kw,
        restored_customers=steps[-1].restored_customers,
        switching_s=done_at_s,
    )


def states_after(outage: Outage, operations: Sequence[Operation]) -> Iterator[Outage]:
    for operation in operations:
        demand = outage.demand
        if not isinstance(operation, str):
            outage = replace(outage, demand=with_setting(demand, operation))
        elif operation in demand.shed:
            outage = replace(outage, demand=replace(demand, shed=demand.shed - {operation}))
        else:
            outage = replace(outage, closed=outage.closed ^ {operation})
        yield outage


def _step(network: Network, outage: Outage, operation: Operation) -> Step:
    if isinstance(operation, str):
        return Step(action="close", device=operation)
    return step_for(operation, network, outage.demand)


def _bus(network: Network, operation: Operation) -> str:
    element = network.elements[device_of(operation)]
    return element.bus if isinstance(element, Switch | Load | Generator) else element.id
