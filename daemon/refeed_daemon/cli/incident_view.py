"""An incident in a terminal."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from rich.console import Console

from refeed_daemon.api.client import View
from refeed_daemon.cli.plan_view import show_plan
from refeed_daemon.cli.text import all_printable, say
from refeed_optimizer.network.network import abridged

_MOST_NAMED = 6
_LEFT_TO_THE_JOURNAL = {"planning", "sent", "supplied"}
_ALARMS = {"lockout", "halted", "interlock", "refused", "unconfirmed"}


def show_entry(console: Console, incident_id: int, entry: dict[str, Any]) -> None:
    if entry["kind"] not in _LEFT_TO_THE_JOURNAL:
        clock = datetime.fromisoformat(entry["time"]).astimezone().strftime("%H:%M:%S")
        style = "bold red" if entry["kind"] in _ALARMS else None
        say(console, f"{clock}  incident {incident_id}  {entry['state']:<9}  {entry['text']}", style)


def show_dark(console: Console, view: View) -> None:
    dark, back_kw = view["dark"], view["interrupted"]["kw"] - view["dark"]["kw"]
    if dark["loads"]:
        back = f" {back_kw:,.0f} kW is back." if back_kw >= 1 else ""
        say(console, f"Incident {view['id']}: {_amount(dark)} without supply.{back}", "bold")
    elif view["interrupted"]["loads"]:
        say(console, f"Incident {view['id']}: all {_amount(view['interrupted'])} have supply again.", "bold")


def show_proposal(console: Console, view: View) -> None:
    """All that an approval rests on: where the fault is, who is dark, and the steps."""
    view = all_printable(view)
    names, location = view["names"], view["location"]

    def listed(elements: Sequence[str]) -> str:
        return abridged((names[element] for element in elements), _MOST_NAMED)

    console.print()
    say(console, f"Incident {view['id']}, plan {view['plan']['id']}", "bold")
    before = f", before {listed(location['before'])}" if location["before"] else ""
    say(console, f"Located: beyond {listed(location['beyond'])}{before}")
    for doubt in location["doubts"]:
        say(console, f"Doubt: {doubt}", "bold red")
    if view["failed"]:
        say(console, f"Failed: {listed(view['failed'])}", "bold red")
    if view["dark"]["loads"]:
        say(console, f"Dark: {listed(view['dark']['loads'])}")
    show_plan(console, view["plan"], lambda element: names.get(element, element))
    console.print()


def _amount(loads: dict[str, Any]) -> str:
    count, unit = (len(loads["loads"]), "load") if loads["customers"] is None else (loads["customers"], "customer")
    return f"{count:,} {unit}{'' if count == 1 else 's'} ({loads['kw']:,.0f} kW)"
