"""After a transfer, the feeders that carry it are watched by AC power flow on their measured loads."""

from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.live.loads import measured
from refeed_daemon.control.live.meters import Meters
from refeed_daemon.control.live.switching import Switching
from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.network import id_order
from refeed_optimizer.planning.options import Options
from refeed_optimizer.planning.recheck import strains
from refeed_optimizer.topology.outage import Outage


def strains_of(
    incident: Incident, now: Switching, meters: Meters, options: Options, now_s: float, margin: float = 1.0
) -> list[str]:
    """The limits that are broken on the feeders that help this incident, the worst first."""
    wiring = now.wiring
    ends = sorted({end for tie in _ties(incident, now) for end in wiring.ends[tie]} & now.live, key=id_order)
    frozen = {load: scale for trip in incident.trips for load, scale in trip.load.scale.items()}

    def broken(stopped: list[str]) -> list[str]:
        allocation = measured(meters, now, now.neighbourhood(ends), now_s, stopped)
        demand = Demand(scale={**frozen, **allocation.scale}, output_kw=allocation.output_kw, margin=margin)
        closed = now.closed
        state = Outage(
            faults=(), interrupted=(), closed=closed, closed_before=closed, lost_sources=now.lost, demand=demand
        )
        return strains(now.network, state, options, ends)

    found = broken([]) if ends else []
    # With no meter of its own, a generator that has tripped may be back or not. An alarm must hold either way.
    units = [unit.id for node in incident.restarting(now_s) for unit in wiring.generators_at.get(node, ())]
    return broken(units) if found and units else found


def parallels_of(incident: Incident, now: Switching) -> list[str]:
    """Its ties that close a loop, unless its plan is under way."""
    wiring, closed = now.wiring, now.closed - now.unknown
    ties = [] if incident.state is State.EXECUTING else sorted(_ties(incident, now) & closed, key=id_order)
    return [tie for tie in ties if all(wiring.is_fed(end, closed - {tie}, lost=now.lost) for end in wiring.ends[tie])]


def _ties(incident: Incident, now: Switching) -> frozenset[str]:
    own = [*now.wiring.switches_at(incident.interrupted), *incident.moved]
    return (now.closed - incident.closed_before(now.wiring.normally_closed)).intersection(own)
