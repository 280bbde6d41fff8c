"""What the planner is told: the outage, its loads, and the room that other plans have taken."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from refeed_daemon.control.incident import Incident
from refeed_daemon.control.islands.question import with_islands
from refeed_daemon.control.plans.proposal import Command
from refeed_daemon.control.schedule.stops import stopped_at
from refeed_daemon.control.schedule.usable import set_points, stopped_unseen, unusable
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.network import id_order
from refeed_optimizer.topology.outage import Outage


class Findings(NamedTuple):
    """About a demand."""

    doubts: tuple[str, ...]
    forecast_only: frozenset[str]
    stopped: tuple[str, ...]  # The generators that have a set point or were running, and give nothing.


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
    interrupted |= now.live.intersection(map(now.bus_of, incident.opened))
    locked = frozenset(held).union(situation.off_limits(incident), shunning, claimed_switches(rivals))
    outage = Outage(
        faults=tuple(sorted(faults, key=id_order)),
        interrupted=tuple(sorted(interrupted, key=id_order)),
        closed=now.closed,
        closed_before=incident.closed_before(wiring.normally_closed),
        tripped=tuple(dict.fromkeys(t.breaker for t in incident.trips if t.standing and not t.source_bus)),
        lost_sources=now.lost,
        locked=locked,
        keep_dead=frozenset(node for node in keep_dead - now.live - faults if node in wiring.joints),
        demand=replace(demand, reserved_kva=reserved_kva(rivals)),
    )
    return with_islands(outage, unusable(incident, situation), incident, situation)


def _restarting(incident: Incident, situation: Situation) -> frozenset[str]:
    """A plan is proven on what it was made on."""
    if incident.basis and incident.basis.outage:
        return frozenset(incident.basis.outage.interrupted)
    return incident.restarting(situation.now_s)


def claimed_switches(rivals: Iterable[Incident]) -> dict[str, str]:
    """Each switch that another incident is going to move, and in which step."""
    return {command.switch: command.id for command in claims(rivals)}


def reserved_kva(rivals: Iterable[Incident]) -> dict[str, complex]:
    reserved: dict[str, complex] = {}
    for share in (share for command in claims(rivals) for share in command.shares):
        reserved[share.bus] = reserved.get(share.bus, 0j) + complex(share.p_kw, share.q_kvar)
    return reserved


def claims(rivals: Iterable[Incident]) -> Iterable[Command]:
    return dict.fromkeys(command for rival in rivals for command in (*rival.planned, *rival.under_way))


def demand_of(
    incident: Incident, situation: Situation, back_at_s: float, *, rings: int = 0, switches: Collection[str] = ()
) -> tuple[Demand, Findings]:
    """The loads if the dark ones come back at that time, and the doubts about their meters.

    They cover what shares a source with the outage or the switches, and so many ties further.
    """
    policy, wiring = situation.policy, situation.wiring
    ends = (end for switch in (*incident.tripped, *switches) for end in situation.switching.ends_of(switch))
    nodes = situation.switching.neighbourhood(incident.interrupted, rings)
    nodes |= situation.switching.neighbourhood(ends)
    present = situation.loads.present(nodes, situation.now_s)
    of_now = present.scale.keys() - present.earlier
    expected = situation.field.expected_at(situation.now_s)
    scale = dict(expected)
    output_kw: dict[str, float] = {}
    for trip in (trip for each in (*situation.others, incident) for trip in each.trips):
        frozen = trip.load.carried_to(expected, situation.field.network)
        scale |= frozen.scale
        output_kw |= frozen.output_kw
    # One that may be off for having tripped will be back, and the plan must hold with it and without.
    waiting = {unit.id for node in _restarting(incident, situation) for unit in wiring.generators_at.get(node, ())}
    output_kw |= {u: max(kw, output_kw.get(u, kw)) if u in waiting else kw for u, kw in present.output_kw.items()}
    # Under a set point, this counts only for the flow from before the fault.
    held = (pair for each in (*situation.others, incident) for pair in each.dispatched.items())
    output_kw |= {unit: dispatch.own.p_kw for unit, dispatch in held if dispatch.set_point}
    scale |= present.scale
    cold = (load for each in (*situation.others, incident) for load in _cold(each, situation, back_at_s))
    pickup = {load: policy.cold_pickup for load in cold if load not in of_now}
    in_force = set_points(situation)
    set_kva = stopped_unseen(incident, situation, present.output_kw) | in_force.kva
    doubts = (*(doubt for trip in incident.trips for doubt in trip.load.doubts), *present.doubts, *in_force.doubts)
    before = drawn_before(incident, situation)
    grown = {load: multiple for load, multiple in before.items() if multiple < scale.get(load, 1.0)}
    shed = situation.switching.off
    demand = Demand(scale=scale, output_kw=output_kw, pickup=pickup, scale_before=grown, shed=shed, set_kva=set_kva)
    unmeasured = frozenset(expected).difference(present.scale, *(trip.load.scale for trip in incident.trips))
    stopped = (*in_force.stopped, *stopped_at(situation.now_s, incident.running, situation))
    return demand, Findings(tuple(dict.fromkeys(doubts)), unmeasured, stopped)


def drawn_before(incident: Incident, situation: Situation) -> dict[str, float]:
    """An overload is excused only if it stood before the fault, and load that has grown since is no excuse."""
    first = incident.trips[0]
    expected = situation.field.expected_at(first.at_s) or situation.field.expected_at(situation.now_s)
    before = {each: multiple for each, multiple in expected.items() if situation.is_load(each)}
    drawn = before | first.load.drawn
    before |= {load.id: drawn.get(load.id, 1.0) for load in situation.wiring.loads_in(first.area)}
    # Nor is load that an earlier incident could move here only with its open breakers and set points.
    moved = (node for other in situation.others if other.holds_devices for node in other.interrupted)
    absent = situation.switching.off.difference(incident.off_since_s).union(
        load.id for load in situation.wiring.loads_in(moved)
    )
    return before | dict(first.load.around) | dict.fromkeys(sorted(absent), 0.0)


def _cold(incident: Incident, situation: Situation, back_at_s: float) -> Iterator[str]:
    policy, now_s = situation.policy, situation.now_s
    for bus, since_s in incident.dark_since_s.items():
        if policy.makes_cold((now_s if bus in situation.switching.energised else back_at_s) - since_s):
            yield from (load.id for load in situation.wiring.loads_at.get(bus, ()))
    yield from (load for load, since_s in incident.off_since_s.items() if policy.makes_cold(back_at_s - since_s))
    yield from (load for load, until_s in incident.cold_until_s.items() if now_s < until_s)
