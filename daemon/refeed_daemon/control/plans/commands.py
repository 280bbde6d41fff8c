"""From a plan's steps to commands: what each cuts off, where the plan may pause, and whose capacity it takes."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from refeed_daemon.control.live.switching import Switching
from refeed_daemon.control.plans.basis import Basis
from refeed_daemon.control.plans.proposal import Command, Loading, Proposal, Share
from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.network import id_order
from refeed_optimizer.planning.plan import Plan
from refeed_optimizer.topology.wiring import Nodes

_Anchors = Mapping[str, str | None]
"""For each live node: the bus where its supply leaves the network as it is now, if the plan has changed its way."""


def proposal_of(plan_id: str, plan: Plan, basis: Basis) -> Proposal:
    assert basis.outage
    now, outage = basis.expected, basis.outage
    ends = [end for step in plan.steps for end in now.wiring.ends[step.device]]
    loading = _loading(now, [*ends, *outage.interrupted], outage.demand, basis.load_doubts)
    plan = replace(plan, notes=(*plan.notes, *_notes(loading, basis)))
    commands = tuple(_commands(plan_id, plan, now, now.neighbourhood(ends), outage.demand))
    return Proposal(id=plan_id, plan=plan.to_dict(), commands=commands, loading=loading)


def _commands(plan_id: str, plan: Plan, now: Switching, nodes: Nodes, demand: Demand) -> Iterator[Command]:
    wiring, closed = now.wiring, now.closed
    states = [_anchors(now, nodes, closed)]
    for step in plan.steps:
        closed = closed | {step.device} if step.action == "close" else closed - {step.device}
        # In a parallel the load has two ways, and it has moved only once the old one is open.
        states.append(states[-1] if step.parallel else _anchors(now, nodes, closed))
    waiting: set[str] = set()
    for number, (step, before, after) in enumerate(zip(plan.steps, states, states[1:], strict=False), 1):
        # Load that a plan cuts off for good is left out, so that the interlock refuses the step.
        drops = [
            node
            for node in before.keys() - after.keys()
            if node in states[-1] or (node in wiring.normally_live and not wiring.serves_anyone(node))
        ]
        waiting = {node for node in waiting.union(drops) if node not in after and wiring.serves_anyone(node)}
        yield Command(
            id=f"{plan_id}.{number}",
            switch=step.device,
            close=step.action == "close",
            parallel=step.parallel,
            manual=not now.network.switch[step.device].remote,
            drops=tuple(sorted(drops, key=id_order)),
            may_pause=not step.parallel and not waiting,
            shares=tuple(_shares(now, before, after, demand)),
        )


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


def _shares(now: Switching, before: _Anchors, after: _Anchors, demand: Demand) -> Iterator[Share]:
    kva: dict[str, complex] = {}
    for node, anchor in after.items():
        if anchor and anchor != before.get(node):
            for load in now.wiring.loads_at.get(node, ()):
                kva[anchor] = kva.get(anchor, 0j) + complex(load.p_kw, load.q_kvar) * demand.multiple(load)
    return (Share(bus=bus, p_kw=power.real, q_kvar=power.imag) for bus, power in kva.items())


def _loading(now: Switching, around: list[str], demand: Demand, doubts: tuple[str, ...]) -> Loading:
    wiring = now.wiring
    feeders = wiring.walk(dict.fromkeys(around), now.closed, avoid=wiring.upstream)
    loads = [load.id for load in wiring.loads_in(feeders) if load.p_kw or load.q_kvar]
    measured = sum(load in demand.scale for load in loads)
    cold_pickup = max((demand.pickup.get(load, 1.0) for load in loads), default=1.0)
    return Loading(measured=measured, nameplate=len(loads) - measured, cold_pickup=cold_pickup, doubts=doubts)


def _notes(loading: Loading, basis: Basis) -> Iterator[str]:
    if loading.nameplate:
        total = loading.nameplate + loading.measured
        yield f"It rests on nameplate values for {loading.nameplate} of {total} loads: no usable meter covers them."
    if loading.cold_pickup > 1:
        yield f"Loads that come back cold are taken at {loading.cold_pickup:g} times what they drew before."
    if basis.outage and basis.outage.demand.margin > 1:
        yield f"It leaves room for loads to grow by {basis.outage.demand.margin - 1:.0%}."
    yield from loading.doubts
    if basis.rivals:
        yield f"It leaves room for plan {', '.join(sorted(basis.rivals))}."
