"""The operator's prompt. It knows the daemon only through its API."""

import asyncio
import re
from collections.abc import Callable
from contextlib import aclosing
from pathlib import Path

from rich.console import Console

from refeed_daemon.api.client import Client, DeclinedError, View
from refeed_daemon.cli.keyboard import Keyboard, Typed, is_attended
from refeed_daemon.cli.lifetime import run
from refeed_daemon.cli.prompt.approvals import Approvals
from refeed_daemon.cli.prompt.board import Board
from refeed_daemon.cli.prompt.incident_words import IncidentWords
from refeed_daemon.cli.prompt.phrases import Words, first_word
from refeed_daemon.cli.prompt.questions import Questions
from refeed_daemon.cli.prompt.register_words import RegisterWords
from refeed_daemon.cli.prompt.vocabulary import show_help
from refeed_daemon.cli.text import say
from refeed_daemon.errors import ServiceError
from refeed_optimizer.errors import InputError, suggestion

_POLL_S = 0.25
# Not "step": that is one letter from "stop".
_ANSWERS = {"y": "yes", "yes": "yes", "n": "no", "no": "no", "next": "next"}
_STOP = re.compile(r"(?:stop\b|s(?=\s|$))\s*(.*)", re.IGNORECASE)
_HINT = 'Type "yes" or "no" to the question shown, "stop" to stop all switching, or "help".'


def run_watch(url: str, token: str, ca: Path | None = None) -> None:
    async def watch() -> None:
        async with aclosing(Client(url, token, ca)) as client:
            try:
                await client.incidents()
                me = await client.get("session")
            except ServiceError as error:
                raise ServiceError(f'{error} Check --url, and that "refeed serve" is running.') from None
            console = Console()
            say(console, f"Watching {client.url} as {me['name']} ({me['role']}).")
            say(console, "Ctrl-C leaves, and does not stop any switching.")
            await Watch(
                client, console, lambda _: "There is no terminal to answer from. Approve through the API."
            ).run()

    run(watch)


class Watch:
    def __init__(
        self,
        client: Client,
        console: Console,
        how_to_approve: Callable[[View], str],
        on_news: Callable[[View], None] | None = None,
    ) -> None:
        """`how_to_approve` stands in for the question where nobody can type. `on_news` sees each changed incident."""
        self._console = console
        self._board = board = Board(client, console, on_news)
        self._questions = questions = Questions(console, Keyboard() if is_attended() else None)
        self._approvals = Approvals(client, console, board, questions, how_to_approve)
        self._incidents = IncidentWords(client, console, board, questions)
        self._words: Words = {
            "show": self._approvals.show,
            **self._incidents.words,
            **RegisterWords(client, console, board, questions).words,
        }
        self._one_at_a_time = asyncio.Lock()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            if keyboard := self._questions.keyboard:
                say(self._console, 'Type "stop" at any time to stop all switching, or "help" for the other words.')
                tasks.create_task(self._listen(keyboard, tasks))
            while True:
                async with self._one_at_a_time:
                    await self._look()
                await asyncio.sleep(_POLL_S)

    async def _look(self, *, thoroughly: bool = False) -> None:
        try:
            await self._board.look(thoroughly=thoroughly)
        except ServiceError as error:
            self._board.take_troubles([f"{error} What is shown may be out of date. Trying again."])
            self._questions.withdraw()
            return
        if self._questions.current and not self._questions.current.holds():
            self._questions.withdraw()
        self._approvals.offer()
        self._questions.keep_in_sight()

    async def _listen(self, keyboard: Keyboard, tasks: asyncio.TaskGroup) -> None:
        while typed := await keyboard.line():
            if stop := _STOP.fullmatch(typed.text):
                # It waits behind no other request, and no answer typed around it may overtake it.
                self._questions.void_typed_answers()
                tasks.create_task(self._incidents.stop(stop[1]))
            else:
                tasks.create_task(self._obey(typed))
        async with self._one_at_a_time:
            self._questions.keyboard = None
            self._questions.withdraw()
            say(self._console, "Input has ended, so this only watches from now on.")

    async def _obey(self, typed: Typed) -> None:
        async with self._one_at_a_time:
            question, complaint = self._questions.current, None
            try:
                await self._carry_out(typed)
            except (InputError, DeclinedError) as error:
                complaint = str(error)
            except ServiceError as error:
                complaint = f'"{typed.text}" is not confirmed. {error}'
            if typed.text and typed.text.casefold() not in _ANSWERS and self._questions.current is question:
                # The "yes" typed ahead for a "lift" that went wrong must not fall to the plan.
                self._questions.void_typed_answers()
            if complaint:
                say(self._console, complaint, "bold red")
            await self._look(thoroughly=True)

    async def _carry_out(self, typed: Typed) -> None:
        word, rest = first_word(typed.text)
        if word in ("help", "?"):
            show_help(self._console)
        elif word in _ANSWERS and not rest:
            # A rejection names no plan, so the daemon cannot tell that it comes late.
            await self._board.look(thoroughly=True)
            await self._questions.take(_ANSWERS[word], typed)()
        elif word in self._words:
            await self._board.look(thoroughly=True)
            await self._words[word](rest)
        elif word == "step":
            raise InputError('Nothing was done. Type "next" to approve one step, or "stop" to stop.')
        elif word:
            near = "" if word in _ANSWERS else suggestion(word, ["stop", "help", *self._words])
            raise InputError(f"Nothing was done.{near} {_HINT}")
        else:
            say(self._console, _HINT)
