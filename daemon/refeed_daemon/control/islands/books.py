"""An incident's books on its islands and taps, kept in step with the field."""

from collections.abc import Iterable
from dataclasses import replace

from refeed_daemon.control.incident import Incident
from refeed_daemon.control.live.identity import identity_of
from refeed_daemon.control.plans.proposal import Pending
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.network import id_order


def booked(incident: Incident, pending: Pending, situation: Situation, *, confirmed: bool) -> Incident:
    """After a start, a stop or a tap. One that was not confirmed may yet be carried out."""
    command, device, now = pending.command, pending.command.switch, situation.switching
    if command.tap is not None:
        tapped = {device: pending.tap_before, **incident.tapped} if pending.tap_before is not None else incident.tapped
        is_back = confirmed and tapped.get(device) == command.tap
        return replace(incident, tapped={each: at for each, at in tapped.items() if not (is_back and each == device)})
    if command.close:
        # It may have closed onto a fault and tripped between two readings, or may close at any moment.
        unproven = () if confirmed else dead_around([now.bus_of(device)], incident, situation)
        started = {**incident.started, device: situation.now_s}
        return replace(incident, started=started, doubted=incident.doubted.union(unproven))
    if not confirmed:
        return incident
    started = {unit: at_s for unit, at_s in incident.started.items() if unit != device}
    return replace(incident, started=started, islanded=incident.islanded.difference(command.drops))


def named(incident: Incident, devices: Iterable[str], situation: Situation) -> Incident:
    """So that a new network file cannot give their ids to others."""
    names = {device: identity_of(device, situation.field.network) for device in devices}
    return replace(incident, names={**incident.names, **names})


def dead_around(nodes: list[str], incident: Incident, situation: Situation) -> frozenset[str]:
    """All that may be joined to these nodes, and may have no supply.

    It ends at a known fault, whose repair would otherwise clear this stretch too.
    """
    now = situation.switching
    supplied = now.surely_live.union(now.live - incident.dark, now.surely_islanded)
    start = sorted((node for node in nodes if node not in supplied), key=id_order)
    avoid = supplied.union(*(trip.suspects for trip in incident.trips))
    return frozenset(now.wiring.walk(start, situation.may_conduct(incident), avoid=avoid))


def tried_by_units(incident: Incident, situation: Situation) -> frozenset[str]:
    """What a generator may feed, or is about to. Its fault current sets indicators off, and from the other side."""
    now = situation.switching
    starts = (c.switch for each in (incident, *situation.others) for c in each.under_way if c.verb == "start")
    buses = sorted(set(map(now.bus_of, now.forming.union(now.starting, starts))) - now.surely_live, key=id_order)
    return frozenset(now.wiring.walk(buses, situation.may_conduct(incident), avoid=now.surely_live) if buses else ())
