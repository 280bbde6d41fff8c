"""What the daemon last showed. Every change is told as it is seen."""

import time
from collections.abc import Callable, Iterator

from rich.console import Console

from refeed_daemon.api.client import Client, View
from refeed_daemon.cli.incident_view import show_dark, show_entry, show_way_on
from refeed_daemon.cli.island_words import standing_island
from refeed_daemon.cli.prompt.notices import mark_in_full, modes_in_words, show_alarm, show_order
from refeed_daemon.cli.prompt.phrases import first_word, number_in
from refeed_daemon.cli.text import say
from refeed_optimizer.errors import InputError

_REGISTER_EVERY_S = 1.0
_REMIND_EVERY_S = 60.0
_REMIND_OF_DANGER_EVERY_S = 20.0


class Board:
    def __init__(self, client: Client, console: Console, on_news: Callable[[View], None] | None) -> None:
        self.me: View = {}
        self.incidents: dict[int, View] = {}
        self.alarms: dict[tuple[str, str], View] = {}
        self.marks: dict[int, View] = {}
        self.modes: View = {}
        self.troubles: list[str] = []
        self._client, self._console, self._on_news = client, console, on_news
        self._entries_told: dict[tuple[int, str], int] = {}
        self._orders_told: set[tuple[str, bool]] = set()
        self._has_looked = False
        self._register_due_s = self._reminded_s = 0.0

    @property
    def open(self) -> list[View]:
        """Oldest first."""
        return [view for view in self.incidents.values() if view["state"] != "closed"]

    @property
    def orders(self) -> list[tuple[View, View]]:
        """Each with its incident."""
        return [(view, order) for view in self.open for order in view["orders"]]

    def incident_in(self, text: str) -> tuple[View, str]:
        """The incident that the text begins with, or else the only open one, and the rest of the text."""
        word, rest = first_word(text)
        number, numbers = number_in(word), ", ".join(str(view["id"]) for view in self.open)
        if number in self.incidents:
            return self.incidents[number], rest
        if number is not None:
            raise InputError(f"There is no incident {number}. Open: {numbers or 'none'}.")
        if len(self.open) == 1:
            return self.open[0], text
        raise InputError(f"Put the incident's number first. Open: {numbers}." if numbers else "No incident is open.")

    async def look(self, *, thoroughly: bool = False) -> None:
        self.me = self.me or await self._client.get("session")
        troubles = await self._client.not_ready()
        if thoroughly or time.monotonic() >= self._register_due_s:
            self._take_modes(await self._client.get("modes"))
            self._take_marks(await self._client.get("marks"))
            self._register_due_s = time.monotonic() + _REGISTER_EVERY_S
        await self._take_incidents(await self._client.incidents())
        self._take_alarms(await self._client.get("alarms"))
        self.take_troubles(troubles)
        self._remind()
        self._has_looked = True

    def take_troubles(self, troubles: list[str]) -> None:
        for trouble in troubles:
            is_an_alarm = any(alarm["text"].startswith(trouble) for alarm in self.alarms.values())
            if trouble not in self.troubles and not is_an_alarm:
                say(self._console, trouble, "bold red")
        if self.troubles and not troubles:
            say(self._console, "Refeed is ready.")
        self.troubles = troubles

    def show_standing(self) -> None:
        """Crew orders and alarms."""
        for view, order in self.orders:
            show_order(self._console, view, order)
        for alarm in self.alarms.values():
            if alarm["kind"] != "recall":
                show_alarm(self._console, alarm)
        self._reminded_s = time.monotonic()

    async def show_islands(self, if_none: str = "") -> None:
        islands = await self._client.get("islands")
        for sentence in filter(None, list(map(standing_island, islands)) or [if_none]):
            say(self._console, sentence)

    def standing_in_brief(self) -> Iterator[str]:
        for _, order in self.orders:
            yield f"{'CALL THE CREW BACK from' if order['withdrawn'] else 'a crew has'} order {order['id']}"
        if count := sum(kind != "recall" for kind, _ in self.alarms):
            yield f"{count} alarm{'s' * (count != 1)}"

    async def _take_incidents(self, views: list[View]) -> None:
        for view in reversed(views):
            before = self.incidents.get(view["id"])
            if view != before and (self._has_looked or view["state"] != "closed"):
                view = await self._tell_news(view["id"], before)
            self.incidents[view["id"]] = view
        listed = {view["id"] for view in views}
        self.incidents = {number: view for number, view in self.incidents.items() if number in listed}
        self._orders_told &= {(order["id"], order["withdrawn"]) for _, order in self.orders}

    async def _tell_news(self, number: int, before: View | None) -> View:
        view = await self._client.incident(number)
        # A daemon on a new data folder uses the numbers again.
        timeline, key = view.pop("timeline"), (number, view["opened_at"])
        for entry in timeline[self._entries_told.get(key, 0) :]:
            show_entry(self._console, number, entry)
        self._entries_told[key] = len(timeline)
        if not view["merged_into"] and (before is None or before["dark"] != view["dark"]):
            show_dark(self._console, view)
        is_routine = before is not None and timeline and timeline[-1]["kind"] == "reviewed"
        if before is None or (
            (before["state"], before["reason"]) != (view["state"], view["reason"]) and not is_routine
        ):
            if view["islanded"]["loads"] and view["state"] in ("restored", "halted", "rejected"):
                await self.show_islands()
            show_way_on(self._console, view)
        for order in view["orders"]:
            if (told := (order["id"], order["withdrawn"])) not in self._orders_told:
                self._orders_told.add(told)
                show_order(self._console, view, order)
        if self._on_news:
            self._on_news(view)
        return view

    def _take_alarms(self, alarms: list[View]) -> None:
        before, self.alarms = self.alarms, {(alarm["kind"], alarm["subject"]): alarm for alarm in alarms}
        for key, alarm in before.items():
            if key not in self.alarms:
                say(self._console, f"Alarm cleared: {alarm['text']}")
        # A recall has been told with its order.
        raised = [alarm for key, alarm in self.alarms.items() if key not in before and alarm["kind"] != "recall"]
        for alarm in raised:
            show_alarm(self._console, alarm)
        if raised:
            self._console.bell()

    def _take_marks(self, marks: list[View]) -> None:
        before, self.marks = self.marks, {mark["id"]: mark for mark in marks}
        for number, mark in before.items():
            if number not in self.marks:
                say(self._console, f"Lifted: {mark_in_full(mark)}", "bold")
        for number, mark in self.marks.items():
            if number not in before:
                say(self._console, f"In force: {mark_in_full(mark)}", "bold")

    def _take_modes(self, modes: View) -> None:
        if modes != self.modes:
            for sentence in modes_in_words(modes):
                say(self._console, sentence)
        self.modes = modes

    def _remind(self) -> None:
        """What concerns a crew comes back until it is dealt with, since it may have scrolled away."""
        is_dangerous = any(kind in ("recall", "live_work") for kind, _ in self.alarms)
        every_s = _REMIND_OF_DANGER_EVERY_S if is_dangerous else _REMIND_EVERY_S
        if not (self._has_looked and (is_dangerous or self.orders)):
            self._reminded_s = time.monotonic()
        elif time.monotonic() >= self._reminded_s + every_s:
            self.show_standing()
