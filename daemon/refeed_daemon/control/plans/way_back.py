"""Where the switches should stand once a fault is repaired."""

from refeed_daemon.control.incident import Incident
from refeed_daemon.control.situation import Situation


def is_back(incident: Incident, situation: Situation) -> bool:
    """The incident's switches stand as before it, or as in the network file."""
    closed, own = situation.switching.closed, _own_switches(incident, situation)
    return any(own.isdisjoint(closed ^ usual) for usual in _usual_states(incident, situation))


def targets(incident: Incident, situation: Situation) -> tuple[frozenset[str], ...]:
    """Sets of closed switches, the most wanted first. The later ones allow for what others have switched since."""
    now, own = situation.switching, _own_switches(incident, situation)
    before, normal = _usual_states(incident, situation)
    near = now.wiring.switches_at(now.neighbourhood(incident.interrupted, rings=1))
    wider = own | ((now.closed ^ before).intersection(near) - _others_switches(situation))
    choices = ((own, before), (wider, before), (wider, normal))
    states = ((now.closed - switches) | (usual & switches) for switches, usual in choices)
    return tuple(dict.fromkeys(state for state in states if state != now.closed))


def _usual_states(incident: Incident, situation: Situation) -> tuple[frozenset[str], frozenset[str]]:
    normal = situation.wiring.normally_closed
    return incident.closed_before(normal), normal


def _own_switches(incident: Incident, situation: Situation) -> frozenset[str]:
    around = frozenset(situation.wiring.switches_at(incident.interrupted))
    return (around - _others_switches(situation)).union(incident.moved, incident.tripped)


def _others_switches(situation: Situation) -> frozenset[str]:
    return frozenset(switch for other in situation.others for switch in (*other.moved, *other.tripped))
