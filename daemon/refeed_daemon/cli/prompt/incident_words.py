"""What an operator types about an incident, besides answering its plan."""

import re
from functools import partial

from rich.console import Console

from refeed_daemon.api.client import Client, DeclinedError, View
from refeed_daemon.cli.incident_view import in_brief, listed
from refeed_daemon.cli.prompt.board import Board
from refeed_daemon.cli.prompt.notices import banner, mark_in_full
from refeed_daemon.cli.prompt.phrases import Words, misused, number_in, one_name, only_names
from refeed_daemon.cli.prompt.questions import Questions
from refeed_daemon.cli.text import say
from refeed_daemon.errors import ServiceError
from refeed_optimizer.errors import InputError

_HOURS = re.compile(
    r"(?:(?P<incident>\d{1,18})\s+)?(?P<hours>\d{1,4}(?:[.,]\d{1,2})?)\s*(?:h|hours?)?", re.ASCII | re.I
)


class IncidentWords:
    def __init__(self, client: Client, console: Console, board: Board, questions: Questions) -> None:
        self._client, self._console, self._board, self._questions = client, console, board, questions
        self.words: Words = {
            "replan": partial(self._plain, "replan", "replan"),
            "exclude": partial(self._with_switch, "exclude"),
            "include": partial(self._with_switch, "include"),
            "locate": self._locate,
            "unlocate": partial(self._plain, "unlocate", "locate", elements=[]),
            "done": partial(self._report, done=True),
            "failed": partial(self._report, done=False),
            "repaired": self._repaired,
            "expect": self._expect,
            "close": self._close,
        }

    async def stop(self, text: str) -> None:
        """Anything but one number stops them all. It asks the daemon nothing first."""
        number = number_in(text)
        try:
            views = await self._client.post("stop") if number is None else [await self._client.ask(number, "stop")]
        except DeclinedError as error:
            hint = [] if number is None else ['Type "stop" alone to stop every incident.']
            banner(self._console, f"NOT STOPPED. {error}", *hint)
        except ServiceError as error:
            banner(self._console, f"THE STOP IS NOT CONFIRMED. {error}")
        else:
            stopped = [view for view in views if view["stopped_by"] and view["state"] == "halted"]
            for view in stopped:
                moving = view["operating"] and f" {view['names'][view['operating']]} may still move."
                say(self._console, f"Incident {view['id']} is stopped.{moving or ''}", "bold")
            if not stopped:
                say(self._console, "There is nothing to stop.")

    async def _plain(self, word: str, action: str, text: str, **body: object) -> None:
        view, rest = self._board.incident_in(text)
        if rest:
            raise misused(f"{word} {view['id']}")
        await self._send(view, action, **body)

    async def _with_switch(self, action: str, text: str) -> None:
        view, rest = self._board.incident_in(text)
        await self._send(view, action, switch=one_name(rest, f"{action} {view['id']} SWITCH"))

    async def _locate(self, text: str) -> None:
        view, rest = self._board.incident_in(text)
        await self._send(view, "locate", elements=only_names(rest, f"locate {view['id']} PLACE, PLACE"))

    async def _report(self, text: str, *, done: bool) -> None:
        orders = self._board.orders
        meant = [(view, order) for view, order in orders if text.casefold() in ("", order["id"])]
        if len(meant) != 1:
            numbers = ", ".join(order["id"] for _, order in orders)
            raise InputError(f"Name one of the orders with a crew: {numbers}." if orders else "No crew has an order.")
        ((view, order),) = meant
        name, position = view["names"][order["device"]], "closed" if order["action"] == "close" else "open"
        if not done:
            say(self._console, "The order ends here, so the crew must no longer carry it out.")
        elif not order["withdrawn"]:
            say(self._console, "The approved steps that follow will run at once, and rely on it.")
        outcome = f"{name} is now {position.upper()}" if done else f"it did NOT {order['action']} {name}"
        self._questions.confirm(
            f"Order {order['id']}: has the crew told you that {outcome}?",
            f"order {order['id']}",
            partial(self._send, view, "report", order=order["id"], done=done),
            lambda: any(order == standing for _, standing in self._board.orders),
        )

    async def _repaired(self, text: str) -> None:
        view, rest = self._board.incident_in(text)
        names = only_names(rest, f"repaired {view['id']} PLACE, PLACE") if rest else []
        suspects = _suspects(view)
        if not suspects:
            raise InputError(f"Incident {view['id']} has no located fault that waits for repair.")
        say(
            self._console, f"The fault of incident {view['id']} is at: {listed(view, suspects, len(suspects))}.", "bold"
        )
        for mark in self._board.marks.values():
            if not set(mark["elements"]).isdisjoint(suspects):
                say(self._console, f"Still in force, and not lifted by this: {mark_in_full(mark)}", "bold red")
        say(self._console, "Refeed will plan to make the whole place of the repaired fault LIVE again.", "bold red")
        self._questions.confirm(
            f"Is {', '.join(names) or 'the fault'} repaired, with every crew clear and every earth off?",
            f"the repair in incident {view['id']}",
            partial(self._send, view, "repaired", elements=names),
            lambda: _suspects(self._board.incidents.get(view["id"], {})) == suspects,
        )

    async def _expect(self, text: str) -> None:
        """A lone number is the hours, and not the incident."""
        typed = _HOURS.fullmatch(text.strip())
        if typed is None:
            raise misused("expect N HOURS")
        view, _ = self._board.incident_in(typed["incident"] or "")
        await self._send(view, "repair-time", hours=float(typed["hours"].replace(",", ".")))

    async def _close(self, text: str) -> None:
        view, rest = self._board.incident_in(text)
        if rest:
            raise InputError(f'Only a plan closes a switch. "close {view["id"]}" ends incident {view["id"]}.')
        if view["state"] == "closed":
            raise InputError(f"Incident {view['id']} is closed already.")
        say(self._console, in_brief(view), "bold")
        say(self._console, "The switches stay as they stand. Refeed will restore no more, and offer no way back.")
        self._questions.confirm(
            f"End incident {view['id']}?",
            f"ending incident {view['id']}",
            partial(self._send, view, "close"),
            lambda: all(self._board.incidents.get(view["id"], {}).get(key) == view[key] for key in ("state", "dark")),
        )

    async def _send(self, view: View, action: str, **body: object) -> None:
        await self._client.ask(view["id"], action, None, **body)


def _suspects(view: View) -> list[str]:
    return list(view["location"]["suspects"]) if view.get("location") and view["state"] != "closed" else []
