"""Whether the feeders that carry an incident's load stay within their limits, under a demand and after some steps."""

from collections.abc import Iterable
from dataclasses import replace

from refeed_daemon.control.incident import Incident
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.network import id_order
from refeed_optimizer.planning.plan import Step
from refeed_optimizer.planning.recheck import strains
from refeed_optimizer.topology.outage import Outage


def strains_after(
    steps: Iterable[Step], demand: Demand, outage: Outage, incident: Incident, situation: Situation
) -> list[str]:
    """The worst first. `outage` says which generators have tripped."""
    now, steps = situation.switching, list(steps)
    tripped = (unit for node in outage.interrupted for unit in now.wiring.generators_at.get(node, ()))
    set_kva = {unit.id: 0j for unit in tripped if unit.dispatchable} | dict(demand.set_kva)
    closed, shed = now.closed, demand.shed
    for step in steps:
        if step.action == "set":
            set_kva[step.device] = power_kva(step)
        elif situation.is_load(step.device):
            shed ^= {step.device}
        else:
            closed ^= {step.device}
    devices = (*incident.moved, *incident.dispatched, *(step.device for step in steps))
    nodes = incident.interrupted.union(*map(now.ends_of, devices)) & now.fed_through(closed)
    state = replace(outage, closed=closed, demand=replace(demand, shed=shed, set_kva=set_kva), periods=())
    return strains(now.network, state, situation.policy.options, sorted(nodes, key=id_order))


def power_kva(step: Step) -> complex:
    assert step.p_kw is not None
    assert step.q_kvar is not None
    return complex(step.p_kw, step.q_kvar)
