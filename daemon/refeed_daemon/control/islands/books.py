"""An incident's books on its islands and taps, kept in step with the field."""

from dataclasses import replace

from refeed_daemon.control.incident import Incident
from refeed_daemon.control.live.identity import identity_of
from refeed_daemon.control.plans.proposal import Pending
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.network import id_order


def booked(incident: Incident, pending: Pending, situation: Situation, *, confirmed: bool) -> Incident:
    """After a start, a stop or a tap. One that was not confirmed may yet be carried out."""
    command, device, now = pending.command, pending.command.switch, situation.switching
    incident = replace(incident, names={**incident.names, device: identity_of(device, now.network)})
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


def dead_around(nodes: list[str], incident: Incident, situation: Situation) -> frozenset[str]:
    """All of the outage that may be joined to these nodes, and has no supply."""
    now = situation.switching
    start = sorted((node for node in nodes if node not in now.energised), key=id_order)
    conducting = now.closed.union(now.unknown, incident.closing)
    return frozenset(now.wiring.walk(start, conducting, avoid=now.energised))
