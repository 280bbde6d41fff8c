"""Where the switches and the other devices should stand once a fault is repaired."""

from collections.abc import Iterator

from refeed_daemon.control.incident import Incident
from refeed_daemon.control.islands.question import fixed_taps
from refeed_daemon.control.live.outputs import generator_of, is_near
from refeed_daemon.control.schedule.usable import unusable, why_not
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.elements import Capability
from refeed_optimizer.network.network import id_order
from refeed_optimizer.planning.operations import Operation, SetPoint, Stop, TapTo


def is_back(incident: Incident, situation: Situation) -> bool:
    """The incident's switches stand as before it, or as in the network file."""
    closed, own = situation.switching.closed, _own_switches(incident, situation)
    return any(own.isdisjoint(closed ^ usual) for usual in _usual_states(incident, situation))


def targets(incident: Incident, situation: Situation) -> tuple[frozenset[str], ...]:
    """Sets of closed switches, the most wanted first. The later ones allow for what others have switched since."""
    now, own = situation.switching, _own_switches(incident, situation)
    if incident.holds_devices and is_back(incident, situation):
        return (now.closed,)
    before, normal = _usual_states(incident, situation)
    near = now.wiring.switches_at(now.neighbourhood(incident.interrupted, rings=1))
    wider = own | ((now.closed ^ before).intersection(near) - _others_switches(situation))
    choices = ((own, before), (wider, before), (wider, normal))
    states = ((now.closed - switches) | (usual & switches) for switches, usual in choices)
    return tuple(dict.fromkeys(state for state in states if state != now.closed))


def returns(incident: Incident, situation: Situation) -> tuple[tuple[Operation, ...], tuple[str, ...]]:
    """What puts its other devices back, with notes on what of that cannot be done."""
    reasons = unusable(incident, situation)
    reasons |= fixed_taps(situation)
    books = incident.opened, incident.dispatched, incident.tapped
    devices = [device for book in books for device in sorted(book, key=id_order)]
    held = {device: why for device in devices if (why := why_not(device, incident, situation, reasons))}
    held |= {unit: why for unit in incident.started if (why := why_not(unit, incident, situation, {}))}
    notes = [f"Refeed leaves {situation.device(device)} as it is: it is {why}." for device, why in held.items()]
    operations: list[Operation] = [load for load in devices if load in incident.opened and load not in held]
    operations += (Stop(unit) for unit in sorted(incident.started, key=id_order) if unit not in held)
    operations += (
        TapTo(changer, incident.tapped[changer]) for changer in devices if changer in incident.tapped.keys() - held
    )
    for set_point in _own_outputs(incident, situation):
        if (unit := set_point.generator) not in held:
            operations.append(set_point)
            own, generator = incident.dispatched[unit].own, generator_of(situation.field.network, unit)
            if not is_near(generator, set_point.power_kva, own.kva, situation.policy.tolerance_pct):
                notes.append(
                    f"{situation.label(unit)} gave {own} before, which no set point reaches. See to it by hand."
                )
    return tuple(operations), tuple(notes)


def _own_outputs(incident: Incident, situation: Situation) -> Iterator[SetPoint]:
    for unit in sorted(incident.dispatched, key=id_order):
        if capability := generator_of(situation.field.network, unit).capability:
            yield SetPoint(unit, _nearest(capability, incident.dispatched[unit].own.kva))


def _nearest(able: Capability, kva: complex) -> complex:
    p_kw, q_kvar = (
        min(max(kva.real, able.min_p_kw), able.max_p_kw),
        min(max(kva.imag, able.min_q_kvar), able.max_q_kvar),
    )
    # Towards the least output, which is always allowed, until it is within the rating too.
    way = (complex(p_kw, q_kvar) * (1 - step / 200) + able.least_kva * step / 200 for step in range(200))
    return next(filter(able.allows, way), able.least_kva)


def _usual_states(incident: Incident, situation: Situation) -> tuple[frozenset[str], frozenset[str]]:
    normal = situation.wiring.normally_closed
    return incident.closed_before(normal), normal


def _own_switches(incident: Incident, situation: Situation) -> frozenset[str]:
    around = frozenset(situation.wiring.switches_at(incident.interrupted))
    return (around - _others_switches(situation)).union(incident.moved, incident.tripped)


def _others_switches(situation: Situation) -> frozenset[str]:
    return frozenset(switch for other in situation.others for switch in (*other.moved, *other.tripped))
