"""The demo's crew: it carries out orders, and repairs the faults."""

from collections.abc import Callable

from rich.console import Console

from refeed_daemon.api.client import View
from refeed_daemon.cli.demo_field import DemoField
from refeed_daemon.cli.keyboard import is_attended
from refeed_daemon.cli.text import say

Curl = Callable[[View, str, View], str]
"""The command line that posts this body to this route of an incident."""


def _has_pickups_to_come(view: View) -> bool:
    """A repair before those would cut the schedule short."""
    return bool(view["schedule"]) and any(step["action"] == "close" for step in view["schedule"]["steps"])


class DemoCrew:
    def __init__(self, field: DemoField, console: Console, curl: Curl) -> None:
        self._field, self._console, self._curl = field, console, curl
        self._orders_done: set[str] = set()
        self._suspects: dict[int, set[str]] = {}  # By incident: all that it has ever had.

    def hear(self, view: View) -> None:
        field, label = self._field, self._field.network.label
        for order in view["orders"]:
            if order["id"] not in self._orders_done and not order["withdrawn"]:
                self._orders_done.add(order["id"])
                field.grid.operate_by_hand(order["device"], close=order["action"] == "close")
                news = f"Order {order['id']} is done at {label(order['device'])}."
                self._call_in(news, view, "report", {"order": order["id"], "done": True})
        suspects = self._suspects.setdefault(view["id"], set())
        suspects.update(view["location"]["suspects"] if view["location"] else ())
        if (view["state"] == "restored" and not _has_pickups_to_come(view)) or view["repaired"]:
            for fault in [fault for fault in field.faults if fault in suspects]:
                field.set_fault(fault, on=False)
                if not view["repaired"]:
                    self._call_in(f"{label(fault)} is repaired.", view, "repaired", {"elements": [fault]})
        if view["state"] == "closed" and not view["merged_into"]:
            say(self._console, "That was the whole incident. Ctrl-C ends the demo.", "bold")

    def _call_in(self, news: str, view: View, route: str, body: View) -> None:
        self._field.calls.append(news)
        say(self._console, f'The simulated crew calls in: "{news}"', "bold")
        if not is_attended():
            say(self._console, f"To report it: {self._curl(view, route, body)}")
