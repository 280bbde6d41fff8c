"""Islands that stand when a plan is asked for."""

from collections.abc import Iterable
from dataclasses import replace

from refeed_optimizer.network.elements import Generator
from refeed_optimizer.network.network import Network
from refeed_optimizer.topology.outage import Outage
from refeed_optimizer.topology.wiring import Nodes, wiring_of


def island_of(network: Network, outage: Outage, former: str) -> Nodes:
    unit = network.elements[former]
    assert isinstance(unit, Generator)
    return wiring_of(network).reach([unit.bus], outage.closed, outage.out)


def stopped(network: Network, outage: Outage, formers: Iterable[str]) -> Outage:
    """With these islands dark. Their other generators have tripped."""
    wiring, demand, formers = wiring_of(network), outage.demand, set(formers)
    nodes = (node for former in formers for node in island_of(network, outage, former))
    tripped = {unit.id for node in nodes for unit in wiring.generators_at.get(node, ())}
    forming_pu = {unit: pu for unit, pu in demand.forming_pu.items() if unit not in formers}
    set_kva = {unit: kva for unit, kva in demand.set_kva.items() if unit not in tripped}
    return replace(outage, demand=replace(demand, forming_pu=forming_pu, set_kva=set_kva))


def left_alone(network: Network, outage: Outage, formers: Iterable[str]) -> Outage:
    """For a plan that is to know nothing of these islands, but that it may not touch them."""
    if not (formers := list(formers)):
        return outage
    wiring, nodes = wiring_of(network), {node for former in formers for node in island_of(network, outage, former)}
    devices = (each.id for n in nodes for each in (*wiring.loads_at.get(n, ()), *wiring.generators_at.get(n, ())))
    return replace(
        stopped(network, outage, formers),
        interrupted=tuple(node for node in outage.interrupted if node not in nodes),
        keep_dead=outage.keep_dead | nodes,
        locked=outage.locked.union(wiring.switches_at(nodes), devices, nodes),
    )


def with_own_islands(network: Network, outage: Outage) -> Outage:
    """One whose unit is locked, or that holds what should be dead, is left alone."""
    barred = outage.keep_dead.union(outage.faults, outage.lost_sources)
    formers = outage.demand.forming_pu
    others = (u for u in formers if u in outage.locked or not barred.isdisjoint(island_of(network, outage, u)))
    return left_alone(network, outage, others)
