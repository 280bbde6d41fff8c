"""What an operator types about marks, positions and modes, and the lists of what stands."""

from collections.abc import Iterable
from functools import partial

from rich.console import Console

from refeed_daemon.api.client import Client
from refeed_daemon.cli.incident_view import in_brief
from refeed_daemon.cli.prompt.board import Board
from refeed_daemon.cli.prompt.notices import mark_in_full, mark_title, modes_in_words, switch_in_words
from refeed_daemon.cli.prompt.phrases import Words, first_word, misused, names_and_note, number_in, one_name
from refeed_daemon.cli.prompt.questions import Questions
from refeed_daemon.cli.text import say
from refeed_optimizer.errors import InputError

_MOST_SWITCHES = 40
_ONCE_LIFTED = {
    "tag": "Refeed may OPERATE these switches again",
    "hot_line": "Refeed may switch onto this feeder again",
}


class RegisterWords:
    def __init__(self, client: Client, console: Console, board: Board, questions: Questions) -> None:
        self._client, self._console, self._board, self._questions = client, console, board, questions
        self.words: Words = {
            "status": self._status,
            "alarms": self._alarms,
            "marks": self._marks,
            "islands": self._islands,
            "switches": self._switches,
            "tag": partial(self._place, "tag", "tag SWITCH, SWITCH: NOTE"),
            "hotline": partial(self._place, "hot_line", "hotline PLACE, PLACE: NOTE"),
            "permit": partial(self._place, "permit", "permit PLACE, PLACE: NOTE"),
            "earth": partial(self._place, "earth", "earth PLACE, PLACE: NOTE"),
            "lift": self._lift,
            "position": self._position,
            "mode": self._mode,
        }

    async def _status(self, text: str) -> None:
        self._list(modes_in_words(self._board.modes))
        await self._marks(text)
        self._list((f"{in_brief(view)} {view['reason']}" for view in self._board.open), "No incident is open.")
        await self._board.show_islands()
        for trouble in self._board.troubles:
            say(self._console, f"Not ready: {trouble}", "bold red")
        await self._alarms(text)

    async def _alarms(self, _: str) -> None:
        self._board.show_standing()
        if not self._board.alarms:
            say(self._console, "No alarm stands.")

    async def _islands(self, _: str) -> None:
        await self._board.show_islands("No island stands.")

    async def _marks(self, _: str) -> None:
        self._list((f"In force: {mark_in_full(mark)}" for mark in self._board.marks.values()), "No mark stands.")

    async def _switches(self, text: str) -> None:
        switches = await self._client.get("switches")
        if text:
            part = one_name(text, "switches TEXT").casefold()
            found = [s for s in switches if part in s["name"].casefold() or part == s["id"]]
        else:
            found = [s for s in switches if s["held"] or s["closed"] is None or s["known_from"] == "operator"]
        none = f'No switch has "{text}" in its name.' if text else "No switch is held, unknown or entered by hand."
        self._list(map(switch_in_words, found[:_MOST_SWITCHES]), none)
        if found[_MOST_SWITCHES:]:
            say(self._console, f'And {len(found) - _MOST_SWITCHES} more. Type "switches" and part of a name.')

    async def _place(self, kind: str, usage: str, text: str) -> None:
        names, note = names_and_note(text, usage)
        await self._client.post("marks", kind=kind, elements=names, text=note)

    async def _lift(self, text: str) -> None:
        mark = self._board.marks.get(number_in(text) or 0)
        if mark is None:
            await self._marks(text)
            raise InputError('Nothing was lifted. Write "lift" and the number of a mark that stands.')
        say(self._console, f"You are lifting {mark_in_full(mark)}", "bold")
        then = _ONCE_LIFTED.get(mark["kind"], "Refeed may make this LIVE again")
        say(self._console, f"Unless something else forbids it, {then}.", "bold red")
        self._questions.confirm(
            f"Is every crew clear, so that {mark_title(mark)} may be lifted?",
            f"lifting {mark_title(mark)}",
            partial(self._client.delete, f"marks/{mark['id']:d}"),
            lambda: self._board.marks.get(mark["id"]) == mark,
        )

    async def _position(self, text: str) -> None:
        usage = "position SWITCH open|closed"
        name, position = ["", "", *text.rsplit(maxsplit=1)][-2:]
        if position.casefold() not in ("open", "closed"):
            raise misused(usage)
        closed = position.casefold() == "closed"
        switch = await self._client.post("positions", switch=one_name(name, usage), closed=closed)
        say(self._console, switch_in_words(switch), "bold")

    async def _mode(self, text: str) -> None:
        usage = "mode advise|confirm|automatic [BREAKER]"
        mode, rest = first_word(text)
        feeder = one_name(rest, usage) if rest else None

        async def set_mode() -> None:
            modes = await self._client.post("modes", mode=mode, feeder=feeder)
            if modes == self._board.modes:
                self._list(["That changes nothing.", *modes_in_words(modes)])

        if not mode:
            self._list(modes_in_words(self._board.modes))
        elif mode == "automatic":
            where = f"the feeder of {feeder}" if feeder else "every feeder that has no stricter mode"
            text = f"Let Refeed switch WITHOUT APPROVAL on {where}?"
            self._questions.confirm(text, "automatic mode", set_mode, lambda: True)
        elif mode in ("advise", "confirm"):
            await set_mode()
        else:
            raise misused(usage)

    def _list(self, lines: Iterable[str], if_none: str = "") -> None:
        for line in list(lines) or [if_none]:
            say(self._console, line)
