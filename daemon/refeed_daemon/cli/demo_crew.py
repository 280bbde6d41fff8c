"""The demo's crew: it carries out orders, and repairs the fault."""

from collections.abc import Callable

from rich.console import Console

from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_daemon.api.client import View
from refeed_daemon.cli.demo_case import DemoCase
from refeed_daemon.cli.keyboard import is_attended
from refeed_daemon.cli.text import say

Curl = Callable[[View, str, View], str]
"""The command line that posts this body to this route of an incident."""


class DemoCrew:
    def __init__(self, case: DemoCase, grid: SimulatedGrid, console: Console, curl: Curl) -> None:
        self._case, self._grid, self._console, self._curl = case, grid, console, curl
        self._orders_done: set[str] = set()
        self._has_repaired = False

    def hear(self, view: View) -> None:
        label = self._case.network.label
        for order in view["orders"]:
            if order["id"] not in self._orders_done and not order["withdrawn"]:
                self._orders_done.add(order["id"])
                self._grid.operate_by_hand(order["device"], close=order["action"] == "close")
                news = f"Order {order['id']} is done at {label(order['device'])}."
                self._call_in(news, view, "report", {"order": order["id"], "done": True})
        if not self._has_repaired and (view["state"] == "restored" or view["repaired"]):
            self._has_repaired = True
            self._grid.repair(self._case.fault)
            if not view["repaired"]:
                self._call_in(f"{label(self._case.fault)} is repaired.", view, "repaired", {"elements": []})
        if view["state"] == "closed":
            say(self._console, "That was the whole incident. Ctrl-C ends the demo.", "bold")

    def _call_in(self, news: str, view: View, route: str, body: View) -> None:
        say(self._console, f'The simulated crew calls in: "{news}"', "bold")
        if not is_attended():
            say(self._console, f"To report it: {self._curl(view, route, body)}")
