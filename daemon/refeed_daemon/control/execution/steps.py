"""An approved plan, one command at a time: journal, check again, send once, wait for the feedback."""

from dataclasses import replace

from refeed_adapters.field.link import Delivery
from refeed_daemon.control.actions import Record, Send, Transition, recorded
from refeed_daemon.control.events import CommandOutcome
from refeed_daemon.control.execution.feedback import cut_off_meanwhile, looked_at, own_output
from refeed_daemon.control.execution.interlocks import objection
from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.islands import books
from refeed_daemon.control.plans.approval import waiting, warrant
from refeed_daemon.control.plans.proof import PROOF_EVERY_S, disproof
from refeed_daemon.control.plans.proposal import Command, Pending
from refeed_daemon.control.plans.proposing import disproved, void
from refeed_daemon.control.schedule import devices
from refeed_daemon.control.schedule.reviews import whats_next
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.topology.wiring import Where


def advance(incident: Incident, situation: Situation) -> Transition:
    """Journal the next command of an executing incident, once its turn has come."""
    proposal = incident.proposal
    assert proposal
    if incident.is_busy or _is_settling(incident, situation):
        return incident, []
    command = proposal.next_command
    if command is None:
        rest = "" if incident.repaired else " The fault stays isolated until its repair is reported."
        reason = f"Plan {proposal.id} is done.{rest}{whats_next(incident, situation)}"
        return recorded(replace(incident, state=State.RESTORED, reason=reason, basis=None, due_s=None), "restored")
    approved_by = warrant(incident, situation)
    if approved_by is None:
        reason = f"Step {proposal.done + 1} of plan {proposal.id} waits for approval."
        return recorded(waiting(incident, reason, situation), "paused")
    if _is_anothers_turn(incident, situation) or (command.close and awaits_evidence(incident, situation)):
        return incident, []
    if blocked := interlocked(command, incident, situation):
        return blocked
    if not proposal.in_parallel and (why := disproof(incident, situation, proposal.remaining)):
        return disproved(incident, why, situation)
    live_ends = sum(end in situation.switching.live for end in situation.switching.ends_of(command.switch))
    energises = command.is_switching and command.close and live_ends == 1
    own, tap_before = own_output(command, incident, situation), situation.switching.taps.get(command.switch)
    incident = replace(
        incident.asking("a plan for it has been started before"),
        proposal=replace(proposal, approved_by=approved_by),
        pending=Pending(command=command, energises=energises, own=own, tap_before=tap_before),
        dark=incident.dark.union(command.drops),
    )
    if command.is_start_stop_or_tap:
        incident = books.named(incident, [command.switch], situation)
    text = f"Command {command.id}: {situation.task(command)}."
    return incident, [Record("command", text, incident, approved_by, command)]


def release(incident: Incident, situation: Situation) -> Transition:
    """The command is on disk. The world has moved on while it was written, so decide once more."""
    pending = incident.pending
    assert pending
    if pending.may_have_left:
        return incident, []
    if not is_wanted(incident, situation):
        return withdraw(incident, situation)
    command = pending.command
    if command.manual:
        reason = f"Order {command.id}: have a crew {command.verb} {situation.label(command.switch)}, and report."
        incident = replace(incident, pending=None, orders=(*incident.orders, pending), reason=reason)
        return recorded(replace(incident, proof_due_s=situation.now_s + PROOF_EVERY_S), "ordered")
    pending = replace(pending, deadline_s=situation.now_s + command.allowed_s(situation.policy))
    return replace(incident, pending=pending), [Send(command)]


def is_wanted(incident: Incident, situation: Situation) -> bool:
    """Whether its pending command may leave at this very moment."""
    assert incident.pending
    is_approved = incident.state is State.EXECUTING and warrant(incident, situation) is not None
    return is_approved and objection(incident.pending.command, incident, situation) is None


def note_outcome(incident: Incident, outcome: CommandOutcome, situation: Situation) -> Transition:
    assert incident.pending
    if outcome.delivery is Delivery.WITHDRAWN:
        return withdraw(incident, situation)
    if outcome.delivery is Delivery.REFUSED:
        what = "its set point" if incident.pending.command.power else f"to {incident.pending.command.verb}"
        return _fail(incident, situation, "refused", f"refused {what} ({outcome.detail})")
    answer = f"{outcome.delivery}: {outcome.detail}" if outcome.detail else str(outcome.delivery)
    incident = replace(incident, pending=replace(incident.pending, answer=answer))
    return recorded(incident, "sent", f"Command {outcome.command_id} was sent ({answer}).")


def follow_feedback(incident: Incident, situation: Situation) -> Transition:
    """A command that has left is followed to its end, whatever has become of its plan."""
    pending = incident.pending
    if pending is None or not pending.may_have_left:
        return incident, []
    if pending.deadline_s is None:
        pending = replace(pending, deadline_s=situation.now_s + pending.command.allowed_s(situation.policy))
        return follow_feedback(replace(incident, pending=pending), situation)
    now, command, overdue = situation.switching, pending.command, situation.now_s >= pending.deadline_s
    pending, is_shown = looked_at(pending, situation, overdue=overdue)
    if is_shown and (pending.answer or pending.inherited or overdue):
        incident = confirmed(replace(incident, pending=None), pending, situation)
        return recorded(incident, "confirmed", f"{_subject(command, situation)} is {command.position}.")
    if not overdue:
        return (incident if pending is incident.pending else replace(incident, pending=pending)), []
    if _feeds_from_a_unit(command, incident, situation) or (
        command.is_switching and _may_have_met_a_fault(pending, situation)
    ):
        incident = replace(incident, doubted=incident.doubted | cut_off_meanwhile(pending, incident, situation))
    if not command.is_switching:
        return _device_is_silent(incident, pending, situation)
    if _may_have_met_a_fault(pending, situation):
        incident = replace(incident, doubted=incident.doubted | _dark_behind(command.switch, incident, situation))
    elif pending.inherited and now.shows(command.switch, closed=not command.close):
        text = f"Command {command.id} was not carried out."
        return recorded(replace(incident, pending=None), "withdrawn", text)
    # It may yet move, and then it was on this incident's account.
    incident = replace(incident, moved={**incident.moved, command.switch: command.close})
    silence = f"did not confirm {command.position} in {command.allowed_s(situation.policy):g} s"
    return _fail(incident, situation, "unconfirmed", silence)


def _device_is_silent(incident: Incident, pending: Pending, situation: Situation) -> Transition:
    command = pending.command
    # A close may have been carried out, and undone by protection or by somebody who now works there.
    is_unmoved = command.verb == "open" and situation.switching.breaker_shows(command.switch, closed=True)
    if pending.inherited and is_unmoved:
        return recorded(replace(incident, pending=None), "withdrawn", f"Command {command.id} was not carried out.")
    what = f"show {command.setting}" if command.setting else f"confirm {command.position}"
    silence = f"did not {what} in {command.allowed_s(situation.policy):g} s"
    return _fail(_booked(incident, pending, situation, confirmed=False), situation, "unconfirmed", silence)


def _booked(incident: Incident, pending: Pending, situation: Situation, *, confirmed: bool) -> Incident:
    book = books.booked if pending.command.is_start_stop_or_tap else devices.booked
    return book(incident, pending, situation, confirmed=confirmed)


def _subject(command: Command, situation: Situation) -> str:
    label = situation.label(command.switch)
    return f"The breaker of {label}" if situation.is_load(command.switch) else label


def interlocked(command: Command, incident: Incident, situation: Situation) -> Transition | None:
    why = objection(command, incident, situation)
    if why is None:
        return None
    reason = f"An interlock forbids to {situation.task(command)}: {why}."
    return recorded(incident.halted(reason), "interlock")


def confirmed(incident: Incident, pending: Pending, situation: Situation) -> Incident:
    command = pending.command
    # This entry may be the last before a restart, which must then take an open breaker for a new lockout.
    trips = tuple(trip.seeing(situation.switching) for trip in incident.trips)
    if command.is_switching:
        incident = replace(incident, trips=trips, moved={**incident.moved, command.switch: command.close})
        incident = replace(incident, islanded=incident.islanded.difference(command.drops))
    else:
        incident = _booked(replace(incident, trips=trips), pending, situation, confirmed=True)
    if _feeds_from_a_unit(command, incident, situation):
        incident = replace(incident, doubted=incident.doubted | cut_off_meanwhile(pending, incident, situation))
    if pending.energises:
        # If the feeder trips at once, these nodes may never be seen live. They must not pass for healthy.
        fed = situation.wiring.walk(situation.wiring.ends[command.switch], situation.switching.closed)
        incident = replace(incident, dark=incident.dark.difference(fed), supplied_s=situation.now_s)
    if incident.proposal and incident.proposal.next_command == command:
        incident = replace(incident, proposal=replace(incident.proposal, done=incident.proposal.done + 1))
    if incident.state is State.EXECUTING and incident.basis:
        # Give protection time to speak before the next step.
        in_island = not situation.switching.islands.keys().isdisjoint(situation.switching.ends_of(command.switch))
        settles = pending.energises or (command.verb != "open" and (in_island or not command.is_switching))
        basis = incident.basis if command.setting else incident.basis.after(command.switch, close=command.close)
        incident = replace(
            incident, basis=basis, due_s=situation.now_s + situation.policy.settle_s if settles else None
        )
    return incident


def withdraw(incident: Incident, situation: Situation) -> Transition:
    assert incident.pending
    command, unsent = incident.pending.command, replace(incident, pending=None)
    unsent, actions = recorded(unsent, "withdrawn", f"Command {command.id} was not sent.")
    if unsent.state is not State.EXECUTING:
        return unsent, actions
    # A command's id is used once, so its plan cannot go on.
    ended, more = interlocked(command, unsent, situation) or void(unsent, "The step had to be withdrawn.", situation)
    return ended, actions + more


def _is_settling(incident: Incident, situation: Situation) -> bool:
    return incident.state is State.EXECUTING and incident.due_s is not None and situation.now_s < incident.due_s


def _is_anothers_turn(incident: Incident, situation: Situation) -> bool:
    """One command at a time, and a plan that cannot pause goes first."""

    def cannot_pause(each: Incident) -> bool:
        return each.state is State.EXECUTING and not each.orders and bool(each.proposal and not each.proposal.at_rest)

    return any(
        other.pending or _is_settling(other, situation) or (cannot_pause(other) and not cannot_pause(incident))
        for other in situation.others
    )


def awaits_evidence(incident: Incident, situation: Situation) -> bool:
    """A link that went with the fault still shows its last "no" for a while. So wait until it speaks, or fails."""
    field = situation.field
    return any(
        field.heard_s.get(field.indicators[switch].link, 0.0) < trip.settles_s
        for trip in incident.trips
        if trip.settles_s is not None and situation.now_s <= trip.fresh_until_s
        for switch, passed in trip.indicators.items()
        if passed is False
    )


def _feeds_from_a_unit(command: Command, incident: Incident, situation: Situation) -> bool:
    if command.is_switching and command.close and not command.syncs:
        return not incident.islanded.isdisjoint(situation.wiring.ends[command.switch])
    return command.verb == "start"


def _may_have_met_a_fault(unconfirmed: Pending, situation: Situation) -> bool:
    now, command = situation.switching, unconfirmed.command
    if now.network.switch[command.switch].kind is SwitchKind.BREAKER and not command.syncs:
        return command.close  # It can close and trip again between two readings.
    feed_is_lost = unconfirmed.energises and now.live.isdisjoint(situation.wiring.ends[command.switch])
    return feed_is_lost and command.switch in now.unknown


def _dark_behind(switch: str, incident: Incident, situation: Situation) -> frozenset[str]:
    """What closing the switch would have fed. It goes by the incident, as a switch that is unknown may seem closed."""
    now, wiring = situation.switching, situation.wiring
    elsewhere = Where(lambda node: node not in incident.dark or node in incident.islanded)
    ends = [end for end in wiring.ends[switch] if end not in elsewhere]
    return frozenset(wiring.walk(ends, now.closed | now.unknown, avoid=elsewhere))


def _fail(incident: Incident, situation: Situation, kind: str, what: str) -> Transition:
    assert incident.pending
    switch = incident.pending.command.switch
    subject = _subject(incident.pending.command, situation)
    text = f"{subject} {what}. It is not commanded again until an operator gives it back."
    incident = replace(incident, pending=None, failed=incident.failed | {switch})
    if incident.state is State.EXECUTING:
        due_s = situation.now_s + situation.policy.settle_s
        return recorded(replace(incident.halted(text, due_s), basis=None), kind)
    return recorded(incident, kind, text)
