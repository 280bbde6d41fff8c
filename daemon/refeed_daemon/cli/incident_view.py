"""An incident in a terminal."""

from collections.abc import Sequence
from typing import Any

from rich.console import Console

from refeed_daemon.api.client import View
from refeed_daemon.cli.plan_view import show_plan
from refeed_daemon.cli.prompt.notices import clock
from refeed_daemon.cli.prompt.schedule_words import show_timetable
from refeed_daemon.cli.step_words import moves_load_breaker, setting
from refeed_daemon.cli.text import say
from refeed_optimizer.network.network import abridged

_MOST_NAMED = 6
_TOLD_OTHERWISE = {"planning", "sent", "supplied", "alternatives", "alarm", "alarm_cleared", "review"}
_ABNORMAL = {
    "lockout",
    "source_lost",
    "halted",
    "interlock",
    "refused",
    "unconfirmed",
    "postponed",
    "overdue",
    "island_lost",
}


def show_entry(console: Console, incident_id: int, entry: dict[str, Any]) -> None:
    if entry["kind"] not in _TOLD_OTHERWISE:
        style = "bold red" if entry["kind"] in _ABNORMAL else None
        say(console, f"{clock(entry['time'])}  incident {incident_id}  {entry['state']:<9}  {entry['text']}", style)


def show_dark(console: Console, view: View) -> None:
    dark, back_kw = view["dark"], view["interrupted"]["kw"] - view["dark"]["kw"]
    islanded = f" On an island: {_amount(view['islanded'])}." if view["islanded"]["loads"] else ""
    if dark["loads"]:
        back = f" {back_kw:,.0f} kW is back." if back_kw >= 1 else ""
        say(console, f"Incident {view['id']}: {_amount(dark)} without supply.{back}{islanded}", "bold")
    elif view["interrupted"]["loads"]:
        say(console, f"Incident {view['id']}: all {_amount(view['interrupted'])} have supply again.{islanded}", "bold")


def show_way_on(console: Console, view: View) -> None:
    """The word to type, where the incident may go no further by itself."""
    number, state = view["id"], view["state"]
    if state == "rejected" or (state == "halted" and view["stopped_by"]):
        say(console, f'Type "replan {number}" for a new plan.')
    elif state in ("restored", "halted") and not view["repaired"] and (state == "restored" or _has_no_steps(view)):
        say(console, f'Once the fault is repaired, type "repaired {number}" for the way back to normal.')


def in_brief(view: View) -> str:
    dark = f"{_amount(view['dark'])} without supply" if view["dark"]["loads"] else "nobody is without supply"
    cause = listed(view, view["tripped"] + view["lost_sources"], 2)
    return f"Incident {view['id']} ({cause}) is {view['state']}: {dark}."


def plans_of(view: View) -> list[View]:
    return [view["plan"], *view["plan"]["alternatives"]] if view["plan"] else []


def show_proposal(console: Console, view: View, plan: View | None = None) -> None:
    """All that an approval rests on: the evidence, who is dark, the steps and the doubts."""
    plan = plan or view["plan"]
    console.print()
    title = f", plan {plan['id']}" if plan else ""
    title += ": due now" if plan and plan["steps"] and view.get("reviewing") else ""
    title += ": the way back to normal" if plan and view["repaired"] else ""
    say(console, f"Incident {view['id']}{title} ({view['state']}, {view['mode']} mode)", "bold")
    if view["state"] != "proposed" or view["mode"] == "automatic":
        say(console, view["reason"])
    if view["state"] == "proposed" and view.get("plan_changed"):
        say(console, view["plan_changed"])
    _show_grounds(console, view)
    if plan:
        _show_plan(console, view, plan)
    show_timetable(console, view)
    # Last, so that they are still on the screen with the question.
    for doubt in view["location"]["doubts"] if view["location"] and not view["repaired"] else ():
        say(console, f"Doubt: {doubt}", "bold red")
    if plan and view["steps_done"]:
        # The plan's own figures are from before its first step.
        say(console, f"Now: {in_brief(view)}", "bold")
        show_progress(console, view, plan)
    console.print()


def show_progress(console: Console, view: View, plan: View) -> None:
    done, count = view["steps_done"], len(plan["steps"])
    say(console, f"Plan {plan['id']}: {done} of {count} steps done.{' Still to do:' if done < count else ''}", "bold")
    for number in range(done + 1, count + 1):
        say(console, f"  {step_in_words(view, plan, number)}")


def show_alternatives(console: Console, view: View, shown: View) -> None:
    for plan in plans_of(view):
        if plan["id"] != shown["id"]:
            steps = plan["steps"]
            crew = ", with a crew" if any(step["manual"] for step in steps) else ""
            closes = listed(view, [step["device"] for step in steps if step["action"] == "close"], 3)
            what = f"{plan['restored_kw']:,.0f} kW in {len(steps)} step{'s' * (len(steps) != 1)}{crew}"
            say(console, f'Or "show {plan["id"]}": {what}, closing {closes or "nothing"}.')


def step_in_words(view: View, plan: View, number: int) -> str:
    step = plan["steps"][number - 1]
    marks = [word for word, key in (("by a crew", "manual"), ("in parallel", "parallel")) if step[key]]
    marks = ["by sync-check"] if step.get("syncs") else marks
    device = "the breaker of " * moves_load_breaker(step) + _name(view, step["device"]) + setting(step)
    return " ".join([f"{number}: {step['action'].upper()} {device}", *marks])


def listed(view: View, elements: Sequence[str], most: int = _MOST_NAMED) -> str:
    return abridged((_name(view, element) for element in elements), most)


def _show_plan(console: Console, view: View, plan: View) -> None:
    ends_an_island = any(step["action"] == "stop" or step.get("syncs") for step in plan["steps"])
    if (view["repaired"] and not plan["outage_kw"]) or view.get("reviewing") or (ends_an_island and not plan["dark"]):
        # Nobody is dark, so a table of what is restored would be all noughts. Or the schedule tells it.
        for number, step in enumerate(plan["steps"], 1):
            pu, pct = step["min_voltage_pu"], step["max_loading_pct"]
            after = "" if pu is None or pct is None else f" (then min {pu:.3f} pu, max load {pct:.1f}%)"
            say(console, f"  {step_in_words(view, plan, number)}{after}")
    else:
        schedule = view.get("schedule")
        later = [step["device"] for step in schedule["steps"]] if schedule else None
        show_plan(console, {**plan, "alternatives": [], "notes": []}, lambda element: _name(view, element), later)
    for note in plan["notes"]:
        say(console, f"Note: {note}", "bold")


def _show_grounds(console: Console, view: View) -> None:
    if (location := view["location"]) and not view["repaired"]:
        if location["beyond"] and not location["stated_by"]:
            before = f", before {listed(view, location['before'])}" if location["before"] else ""
            say(console, f"Located: beyond {listed(view, location['beyond'])}{before}")
        for sentence in location["evidence"]:
            say(console, f"Evidence: {sentence}")
    if view["failed"]:
        say(console, f'Failed: {listed(view, view["failed"])}. "include" gives a switch back.', "bold red")
    reasons = dict.fromkeys(view["excluded"], "excluded") | view["left_alone"]
    for why in dict.fromkeys(reasons.values()):
        if switches := [switch for switch in reasons if reasons[switch] == why and switch not in view["failed"]]:
            say(console, f"Left alone, {why}: {listed(view, switches)}")
    if view["dark"]["loads"]:
        say(console, f"Dark: {listed(view, view['dark']['loads'])}")


def _has_no_steps(view: View) -> bool:
    return bool(view["plan"]) and not view["plan"]["steps"]


def _name(view: View, element: str) -> str:
    return str(view["names"].get(element, element))


def _amount(loads: dict[str, Any]) -> str:
    count, unit = (len(loads["loads"]), "load") if loads["customers"] is None else (loads["customers"], "customer")
    return f"{count:,} {unit}{'' if count == 1 else 's'} ({loads['kw']:,.0f} kW)"
