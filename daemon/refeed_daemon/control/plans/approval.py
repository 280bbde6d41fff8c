"""Who lets a plan run: one operator, two, or automatic mode."""

from dataclasses import replace

from refeed_daemon.control.actions import RefusedError, Transition, recorded, refusal
from refeed_daemon.control.events import Approve
from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.plans.proof import PROOF_EVERY_S, disproof
from refeed_daemon.control.plans.proposal import Approval, Proposal
from refeed_daemon.control.policy import Mode
from refeed_daemon.control.situation import Situation

AUTOMATIC = "automatic mode"


def mode_of_plan(incident: Incident, proposal: Proposal, situation: Situation) -> Mode:
    return situation.mode_of(incident, (command.switch for command in proposal.commands))


def warrant(incident: Incident, situation: Situation) -> str | None:
    """On whose word the next step may run now, or None."""
    proposal = incident.proposal
    assert proposal
    valid = proposal.standing_approvals(situation.now_s)
    people = [approval.by for approval in valid if not approval.automatic]
    if len(people) >= situation.policy.approvals:
        return " and ".join(people)
    is_automatic = any(approval.automatic for approval in valid)
    return AUTOMATIC if is_automatic and mode_of_plan(incident, proposal, situation) is Mode.AUTOMATIC else None


def waiting(incident: Incident, reason: str, situation: Situation) -> Incident:
    """Its plan, or the rest of it, waits for approval."""
    now_s, proposal = situation.now_s, incident.proposal
    assert proposal
    return replace(
        incident,
        proposal=replace(proposal, approvals=tuple(each for each in proposal.approvals if not each.automatic)),
        state=State.PROPOSED,
        reason=reason,
        due_s=now_s + situation.policy.proposal_s,
        proof_due_s=now_s + PROOF_EVERY_S,
    )


def approve(incident: Incident, request: Approve, situation: Situation) -> Transition:
    proposal = _chosen(incident, request, situation)
    policy, is_alternative = situation.policy, incident.proposal is not proposal
    through = len(proposal.commands) if request.step is None else proposal.next_rest()
    standing = proposal.standing_approvals(situation.now_s)
    if any(a.by == request.by and a.through >= through and not a.automatic for a in standing):
        raise RefusedError(f"{request.by} has approved this already. It needs the approval of another person too.")
    # Later plans left room for this one's first choice, and not for its alternatives.
    if why := disproof(incident, situation, proposal.remaining, situation.others if is_alternative else None):
        raise RefusedError(f"Plan {proposal.id} does not hold now: {why}. Wait for a new plan, or ask for one.")
    covered = proposal.commands[proposal.done : through]
    lapses_s = situation.now_s + policy.proposal_s + sum(each.allowed_s(policy) + policy.settle_s for each in covered)
    others = [approval for approval in standing if approval.by != request.by]
    approvals = (*others, Approval(by=request.by, through=through, lapses_s=lapses_s))
    assert incident.basis
    incident = replace(
        incident,
        proposal=replace(proposal, approvals=approvals, alternatives=()),
        basis=incident.basis.including(command.switch for command in proposal.commands),
    )
    steps = f"step {through} of " if through == proposal.done + 1 else f"steps {proposal.done + 1} to {through} of "
    reason = f"{request.by} approved {'' if request.step is None else steps}plan {proposal.id}."
    if by := warrant(incident, situation):
        return recorded(_running(incident, reason, by), "approved", by=request.by)
    return recorded(replace(incident, reason=f"{reason} It waits for a second person."), "approved", by=request.by)


def offer(incident: Incident, summary: str, situation: Situation) -> Transition:
    """Propose the incident's new plan, and start it if automatic mode may."""
    proposal = incident.proposal
    assert proposal
    if situation.mode_of(incident) is not Mode.AUTOMATIC:
        return recorded(waiting(incident, summary, situation), "proposed")
    lapses_s = incident.trips[0].at_s + situation.policy.automatic_s
    if why := _why_ask(incident, proposal, lapses_s, situation):
        return recorded(waiting(incident, f"{summary} It does not run automatically: {why}.", situation), "proposed")
    incident, actions = recorded(waiting(incident, summary, situation), "proposed")
    approval = Approval(by=AUTOMATIC, through=len(proposal.commands), lapses_s=lapses_s, automatic=True)
    incident = replace(incident, proposal=replace(proposal, approvals=(approval,)))
    reason = f"Plan {proposal.id} runs automatically: the location is certain, and every switch is remote."
    incident, started = recorded(_running(incident, reason, AUTOMATIC), "approved", by=AUTOMATIC)
    return incident, actions + started


def _running(incident: Incident, reason: str, by: str) -> Incident:
    assert incident.proposal
    proposal = replace(incident.proposal, approved_by=by)
    return replace(incident, state=State.EXECUTING, reason=reason, proposal=proposal, due_s=None)


def _chosen(incident: Incident, request: Approve, situation: Situation) -> Proposal:
    """Raises RefusedError unless the request names a plan that could run."""
    in_hand = incident.proposal
    if situation.journal_trouble:
        raise RefusedError(situation.journal_trouble)
    if incident.state is not State.PROPOSED or in_hand is None:
        raise refusal(incident, "no plan waits for approval")
    proposal = next((plan for plan in (in_hand, *in_hand.alternatives) if plan.id == request.plan_id), None)
    if proposal is None:
        raise RefusedError(f"That plan is not the one to run. Read plan {in_hand.id}, and approve that.")
    if mode_of_plan(incident, proposal, situation) is Mode.ADVISE:
        raise RefusedError("This feeder is in advise mode: Refeed sends no command. Switch by other means.")
    if request.step not in (None, proposal.done + 1):
        raise RefusedError(f"The next step of plan {proposal.id} is step {proposal.done + 1}. Approve that.")
    return proposal


def _why_ask(incident: Incident, proposal: Proposal, lapses_s: float, situation: Situation) -> str | None:
    assert incident.basis
    trips, commands = incident.trips, proposal.commands
    for holds, why in (
        (proposal.plan.get("islands") or incident.started, "an island always needs approval"),
        (any(command.tap is not None for command in commands), "a tap change always needs approval"),
        (not any(command.is_switching for command in commands), "a later pickup or set point always needs approval"),
        (incident.asks_because, incident.asks_because),
        (any(trip.repaired for trip in trips), "the way back to normal always needs approval"),
        (any(trip.source_bus for trip in trips), "a source is lost"),
        (incident.doubted or any(trip.assumed for trip in trips), "the location is in doubt"),
        (not situation.switching.unknown.isdisjoint(incident.basis.area), "a switch nearby shows no position"),
        (not situation.switching.contradicted.isdisjoint(incident.basis.nodes), "a voltage contradicts the positions"),
        (situation.opened_by_others(incident), "somebody else is switching in the outage"),
        (incident.timetable and incident.timetable.warnings, "it is not known to hold until the repair"),
        (any(command.manual for command in commands), "it needs a crew"),
        (not all(command.may_pause for command in commands), "it moves load that has supply"),
        (mode_of_plan(incident, proposal, situation) is not Mode.AUTOMATIC, "a helping feeder is not in that mode"),
        (situation.journal_trouble, "the journal cannot be written"),
        (situation.now_s >= lapses_s, f"more than {situation.policy.automatic_s:g} s have passed"),
    ):
        if holds:
            return why
    return None
