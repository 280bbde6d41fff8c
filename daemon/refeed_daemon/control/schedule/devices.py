"""An incident's books on load breakers and generators, kept in step with the field."""

from dataclasses import replace

from refeed_daemon.control.actions import Record, Transition
from refeed_daemon.control.incident import WARM_UP_S, Incident
from refeed_daemon.control.live.identity import identity_of
from refeed_daemon.control.plans.proposal import Pending
from refeed_daemon.control.schedule import stops
from refeed_daemon.control.schedule.reviews import review_by
from refeed_daemon.control.schedule.timetable import Dispatch
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.network import id_order


def booked(incident: Incident, pending: Pending, situation: Situation, *, confirmed: bool) -> Incident:
    """After a command to one of them. One that was not confirmed may yet be carried out."""
    command, device = pending.command, pending.command.switch
    incident = replace(incident, names={**incident.names, device: identity_of(device, situation.field.network)})
    if command.power:
        dispatched = dict(incident.dispatched)
        earlier = dispatched.pop(device, None)
        own = earlier.own if earlier else pending.own
        if own and not (confirmed and command.releases):
            dispatched[device] = Dispatch(own=own, set_point=command.power)
        return replace(incident, dispatched=dispatched, running=incident.running - {device})
    if not command.close:
        incident = replace(incident, maybe_opened=incident.maybe_opened | {device})
    return _with_breakers(incident, situation)


def follow_devices(incident: Incident, situation: Situation) -> Transition:
    now, before = situation.switching, incident
    if not (incident.dispatched or incident.running or incident.off_since_s or incident.maybe_opened or now.off):
        return incident, []
    incident, actions = _follow_generators(_with_breakers(incident, situation), situation)
    if closed := before.off_since_s.keys() - incident.off_since_s.keys():
        text = situation.told(closed, "The breaker of {} has closed.", "The breakers of {} have closed.")
        actions.append(Record("supplied", text, incident))
    if late := incident.opened - before.opened:
        text = situation.told(late, "The breaker of {} has opened", "The breakers of {} have opened")
        actions.append(Record("opened", f"{text} after all.", incident))
    return incident, actions


def _follow_generators(incident: Incident, situation: Situation) -> Transition:
    now, texts = situation.switching, []
    supplied = now.energised | incident.islanded if incident.islanded else now.energised
    lost = {u for u, held in incident.dispatched.items() if held.set_point and now.bus_of(u) not in supplied}
    dead = lost.union(unit for unit in incident.running if now.bus_of(unit) not in supplied)
    # From here on, nothing would tell these from the ones that have tripped.
    if stopped := stops.stopped_before_losing_voltage(dead - incident.failed, situation):
        incident, text = stops.set_aside(stopped, incident, situation)
        texts.append(text)
    # Another incident answers for those that it has set.
    if gone := incident.running.intersection(dead.union(now.set_kva)):
        incident = replace(incident, running=incident.running - gone)
    if lost:
        unset = {unit: replace(incident.dispatched[unit], set_point=None) for unit in lost}
        incident = replace(incident, dispatched={**incident.dispatched, **unset})
        # Reclosing is over by then, and the loads that were picked up on them are back without them.
        incident = review_by(incident, situation.now_s + situation.policy.lockout_s)
        of_one = "{} has lost voltage, so its set point no longer counts."
        texts.append(situation.told(lost, of_one, "{} have lost voltage, so their set points no longer count."))
    return incident, [Record("generator_lost", text, incident) for text in texts]


def _with_breakers(incident: Incident, situation: Situation) -> Incident:
    """A breaker that has shown closed is no longer Refeed's: whoever opens it next may be working behind it."""
    now, now_s = situation.switching, situation.now_s
    late = incident.maybe_opened & now.off
    opened = frozenset(load for load in incident.opened | late if not now.breaker_shows(load, closed=True))
    off_before = frozenset[str]().union(*(trip.off_before for trip in incident.trips))
    caught = opened.union(load for load in now.off - off_before if now.bus_of(load) in incident.dark)
    since_s = {load: incident.dark_since_s.get(now.bus_of(load), now_s) for load in sorted(caught, key=id_order)}
    since_s |= incident.off_since_s
    back = [load for load in since_s if now.breaker_shows(load, closed=True)]
    cold = [load for load in back if situation.policy.makes_cold(now_s - since_s[load])]
    return replace(
        incident,
        opened=opened,
        # One that still shows closed has ignored its command, and may next be opened by a crew.
        maybe_opened=incident.maybe_opened & now.unread,
        off_since_s={load: at_s for load, at_s in since_s.items() if load not in back},
        cold_until_s={**incident.cold_until_s, **dict.fromkeys(cold, now_s + WARM_UP_S)},
    )
