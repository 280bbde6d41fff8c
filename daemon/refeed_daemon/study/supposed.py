"""A fault that has not happened, on the network as it stands."""

from dataclasses import replace

from refeed_adapters.field.points import Signal
from refeed_daemon.control.centre import Centre
from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.islands.question import with_islands
from refeed_daemon.control.live.loads import Loads
from refeed_daemon.control.plans.proposal import Loading
from refeed_daemon.control.plans.question import claimed_switches, reserved_kva
from refeed_daemon.control.schedule.usable import unusable
from refeed_optimizer.errors import InputError
from refeed_optimizer.network.demand import Demand
from refeed_optimizer.topology.outage import Outage, outage_after


def supposed_outage(centre: Centre, fault: str, now_s: float, rings: int, pickup: float) -> tuple[Outage, Loading]:
    """The control room stays as it was. `pickup` multiplies the dark loads, and `rings` follows the plan's level."""
    field, incidents = centre.room.field, centre.room.incidents.values()
    now = field.switching
    wiring = now.wiring
    if fault in now.islands:
        raise InputError(f"{now.network.label(fault)} is in an island. Choose something that the grid feeds.")
    if fault not in now.live:
        raise InputError(f"{now.network.label(fault)} has no supply now. Choose something that has.")
    outage = outage_after(now.network, [fault], before=now.closed)
    after = replace(now, closed=outage.closed, lost=now.lost | outage.lost_sources)
    dark = now.live - after.live
    interrupted = tuple(node for node in wiring.joints if node in dark)
    # The room's own estimator remembers, and its looks at the meters are journalled for replay.
    estimator = Loads(field, centre.history)
    present = estimator.present(now.neighbourhood(interrupted, rings), now_s)
    loads = [load.id for load in wiring.loads_in(interrupted)]
    expected = field.expected_at(now_s)
    unsure = (end for switch in now.unknown - now.closed for end in wiring.ends.get(switch, ()))
    theirs = (node for incident in incidents for node in incident.interrupted)
    keep_dead = {*wiring.normally_live, *theirs} - now.live | {*unsure, *now.barred, *now.shunned} - after.live
    shunning = (switch for switch in wiring.switches_at(now.shunned) if switch not in after.closed)
    failed = (switch for incident in incidents for switch in incident.failed)
    outage = replace(
        outage,
        interrupted=interrupted,
        lost_sources=after.lost,
        locked=frozenset(now.held).union(shunning, failed, claimed_switches(incidents)),
        keep_dead=frozenset(node for node in keep_dead if node in wiring.joints and node != fault),
        demand=Demand(
            scale=expected | dict(present.scale),
            shed=now.off,
            scale_before=dict.fromkeys(now.off, 0.0),
            set_kva={unit: kva for unit, kva in now.set_kva.items() if now.bus_of(unit) in after.live},
            output_kw=present.output_kw,
            pickup=dict.fromkeys(loads if pickup > 1 else (), pickup),
            reserved_kva=reserved_kva(incidents),
        ),
    )
    outage = _with_devices(outage, centre, estimator)
    measured = sum(load in present.scale for load in loads)
    forecast = sum(load in expected and load not in present.scale for load in loads)
    return outage, Loading(
        measured=measured,
        forecast=forecast,
        nameplate=len(loads) - measured - forecast,
        cold_pickup=pickup,
        doubts=present.doubts,
    )


def _with_devices(outage: Outage, centre: Centre, estimator: Loads) -> Outage:
    """The generators, load breakers and taps that a real incident could use."""
    incident = Incident(id=0, state=State.PLANNING, reason="", trips=(), dark=frozenset(outage.interrupted))
    situation = replace(centre.room.situation(incident), loads=estimator)
    reasons = unusable(incident, situation) if situation.policy.options.forms_islands else {}
    # A load that has supply now would have none after the fault.
    commanded, now = situation.field.having(Signal.COMMAND), situation.switching
    for load in now.wiring.loads_in(outage.interrupted):
        if load.id in commanded and load.bus not in now.shunned:
            reasons.pop(load.id, None)
    theirs = (device for other in situation.others for device in other.settings)
    return with_islands(replace(outage, locked=outage.locked.union(theirs)), reasons, incident, situation)
