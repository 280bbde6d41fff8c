"""An incident's timetable, load breakers and generators as the API shows them."""

from dataclasses import asdict
from datetime import datetime
from typing import Any

from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.schedule.timetable import Due, Timetable
from refeed_daemon.service.clock import timestamp
from refeed_optimizer.network.network import id_order

View = dict[str, Any]


def schedule_keys(incident: Incident) -> View:
    is_open, timetable = incident.state is not State.CLOSED, incident.timetable
    repair_s = incident.repair_at_s if is_open and not incident.repaired else None
    return {
        "repair_expected_at": repair_s and timestamp(repair_s),
        "repair_overdue": bool(repair_s) and incident.overdue,
        "reviewing": is_open and incident.reviewing,
        "schedule": _schedule(timetable) if timetable else None,
        "shed": sorted(incident.opened, key=id_order),
        "set_points": [
            {"device": unit, "set": held.set_point and asdict(held.set_point), "own": asdict(held.own)}
            for unit, held in sorted(incident.dispatched.items(), key=lambda pair: id_order(pair[0]))
        ],
    }


def _schedule(timetable: Timetable) -> View:
    figures = asdict(timetable.figures) if timetable.figures else {"periods": ()}
    due_s = {due.device: due.at_s for due in reversed(timetable.later)}
    return {
        **figures,
        "periods": [{**end, "begins": _utc(end["begins"])} for end in figures["periods"]],
        "plan_id": timetable.plan_id,
        "made_at": timestamp(timetable.made_s),
        "next_check_at": timestamp(timetable.review_s),
        "steps": list(map(_step, timetable.later)),
        "postponed": [
            {
                "device": each.device,
                "was_due_at": timestamp(each.was_due_s),
                "due_at": timestamp(due_s[each.device]) if each.device in due_s else None,
                "why": each.why,
            }
            for each in timetable.postponed
        ],
        "warnings": list(timetable.warnings),
    }


def _step(due: Due) -> View:
    step = {"action": "set" if due.power else "close", "device": due.device, "period": due.period}
    return {**step, "due_at": timestamp(due.at_s), **(asdict(due.power) if due.power else {})}


def _utc(begins: str) -> str:
    return timestamp(datetime.fromisoformat(begins).timestamp())
