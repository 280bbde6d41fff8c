"""Asking for a plan, what becomes of the answer, and when it no longer counts."""

import math
from dataclasses import replace
from string import ascii_lowercase

from refeed_adapters.field.points import METERED, Signal
from refeed_daemon.control.actions import RequestAlternatives, RequestPlan, Transition, recorded
from refeed_daemon.control.events import AlternativesReady, PlanFailed, PlanReady
from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.plans import approval, way_back
from refeed_daemon.control.plans.basis import Basis, basis_for
from refeed_daemon.control.plans.commands import proposal_of
from refeed_daemon.control.plans.proposal import Proposal
from refeed_daemon.control.plans.question import demand_of, outage_of
from refeed_daemon.control.plans.reasons import hints, obstacle_to_planning, why_none
from refeed_daemon.control.schedule import reviews, stops
from refeed_daemon.control.schedule.due import Sorting
from refeed_daemon.control.schedule.periods import periods_of
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.network import abridged
from refeed_optimizer.planning.plan import Plan
from refeed_optimizer.topology.outage import Outage

_RETRY_PLANNER_S = 30.0
_RETRY_LIMIT_S = 300.0  # Where a limit is in the way, and meters may show the load falling.
_LIMITS = ("overload", "low_voltage", "high_voltage", "collapse")
PLANNING_AGAIN = "Planning again from the present state."
_MARGIN = 1.03
_DAY_S = 86400


def plan_again(incident: Incident, reason: str, due_s: float) -> Incident:
    """Drop the plan in hand. The next is asked for at `due_s`, on the state of the field then."""
    reason += incident.loose_ends if incident.has_plan_in_hand else ""
    return replace(incident, state=State.PLANNING, reason=reason, proposal=None, basis=None, due_s=due_s)


def void(incident: Incident, why: str, situation: Situation) -> Transition:
    due_s = situation.now_s + situation.policy.settle_s
    reason = f"{why} {PLANNING_AGAIN}"
    incident = replace(incident, no_way_back=None)  # The change may have freed it.
    if incident.state is State.EXECUTING:
        return recorded(replace(incident.halted(reason, due_s), basis=None), "halted")
    return recorded(plan_again(incident, reason, due_s), "voided")


def disproved(incident: Incident, why: str, situation: Situation) -> Transition:
    """A plan that is made right at a limit would be lost to the next small rise too."""
    assert incident.proposal
    margin = _MARGIN if incident.proposal.loading.measured else 1.0
    return void(replace(incident, margin=margin), f"Plan {incident.proposal.id} no longer holds: {why}.", situation)


def check_basis(incident: Incident, situation: Situation) -> Transition:
    basis, now = incident.basis, situation.switching
    if basis is None:
        return incident, []
    # A plan is made to leave room for the others, and is proven again before each step, so theirs do not void it.
    # An incident with no plan is better off asking again.
    movers = (incident,) if incident.state is State.HALTED else (incident, *situation.others)
    moving = {command.switch for mover in movers for command in mover.under_way}
    why = basis.change(now, situation.off_limits(incident), moving)
    if incident.state is not State.EXECUTING:
        why = why or basis.voltage_change(now)
        # A load that has been picked up stays on, so the proof on the present loads is not enough.
        if basis.forecast and (forecast := situation.field.forecast) and forecast is not basis.forecast:
            incident = replace(incident, basis=replace(basis, forecast=forecast))
            if not forecast.agrees_with(basis.forecast, situation.now_s, reviews.horizon_s(incident, situation)):
                why = why or "The forecast has changed."
    if incident.state is State.HALTED and (gone := basis.rivals - _plans_in_hand(situation)):
        why = why or f"Plan {min(gone)} needs no more room."
    return void(incident, why, situation) if why else (incident, [])


def request_plan(incident: Incident, situation: Situation) -> Transition:
    now, policy = situation.switching, situation.policy
    basis = basis_for(incident.dark | incident.suspects, now, situation.off_limits(incident))
    is_returning = _is_returning(incident)
    has_only_upkeep = incident.reviewing or (not incident.dark and bool(incident.timetable or incident.holds_devices))
    incident = replace(incident, reviewing=bool(situation.field.forecast and has_only_upkeep and not incident.repaired))
    basis = _with_devices(basis, incident, situation)
    targets = way_back.targets(incident, situation) if is_returning else ()
    basis = basis.including(switch for target in targets for switch in target ^ now.closed)
    incident = replace(incident, basis=basis, due_s=None, proposal=None)
    if obstacle := obstacle_to_planning(incident, targets, situation):
        return recorded(incident.halted(obstacle + hints(incident, situation)), "halted")
    # One ring more than the level needs, for the alternatives.
    rings = len(now.closed) if policy.options.level == "all" else policy.options.level + 1
    back_at_s = math.inf if incident.awaits_crew and not incident.reviewing else situation.now_s + policy.proposal_s
    demand, found = demand_of(incident, situation, back_at_s, rings=rings)
    if stopped := incident.running.union(incident.dispatched.keys() - incident.failed).intersection(found.stopped):
        incident, text = stops.set_aside(stopped, incident, situation)
        return recorded(plan_again(incident, text, situation.now_s), "generator_lost")
    if policy.sets_devices:
        incident = stops.noting_what_runs(incident, demand.output_kw, situation)
    outage = outage_of(incident, situation, replace(demand, margin=incident.margin), situation.others)
    returns, notes = way_back.returns(incident, situation) if is_returning else ((), ())
    if is_returning:
        incident = replace(incident, timetable=None)
    elif situation.field.forecast:
        outage = _until_the_repair(outage, incident, situation)
        if incident.no_way_back and not outage.interrupted:
            why = incident.no_way_back + hints(incident, situation)
            incident = replace(incident, no_way_back=None)
            return recorded(incident.halted(why, situation.now_s + _RETRY_LIMIT_S), "halted")
        basis = replace(basis, forecast=situation.field.forecast)
    basis = replace(basis, outage=outage, load_doubts=found.doubts, forecast_only=found.forecast_only)
    basis = replace(basis, notes=notes, rivals=_plans_in_hand(situation))
    incident = replace(incident, state=State.PLANNING, revision=incident.revision + 1, basis=basis)
    incident, actions = recorded(incident, "planning", f"Asked for plan {_plan_id(incident)}.")
    return incident, [
        *actions,
        RequestPlan(incident.id, incident.revision, outage, targets, returns, incident.reviewing),
    ]


def _with_devices(basis: Basis, incident: Incident, situation: Situation) -> Basis:
    """Also watch the load breakers and generators in the outage, and the feeders that carry it."""
    field, now = situation.field, situation.switching
    wired = (
        *field.having(Signal.SET_P_KW),
        *(each for each in field.having(Signal.POSITION) if each not in now.network.switch),
    )
    devices = [device for device in wired if now.bus_of(device) in incident.interrupted]
    return basis.including([*devices, *incident.dispatched, *(incident.moved if incident.reviewing else ())])


def _until_the_repair(outage: Outage, incident: Incident, situation: Situation) -> Outage:
    periods = periods_of(incident, situation, outage.demand, reviews.horizon_s(incident, situation))
    locked = outage.locked.union(situation.field.network.switch) if incident.reviewing else outage.locked
    # The planner works outward from what was interrupted, and only the generators may be left of that.
    now = situation.switching
    interrupted = outage.interrupted or tuple(sorted(now.live.intersection(map(now.bus_of, incident.dispatched))))
    return replace(outage, demand=periods[0].demand, periods=periods, locked=locked, interrupted=interrupted)


def take_answer(incident: Incident, answer: PlanReady | PlanFailed, situation: Situation) -> Transition:
    if not incident.awaits_planner or answer.revision != incident.revision:
        return incident, []
    if isinstance(answer, PlanFailed):
        return recorded(incident.halted(f"No plan: {answer.reason}", situation.now_s + _RETRY_PLANNER_S), "halted")
    assert incident.basis
    assert incident.basis.outage
    plan, outage = answer.plan, incident.basis.outage
    # A restart would use the revision again if it never reaches the disk, so the time tells such plans apart.
    unsaved = f"-{situation.now_s % _DAY_S:.0f}" if situation.journal_trouble else ""
    plan_id, basis = _plan_id(incident) + unsaved, incident.basis
    sorting = Sorting(plan_id, plan, incident, situation) if outage.periods else None
    plan = sorting.plan if sorting else plan
    proposal = proposal_of(plan_id, plan, basis)
    if _is_returning(incident):
        commands = (replace(command, releases=bool(command.power)) for command in proposal.commands)
        proposal = replace(proposal, commands=tuple(commands))
    # A schedule begins with load breakers and set points, however long its switching has to wait.
    begins_with_crew = any(command.manual for command in proposal.commands[: None if sorting else 1])
    if begins_with_crew and not incident.awaits_crew and _has_warm_loads(incident, situation):
        reason = "A crew must switch first, and by then the loads will be cold. Planning for that."
        return recorded(plan_again(replace(incident, awaits_crew=True), reason, situation.now_s), "voided")
    incident, told = reviews.with_timetable(incident, sorting.timetable, situation) if sorting else (incident, [])
    if proposal.commands:
        incident, actions = _propose(incident, proposal, situation)
    else:
        incident, actions = _do_without(replace(incident, proposal=proposal), plan, situation)
    if incident.state is not State.EXECUTING and not incident.repaired and not sorting:
        actions.append(RequestAlternatives(incident.id, incident.revision, outage, plan))
    return incident, told + actions


def take_alternatives(incident: Incident, answer: AlternativesReady, situation: Situation) -> Transition:
    proposal, basis = incident.proposal, incident.basis
    is_fresh = answer.revision == incident.revision and proposal and not proposal.done and not proposal.approvals
    if not (is_fresh and proposal and basis and answer.plans):
        return incident, []
    choices = tuple(
        proposal_of(proposal.id + letter, plan, basis)
        for letter, plan in zip(ascii_lowercase, answer.plans, strict=False)
    )
    if not proposal.commands:
        incident = incident.asking("only an alternative restores anything")
        return _propose(incident, replace(choices[0], alternatives=choices[1:]), situation)
    basis = basis.including(command.switch for choice in choices for command in choice.commands)
    incident = replace(incident, proposal=replace(proposal, alternatives=choices), basis=basis)
    return recorded(incident, "alternatives", f"In place of it: plan {', '.join(choice.id for choice in choices)}.")


def _do_without(incident: Incident, plan: Plan, situation: Situation) -> Transition:
    now_s, why = situation.now_s, why_none(incident, plan)
    if incident.timetable and not incident.repaired and _is_restored(incident, situation):
        reason = f"Nothing is due now.{reviews.whats_next(incident, situation)}"
        return recorded(replace(incident, state=State.RESTORED, reason=reason, basis=None), "reviewed")
    if incident.started and not incident.repaired and not incident.dark_loads(situation.wiring):
        reason = "Everyone has supply. The fault stays isolated until its repair is reported."
        return recorded(replace(incident, state=State.RESTORED, reason=reason, basis=None), "restored")
    # While the switches cannot go back, loads are still picked up and generators set as they fall due.
    has_upkeep = situation.field.forecast and incident.holds_devices and not way_back.is_back(incident, situation)
    if _is_returning(incident) and (situation.wiring.loads_in(incident.dark) or has_upkeep):
        reason = f"{why} Planning to restore what can be."
        return recorded(plan_again(replace(incident, no_way_back=why), reason, now_s), "voided")
    is_limited = incident.repaired or any(area.reason in _LIMITS for area in plan.dark)
    is_metered = any(situation.field.having(signal) for signal in METERED if signal is not Signal.FUEL_KWH)
    due_s = now_s + _RETRY_LIMIT_S if is_limited and is_metered else None
    if incident.timetable:
        due_s = min(due_s or math.inf, incident.timetable.review_s)
    elif incident.holds_devices and situation.field.forecast:
        due_s = now_s + _RETRY_LIMIT_S
    why += hints(incident, situation) + reviews.whats_next(incident, situation)
    return recorded(replace(incident, no_way_back=None).halted(why, due_s), "halted")


def _is_restored(incident: Incident, situation: Situation) -> bool:
    """Only its timetable is left."""
    return incident.reviewing or bool(
        incident.moved and not situation.wiring.loads_in(incident.dark - incident.suspects)
    )


def _is_returning(incident: Incident) -> bool:
    return incident.repaired and not incident.no_way_back


def _propose(incident: Incident, proposal: Proposal, situation: Situation) -> Transition:
    assert incident.basis
    plans = (proposal, *proposal.alternatives)
    basis = incident.basis.including(command.switch for plan in plans for command in plan.commands)
    restores = f"restores {proposal.plan['restored_kw']:,.0f} of {proposal.plan['outage_kw']:,.0f} kW"
    if islands := [island["generator"] for island in proposal.plan.get("islands", ())]:
        restores += situation.told(islands, ", with an island on {}", ", with islands on {}")
    elif not any(command.is_switching for command in proposal.commands):
        restores = f"is due: {abridged(map(situation.task, proposal.commands), 3)}"
    on = ", on nameplate loads" if proposal.loading.nameplate else ""
    summary = f"Plan {proposal.id} {'returns the network to normal' if _is_returning(incident) else restores}{on}."
    summary += f" {incident.no_way_back}" if incident.no_way_back else ""
    summary += hints(incident, situation)
    summary += "".join(f" {warning}" for warning in incident.timetable.warnings) if incident.timetable else ""
    proposal = replace(proposal, stopgap=bool(incident.no_way_back))
    return approval.offer(replace(incident, proposal=proposal, basis=basis, no_way_back=None), summary, situation)


def _plan_id(incident: Incident) -> str:
    return f"{incident.id}-{incident.revision}"


def _plans_in_hand(situation: Situation) -> frozenset[str]:
    return frozenset(other.proposal.id for other in situation.others if other.proposal and other.planned)


def _has_warm_loads(incident: Incident, situation: Situation) -> bool:
    assert incident.basis
    assert incident.basis.outage
    pickup = incident.basis.outage.demand.pickup
    dark = situation.wiring.loads_in(incident.dark - incident.suspects)
    return situation.policy.cold_pickup > 1 and any(load.id not in pickup for load in dark)
