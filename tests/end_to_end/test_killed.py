"""SIGKILL at each stage of a plan. A start is slow, so one incident goes through many."""

import json
import os
import signal
from contextlib import closing, suppress
from pathlib import Path

import httpx
import pytest

from refeed_adapters.field.points import Position, Signal
from refeed_daemon.cli.journal import ledger_of
from tests.control.example import example_site, id_of
from tests.end_to_end.plant import FOR_EVER_S, plant_in
from tests.service.waiting import eventually

CABLE, BREAKER = id_of("Cable A1-A2"), id_of("Breaker A")
TAGGED, TIE = id_of("A2 to C3"), id_of("A3 to B3")  # Without the tag, the first would be the planner's choice.


@pytest.fixture
async def plant(tmp_path):
    async with plant_in(tmp_path) as plant:
        yield plant


class Lives:
    """Ends one life of the daemon and begins the next, checking what must hold of every such change."""

    def __init__(self, plant, marks):
        self._plant, self._marks = plant, marks
        self._commands = self._writes = 0
        self._plans = set()

    async def check_death(self, state, kind, *, may_be_unsent=False):
        """`kind` is of the last entry, to show that the stage was the one meant."""
        plant = self._plant
        await plant.has_died()
        with closing(ledger_of(plant.folder / "site.toml")) as ledger:
            assert ledger.verify(None).count
        entries = [entry for entry in plant.entries() if entry.incident]
        assert (entries[-1].state, entries[-1].kind in kind.split(" or ")) == (state, True), entries[-1].text

        # Each write has an entry of its own from this life, so none was a repeat or went unrecorded.
        commands = [json.loads(entry.snapshot)["pending"]["command"] for entry in entries if entry.command]
        ordered = [(command["switch"], command["close"]) for command in commands[self._commands :]]
        assert plant.grid.writes[self._writes :] in (ordered, ordered[:-1] if may_be_unsent else ordered)
        self._commands, self._writes = len(commands), len(plant.grid.writes)
        self._plans = {(json.loads(entry.snapshot)["proposal"] or {}).get("id") for entry in entries} - {None}

    async def settles_unasked(self, state="proposed"):
        """The new daemon has come to rest, and has sent nothing on the way."""
        plant = self._plant
        view = await plant.reaches(state, operating=None)
        for old in self._plans:
            assert (await plant.post("incidents/1/approve", plan_id=old)).status_code == 409
        assert plant.grid.writes[self._writes :] == []
        assert (await plant.get("marks"), plant.grid.hazards, plant.grid.trips) == (self._marks, [], [BREAKER])
        assert len(await plant.get("incidents")) == 1
        return view


def story(view):
    return " ".join(entry["text"] for entry in view["timeline"])


def has_ended(pid):
    with suppress(FileNotFoundError, ProcessLookupError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    return True


async def start_a_second_daemon(plant):
    status, output = await plant.refeed("serve", "site.toml")

    assert (status, output.startswith("Another Refeed is serving from")) == (2, True), output
    assert [entry.kind for entry in plant.entries()].count("started") == 1


async def kill_while_locating(plant, lives):
    plant.grid.fault(CABLE)
    await plant.reaches("locating")
    plant.kill()
    await lives.check_death("locating", "lockout")
    await plant.start()
    assert (await lives.settles_unasked())["location"]["suspects"] == [CABLE]


async def kill_while_planning(plant, lives):
    planner = (await plant.logged("planner_ready"))["pid"]
    os.kill(planner, signal.SIGSTOP)
    try:
        await plant.post("incidents/1/replan")
        await plant.reaches("planning")
        plant.kill()
        await lives.check_death("planning", "planning")
    finally:
        with suppress(ProcessLookupError):
            os.kill(planner, signal.SIGCONT)
    await eventually(lambda: has_ended(planner))
    await plant.start()
    await lives.settles_unasked()


async def kill_while_proposed(plant, lives):
    plant.kill()
    await lives.check_death("proposed", "proposed or alternatives")
    await plant.start()
    await lives.settles_unasked()


async def kill_just_after_approval(plant, lives):
    """The first command may or may not get out in time. Either way its switch stays put."""
    plant.grid.deaf = True
    await plant.approve()
    plant.kill()
    await lives.check_death("executing", "command or sent", may_be_unsent=True)
    plant.grid.deaf = False
    await plant.start(command_s=4)
    assert "was not carried out" in story(await lives.settles_unasked())


async def kill_before_the_device_answers(plant, lives):
    plant.grid.on_write = lambda *_: plant.kill()
    with suppress(httpx.TransportError):
        await plant.approve()
    await lives.check_death("executing", "command")
    plant.grid.on_write = lambda *_: None
    await plant.start()
    view = await lives.settles_unasked()
    command = next(entry["command"] for entry in reversed(view["timeline"]) if entry["command"])
    assert f"Command {command} may or may not have been carried out." in story(view)
    assert plant.grid.writes[-1] not in [(step["device"], step["action"] == "close") for step in view["plan"]["steps"]]


async def kill_during_a_close(plant, lives):
    grid = plant.grid
    grid.on_write = lambda _, close: setattr(grid, "frozen", close)
    await plant.approve()
    await eventually(lambda: grid.frozen and plant.entries()[-1].kind == "sent")
    plant.kill()
    await lives.check_death("executing", "sent")
    grid.on_write = lambda *_: None
    await plant.start()
    await plant.reaches("locating", operating=TIE)
    assert grid.value(TIE, Signal.POSITION) is Position.MOVING
    grid.frozen = False
    await lives.settles_unasked()


async def kill_once_restored(plant, lives):
    await plant.approve()
    await plant.reaches("restored")
    plant.kill()
    await lives.check_death("restored", "restored")
    await plant.start(settle_s=FOR_EVER_S)
    await lives.settles_unasked("restored")
    assert (plant.grid.dark_kw, plant.grid.is_live(CABLE), len(plant.grid.commands)) == (0, False, 4)


async def kill_between_steps(plant, lives):
    """The whole plan is approved, and waits for protection after a close that energised."""
    plant.grid.repair(CABLE)
    await plant.post("incidents/1/repaired")
    await plant.approve()
    view = await plant.reaches("executing", steps_done=1, operating=None)
    plant.kill()
    await lives.check_death("executing", "confirmed or supplied")
    assert len(view["plan"]["steps"]) == 3
    await plant.start()
    await lives.settles_unasked()


async def test_killed_at_each_stage_it_sends_nothing_unasked_and_a_new_proposal_finishes_the_job(plant):
    await plant.start(settle_s=FOR_EVER_S)
    lives = Lives(plant, [(await plant.post("marks", kind="tag", elements=[TAGGED])).json()])

    await start_a_second_daemon(plant)
    await kill_while_locating(plant, lives)
    await kill_while_planning(plant, lives)
    await kill_while_proposed(plant, lives)
    await kill_just_after_approval(plant, lives)
    await kill_before_the_device_answers(plant, lives)
    await kill_during_a_close(plant, lives)
    await kill_once_restored(plant, lives)
    await kill_between_steps(plant, lives)
    await kill_before_the_device_answers(plant, lives)
    assert not plant.grid.is_radial  # That command made a parallel.
    await plant.approve()
    await plant.reaches("closed")
    plant.kill()
    await lives.check_death("closed", "closed")

    grid = plant.grid
    assert all(grid.is_closed(switch.id) == switch.closed for switch in example_site()[0].network.switches)
    assert len(set(grid.commands)) == len(grid.commands) == 7
    assert (grid.hazards, grid.trips, TAGGED in dict(grid.writes)) == ([], [BREAKER], False)
    status, output = await plant.refeed("journal", "verify", "site.toml")
    assert (status, output.startswith("The chain is whole")) == (0, True), output
    status, output = await plant.refeed("journal", "replay", "site.toml", "1", PYTHONHASHSEED="2")
    decisions = sum(entry.incident == 1 and not entry.kind.startswith("alarm") for entry in plant.entries())
    assert (status, f"The replay makes the same {decisions} decisions" in output) == (0, True), output


async def test_killed_in_automatic_mode_it_asks_before_it_goes_on(plant):
    """Here the last write is to the breaker, over OPC UA, and is lost."""

    def kill_at_the_breaker(switch, _close):
        if switch == BREAKER:
            plant.grid.deaf = True
            plant.kill()

    plant.grid.on_write = kill_at_the_breaker
    lives = Lives(plant, [])
    await plant.start(mode="automatic", settle_s=2)
    plant.grid.fault(CABLE)
    await lives.check_death("executing", "command")
    plant.grid.deaf, plant.grid.on_write = False, lambda *_: None
    await plant.start(mode="automatic", command_s=4)

    # A breaker can close onto a fault and trip again unseen, so it is not simply tried once more.
    view = await lives.settles_unasked("halted")
    doubted = [suspect for suspect in view["location"]["suspects"] if suspect != CABLE]
    assert (view["failed"], id_of("A1") in doubted) == ([BREAKER], True)
    (await plant.post("incidents/1/repaired", elements=doubted)).raise_for_status()
    (await plant.post("incidents/1/include", switch=BREAKER)).raise_for_status()
    await lives.settles_unasked()
    await plant.approve()
    await plant.reaches("restored")
    assert (plant.grid.dark_kw, plant.grid.hazards, len(plant.grid.commands)) == (0, [], 4)
