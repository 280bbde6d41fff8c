"""Which plan is put to the operator, and what an answer to it does."""

from collections.abc import Callable
from functools import partial

from rich.console import Console

from refeed_daemon.api.client import Client, View
from refeed_daemon.cli.incident_view import (
    in_brief,
    plans_of,
    show_alternatives,
    show_progress,
    show_proposal,
    step_in_words,
)
from refeed_daemon.cli.prompt.board import Board
from refeed_daemon.cli.prompt.questions import Question, Questions
from refeed_daemon.cli.text import say
from refeed_optimizer.errors import InputError

_READING_S = 20.0

# A plan that is approved step by step comes back under the same id, so the steps done are part of what is asked.
_Stage = tuple[int, str, int]


class Approvals:
    def __init__(
        self,
        client: Client,
        console: Console,
        board: Board,
        questions: Questions,
        how_to_approve: Callable[[View], str],
    ) -> None:
        self._client, self._console, self._board, self._questions = client, console, board, questions
        self._how_to_approve = how_to_approve
        self._settled: set[tuple[_Stage, str]] = set()  # Shown in this mode, with nothing left to ask.
        self._shown: set[str] = set()
        self._listed: set[str] = set()
        self._last_shown: str | None = None

    def offer(self) -> None:
        """Puts the oldest plan that waits, once the screen is free."""
        in_hand = {plan["id"] for view in self._board.open for plan in plans_of(view)}
        self._shown &= in_hand
        self._listed &= in_hand
        self._settled &= {(_stage(view), view["mode"]) for view in self._waiting}
        for view in self._board.open:
            # Another plan's steps above a question would pass for what it asks about.
            if view["state"] == "executing" and view["plan"]["id"] not in self._shown and not self._questions.current:
                self._show(view, view["plan"])
                say(self._console, f'It runs on the word of {view["approved_by"]}. Type "stop" to stop it.', "bold")
        for view in self._waiting:
            if (_stage(view), view["mode"]) not in self._settled and self._questions.is_free:
                self._put(view, view["plan"])
            elif view["plan"]["id"] in self._shown and not self._listed >= {plan["id"] for plan in plans_of(view)}:
                self._list_alternatives(view, view["plan"])

    async def show(self, text: str) -> None:
        """An incident by its number, or a plan by its id."""
        view, plan = self._named(text)
        self._last_shown = None
        if self._questions.current:
            self._questions.drop(_READING_S)
        if plan and view["state"] == "proposed":
            self._put(view, plan, on_request=True)
        else:
            self._show(view, plan)
            self._tell_of_others(view)

    @property
    def _waiting(self) -> list[View]:
        return [view for view in self._board.open if view["state"] == "proposed"]

    def _named(self, text: str) -> tuple[View, View | None]:
        plans = {plan["id"]: (view, plan) for view in self._board.open for plan in plans_of(view)}
        if text.casefold() in plans:
            return plans[text.casefold()]
        if "-" not in text:
            view, rest = self._board.incident_in(text)
            if not rest:
                return view, view["plan"]
        raise InputError(f'"{text}" is no incident and no plan in hand. Plans: {", ".join(plans) or "none"}.')

    def _show(self, view: View, plan: View | None) -> None:
        show_proposal(self._console, view, plan)
        self._last_shown = plan["id"] if plan else None
        if plan:
            self._shown |= {plan["id"], view["plan"]["id"]}

    def _list_alternatives(self, view: View, plan: View) -> None:
        show_alternatives(self._console, view, plan)
        self._listed |= {each["id"] for each in plans_of(view)}

    def _put(self, view: View, plan: View, *, on_request: bool = False) -> None:
        if plan["id"] == self._last_shown:
            show_progress(self._console, view, plan)
        else:
            self._show(view, plan)
            self._list_alternatives(view, plan)
        self._tell_of_others(view)
        approvers = _approvers(view)
        waits_for_another = self._board.me["name"] in approvers and len(approvers) < view["approvals_needed"]
        if view["approvals_needed"] > 1:
            say(self._console, f"It needs two people. Approved so far by: {', '.join(approvers) or 'nobody'}.", "bold")
        if view["mode"] == "advise":
            say(self._console, "This is advise mode: Refeed sends no command. Switch by other means.", "bold")
        elif self._board.me["role"] == "viewer":
            say(self._console, "It waits for an operator. A viewer may only watch.")
        elif not self._questions.keyboard:
            say(self._console, self._how_to_approve(view))
        elif waits_for_another and not on_request:
            say(self._console, "It waits for a second person.")
        else:
            self._settled.discard((_stage(view), view["mode"]))
            self._ask(view, plan)
            return
        self._settled.add((_stage(view), view["mode"]))

    def _tell_of_others(self, shown: View) -> None:
        for view in self._waiting:
            if view["id"] != shown["id"]:
                say(self._console, f'Also waiting, under "show {view["id"]}": {in_brief(view)}')
        if standing := list(self._board.standing_in_brief()):
            say(self._console, f'Still standing, under "status": {"; ".join(standing)}.', "bold red")

    def _ask(self, view: View, plan: View) -> None:
        stage = number, plan_id, done = view["id"], plan["id"], view["steps_done"]
        steps = plan["steps"]
        whole = f"steps {done + 1} to {len(steps)}" if done + 1 < len(steps) else f"step {len(steps)}, the last"
        say(self._console, f"  yes   runs {whole}")
        if done + 1 < len(steps):
            together = (step_in_words(view, plan, step) for step in range(done + 1, plan["next_rest"] + 1))
            say(self._console, f"  next  runs step {', and at once step '.join(together)}")
        say(self._console, f"  no    rejects {'the rest' if done else 'it'}")
        answers = {
            "yes": partial(self._approve, stage, "approve"),
            "next": partial(self._approve, stage, "step", step=done + 1),
            "no": partial(self._reject, number, plan_id),
        }
        text = f"Approve plan {plan_id}? [yes/next/no] (incident {number}, at step {done + 1} of {len(steps)})"
        holds = partial(self._still_waits, stage)
        self._questions.ask(Question(text=text, subject=f"plan {plan_id}", answers=answers, holds=holds))

    def _still_waits(self, stage: _Stage) -> bool:
        return any(
            (view["id"], plan["id"], view["steps_done"]) == stage and view["mode"] != "advise"
            for view in self._waiting
            for plan in plans_of(view)
        )

    async def _approve(self, stage: _Stage, action: str, **body: object) -> None:
        number, plan_id, _ = stage
        view = await self._client.ask(number, action, plan_id, **body)
        if view["state"] == "proposed" and _stage(view) == stage:
            self._settled.add((stage, view["mode"]))
            say(self._console, f"Nothing moves until a second person approves plan {plan_id} too.", "bold")
        else:
            say(self._console, f'Type "stop" to stop before the next command, or "stop {number}" for this one only.')

    async def _reject(self, number: int, plan_id: str) -> None:
        await self._client.ask(number, "reject", plan_id)


def _stage(view: View) -> _Stage:
    return view["id"], view["plan"]["id"], view["steps_done"]


def _approvers(view: View) -> list[str]:
    return [approval["by"] for approval in view["approvals"]]
