"""An approved plan, one command at a time: journal, check again, send once, wait for the position."""

from dataclasses import replace

from refeed_adapters.field.link import Delivery
from refeed_daemon.control.actions import Record, Send, Transition, recorded
from refeed_daemon.control.events import CommandOutcome
from refeed_daemon.control.incident import Command, Incident, Pending, State
from refeed_daemon.control.interlocks import objection
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.topology.wiring import Where


def advance(incident: Incident, situation: Situation) -> Transition:
    """Journal the next command of an executing incident, once its turn has come."""
    assert incident.proposal
    if incident.pending or (incident.due_s is not None and situation.now_s < incident.due_s):
        return incident, []
    command = incident.proposal.next_command
    if command is None:
        reason = f"Plan {incident.proposal.id} is done. The fault stays isolated until it is repaired."
        return recorded(replace(incident, state=State.RESTORED, reason=reason, basis=None, due_s=None), "restored")
    if situation.another_is_switching:
        return incident, []
    if blocked := _blocked(command, incident, situation):
        return blocked
    approved_by = incident.proposal.approved_by
    live_ends = sum(end in situation.switching.live for end in situation.wiring.ends[command.switch])
    incident = replace(incident, pending=Pending(command=command, energises=command.close and live_ends == 1))
    text = f"Command {command.id}: {command.verb} {situation.label(command.switch)}."
    return incident, [Record("command", text, incident, approved_by, command)]


def release(incident: Incident, situation: Situation) -> Transition:
    """The command is on disk. The world has moved on while it was written, so decide once more."""
    assert incident.pending
    command = incident.pending.command
    if incident.pending.may_have_left:
        return incident, []
    unsent = replace(incident, pending=None)
    withdrawal = f"Command {command.id} was not sent."
    if incident.state is not State.EXECUTING:
        return recorded(unsent, "withdrawn", withdrawal)
    if blocked := _blocked(command, unsent, situation):
        return blocked[0], [Record("withdrawn", withdrawal, unsent), *blocked[1]]
    pending = replace(incident.pending, deadline_s=situation.now_s + situation.policy.command_s)
    return replace(incident, pending=pending), [Send(command)]


def note_outcome(incident: Incident, outcome: CommandOutcome, situation: Situation) -> Transition:
    assert incident.pending
    if outcome.delivery is Delivery.REFUSED:
        return _fail(incident, situation, "refused", f"refused to {incident.pending.command.verb} ({outcome.detail})")
    answer = f"{outcome.delivery}: {outcome.detail}" if outcome.detail else str(outcome.delivery)
    incident = replace(incident, pending=replace(incident.pending, answer=answer))
    return recorded(incident, "sent", f"Command {outcome.command_id} was sent ({answer}).")


def follow_feedback(incident: Incident, situation: Situation) -> Transition:
    """A command that has left is followed to its end, whatever has become of its plan."""
    pending = incident.pending
    if pending is None or not pending.may_have_left:
        return incident, []
    if pending.deadline_s is None:
        pending = replace(pending, deadline_s=situation.now_s + situation.policy.command_s)
        return follow_feedback(replace(incident, pending=pending), situation)
    now, command, overdue = situation.switching, pending.command, situation.now_s >= pending.deadline_s
    if now.shows(command.switch, closed=command.close) and (pending.answer or pending.inherited or overdue):
        return _confirm(incident, pending, situation)
    if not overdue:
        return incident, []
    if _may_have_met_a_fault(pending, situation):
        incident = replace(incident, doubted=incident.doubted | _dark_behind(command.switch, incident, situation))
    elif pending.inherited and now.shows(command.switch, closed=False):
        text = f"Command {command.id} was not carried out."
        return recorded(replace(incident, pending=None), "withdrawn", text)
    silence = f"did not confirm {command.position} in {situation.policy.command_s:g} s"
    return _fail(incident, situation, "unconfirmed", silence)


def _may_have_met_a_fault(unconfirmed: Pending, situation: Situation) -> bool:
    now, command = situation.switching, unconfirmed.command
    if now.network.switch[command.switch].kind is SwitchKind.BREAKER:
        return command.close  # It can close and trip again between two readings.
    feed_is_lost = unconfirmed.energises and now.live.isdisjoint(situation.wiring.ends[command.switch])
    return feed_is_lost and command.switch in now.unknown


def _dark_behind(switch: str, incident: Incident, situation: Situation) -> frozenset[str]:
    """What closing the switch would have fed. It goes by the incident, as a switch that is unknown may seem closed."""
    now, wiring = situation.switching, situation.wiring
    elsewhere = Where(lambda node: node not in incident.dark)
    ends = [end for end in wiring.ends[switch] if end in incident.dark]
    return frozenset(wiring.walk(ends, now.closed | now.unknown, avoid=elsewhere))


def _blocked(command: Command, incident: Incident, situation: Situation) -> Transition | None:
    why = objection(command, incident, situation)
    if why is None:
        return None
    reason = f"An interlock forbids to {command.verb} {situation.label(command.switch)}: {why}."
    return recorded(incident.halted(reason), "interlock")


def _confirm(incident: Incident, pending: Pending, situation: Situation) -> Transition:
    command = pending.command
    # This entry may be the last before a restart, which must then take an open breaker for a new lockout.
    trips = tuple(trip.seeing(situation.switching) for trip in incident.trips)
    incident = replace(incident, pending=None, trips=trips)
    if pending.energises:
        # If the feeder trips at once, these nodes may never be seen live. They must not pass for healthy.
        fed = situation.wiring.walk(situation.wiring.ends[command.switch], situation.switching.closed)
        incident = replace(incident, dark=incident.dark.difference(fed))
    if incident.proposal and incident.proposal.next_command == command:
        incident = replace(incident, proposal=replace(incident.proposal, done=incident.proposal.done + 1))
    if incident.state is State.EXECUTING and incident.basis:
        # Give protection time to speak before the next step.
        due_s = situation.now_s + situation.policy.settle_s if pending.energises else None
        incident = replace(incident, basis=incident.basis.after(command.switch, close=command.close), due_s=due_s)
    return recorded(incident, "confirmed", f"{situation.label(command.switch)} is {command.position}.")


def _fail(incident: Incident, situation: Situation, kind: str, what: str) -> Transition:
    assert incident.pending
    switch = incident.pending.command.switch
    text = f"{situation.label(switch)} {what}. It will not be commanded again in this incident."
    incident = replace(incident, pending=None, failed=incident.failed | {switch})
    if incident.state is State.EXECUTING:
        due_s = situation.now_s + situation.policy.settle_s
        return recorded(replace(incident.halted(text, due_s), basis=None), kind)
    return recorded(incident, kind, text)
