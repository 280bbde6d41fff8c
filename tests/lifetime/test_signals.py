"""The installed daemon under real signals, as systemd would run it. A start is slow, so one life holds them all."""

import asyncio
import json
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

from refeed_daemon.access.passwords import hash_password
from refeed_daemon.service.replay import replay, runs_of
from refeed_daemon.site.site import load_site
from refeed_daemon.storage.accounts import Accounts, Author, Role
from refeed_daemon.storage.journal import Journal
from tests.control.example import id_of
from tests.end_to_end.plant import plant_in
from tests.service.waiting import PATIENCE_S, eventually

PASSWORD = "a long night at the desk"


def catches_hang_up(pid):
    caught = Path(f"/proc/{pid}/status").read_text().partition("SigCgt:")[2].split()[0]
    return int(caught, 16) >> (signal.SIGHUP - 1) & 1


def environment_of(pid):
    path = Path(f"/proc/{pid}/environ")
    return path.read_bytes() if path.exists() else None


async def hang_up_while_it_starts(plant, systemd):
    starting = asyncio.create_task(plant.start(NOTIFY_SOCKET=systemd.address, WATCHDOG_USEC="1000000"))
    await eventually(lambda: plant.process and catches_hang_up(plant.process.pid))
    assert systemd.states == []
    plant.process.send_signal(signal.SIGHUP)
    await starting
    await systemd.is_ready(2)
    await systemd.is_fed()
    first, second = (environment_of(line["pid"]) for line in plant.lines("planner_ready"))
    assert (first, b"PYTHONHASHSEED" in second, b"NOTIFY_SOCKET" in second) == (None, True, False)


async def reload_a_broken_file(plant, systemd, text):
    (plant.folder / "site.toml").write_text(text.replace('"confirm"', '"confrim"'))
    plant.process.send_signal(signal.SIGHUP)
    await systemd.is_ready(3)
    assert "site.toml" in (await plant.logged("reload_refused"))["text"]
    assert "was not reloaded" in systemd.latest("STATUS")
    assert "refeed_reload_accepted 0" in (await plant.http.get("/metrics")).text

    async def is_shown():
        return any(call["kind"] == "reload" and call["standing"] for call in await plant.get("annunciator"))

    await eventually(is_shown)


async def hear_from_the_feeders(plant):
    """Or a reload would wait to see whether their link went with the fault."""
    switch = id_of("A3 to B3")
    for on in (True, False):
        plant.grid.set_local(switch, on)

        async def is_shown(on=on):
            points = (await plant.get(f"elements/{switch}"))["points"]
            return any((point["signal"], point["value"]) == ("local_mode", on) for point in points)

        await eventually(is_shown)


async def reload_a_good_file(plant, systemd, text):
    await hear_from_the_feeders(plant)
    Accounts(plant.folder / "data").add("ben", Role.OPERATOR, hash_password(PASSWORD), Author("setup", "test"))
    session = (await plant.post("session", name="ben", password=PASSWORD)).raise_for_status().json()
    plant.http.headers["Authorization"] = f"Bearer {session['token']}"
    old = (await plant.reaches("proposed"))["plan"]["id"]
    (plant.folder / "site.toml").write_text(f"regulator.threshold_s = 77\n{text}")
    plant.process.send_signal(signal.SIGHUP)
    await systemd.is_ready(4)
    await plant.reaches("proposed")
    assert (await plant.get("site"))["threshold_s"] == 77
    assert (await plant.post("incidents/1/approve", plan_id=old)).status_code == 409
    assert (await plant.logged("request_refused"))["incident"] == 1
    assert "refeed_reload_accepted 1" in (await plant.http.get("/metrics")).text


async def end_in_mid_command(plant, systemd):
    plant.grid.frozen = True
    await plant.approve()
    await eventually(lambda: plant.grid.writes)
    plant.process.send_signal(signal.SIGTERM)
    await plant.reaches("halted")
    for impatient in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        plant.process.send_signal(impatient)
    await eventually(lambda: "STOPPING" in systemd.states)
    assert int(systemd.latest("EXTEND_TIMEOUT_USEC")) > PATIENCE_S * 1e6
    plant.grid.frozen = False
    assert await plant.has_ended() == 0
    assert (len(plant.grid.writes), plant.entries()[-1].kind) == (1, "confirmed")


async def test_it_reloads_whole_or_not_at_all_and_ends_after_the_step_in_hand(tmp_path, systemd):
    async with plant_in(tmp_path) as plant:
        await hang_up_while_it_starts(plant, systemd)
        text = (tmp_path / "site.toml").read_text()
        plant.grid.fault(id_of("Cable A1-A2"))
        await plant.reaches("proposed")
        await reload_a_broken_file(plant, systemd, text)
        await reload_a_good_file(plant, systemd, text)
        await end_in_mid_command(plant, systemd)

        assert systemd.states == ["READY", *["RELOADING", "READY"] * 3, "STOPPING"]
        lines = [json.loads(line) for line in plant.log]
        assert lines[-1]["event"] == "ended"
        assert [line["event"] for line in lines if line["level"] in ("error", "critical")] == ["reload_refused"]
        logged = [line["text"] for line in lines if line.get("incident") == 1 and "state" in line]
        assert logged == [entry.text for entry in plant.entries() if entry.incident == 1]
    site = load_site(tmp_path / "site.toml")
    with closing(Journal(site.data_dir, read_only=True)) as journal:
        runs = runs_of(journal, 1)
        replayed = [entry.kind for run in runs for entry in replay(journal, site, run)]
    assert (len(runs), replayed[-1]) == (2, "confirmed")


def test_a_crash_a_warning_and_a_dying_thread_are_json_too():
    script = """if True:
        import sys, threading, types, warnings
        class Life:
            has_begun = True
            def __init__(self, *_): pass
            def __del__(self): raise OSError("in a finaliser")
            async def run(self, _):
                warnings.warn("from a library")
                thread = threading.Thread(target=lambda: 1 / 0)
                thread.start(), thread.join(), Life()
                Life.__del__ = lambda _: None
                raise KeyError("a bug")
        sys.modules["refeed_daemon.service.life"] = types.SimpleNamespace(Life=Life)
        sys.modules["refeed_daemon.site.site"] = types.SimpleNamespace(load_site=str)
        from refeed_daemon.cli.operating import serve
        import typer
        typer.run(serve)"""
    done = subprocess.run([sys.executable, "-c", script, "site.toml"], capture_output=True, text=True, check=False)
    warning, *errors = map(json.loads, done.stderr.splitlines())

    assert (done.returncode, "from a library" in warning["event"]) == (1, True)
    assert [line["event"] for line in errors] == ["thread_crashed", "error_ignored", "crashed"]
    assert errors[-1]["exception"].endswith("KeyError: 'a bug'")


def test_a_hang_up_during_the_first_imports_is_kept_for_later():
    script = """if True:
        import os, runpy, signal, sys
        class Finder:
            def find_spec(name, *_):
                if name == "refeed_daemon.cli.main":
                    os.kill(os.getpid(), signal.SIGHUP)
                    sys.exit(signal.SIGHUP not in signal.sigpending())
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        sys.meta_path.insert(0, Finder)
        runpy.run_module("refeed_daemon", run_name="__main__")"""

    assert subprocess.run([sys.executable, "-c", script, "serve"], check=False).returncode == 0
