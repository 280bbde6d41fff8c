"""An incident's schedule in a terminal: what is due when, and the margins until the repair."""

from datetime import datetime

from rich.console import Console

from refeed_daemon.api.client import View
from refeed_daemon.cli.tables import add_row, new_table
from refeed_daemon.cli.text import say
from refeed_daemon.cli.timetable import figure, set_point


def show_timetable(console: Console, view: View) -> None:
    """A daemon of an earlier version has none of these keys."""
    names = view["names"]
    if view.get("shed"):
        say(console, f"Behind a breaker that Refeed opened: {', '.join(names[load] for load in view['shed'])}")
    for unit in view.get("set_points", ()):
        now = f"is set to {set_point(**unit['set'])}" if unit["set"] else "has lost voltage"
        say(console, f"{names[unit['device']]} {now}. Its own output is {set_point(**unit['own'])}.")
    if not (schedule := view.get("schedule")):
        return
    if repair := view["repair_expected_at"]:
        late = " It is overdue, so that is a guess." if view["repair_overdue"] else ""
        say(console, f'Planned until a repair by {_when(repair)}.{late} "expect {view["id"]} HOURS" changes that.')
    _show_periods(console, schedule, names)
    if schedule["steps"]:
        say(console, "Each later step is checked again when it is due, and needs an approval of its own.")
    for each in schedule["postponed"]:
        say(console, f"Postponed from {_when(each['was_due_at'])}: {names[each['device']]}: {each['why']}.", "bold")
    for warning in schedule["warnings"]:
        if not view["plan"] or warning not in view["plan"]["notes"]:
            say(console, warning, "bold red")


def _show_periods(console: Console, schedule: View, names: View) -> None:
    table = new_table(console, ["From", "Due then"], ["kW dark", "Min pu", "Margin", "Max load", "Margin"])
    for period, end in enumerate(schedule["periods"]):
        due = [
            f"SET {names[step['device']]} to {set_point(step['p_kw'], step['q_kvar'])}"
            if step["action"] == "set"
            else f"CLOSE {names[step['device']]}"
            for step in schedule["steps"]
            if step["period"] == period
        ]
        add_row(
            console,
            table,
            _when(end["begins"]),
            "; ".join(due),
            figure(end["outage_kw"] - end["restored_kw"], 0),
            *(figure(end[key], 3) for key in ("min_voltage_pu", "voltage_margin_pu")),
            *(figure(end[key], 1, "%") for key in ("max_loading_pct", "loading_margin_pct")),
        )
    console.print(table)


def _when(timestamp: str) -> str:
    return datetime.fromisoformat(timestamp).astimezone().strftime("%a %H:%M")
