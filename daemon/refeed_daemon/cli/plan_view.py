"""Plans as a person reads them."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from rich.console import Console

from refeed_daemon.cli.island_words import planned_island, resilience_in_words
from refeed_daemon.cli.schedule_view import Label, show_schedule
from refeed_daemon.cli.step_words import moves_load_breaker, setting
from refeed_daemon.cli.tables import add_row, new_table
from refeed_daemon.cli.text import say
from refeed_daemon.cli.timetable import figure, timetable
from refeed_optimizer import Plan
from refeed_optimizer.network.network import abridged, table_of

CURTAILED = "curtailed"  # The reason of a dark area whose loads have supply, but less.

_MOST_NAMED = 5


def show_plan(
    console: Console, plan: Mapping[str, Any], label: Label, scheduled: Collection[str] | None = None
) -> None:
    """`plan` is in the form of `Plan.to_dict`. Where its schedule is kept apart, `scheduled` has the pickups."""
    for heading, key in (("Fault", "faults"), ("Out", "out"), ("Tripped", "tripped")):
        if plan[key]:
            say(console, f"{heading}: {_names(plan[key], label)}")
    say(console, f"Without supply: {amount(plan['outage_kw'], plan['outage_customers'])}")
    _show_outcome(console, plan, label, scheduled)
    for alternative in plan["alternatives"]:
        say(console, "")
        say(console, f"Alternative, at level {alternative['level']}", "bold")
        _show_outcome(console, alternative, label)


def show_study(console: Console, plans: Sequence[Plan], label: Label) -> None:
    schedules = [plan.schedule for plan in plans if plan.schedule]
    has_islands, has_critical = any(plan.islands for plan in plans), any(plan.resilience for plan in plans)
    more = ["kWh lost"] * bool(schedules) + ["Critical"] * has_critical + ["Islands"] * has_islands
    table = new_table(console, ["Case"], ["Outage kW", "Restored kW", *more, "Steps", "Status"])
    for plan in plans:
        case = ", ".join([*map(label, plan.faults), *(f"{label(element)} out" for element in plan.out)])
        status = plan.status + (f", gap {plan.gap:.1%}" if plan.gap else "")
        cells = [f"{plan.outage_kw:,.0f}", f"{plan.restored_kw:,.0f}"]
        cells += [figure(plan.schedule.weighted_kwh_lost, 0)] if plan.schedule else []
        if has_critical:
            cells.append(f"{got.critical_restored} of {got.critical_loads}" if (got := plan.resilience) else "-")
        cells += [str(len(plan.islands))] * has_islands
        add_row(console, table, case, *cells, len(plan.steps), status)
    console.print(table)
    outage_kw, restored_kw = sum(plan.outage_kw for plan in plans), sum(plan.restored_kw for plan in plans)
    say(console, f"Cases: {len(plans)}. Restored: {restored_kw:,.0f} of {outage_kw:,.0f} kW.", "bold")
    if schedules:
        lost_kwh = sum(schedule.weighted_kwh_lost for schedule in schedules)
        say(console, f"Energy not supplied: {lost_kwh:,.0f} kWh, weighted by priority. The kW are the first period's.")
    for note in dict.fromkeys(note for plan in plans for note in plan.notes):
        say(console, note)
    for plan in plans:
        for alternative in plan.alternatives:
            say(console, f"{_names(plan.faults + plan.out, label)}: {' '.join(alternative.notes)}")


def _show_outcome(
    console: Console, plan: Mapping[str, Any], label: Label, scheduled: Collection[str] | None = None
) -> None:
    steps = [step for step in plan["steps"] if not step.get("period")]
    slots = timetable(plan)
    if steps:
        _show_steps(console, steps, label, counted=plan["outage_customers"] is not None)
        restored = amount(plan["restored_kw"], plan["restored_customers"])
        say(console, f"Restores {restored} in {duration(steps[-1]['done_at_s'])} of switching.", "bold")
    elif plan["steps"]:
        say(console, "No step is due at first.", "bold")
    else:
        say(console, "No switching restores anyone." if plan["dark"] else "No switching is needed.", "bold")
    for island in plan.get("islands", ()):
        for sentence in planned_island(island, label):
            say(console, sentence)
    for sentence in resilience_in_words(plan["resilience"]) if plan.get("resilience") else ():
        say(console, sentence)
    later = {device for slot in slots[1:] for device in slot.devices("close")}.union(scheduled or ())
    for area in plan["dark"]:
        if area["reason"] == CURTAILED:
            say(console, f"Has supply, but {area['kw']:,.0f} kW less: {_names(area['loads'], label)}.")
            continue
        heading = "Stays dark" if later.isdisjoint(area["loads"]) else "Dark at first"
        say(console, f"{heading}: {amount(area['kw'], area['customers'])} at {_names(area['loads'], label)}.")
        say(console, f"  {area['explanation']}")
    if slots:
        show_schedule(console, plan, label)
    if plan["status"] == "optimal":
        say(console, f"Proven optimal at level {plan['level']}, in {plan['solve_s']:.2f} s.")
    elif slots or scheduled is not None:
        bound = f"The gap to the bound is {plan['gap']:.1%}" if plan["gap"] else "No plan loses less energy"
        gap = "" if plan["gap"] is None else f" {bound} at level {plan['level']}."
        say(console, f"Valid, but not proven optimal, in {plan['solve_s']:.2f} s.{gap}")
    else:
        bound = f"At most {plan['gap']:.1%} short of the most" if plan["gap"] else "It is the most"
        bound += " critical load" * bool(plan.get("resilience"))
        known = "" if plan["gap"] is None else f" {bound} that can be restored at level {plan['level']}."
        say(console, f"Valid, but not proven optimal, in {plan['solve_s']:.2f} s.{known}")
    for note in plan["notes"]:
        say(console, note)


def _show_steps(console: Console, steps: Sequence[Mapping[str, Any]], label: Label, *, counted: bool) -> None:
    device = "Switch" if all(table_of(step["device"]) == "switch" for step in steps) else "Device"
    table = new_table(
        console, ["Step", "Do", device], ["At", "Customers" if counted else "kW back", "Min pu", "Max load"]
    )
    for number, step in enumerate(steps, 1):
        if number > 1 and step["stage"] != steps[number - 2]["stage"]:
            table.add_section()
        marks = [word for word, key in (("crew", "manual"), ("parallel", "parallel")) if step[key]]
        marks = ["sync-check"] if step.get("syncs") else marks
        marks += ["load"] * moves_load_breaker(step)
        add_row(
            console,
            table,
            number,
            step["action"].upper() + (f" ({', '.join(marks)})" if marks else ""),
            label(step["device"]) + setting(step),
            duration(step["done_at_s"]),
            f"{step['restored_customers' if counted else 'restored_kw']:,.0f}",
            figure(step["min_voltage_pu"], 3),
            figure(step["max_loading_pct"], 1, "%"),
        )
    console.print(table)


def _names(elements: Sequence[str], label: Label) -> str:
    return abridged(map(label, elements), _MOST_NAMED)


def amount(kw: float, customers: int | None) -> str:
    return f"{kw:,.0f} kW" + ("" if customers is None else f" ({customers:,} customer{'s' * (customers != 1)})")


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds < 60 else f"{round(seconds / 60, 1):g} min"
