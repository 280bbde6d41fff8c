"""The one question on the screen, and which typed lines may answer it."""

import time
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass

from rich.console import Console, ConsoleRenderable, RenderHook

from refeed_daemon.cli.keyboard import Keyboard, Typed
from refeed_daemon.cli.text import fit_for, say
from refeed_optimizer.errors import InputError

# A "yes" that was meant for a withdrawn question must find none, and not the next one.
_BETWEEN_QUESTIONS_S = 3.0
_CONFIRM_WITHIN_S = 60.0

Act = Callable[[], Awaitable[None]]


@dataclass(frozen=True, slots=True, kw_only=True)
class Question:
    text: str
    subject: str
    answers: Mapping[str, Act]
    holds: Callable[[], bool]  # Whether things still stand as they were shown.


class Questions(RenderHook):
    def __init__(self, console: Console, keyboard: Keyboard | None) -> None:
        self.keyboard = keyboard
        self.current: Question | None = None
        self._console = console
        self._quiet_until_s = 0.0
        self._is_buried = False
        console.push_render_hook(self)

    def process_renderables(self, renderables: list[ConsoleRenderable]) -> list[ConsoleRenderable]:
        """Rich calls this for everything that is printed."""
        self._is_buried = True
        return renderables

    @property
    def is_free(self) -> bool:
        """Whether a question that the operator did not call for may be put."""
        return self.current is None and time.monotonic() >= self._quiet_until_s

    def ask(self, question: Question) -> None:
        self.current, self._is_buried = question, True
        self.void_typed_answers()
        self.keep_in_sight()

    def confirm(self, text: str, subject: str, act: Act, holds: Callable[[], bool]) -> None:
        lapses_s = time.monotonic() + _CONFIRM_WITHIN_S

        async def cancel() -> None:
            say(self._console, "Cancelled. Nothing was done.")

        self.ask(
            Question(
                text=f"{text} [yes/no]",
                subject=subject,
                answers={"yes": act, "no": cancel},
                holds=lambda: time.monotonic() < lapses_s and holds(),
            )
        )

    def void_typed_answers(self) -> None:
        if self.keyboard and self.current:
            self.keyboard.new_turn()

    def keep_in_sight(self) -> None:
        """The last line on the screen is always what a "yes" would answer."""
        if self.current and self._is_buried:
            say(self._console, self.current.text, "bold")
            if self.keyboard and self.keyboard.half_typed:
                self._console.out(fit_for(self._console, self.keyboard.half_typed), end="", highlight=False)
            self._is_buried = False

    def drop(self, quiet_s: float = 0.0) -> None:
        self.current = None
        self._quiet_until_s = time.monotonic() + max(quiet_s, _BETWEEN_QUESTIONS_S)

    def withdraw(self) -> None:
        if self.current:
            say(self._console, f"The question on {self.current.subject} is withdrawn.", "bold")
            self.drop()

    def take(self, answer: str, typed: Typed) -> Act:
        """What the answer calls for. Raises InputError unless it was typed to the question that stands."""
        question = self.current
        if question and not question.holds():
            self.withdraw()
            raise InputError("Things have changed, so your answer was not used.")
        if question is None:
            raise InputError('No plan waits for an answer. Type "status" to see what stands.')
        if self.keyboard is None or typed.turn != self.keyboard.turn:
            raise InputError(f'"{typed.text}" was typed before this question, so it does not count.')
        if answer not in question.answers:
            raise InputError('Type "yes" or "no".')
        self.drop()
        return question.answers[answer]
