"""Playing the field of `refeed simulate` through its standard input."""

import asyncio
import os
import pty
import re
import shutil
import signal
import sys
from contextlib import asynccontextmanager
from pathlib import Path

import pytest

from refeed_adapters.field.points import Signal
from refeed_adapters.networks.pandapower_net import from_pandapower
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_daemon.cli.field_player import FieldPlayer
from refeed_optimizer.errors import InputError
from tests.control.example import EXAMPLE
from tests.field.bench import PATIENCE_S
from tests.simulation.feeders import A1, CB_A, CB_B, two_feeders

REFEED = str(Path(sys.executable).with_name("refeed"))


@pytest.fixture(scope="module")
def net():
    return two_feeders()


@pytest.fixture
def grid(net):
    return SimulatedGrid(net, travel_s=0)


@pytest.fixture
def player(grid, net):
    return FieldPlayer(grid, from_pandapower(net))


@pytest.mark.parametrize(
    ("do", "undo", "element", "shown"),
    [
        ("fault line:1", "repair line:1", A1, Signal.FAULT_PASSED),
        ('Open  "cb a"', "close switch:0\r", "bus:1", Signal.VOLTAGE_PRESENT),
        ("local A1", "remote A1", A1, Signal.LOCAL_MODE),
        ("earth A1", "unearth line:1", "line:1", Signal.EARTHED),
        ("shed CB B", "close CB B", CB_B, Signal.LOAD_SHED),
        ("lose ext_grid:0", "restore ext_grid:0", "bus:0", Signal.VOLTAGE_PRESENT),
        ("load 2", "load 1", CB_A, Signal.CURRENT_A),
    ],
)
async def test_what_one_line_does_another_undoes(grid, player, do, undo, element, shown):
    before = grid.value(element, shown)
    await player.play(do)
    assert grid.value(element, shown) != before

    await player.play(undo)
    assert (grid.value(element, shown), grid.commands) == (before, [])


async def test_a_switch_can_be_jammed_and_freed(grid, player):
    for line, closed in [("jam A1", True), ("unjam A1", False)]:
        await player.play(line)
        grid.command(A1, close=False)
        assert grid.is_closed(A1) is closed


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("falt line:1", 'Did you mean "fault"'),
        ("open", 'Write "open SWITCH"'),
        ("open Tye", 'Did you mean "Tie"'),
        ("fault A1", "is a switch"),
        ("shed A1", "has no breaker"),
        ("load -1", "not a number of 0 or more"),
        ("wait soon", '"wait 10"'),
    ],
)
async def test_a_bad_line_is_explained_and_changes_nothing(grid, player, line, words):
    revision = grid.revision
    with pytest.raises(InputError, match=words):
        await player.play(line)

    assert grid.revision == revision


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("data"))
    site = tmp_path / "site.toml"
    site.write_text(re.sub(r"127\.0\.0\.1:\d+", "127.0.0.1:0", site.read_text()))
    return tmp_path


@asynccontextmanager
async def started(*command, **settings):
    process = await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.PIPE, **settings)
    try:
        yield process
    finally:
        if process.returncode is None:
            process.kill()
        await process.wait()


async def told(process, words):
    async with asyncio.timeout(PATIENCE_S):
        return (await process.stdout.readuntil(words.encode())).decode()


async def test_piped_lines_are_played_and_their_end_ends_nothing(folder):
    async with started(REFEED, "simulate", "site.toml", cwd=folder, stdin=asyncio.subprocess.PIPE) as simulate:
        simulate.stdin.write(b"\xef\xbb\xbfhelp\r\n\n# A note\n\xff\nfault Cable A1-A2\nwait 0.2\nclose Breaker A")
        simulate.stdin.close()
        output = await told(simulate, "Hazard: fed fault, Cable A1-A2.")
        simulate.terminate()

        assert await simulate.wait() == 0
    assert "unearth PLACE" in output
    assert output.count("Unknown action") == 1


async def test_a_background_job_leaves_the_terminal_alone_until_it_is_brought_back(folder):
    keys, terminal = pty.openpty()
    os.write(keys, b"lose Infeed\n")
    job = f"{REFEED} simulate site.toml --fault line:0 --after 0.5 & echo $! > pid; read -r _ < go; fg"
    os.mkfifo(folder / "go")
    shell = ("setsid", "--ctty", "bash", "-mc", job)
    async with started(*shell, cwd=folder, stdin=terminal, stderr=terminal) as bash:
        try:
            assert "Infeed" not in await told(bash, "trips.")
            (folder / "go").write_text("\n")
            assert await told(bash, "Infeed is lost.")
        finally:
            os.kill(int((folder / "pid").read_text()), signal.SIGKILL)
    os.close(keys)
    os.close(terminal)
