"""A step that a crew carries out. Nothing can recall it but a phone call, so it stands until the crew reports."""

from dataclasses import replace

from refeed_adapters.field.points import Signal
from refeed_daemon.control.actions import RefusedError, Transition, recorded
from refeed_daemon.control.events import CrewReport
from refeed_daemon.control.execution.steps import confirmed, interlocked
from refeed_daemon.control.incident import Incident, State, recall_of
from refeed_daemon.control.plans.proposal import Pending
from refeed_daemon.control.plans.proposing import void
from refeed_daemon.control.situation import Situation


def order_for(incident: Incident, report: CrewReport, situation: Situation) -> Pending:
    """Raises RefusedError unless there is such an order, and the field does not contradict the report."""
    order = next((order for order in incident.orders if order.command.id == report.order), None)
    if order is None:
        out = ", ".join(order.command.id for order in incident.orders) or "none"
        raise RefusedError(f"That order is not with a crew. The orders of incident {incident.id} that are: {out}.")
    command = order.command
    shows_otherwise = situation.switching.shows(command.switch, closed=command.close != report.done)
    if command.switch in situation.field.having(Signal.POSITION) and shows_otherwise:
        position = "closed" if command.switch in situation.switching.closed else "open"
        raise RefusedError(f"{situation.label(command.switch)} shows {position}. Check with the crew first.")
    return order


def take_report(incident: Incident, report: CrewReport, situation: Situation) -> Transition:
    """The position of a switch with no telemetry has been entered by now."""
    order = order_for(incident, report, situation)
    command, label = order.command, situation.label(order.command.switch)
    orders = tuple(other for other in incident.orders if other is not order)
    incident = replace(incident, orders=orders, reason=incident.reason.replace(recall_of(command), ""))
    if report.done:
        text = f"{report.by} reports that the crew has done order {command.id}: {label} is {command.position}."
        reason = text if incident.state is State.EXECUTING else incident.reason
        return recorded(replace(confirmed(incident, order, situation), reason=reason), "reported", text, report.by)
    text = f"{report.by} reports that the crew did not {command.verb} {label}."
    if incident.state is not State.EXECUTING:
        return recorded(incident, "reported", text, report.by)
    incident = replace(incident, failed=incident.failed | {command.switch})
    incident, actions = recorded(incident, "reported", text, report.by)
    incident, more = void(incident, f"{label} could not be operated.", situation)
    return incident, actions + more


def guard_orders(incident: Incident, situation: Situation) -> Transition:
    """The interlocks hold for as long as a crew is on its way."""
    if incident.state is State.EXECUTING:
        for order in incident.orders:
            is_done = situation.switching.shows(order.command.switch, closed=order.command.close)
            if not is_done and (blocked := interlocked(order.command, incident, situation)):
                return blocked
    return incident, []


def is_unmoved(order: Pending, situation: Situation) -> bool:
    return situation.switching.shows(order.command.switch, closed=not order.command.close)
