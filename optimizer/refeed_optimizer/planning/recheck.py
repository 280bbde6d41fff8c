"""Quick AC checks of a plan under way, and of the feeders that it has loaded. No solver is imported."""

from collections.abc import Iterable, Sequence
from functools import cached_property

from refeed_optimizer.network.elements import Generator, Load, Transformer
from refeed_optimizer.network.network import Network
from refeed_optimizer.planning.explanation.breaches import standing
from refeed_optimizer.planning.gate import Gate
from refeed_optimizer.planning.operations import Operation, device_of
from refeed_optimizer.planning.options import Options
from refeed_optimizer.planning.scope.sections import Sections
from refeed_optimizer.planning.scope.under_way import AreaUnderWay
from refeed_optimizer.planning.sequence.rules import Rules
from refeed_optimizer.planning.walk import Walk
from refeed_optimizer.powerflow.circuit import Circuit
from refeed_optimizer.powerflow.limits import Limits
from refeed_optimizer.topology.islands import with_own_islands
from refeed_optimizer.topology.outage import Outage
from refeed_optimizer.topology.wiring import Nodes, Where, Wiring, wiring_of


def objection_to(
    network: Network, outage: Outage, options: Options, operations: Sequence[Operation], *, may_drop: bool = False
) -> str | None:
    """Why these operations may not follow `outage.closed` under `outage.demand`. None if they may."""
    if not operations:
        return None
    walk = walk_through(network, outage, options, operations, may_drop=may_drop)
    if isinstance(walk, str):
        return walk
    return next(filter(None, map(walk.objection, operations)), None) or walk.objection_to_ending()


def walk_through(
    network: Network, outage: Outage, options: Options, operations: Sequence[Operation], *, may_drop: bool
) -> Walk | str:
    """Before the first of the operations. Or why one of their devices cannot be operated at all."""
    outage = with_own_islands(network, outage)
    ends, buses, switches = wiring_of(network).ends, [], []
    for device in map(device_of, operations):
        element = network.elements.get(device)
        if device in outage.locked:
            return f"{network.label(device)} must not be moved"
        if isinstance(element, Load | Generator) and element.in_service and element.bus in wiring_of(network).joints:
            buses.append(element.bus)
        elif isinstance(element, Transformer) and element.id in wiring_of(network).joints:
            buses.append(element.id)
        elif device in ends:
            switches.append(device)
        else:
            return f"{network.label(device) if element else device} is not in service"
        if any(node in outage.out for node in ends.get(device, buses[-1:])):
            return f"{network.label(device)} is not in service"
    area = AreaUnderWay(network, outage, switches, buses)
    gate = _GateUnderWay(area, options)
    # Where there is an island, a walk tells of every load's supply.
    buses += (node for node in area.nodes if gate.forming and area.serves(node) and node not in area.out)
    return Walk(Rules(Sections(area, switches, also=buses), gate, may_drop=may_drop), may_drop=may_drop)


def strains(network: Network, outage: Outage, options: Options, nodes: Iterable[str]) -> list[str]:
    """The stated limits that are broken on the feeders of these nodes and on their way to the source, worst first."""
    wiring = wiring_of(network)
    sources = wiring.source_at.keys() - outage.lost_sources - set(outage.out)
    start = [node for node in dict.fromkeys(nodes) if node in wiring.joints and node not in outage.out]
    joined = wiring.reach(start, outage.closed, outage.out, stop=sources)
    if sources.isdisjoint(joined):
        return []
    circuit = Circuit(network, joined, outage.lost_sources, outage.demand)
    flow = circuit.solve(circuit.connections(outage.closed, outage.out), circuit.demand())
    if flow is None:
        return ["the power flow has no solution, so the voltage may be near collapse"]
    above = Where(lambda node: node in wiring.upstream or node not in joined)
    feeders = wiring.reach((node for node in start if node not in above), outage.closed, above)
    concerned = _without_spurs(wiring, joined, outage.closed, keep={*start, *feeders, *sources})
    limits = Limits.of(circuit, options.v_min_pu, options.v_max_pu, options.max_loading_pct)
    return [standing(network, breach) for breach in limits.breaches(circuit, flow) if breach.element in concerned]


class _GateUnderWay(Gate):
    @cached_property
    def limits(self) -> Limits:
        """The plan was allowed what stood just after the trip, and the steps so far must not take that away."""
        limits, outage = super().limits, self.area.outage
        if not outage.interrupted:
            return limits
        after_trip = self.circuit.connections(outage.closed_before, (*outage.interrupted, *outage.out))
        return limits.tolerating(self.circuit.solve(after_trip, self.demand(self.tripped)))


def _without_spurs(wiring: Wiring, nodes: Nodes, closed: frozenset[str], keep: set[str]) -> set[str]:
    """What is to be kept, and the ways between: other feeders and other substations fall away from their ends."""
    left = set(nodes)
    queue = list(nodes)
    for node in queue:
        if node in left and node not in keep:
            near = [far for far, switch in wiring.joints[node] if far in left and (switch is None or switch in closed)]
            if len(near) <= 1:
                left.remove(node)
                queue += near
    return left
