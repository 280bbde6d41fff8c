"""What an operator may ask of an incident."""

from dataclasses import replace

from refeed_daemon.control.actions import RefusedError, Transition, recorded
from refeed_daemon.control.events import Approve, Reject, Replan, Stop
from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.policy import Mode
from refeed_daemon.control.situation import Situation


def approve(incident: Incident, request: Approve, situation: Situation) -> Transition:
    if situation.policy.mode is Mode.ADVISE:
        raise RefusedError("This site is in advise mode: Refeed sends no command. Switch by other means.")
    proposal = incident.proposal
    if incident.state is not State.PROPOSED or proposal is None:
        raise _refusal(incident, "no plan waits for approval")
    if request.plan_id != proposal.id:
        raise RefusedError(f"That plan is not the one to run. Read plan {proposal.id}, and approve that.")
    incident = replace(
        incident,
        state=State.EXECUTING,
        reason=f"{request.by} approved plan {proposal.id}.",
        proposal=replace(proposal, approved_by=request.by),
        due_s=None,
    )
    return recorded(incident, "approved", by=request.by)


def reject(incident: Incident, request: Reject) -> Transition:
    if incident.state not in (State.LOCATING, State.PLANNING, State.PROPOSED):
        raise _refusal(incident, "there is no plan to reject")
    reason = f"{request.by} rejected the plan."
    incident = replace(incident, state=State.REJECTED, reason=reason, basis=None, due_s=None)
    return recorded(incident, "rejected", by=request.by)


def stop(incident: Incident, request: Stop) -> Transition:
    if incident.state in (State.RESTORED, State.REJECTED):
        raise _refusal(incident, "there is nothing to stop")
    reason = f"{request.by} stopped the switching. It stays so until an operator asks for a new plan."
    incident = replace(incident.halted(reason), stopped_by=request.by, basis=None)
    return recorded(incident, "stopped", by=request.by)


def replan(incident: Incident, request: Replan, situation: Situation) -> Transition:
    if incident.state is State.EXECUTING:
        raise _refusal(incident, "stop it first")
    incident = replace(
        incident,
        state=State.LOCATING,
        reason=f"{request.by} asked for a new plan.",
        stopped_by=None,
        proposal=None,
        basis=None,
        due_s=situation.now_s,
    )
    return recorded(incident, "replan", by=request.by)


def _refusal(incident: Incident, consequence: str) -> RefusedError:
    return RefusedError(f"Incident {incident.id} is {incident.state}: {consequence}. {incident.reason}")
