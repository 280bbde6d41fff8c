"""After a transfer, the feeders that carry it are watched by AC power flow on their measured loads."""

from dataclasses import replace
from itertools import islice

from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.live.loads import measured
from refeed_daemon.control.live.meters import Meters
from refeed_daemon.control.live.switching import Switching
from refeed_daemon.control.plans.question import demand_of, outage_of
from refeed_daemon.control.schedule.outlook import strains_after
from refeed_daemon.control.schedule.periods import periods_of
from refeed_daemon.control.schedule.usable import set_points, stopped_unseen
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.network import id_order
from refeed_optimizer.planning.recheck import strains
from refeed_optimizer.topology.outage import Outage


def strains_of(incident: Incident, situation: Situation, meters: Meters, margin: float = 1.0) -> list[str]:
    """The limits that are broken on the feeders that help this incident, the worst first."""
    now, now_s, wiring = situation.switching, situation.now_s, situation.wiring
    devices = (*_ties(incident, now), *incident.dispatched)
    ends = sorted({end for device in devices for end in now.ends_of(device)} & now.live, key=id_order)
    if not ends:
        return []
    expected = situation.field.expected_at(now_s)
    before = (trip.load.carried_to(expected, now.network) for trip in incident.trips)
    frozen = expected | {load: scale for estimate in before for load, scale in estimate.scale.items()}
    in_force = set_points(situation).kva

    def broken(stopped: list[str]) -> list[str]:
        allocation = measured(meters, now, now.neighbourhood(ends), now_s, expected, stopped)
        demand = Demand(scale={**frozen, **allocation.scale}, output_kw=allocation.output_kw, margin=margin)
        set_kva = stopped_unseen(incident, situation, allocation.output_kw) | in_force
        demand = replace(demand, shed=now.off, set_kva=set_kva, taps=now.taps_off_file)
        closed = now.closed
        state = Outage(
            faults=(), interrupted=(), closed=closed, closed_before=closed, lost_sources=now.lost, demand=demand
        )
        return strains(now.network, state, situation.policy.options, ends)

    found = broken([])
    # With no meter of its own, a generator that has tripped may be back or not. An alarm must hold either way.
    units = [unit.id for node in incident.restarting(now_s) for unit in wiring.generators_at.get(node, ())]
    return broken(units) if found and units else found


def strain_ahead(incident: Incident, situation: Situation) -> str | None:
    """A limit that the next period will break as things stand, once half of the notice for it has passed."""
    forecast, now_s = situation.field.forecast, situation.now_s
    if not (forecast and (incident.moved or incident.dispatched)):
        return None
    until_s = now_s + situation.policy.notice_s / 2
    if len(list(islice(forecast.spans(now_s, until_s), 2))) < 2:
        return None
    incident, alone = replace(incident, basis=None), replace(situation, others=())
    outage = outage_of(incident, situation, demand_of(incident, situation, now_s)[0], ())
    period = periods_of(incident, alone, outage.demand, until_s)[1]
    strained = strains_after((), period.demand, outage, incident, situation)
    return f"By the forecast for {forecast.told(period.begins.timestamp())}, {strained[0]}." if strained else None


def parallels_of(incident: Incident, now: Switching) -> list[str]:
    """Its ties that close a loop, unless its plan is under way."""
    wiring, closed = now.wiring, now.closed - now.unknown
    ties = [] if incident.state is State.EXECUTING else sorted(_ties(incident, now) & closed, key=id_order)
    return [tie for tie in ties if all(wiring.is_fed(end, closed - {tie}, lost=now.lost) for end in wiring.ends[tie])]


def _ties(incident: Incident, now: Switching) -> frozenset[str]:
    own = [*now.wiring.switches_at(incident.interrupted), *incident.moved]
    return (now.closed - incident.closed_before(now.wiring.normally_closed)).intersection(own)
