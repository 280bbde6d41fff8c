"""Plans as a person reads them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from refeed_daemon.cli.text import fit_for, say
from refeed_optimizer import Plan
from refeed_optimizer.network.network import abridged

Label = Callable[[str], str]

_MOST_NAMED = 5


def show_plan(console: Console, plan: Mapping[str, Any], label: Label) -> None:
    """`plan` is in the form of `Plan.to_dict`."""
    for heading, key in (("Fault", "faults"), ("Out", "out"), ("Tripped", "tripped")):
        if plan[key]:
            say(console, f"{heading}: {_names(plan[key], label)}")
    say(console, f"Without supply: {amount(plan['outage_kw'], plan['outage_customers'])}")
    _show_outcome(console, plan, label)
    for alternative in plan["alternatives"]:
        say(console, "")
        say(console, f"Alternative, at level {alternative['level']}", "bold")
        _show_outcome(console, alternative, label)


def show_study(console: Console, plans: Sequence[Plan], label: Label) -> None:
    table = _table(["Case"], ["Outage kW", "Restored kW", "Steps", "Status"])
    for plan in plans:
        case = ", ".join([*map(label, plan.faults), *(f"{label(element)} out" for element in plan.out)])
        status = plan.status + (f", gap {plan.gap:.1%}" if plan.gap else "")
        _add_row(console, table, case, f"{plan.outage_kw:,.0f}", f"{plan.restored_kw:,.0f}", len(plan.steps), status)
    console.print(table)
    outage_kw, restored_kw = sum(plan.outage_kw for plan in plans), sum(plan.restored_kw for plan in plans)
    say(console, f"Cases: {len(plans)}. Restored: {restored_kw:,.0f} of {outage_kw:,.0f} kW.", "bold")
    for note in dict.fromkeys(note for plan in plans for note in plan.notes):
        say(console, note)
    for plan in plans:
        for alternative in plan.alternatives:
            say(console, f"{_names(plan.faults + plan.out, label)}: {' '.join(alternative.notes)}")


def _show_outcome(console: Console, plan: Mapping[str, Any], label: Label) -> None:
    steps = plan["steps"]
    if steps:
        _show_steps(console, steps, label, counted=plan["outage_customers"] is not None)
        restored = amount(plan["restored_kw"], plan["restored_customers"])
        say(console, f"Restores {restored} in {duration(plan['switching_s'])} of switching.", "bold")
    else:
        say(console, "No switching restores anyone." if plan["dark"] else "No switching is needed.", "bold")
    for area in plan["dark"]:
        say(console, f"Stays dark: {amount(area['kw'], area['customers'])} at {_names(area['loads'], label)}.")
        say(console, f"  {area['explanation']}")
    if plan["status"] == "optimal":
        say(console, f"Proven optimal at level {plan['level']}, in {plan['solve_s']:.2f} s.")
    else:
        bound = f"At most {plan['gap']:.1%} short of the most" if plan["gap"] else "It is the most"
        known = "" if plan["gap"] is None else f" {bound} that can be restored at level {plan['level']}."
        say(console, f"Valid, but not proven optimal, in {plan['solve_s']:.2f} s.{known}")
    for note in plan["notes"]:
        say(console, note)


def _show_steps(console: Console, steps: Sequence[Mapping[str, Any]], label: Label, *, counted: bool) -> None:
    table = _table(["Step", "Do", "Switch"], ["At", "Customers" if counted else "kW back", "Min pu", "Max load"])
    for number, step in enumerate(steps, 1):
        if number > 1 and step["stage"] != steps[number - 2]["stage"]:
            table.add_section()
        marks = [word for word, key in (("crew", "manual"), ("parallel", "parallel")) if step[key]]
        _add_row(
            console,
            table,
            number,
            step["action"].upper() + (f" ({', '.join(marks)})" if marks else ""),
            label(step["device"]),
            duration(step["done_at_s"]),
            f"{step['restored_customers' if counted else 'restored_kw']:,.0f}",
            "-" if step["min_voltage_pu"] is None else f"{step['min_voltage_pu']:.3f}",
            "-" if step["max_loading_pct"] is None else f"{step['max_loading_pct']:.1f}%",
        )
    console.print(table)


def _table(words: Iterable[str], figures: Iterable[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in words:
        table.add_column(heading, overflow="fold")  # A switch's name is never cut short.
    for heading in figures:
        table.add_column(heading, justify="right", overflow="fold")
    return table


def _add_row(console: Console, table: Table, *cells: object) -> None:
    table.add_row(*(Text(fit_for(console, str(cell))) for cell in cells))


def _names(elements: Sequence[str], label: Label) -> str:
    return abridged(map(label, elements), _MOST_NAMED)


def amount(kw: float, customers: int | None) -> str:
    return f"{kw:,.0f} kW" + ("" if customers is None else f" ({customers:,} customer{'s' * (customers != 1)})")


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds < 60 else f"{round(seconds / 60, 1):g} min"
