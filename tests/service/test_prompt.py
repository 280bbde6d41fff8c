"""`refeed watch`, with a keyboard that the test types on."""

import asyncio
import io
import os
import pty
from contextlib import asynccontextmanager

import pytest
from rich.console import Console

from refeed_daemon.api.client import Client
from refeed_daemon.cli import keyboard, watch
from refeed_daemon.cli.incident_view import show_proposal
from tests.control.example import id_of
from tests.service.waiting import PATIENCE_S, eventually


class Terminal:
    def __init__(self, keys):
        self._keys, self.screen = keys, io.StringIO()

    def type(self, line):
        os.write(self._keys, f"{line}\n".encode())

    async def shows(self, text):
        await eventually(lambda: text in self.screen.getvalue())


@pytest.fixture
def terminal(monkeypatch):
    keys, stdin = pty.openpty()
    monkeypatch.setattr(keyboard, "_STDIN", stdin)
    monkeypatch.setattr(watch, "_POLL_S", 0.02)
    monkeypatch.setattr(watch, "_BETWEEN_QUESTIONS_S", 0)
    yield Terminal(keys)
    os.close(keys)
    os.close(stdin)


@asynccontextmanager
async def watching(rig, terminal):
    client = Client("http://127.0.0.1", "unused")
    client._http = rig.http
    async with asyncio.TaskGroup() as tasks:
        task = tasks.create_task(watch.Watch(client, Console(file=terminal.screen), str).run())
        await terminal.shows("Approve plan 1-1?")
        yield
        task.cancel()


async def test_only_yes_approves(rig, terminal):
    async with watching(rig, terminal):
        terminal.type("")
        terminal.type("yes please do not")
        await eventually(lambda: terminal.screen.getvalue().count('Type "yes" or "no"') == 2)
        await rig.reaches("proposed")

        terminal.type("Yes")
        await terminal.shows("all 900 customers (2,400 kW) have supply again")


async def test_a_yes_typed_before_the_plan_was_shown_is_no_answer(rig, terminal):
    terminal.type("yes")
    async with watching(rig, terminal):
        terminal.type("no")
        await rig.reaches("rejected")
    assert rig.grid.commands == []


async def test_a_yes_meant_for_a_withdrawn_plan_does_not_approve_the_next(rig, terminal, monkeypatch):
    monkeypatch.setattr(watch, "_BETWEEN_QUESTIONS_S", PATIENCE_S)
    async with watching(rig, terminal):
        rig.grid.command(id_of("A2 to A3"), close=False)
        await terminal.shows("Plan 1-2 restores")
        terminal.type("yes")
        await terminal.shows("No plan waits for an answer.")
    assert rig.on_disk_when_sent == []


async def test_stop_and_replan(rig, terminal):
    async with watching(rig, terminal):
        terminal.type("stop")
        assert (await rig.reaches("halted"))["stopped_by"] == "the operator"

        terminal.type("replan 1")
        await terminal.shows("Approve plan 1-2?")


async def test_names_stay_text(rig):
    view = await rig.reaches("proposed")
    view["names"] = dict.fromkeys(view["names"], "[/b]\x1b[2J:zap:")
    screen = io.StringIO()
    show_proposal(Console(file=screen, width=200), view)

    assert "\x1b" not in screen.getvalue()
    assert screen.getvalue().count(r"[/b]\x1b[2J:zap:") >= 8
