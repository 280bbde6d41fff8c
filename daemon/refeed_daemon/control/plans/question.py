"""What the planner is told: the outage, its loads, and the room that other plans have taken."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from refeed_daemon.control.incident import Incident
from refeed_daemon.control.plans.proposal import Command
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.network import id_order
from refeed_optimizer.topology.outage import Outage


def outage_of(incident: Incident, situation: Situation, demand: Demand, rivals: Sequence[Incident]) -> Outage:
    now, wiring = situation.switching, situation.wiring
    faults = incident.suspects - now.live
    # A switch that may have closed isolates nothing, so what lies at either end of it stays dead.
    maybe_closed = now.unknown.union(*(other.closing for other in situation.others)) - now.closed
    beside = (end for switch in maybe_closed for end in wiring.ends.get(switch, ()))
    keep_dead = situation.dead_for_other_reasons(incident).union(
        beside, now.barred, now.shunned, *(other.suspects for other in situation.others)
    )
    shunning = (switch for switch in wiring.switches_at(now.shunned) if switch not in now.closed)
    held = now.held.keys() - {order.command.switch for order in incident.orders}
    interrupted = incident.dark | faults | (_restarting(incident, situation) & now.live)
    return Outage(
        faults=tuple(sorted(faults, key=id_order)),
        interrupted=tuple(sorted(interrupted, key=id_order)),
        closed=now.closed,
        closed_before=incident.closed_before(wiring.normally_closed),
        tripped=tuple(dict.fromkeys(t.breaker for t in incident.trips if t.standing and not t.source_bus)),
        lost_sources=now.lost,
        locked=frozenset(held).union(situation.off_limits(incident), shunning, claimed_switches(rivals)),
        keep_dead=frozenset(node for node in keep_dead - now.live - faults if node in wiring.joints),
        demand=replace(demand, reserved_kva=reserved_kva(rivals)),
    )


def _restarting(incident: Incident, situation: Situation) -> frozenset[str]:
    """A plan is proven on what it was made on."""
    if incident.basis and incident.basis.outage:
        return frozenset(incident.basis.outage.interrupted)
    return incident.restarting(situation.now_s)


def claimed_switches(rivals: Iterable[Incident]) -> dict[str, str]:
    """Each switch that another incident is going to move, and in which step."""
    return {command.switch: command.id for command in _claims(rivals)}


def reserved_kva(rivals: Iterable[Incident]) -> dict[str, complex]:
    reserved: dict[str, complex] = {}
    for share in (share for command in _claims(rivals) for share in command.shares):
        reserved[share.bus] = reserved.get(share.bus, 0j) + complex(share.p_kw, share.q_kvar)
    return reserved


def _claims(rivals: Iterable[Incident]) -> Iterable[Command]:
    return dict.fromkeys(command for rival in rivals for command in (*rival.planned, *rival.under_way))


def demand_of(
    incident: Incident, situation: Situation, back_at_s: float, *, rings: int = 0, switches: Collection[str] = ()
) -> tuple[Demand, tuple[str, ...]]:
    """The loads if the dark ones come back at that time, and the doubts about their meters.

    They cover what shares a source with the outage or the switches, and so many ties further.
    """
    policy, wiring, live = situation.policy, situation.wiring, situation.switching.live
    ends = (end for switch in (*incident.tripped, *switches) for end in wiring.ends[switch])
    nodes = situation.switching.neighbourhood(incident.interrupted, rings)
    nodes |= situation.switching.neighbourhood(ends)
    present = situation.loads.present(nodes, situation.now_s)
    of_now = present.scale.keys() - present.earlier
    scale: dict[str, float] = {}
    output_kw: dict[str, float] = {}
    for trip in (trip for each in (*situation.others, incident) for trip in each.trips):
        scale |= trip.load.scale
        output_kw |= trip.load.output_kw
    # One that may be off for having tripped will be back, and the plan must hold with it and without.
    waiting = {unit.id for node in _restarting(incident, situation) for unit in wiring.generators_at.get(node, ())}
    output_kw |= {u: max(kw, output_kw.get(u, kw)) if u in waiting else kw for u, kw in present.output_kw.items()}
    scale |= present.scale
    pickup: dict[str, float] = {}
    for each in (*situation.others, incident):
        for bus, since_s in each.dark_since_s.items():
            off_s = (situation.now_s if bus in live else back_at_s) - since_s
            # A clock that has gone back tells nothing of how long it was.
            if policy.cold_pickup > 1 and not 0 <= off_s < policy.cold_after_s:
                loads = wiring.loads_at.get(bus, ())
                pickup |= {load.id: policy.cold_pickup for load in loads if load.id not in of_now}
    doubts = (*(doubt for trip in incident.trips for doubt in trip.load.doubts), *present.doubts)
    # An overload is excused only if it stood before the fault, and load that has grown since is no excuse.
    first = incident.trips[0]
    before = {load.id: first.load.scale.get(load.id, 1.0) for load in wiring.loads_in(first.area)}
    before |= first.load.around
    grown = {load: multiple for load, multiple in before.items() if multiple < scale.get(load, 1.0)}
    return Demand(scale=scale, output_kw=output_kw, pickup=pickup, scale_before=grown), tuple(dict.fromkeys(doubts))
