"""The approval prompt. It knows the daemon only through its API."""

import asyncio
import time
from collections.abc import Callable
from contextlib import aclosing
from pathlib import Path

from rich.console import Console

from refeed_daemon.api.client import Client, View
from refeed_daemon.cli.incident_view import show_dark, show_entry, show_proposal
from refeed_daemon.cli.keyboard import Keyboard, is_attended
from refeed_daemon.cli.lifetime import run
from refeed_daemon.cli.text import say
from refeed_daemon.errors import ServiceError

_POLL_S = 0.25
# A "yes" that was meant for a withdrawn plan must find no question, and not the next one.
_BETWEEN_QUESTIONS_S = 3.0
_ANSWERS = {"y": "approve", "yes": "approve", "n": "reject", "no": "reject"}
_HELP = 'Type "yes" or "no" to the plan shown, "stop" to stop all switching, or "replan" and an incident\'s number.'


def run_watch(url: str, token: str, ca: Path | None = None) -> None:
    async def watch() -> None:
        async with aclosing(Client(url, token, ca)) as client:
            try:
                await client.incidents()
            except ServiceError as error:
                raise ServiceError(f'{error} Check --url, and that "refeed serve" is running.') from None
            console = Console()
            say(console, f"Watching {client.url}. Ctrl-C leaves, and does not stop any switching.")
            await Watch(
                client, console, lambda _: "There is no terminal to answer from. Approve through the API."
            ).run()

    run(watch)


class Watch:
    def __init__(self, client: Client, console: Console, how_to_approve: Callable[[View], str]) -> None:
        """`how_to_approve` stands in for the question where nobody can type an answer."""
        self._client, self._console, self._how_to_approve = client, console, how_to_approve
        self._keyboard = Keyboard() if is_attended() else None
        self._seen: dict[int, View] = {}
        self._entries_told: dict[int, int] = {}
        self._troubles: list[str] = []
        self._plans_shown: set[str] = set()
        self._question: View | None = None
        self._quiet_until_s = 0.0

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            if self._keyboard:
                tasks.create_task(self._take_answers(self._keyboard))
            while True:
                try:
                    await self._look()
                except ServiceError as error:
                    self._tell_troubles([f"{error} Trying again."])
                    self._withdraw_question()
                await asyncio.sleep(_POLL_S)

    async def _look(self) -> None:
        self._tell_troubles(await self._client.not_ready())
        for view in reversed(await self._client.incidents()):
            before = self._seen.get(view["id"])
            if view != before and (before or view["state"] != "closed"):
                view = await self._tell_news(view["id"], before)
            self._seen[view["id"]] = view
        waiting = {view["plan"]["id"]: view for view in self._seen.values() if view["state"] == "proposed"}
        if self._question and self._question["plan"]["id"] not in waiting:
            self._withdraw_question()
        self._plans_shown &= waiting.keys()
        for plan_id, view in waiting.items():
            if plan_id not in self._plans_shown and not self._question and time.monotonic() >= self._quiet_until_s:
                self._propose(view)

    def _tell_troubles(self, troubles: list[str]) -> None:
        for trouble in troubles:
            if trouble not in self._troubles:
                say(self._console, trouble, "bold red")
        if self._troubles and not troubles:
            say(self._console, "Refeed is ready.")
        self._troubles = troubles

    async def _tell_news(self, incident_id: int, before: View | None) -> View:
        view = await self._client.incident(incident_id)
        timeline = view.pop("timeline")
        for entry in timeline[self._entries_told.get(incident_id, 0) :]:
            show_entry(self._console, incident_id, entry)
        self._entries_told[incident_id] = len(timeline)
        if not view["merged_into"] and (before is None or before["dark"] != view["dark"]):
            show_dark(self._console, view)
        return view

    def _propose(self, view: View) -> None:
        plan_id = view["plan"]["id"]
        self._plans_shown.add(plan_id)
        if self._keyboard:
            self._keyboard.new_question()
        show_proposal(self._console, view)
        if view["mode"] == "advise":
            say(self._console, "This site is in advise mode: Refeed sends no command.", "bold")
        elif self._keyboard:
            self._question = view
            say(self._console, f"Approve plan {plan_id}? [yes/no]", "bold")
        else:
            say(self._console, self._how_to_approve(view))

    def _withdraw_question(self) -> None:
        if self._question:
            plan_id, self._question = self._question["plan"]["id"], None
            self._plans_shown.discard(plan_id)
            self._quiet_until_s = time.monotonic() + _BETWEEN_QUESTIONS_S
            say(self._console, f"The question on plan {plan_id} is withdrawn.")

    async def _take_answers(self, keyboard: Keyboard) -> None:
        while typed := await keyboard.line():
            line, after_the_question = typed
            match line.casefold().split():
                case [word] if word in _ANSWERS:
                    await self._answer(_ANSWERS[word], self._question if after_the_question else None)
                case ["stop" | "s", *_]:
                    await self._stop()
                case ["replan", number] if number.isascii() and number.isdigit() and len(number) < 19:
                    await self._ask(int(number), "replan")
                case _:
                    say(self._console, _HELP)
        self._keyboard = None
        self._withdraw_question()
        say(self._console, "Input has ended, so this only watches from now on.")

    async def _answer(self, action: str, question: View | None) -> None:
        if question is None:
            say(self._console, "No plan waits for an answer.")
            return
        plan_id, self._question = question["plan"]["id"], None
        self._quiet_until_s = time.monotonic() + _BETWEEN_QUESTIONS_S
        if not await self._ask(question["id"], action, plan_id):
            self._plans_shown.discard(plan_id)
        elif action == "approve":
            say(self._console, 'Type "stop" to stop before the next command.')
        else:
            say(self._console, f'Type "replan {question["id"]}" for a new plan.')

    async def _stop(self) -> None:
        try:
            # Asked anew: another operator may have approved since the last look.
            views = await self._client.incidents()
        except ServiceError as error:
            say(self._console, f"NOT STOPPED. {error}", "bold red")
            return
        active = [view for view in views if view["state"] not in ("restored", "rejected", "closed")]
        if not active:
            say(self._console, "There is nothing to stop.")
        for view in sorted(active, key=lambda view: view["state"] != "executing"):
            if await self._ask(view["id"], "stop"):
                say(self._console, f'Incident {view["id"]} is stopped. Type "replan {view["id"]}" for a new plan.')

    async def _ask(self, incident_id: int, action: str, plan_id: str | None = None) -> bool:
        try:
            await self._client.ask(incident_id, action, plan_id)
        except ServiceError as error:
            say(self._console, f"The request to {action} is not confirmed. {error}", "bold red")
            return False
        return True
