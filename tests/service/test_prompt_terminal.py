"""A terminal that tests type on, and what the prompt makes of its keys."""

import asyncio
import io
import os
import pty
import select
from contextlib import aclosing, asynccontextmanager, contextmanager

import httpx
import pytest
from rich.console import Console

from refeed_daemon.api.client import Client
from refeed_daemon.cli import keyboard, watch
from refeed_daemon.cli.prompt import questions
from refeed_daemon.cli.prompt.phrases import names_and_note
from refeed_optimizer.errors import InputError
from tests.service.waiting import PATIENCE_S, eventually


class Terminal:
    def __init__(self, keys):
        self._keys, self.screen, self._read_to = keys, io.StringIO(), 0
        self.gate = asyncio.Event()  # Clear it, and the prompt's reads hang.
        self.gate.set()
        self.is_cut_off = False

    @property
    def text(self):
        return self.screen.getvalue()

    def press(self, keys):
        """Returns once the terminal has echoed them, so that they come before whatever happens next."""
        os.write(self._keys, keys.encode())
        echo = b""
        while not echo.replace(b"\r", b"").endswith(keys.rpartition("\x1b")[2].encode()):
            assert select.select([self._keys], [], [], PATIENCE_S)[0]
            echo += os.read(self._keys, 4096)

    def type(self, line):
        self.press(f"{line}\n")

    async def shows(self, *texts):
        """In this order, after what was last looked for."""
        for text in texts:
            try:
                await eventually(lambda text=text: text in self.text[self._read_to :])
            except TimeoutError:
                pytest.fail(f"{text!r} is not in:\n{self.text[self._read_to :]}")
            self._read_to = self.text.index(text, self._read_to) + len(text)

    async def answers(self, line, *texts):
        self.type(line)
        await self.shows(*texts)


@contextmanager
def a_terminal():
    keys, stdin = pty.openpty()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(keyboard, "_STDIN", stdin)
        patch.setattr(watch, "_POLL_S", 0.02)
        patch.setattr(questions, "_BETWEEN_QUESTIONS_S", 0)
        try:
            yield Terminal(keys)
        finally:
            os.close(keys)
            os.close(stdin)


@asynccontextmanager
async def watching(rig, *first, role="operator", typed_before=""):
    """The prompt, once it shows the `first` texts."""
    with a_terminal() as terminal:

        async def carry(request):
            if terminal.is_cut_off:
                raise httpx.ConnectError("no route")
            if request.method == "GET":
                await terminal.gate.wait()
            return await rig.http.send(request)

        client = Client("http://127.0.0.1", rig.tokens[role])
        await client.aclose()
        client._http = httpx.AsyncClient(transport=httpx.MockTransport(carry), headers=client._http.headers)
        terminal.press(typed_before)
        async with aclosing(client), asyncio.TaskGroup() as tasks:
            task = tasks.create_task(watch.Watch(client, Console(file=terminal.screen, width=120), str).run())
            await terminal.shows(*first)
            yield terminal
            task.cancel()


@pytest.mark.parametrize(
    ("begun", "rest", "line"),
    [("sto", "p", "stop"), ("exclude Qua", "y", "exclude Quay"), ("ye", "s", "yes"), ("tag A", "stop", "stop")],
)
async def test_a_line_that_a_question_interrupts_stays_whole_and_is_no_answer(begun, rest, line):
    with a_terminal() as terminal:
        keys = keyboard.Keyboard()
        terminal.press(begun)
        keys.new_turn()
        terminal.type(rest)
        typed = await keys.line()
    assert typed.text == line
    assert typed.turn != keys.turn


@pytest.mark.parametrize(
    ("typed", "names", "note"),
    [
        ("A1 to A2", ["A1 to A2"], ""),
        ("switch:3,A1 to A2 : crew 7, call: 112", ["switch:3", "A1 to A2"], "crew 7, call: 112"),
        ("\"Mill, east: 2\", St John's, 'A 1':", ["Mill, east: 2", "St John's", "A 1"], ""),
    ],
)
def test_names_may_hold_spaces(typed, names, note):
    assert names_and_note(typed, "tag SWITCH") == (names, note)


@pytest.mark.parametrize("typed", ["", "A1,", ", A1", '"A1', '"A1" A2'])
def test_a_broken_list_of_names_is_not_guessed_at(typed):
    with pytest.raises(InputError, match='Write "tag SWITCH"'):
        names_and_note(typed, "tag SWITCH")
