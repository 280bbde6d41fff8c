"""Whether the field shows that a command has been carried out."""

from dataclasses import replace

from refeed_adapters.field.points import Signal
from refeed_daemon.control.incident import Incident
from refeed_daemon.control.live.field import LONG_AGO
from refeed_daemon.control.live.outputs import Power, generator_of, is_near
from refeed_daemon.control.plans.proposal import Command, Pending
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.topology.wiring import Where

_LOOK_EVERY_S = 1.0  # Each look at a meter goes into the journal.


def looked_at(pending: Pending, situation: Situation, *, overdue: bool) -> tuple[Pending, bool]:
    """With the time of its next look, and whether the device shows what was commanded."""
    command, now = pending.command, situation.switching
    if command.is_switching:
        return pending, now.shows(command.switch, closed=command.close)
    if command.starts_or_stops:
        return pending, now.unit_shows(command.switch, forming=command.close)
    if command.tap is not None:
        return pending, situation.field.value(command.switch, Signal.TAP_POSITION) == command.tap
    if not command.power:
        return pending, now.breaker_shows(command.switch, closed=command.close)
    if not overdue and (situation.now_s < pending.look_s or not (pending.answer or pending.inherited)):
        return pending, False
    output = situation.loads.outputs([command.switch], situation.now_s).get(command.switch)
    unit, tolerance_pct = generator_of(now.network, command.switch), situation.policy.tolerance_pct
    is_there = output is not None and is_near(unit, output.kva, command.power.kva, tolerance_pct)
    return replace(pending, look_s=situation.now_s + _LOOK_EVERY_S), is_there


def cut_off_meanwhile(pending: Pending, incident: Incident, situation: Situation) -> frozenset[str]:
    """What a close or a start was to feed, behind a breaker that has opened since it left.

    With no grid on either side of that breaker, its lockout opens no incident.
    """
    now, field, command = situation.switching, situation.field, pending.command
    sent_s = (
        None if pending.inherited else pending.deadline_s and pending.deadline_s - command.allowed_s(situation.policy)
    )

    def has_tripped(switch: str) -> bool:
        is_known = incident.moved.get(switch) is False or any(t.standing and switch in t.feeds for t in incident.trips)
        if is_known or now.network.switch[switch].kind is not SwitchKind.BREAKER:
            return False
        if sent_s:
            return field.moved_s.get(switch, LONG_AGO) >= sent_s
        return bool(field.value(switch, Signal.LOCKOUT) or field.value(switch, Signal.PROTECTION_TRIP))

    elsewhere = Where(lambda node: node not in incident.dark or node in now.surely_live)
    ends, joined = [end for end in now.ends_of(command.switch) if end not in elsewhere], now.closed | now.unknown
    before = now.wiring.walk(ends, Where(lambda switch: switch in joined or has_tripped(switch)), elsewhere)
    return frozenset(before).difference(now.wiring.walk(ends, joined, elsewhere), now.islands)


def own_output(command: Command, incident: Incident, situation: Situation) -> Power | None:
    """What a generator goes back to after the repair: what it gives now or, if it has tripped, what it gave before."""
    if not command.power:
        return None
    unit = generator_of(situation.field.network, command.switch)
    before = next((trip.load for trip in incident.trips if unit.bus in trip.area), None)
    if before is None and unit.bus not in incident.dark:
        return situation.loads.outputs([unit.id], situation.now_s)[unit.id]
    kva = Demand(scale=before.expected, output_kw=before.output_kw).output_kva(unit) if before else None
    kva = complex(unit.p_kw, unit.q_kvar) if kva is None else kva
    return Power(kva.real, before.output_kvar.get(unit.id, kva.imag) if before else kva.imag)
