"""The states that a plan passes through."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.elements import Generator, Load
from refeed_optimizer.network.network import Network
from refeed_optimizer.network.phases import Moment
from refeed_optimizer.planning.operations import Curtail, Stop, operation_of, with_setting
from refeed_optimizer.planning.plan import Plan, Step
from refeed_optimizer.topology.outage import Outage
from refeed_optimizer.topology.wiring import Nodes, wiring_of

_SET_BY_STEPS = ("shed", "set_kva", "curtailed", "forming_pu", "taps")


class Stage(NamedTuple):
    done: int  # How many of the plan's steps.
    moment: Moment
    when: str = ""  # What has changed, if not a step.


def before_fault(outage: Outage) -> Moment:
    return Moment(closed=outage.closed_before, demand=outage.demand.settled())


def after_trip(network: Network, outage: Outage) -> Moment:
    tripped = (unit.id for node in outage.interrupted for unit in wiring_of(network).generators_at.get(node, ()))
    return Moment(
        closed=outage.closed,
        out=frozenset(outage.out),
        lost_sources=outage.lost_sources,
        stopped=frozenset(tripped).difference(outage.demand.set_kva, outage.demand.forming_pu),
        demand=outage.demand,
    )


def live_at(network: Network, moment: Moment) -> Nodes:
    """By the balanced network."""
    wiring = wiring_of(network)
    units = (network.elements[unit] for unit in moment.demand.forming_pu)
    roots = [bus for bus in wiring.source_at if bus not in moment.lost_sources]
    roots += (unit.bus for unit in units if isinstance(unit, Generator))
    return wiring.reach((bus for bus in roots if bus not in moment.out), moment.closed, moment.out)


def stages_of(network: Network, outage: Outage, plan: Plan) -> Iterator[Stage]:
    """After each step that is not in the dark, at each period's end, and with the tripped generators back."""
    moment, done = after_trip(network, outage), 0
    live = live_at(network, moment)
    for period in range(len(outage.periods) or 1):
        if period:
            kept = {name: getattr(moment.demand, name) for name in _SET_BY_STEPS}
            moment = replace(moment, demand=replace(outage.periods[period].demand, **kept))
        is_seen = not period  # With this period's demand.
        steps = [step for step in plan.steps if step.period == period]
        for step in steps:
            was_live, done = live, done + 1
            moment = _after(network, moment, step)
            live = live_at(network, moment)
            moment = _without_supply(network, moment, [node for node in was_live if node not in live])
            if step.device not in network.switch or any(end in live for end in wiring_of(network).ends[step.device]):
                is_seen = True
                yield Stage(done, moment)
        if not is_seen:
            yield Stage(done, moment, f"in period {period}")
        if (back := _with_generators_back(network, moment, live)) != moment:
            yield Stage(done, moment := back, "once the generators are back")


def _after(network: Network, moment: Moment, step: Step) -> Moment:
    demand, element = moment.demand, network.elements[step.device]
    if step.device in network.switch:
        return replace(moment, closed=moment.closed ^ {step.device})
    if isinstance(element, Load):
        return replace(moment, demand=_with_load(demand, element, step))
    setting = operation_of(step)
    assert not isinstance(setting, str)
    stopped = moment.stopped | {step.device} if isinstance(setting, Stop) else moment.stopped - {step.device}
    return replace(moment, demand=with_setting(demand, setting), stopped=stopped)


def _with_load(demand: Demand, load: Load, step: Step) -> Demand:
    if step.p_kw is None:
        return replace(demand, shed=demand.shed ^ {load.id})
    return with_setting(demand, Curtail(load.id, step.p_kw / (demand.kw_of([load]) or 1.0)))


def _without_supply(network: Network, moment: Moment, nodes: list[str]) -> Moment:
    units = {unit.id for node in nodes for unit in wiring_of(network).generators_at.get(node, ())}
    return replace(moment, stopped=moment.stopped | units) if units else moment


def _with_generators_back(network: Network, moment: Moment, live: Nodes) -> Moment:
    on_the_grid = live_at(network, replace(moment, demand=Demand())) if moment.demand.forming_pu else live
    units = (network.elements[unit] for unit in moment.stopped)
    back = {u.id for u in units if isinstance(u, Generator) and not u.dispatchable and u.bus in on_the_grid}
    return replace(moment, stopped=moment.stopped - back)
