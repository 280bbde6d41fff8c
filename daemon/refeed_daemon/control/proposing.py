"""Asking for a plan, and what becomes of the answer."""

from dataclasses import replace

from refeed_daemon.control.actions import RequestPlan, Transition, recorded
from refeed_daemon.control.basis import basis_for
from refeed_daemon.control.events import PlanFailed, PlanReady
from refeed_daemon.control.incident import Command, Incident, Proposal, State
from refeed_daemon.control.situation import Situation, outage_of

_RETRY_PLANNER_S = 30.0


def plan_again(incident: Incident, reason: str, due_s: float) -> Incident:
    """Drop the plan in hand. The next is asked for at `due_s`, on the state of the field then."""
    return replace(incident, state=State.PLANNING, reason=reason, proposal=None, basis=None, due_s=due_s)


def request_plan(incident: Incident, situation: Situation) -> Transition:
    now = situation.switching
    basis = basis_for(incident.dark | incident.suspects, now, situation.failed_with(incident))
    incident = replace(incident, basis=basis, due_s=None, proposal=None)
    if obstacle := _obstacle(incident, situation):
        return recorded(incident.halted(obstacle), "halted")
    incident = replace(incident, state=State.PLANNING, revision=incident.revision + 1)
    incident, actions = recorded(incident, "planning", f"Asked for plan {incident.id}-{incident.revision}.")
    return incident, [*actions, RequestPlan(incident.id, incident.revision, outage_of(incident, situation))]


def take_answer(incident: Incident, answer: PlanReady | PlanFailed, situation: Situation) -> Transition:
    if incident.state is not State.PLANNING or incident.basis is None or answer.revision != incident.revision:
        return incident, []
    if isinstance(answer, PlanFailed):
        reason = f"No plan: {answer.reason}"
        due_s = situation.now_s + _RETRY_PLANNER_S
        return recorded(incident.halted(reason, due_s), "halted")
    plan, plan_id = answer.plan, f"{incident.id}-{incident.revision}"
    commands = tuple(
        Command(id=f"{plan_id}.{number}", switch=step.device, close=step.action == "close", parallel=step.parallel)
        for number, step in enumerate(plan.steps, 1)
    )
    incident = replace(
        incident,
        proposal=Proposal(id=plan_id, plan=plan.to_dict(), commands=commands),
        basis=incident.basis.including(command.switch for command in commands),
    )
    if not commands:
        why = dict.fromkeys(area.explanation for area in plan.dark)
        reason = " ".join(["No remote switching can restore more.", *why])
        return recorded(incident.halted(reason), "halted")
    reason = f"Plan {plan_id} restores {plan.restored_kw:,.0f} of {plan.outage_kw:,.0f} kW."
    due_s = situation.now_s + situation.policy.proposal_s
    return recorded(replace(incident, state=State.PROPOSED, reason=reason, due_s=due_s), "proposed")


def _obstacle(incident: Incident, situation: Situation) -> str | None:
    now = situation.switching
    if (incident.suspects & now.live) - now.surely_live:
        return "Switch positions are missing, so it is not known whether the fault is fed."
    for trip in incident.trips:
        # Either it was repaired, or it was misplaced and lies in what is still dark.
        if now.live.issuperset(trip.suspects) and not incident.dark.isdisjoint(trip.area):
            breaker = situation.label(trip.breaker)
            return f"The suspected fault behind {breaker} has supply again. Restore the rest by hand."
    if not incident.dark:
        return "Nothing that the fault cut off is still waiting for supply."
    return None
