"""From a plan's steps to commands: what each cuts off, where the plan may pause, and whose capacity it takes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from refeed_daemon.control.live.outputs import Power
from refeed_daemon.control.live.switching import Switching
from refeed_daemon.control.plans.basis import Basis
from refeed_daemon.control.plans.proposal import Command, Loading, Proposal, Share
from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.elements import Load, Switch
from refeed_optimizer.network.network import id_order
from refeed_optimizer.planning.plan import Plan, Step
from refeed_optimizer.topology.wiring import Nodes

_Anchors = Mapping[str, str | None]
"""For each live node: the bus where its supply leaves the network as it is now, if the plan has changed its way."""


def proposal_of(plan_id: str, plan: Plan, basis: Basis) -> Proposal:
    assert basis.outage
    now, outage = basis.expected, basis.outage
    ends = [end for step in plan.steps for end in now.ends_of(step.device)]
    loading = _loading(now, [*ends, *outage.interrupted], outage.demand, basis)
    plan = replace(plan, notes=(*plan.notes, *_notes(loading, basis)))
    commands = tuple(_commands(plan_id, plan, now, now.neighbourhood(ends), outage.demand))
    return Proposal(id=plan_id, plan=plan.to_dict(), commands=commands, loading=loading)


def points_of_supply(loads: Sequence[str], steps: Sequence[Step], now: Switching) -> dict[str, str]:
    """Where each load will draw on the network as it is now, once these steps are done."""
    buses = {load: now.bus_of(load) for load in loads}
    nodes = now.neighbourhood([*buses.values(), *(end for step in steps for end in now.ends_of(step.device))])
    anchors = _states(steps, now, nodes)[-1]
    return {load: anchors.get(bus) or bus for load, bus in buses.items()}


def _states(steps: Sequence[Step], now: Switching, nodes: Nodes) -> list[_Anchors]:
    closed = now.closed
    states = [_anchors(now, nodes, closed)]
    for step in steps:
        closed = closed | {step.device} if step.action == "close" else closed - {step.device}
        # In a parallel the load has two ways, and it has moved only once the old one is open.
        is_same = step.parallel or step.device not in now.network.switch
        states.append(states[-1] if is_same else _anchors(now, nodes, closed))
    return states


def _commands(plan_id: str, plan: Plan, now: Switching, nodes: Nodes, demand: Demand) -> Iterator[Command]:
    wiring, states, shed = now.wiring, _states(plan.steps, now, nodes), demand.shed
    waiting: set[str] = set()
    islanded = _islanded(plan.steps, now, states)
    for number, (step, before, after) in enumerate(zip(plan.steps, states, states[1:], strict=False), 1):
        # Load that a plan cuts off for good is left out, so that the interlock refuses the step.
        drops = [
            node
            for node in before.keys() - after.keys()
            if node in states[-1] or (node in wiring.normally_live and not wiring.serves_anyone(node))
        ]
        was_island, island = islanded[number - 1 : number + 1]
        drops += (n for n in was_island - island - after.keys() if n in states[-1] or not wiring.serves_anyone(n))
        waiting = {node for node in waiting.union(drops) if node not in after and wiring.serves_anyone(node)}
        device = now.network.elements[step.device]
        fed = [load for node in after if _is_moved(node, before, after) for load in wiring.loads_at.get(node, ())]
        if isinstance(device, Load):
            fed, shed = ([device], shed - {device.id}) if step.action == "close" else ([], shed | {device.id})
        started = wiring.loads_in(sorted(island - was_island, key=id_order))
        yield Command(
            id=f"{plan_id}.{number}",
            switch=step.device,
            close=step.action in ("close", "start"),
            parallel=step.parallel,
            manual=isinstance(device, Switch) and not device.remote,
            drops=tuple(sorted(drops, key=id_order)),
            may_pause=not step.parallel and not waiting,
            shares=tuple(_shares((load for load in fed if load.id not in shed), after, demand)),
            needs_open=tuple(load.id for load in (*fed, *started) if load.id in shed),
            power=None if step.p_kw is None or step.q_kvar is None else Power(step.p_kw, step.q_kvar),
            tap=step.position,
            syncs=not was_island.isdisjoint(after),
        )


def _islanded(steps: Sequence[Step], now: Switching, states: Sequence[_Anchors]) -> list[frozenset[str]]:
    """Before the first step, and after each."""
    closed, units, found = set(now.closed), set(now.islands.values()), [frozenset(now.islands)]
    for step, on_the_grid in zip(steps, states[1:], strict=True):
        changed = units if step.action in ("start", "stop") else closed
        (changed.add if step.action in ("start", "close") else changed.discard)(step.device)
        units = {unit for unit in units if now.bus_of(unit) not in on_the_grid}
        found.append(frozenset(now.wiring.walk(map(now.bus_of, sorted(units)), closed)))
    return found


def _is_moved(node: str, before: _Anchors, after: _Anchors) -> bool:
    return after[node] is not None and after[node] != before.get(node)


def _anchors(now: Switching, nodes: Nodes, closed: frozenset[str]) -> _Anchors:
    anchors: dict[str, str | None] = {bus: None for bus in now.sources if bus in nodes}
    last_bus = {bus: bus for bus in anchors}
    queue = list(anchors)
    for node in queue:
        for far, switch in now.wiring.joints[node]:
            if far in nodes and far not in anchors and (switch is None or switch in closed):
                is_new_way = switch is not None and switch not in now.closed
                anchors[far] = anchors[node] or (last_bus[node] if is_new_way else None)
                last_bus[far] = far if far.startswith("bus:") else last_bus[node]
                queue.append(far)
    return anchors


def _shares(loads: Iterable[Load], anchors: _Anchors, demand: Demand) -> Iterator[Share]:
    at: dict[str, list[Load]] = {}
    for load in loads:
        at.setdefault(anchors.get(load.bus) or load.bus, []).append(load)
    for bus, drawing in at.items():
        kva = sum((complex(load.p_kw, load.q_kvar) * demand.multiple_once_on(load) for load in drawing), 0j)
        yield Share(bus=bus, p_kw=kva.real, q_kvar=kva.imag, loads=tuple(load.id for load in drawing))


def _loading(now: Switching, around: list[str], demand: Demand, basis: Basis) -> Loading:
    wiring = now.wiring
    feeders = wiring.walk(dict.fromkeys(around), now.closed, avoid=wiring.upstream)
    loads = [load.id for load in wiring.loads_in(feeders) if load.p_kw or load.q_kvar]
    forecast = sum(load in basis.forecast_only for load in loads)
    measured = sum(load in demand.scale for load in loads) - forecast
    cold_pickup = max((demand.pickup.get(load, 1.0) for load in loads), default=1.0)
    nameplate, doubts = len(loads) - measured - forecast, basis.load_doubts
    return Loading(measured=measured, forecast=forecast, nameplate=nameplate, cold_pickup=cold_pickup, doubts=doubts)


def _notes(loading: Loading, basis: Basis) -> Iterator[str]:
    total = loading.nameplate + loading.measured + loading.forecast
    if loading.forecast:
        yield f"It rests on the forecast alone for {loading.forecast} of {total} loads: no usable meter covers them."
    if loading.nameplate:
        yield f"It rests on nameplate values for {loading.nameplate} of {total} loads: no usable meter covers them."
    if loading.cold_pickup > 1:
        yield f"Loads that come back cold are taken at {loading.cold_pickup:g} times what they drew before."
    if basis.outage and basis.outage.demand.margin > 1:
        yield f"It leaves room for loads to grow by {basis.outage.demand.margin - 1:.0%}."
    yield from loading.doubts
    yield from basis.notes
    if basis.rivals:
        yield f"It leaves room for plan {', '.join(sorted(basis.rivals))}."
