"""The rest of the way back: load breakers closed again, and generators at their own output."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from refeed_optimizer.network.elements import REMOTE_OPERATE_S, Generator, Load, Switch, customers_of
from refeed_optimizer.network.network import Network
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.explanation.report import extremes
from refeed_optimizer.planning.gate import Gate
from refeed_optimizer.planning.operations import Operation, SetPoint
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
    return chosen, [f"{network.label(_device(each))} cannot go back yet: {why}." for each, why in refused.items()]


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
        switch = network.switch.get(_device(operation))
        step = next(own) if switch else _step(operation, steps[-1].stage if steps else 1)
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
        if isinstance(operation, SetPoint):
            outage = replace(outage, demand=replace(demand, set_kva={**demand.set_kva, operation[0]: operation[1]}))
        elif operation in demand.shed:
            outage = replace(outage, demand=replace(demand, shed=demand.shed - {operation}))
        else:
            outage = replace(outage, closed=outage.closed ^ {operation})
        yield outage


def _step(operation: Operation, stage: int) -> Step:
    if isinstance(operation, str):
        return Step(action="close", device=operation, stage=stage)
    kva = operation.power_kva
    return Step(action="set", device=operation.generator, stage=stage, p_kw=kva.real, q_kvar=kva.imag)


def _device(operation: Operation) -> str:
    return operation if isinstance(operation, str) else operation.generator


def _bus(network: Network, operation: Operation) -> str:
    element = network.elements[_device(operation)]
    assert isinstance(element, Switch | Load | Generator)
    return element.bus
