"""Crew orders, alarms, marks, modes and switches, in words."""

from collections.abc import Iterator
from datetime import datetime

from rich.console import Console

from refeed_daemon.api.client import View
from refeed_daemon.cli.text import say
from refeed_optimizer.network.network import abridged

_MARKS = {"tag": "safety tag", "hot_line": "hot-line tag", "permit": "work permit"}
_MODES = {
    "advise": "Refeed sends no command",
    "confirm": "Refeed switches after approval",
    "automatic": "Refeed may switch without asking",
}
_MOST_NAMED = 6


def banner(console: Console, *lines: str, style: str = "bold white on red") -> None:
    """It stands out without colour too."""
    rule = "!" * min(console.width, 78)
    for line in (rule, *(f"!! {line}" for line in lines), rule):
        say(console, line, style)
    console.bell()


def show_order(console: Console, view: View, order: View) -> None:
    task, number = f"{order['action'].upper()} {view['names'][order['device']]}", order["id"]
    report = f'When the crew reports, type "done {number}", or "failed {number}" if it did not switch.'
    if order["withdrawn"]:
        banner(console, f"CALL THE CREW BACK: order {number} to {task} no longer holds.", report)
    else:
        text = f"CREW ORDER {number}: have a crew {task}. Incident {view['id']} waits for it."
        banner(console, text, report, style="bold black on yellow")


def show_alarm(console: Console, alarm: View) -> None:
    text = f"ALARM since {clock(alarm['since'])}: {alarm['text']}"
    if alarm["kind"] == "live_work":
        banner(console, text)
    else:
        say(console, text, "bold red")


def mark_title(mark: View) -> str:
    return f"{_MARKS.get(mark['kind'], mark['kind'])} {mark['id']}"


def mark_in_full(mark: View) -> str:
    places = ", ".join(mark["names"].get(element, element) for element in mark["elements"])
    placed = datetime.fromisoformat(mark["placed_at"]).astimezone().strftime("%Y-%m-%d %H:%M")
    note = f': "{mark["text"]}"' if mark["text"] else "."
    return f"{mark_title(mark)} on {places}, placed by {mark['by']} at {placed}{note}"


def modes_in_words(modes: View) -> Iterator[str]:
    yield f"Mode: {modes['system']}. {_MODES[modes['system']]}."
    for mode in _MODES:
        feeders = [modes["names"][breaker] for breaker, its in modes["feeders"].items() if its == mode]
        if feeders and mode != modes["system"]:
            yield f"In {mode} mode: the feeder of {abridged(feeders, _MOST_NAMED)}."


def switch_in_words(switch: View) -> str:
    position = {True: "closed", False: "open", None: "position unknown"}[switch["closed"]]
    known = {"operator": "entered by hand", "file": "as in the network file"}.get(switch["known_from"])
    facts = (position, known, "needs a crew" if switch["manual"] else None, switch["held"])
    return f"{switch['name']}: {', '.join(filter(None, facts))}."


def clock(timestamp: str) -> str:
    return datetime.fromisoformat(timestamp).astimezone().strftime("%H:%M:%S")
