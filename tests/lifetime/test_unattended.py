"""The watchdog, the end, and what must not grow."""

import asyncio
import os
import threading
from contextlib import closing

import pytest

from refeed_daemon.control.watch.alarms import Alarm, AlarmKind
from refeed_daemon.service import vitals
from refeed_daemon.service.annunciator import MOST_CLEARED, Annunciator
from refeed_daemon.service.notify import Notifier
from refeed_daemon.storage.journal import Journal
from tests.lifetime.systemd import Systemd
from tests.service.waiting import PATIENCE_S, eventually


async def starves(systemd, why):
    await eventually(lambda: why in systemd.latest("STATUS"))
    fed = systemd.heard.count("WATCHDOG=1")
    await asyncio.sleep(0.2)  # Several feeds' worth. A slow machine can only make this pass.
    assert systemd.heard.count("WATCHDOG=1") == fed


async def test_with_every_link_down_it_is_ready_and_fed_and_says_so(idle_service, systemd):
    idle_service.is_cut = True
    await idle_service.start()
    await systemd.is_fed()

    assert "Link feeders is down: it was cut READY=1" in systemd.latest("STATUS")
    assert systemd.states == ["READY"]


async def test_the_watchdog_starves_while_a_write_hangs(service, systemd, monkeypatch):
    disk, append = threading.Event(), Journal.append
    with monkeypatch.context() as patched:
        patched.setattr(vitals, "WEDGED_S", 0.05)
        patched.setattr(Journal, "append", lambda *given: disk.wait(PATIENCE_S) and append(*given))
        service.dispatcher.note("acknowledged", "Something.", None, "ana")
        await starves(systemd, "journal has not returned")
        disk.set()
    await systemd.is_fed()


async def test_the_watchdog_starves_once_the_planner_stays_dead(service, systemd, monkeypatch):
    service.dispatcher.planner.trouble = "its process ended"
    await systemd.is_fed()
    monkeypatch.setattr(vitals, "PLANNERLESS_S", 0.05)
    await starves(systemd, "planner has not answered")
    service.dispatcher.planner.trouble = None
    await systemd.is_fed()


@pytest.mark.parametrize("part", ["control loop", "HTTP server"])
async def test_the_watchdog_starves_when_a_part_falls_silent(service, systemd, monkeypatch, part):
    if part == "control loop":
        monkeypatch.setattr("refeed_daemon.service.dispatcher._TICK_S", 3600)
    else:
        await service.life._daemon.close_http()
    monkeypatch.setattr(vitals, "SILENT_S", 0.1)

    await starves(systemd, part)


async def test_a_write_that_waits_for_its_link_at_the_signal_never_leaves(service):
    async def signal():
        service.asked.to_end = True

    service.before_write = signal
    await service.propose()
    await service.approve()
    await asyncio.wait_for(service.running, PATIENCE_S)

    assert (service.grid.commands, service.kinds()[-1]) == ([], "withdrawn")


async def test_the_end_waits_for_the_last_write_of_a_pulse(service):
    ended = []

    async def end_the_pulse():
        service.asked.to_end = True
        await eventually(lambda: "STOPPING" in service.systemd.states)
        ended.append((await service.http.get("/readyz")).json()["reasons"])

    service.after_write = end_the_pulse
    await service.propose()
    await service.approve()
    await asyncio.wait_for(service.running, PATIENCE_S)

    assert (ended, len(service.grid.commands), service.kinds()[-1]) == ([["Refeed is shutting down."]], 1, "confirmed")


async def test_silent_connections_give_way_to_an_operator(service, monkeypatch):
    monkeypatch.setattr("refeed_daemon.api.server.MOST_CONNECTIONS", 3)
    async with service.http.stream("GET", "/api/v1/events") as display:
        silent = [await asyncio.open_connection("127.0.0.1", service.http.base_url.port) for _ in range(6)]
        (await service.post("marks", kind="tag", elements=["Breaker C"])).raise_for_status()
        await eventually(lambda: sum(reader.at_eof() for reader, _ in silent) >= 5)
        assert await anext(line async for line in display.aiter_lines() if '"kind":"tag"' in line)
    for _, writer in silent:
        writer.close()


def test_alarms_that_nobody_acknowledges_do_not_pile_up():
    annunciator, standing = Annunciator(), Alarm(AlarmKind.LINK, "always", "It is down.")
    for number in range(2 * MOST_CLEARED):
        annunciator.follow([standing, Alarm(AlarmKind.STRAIN, str(number), "It is high.")], number)

    assert MOST_CLEARED <= len(annunciator.calls) <= MOST_CLEARED + 3
    assert {"always", str(2 * MOST_CLEARED - 2)} <= {call.subject for call in annunciator.calls}


def test_a_socket_in_a_folder_is_told_and_a_watchdog_for_another_process_is_not_fed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # A socket's path must be short.
    for name, value in (("NOTIFY_SOCKET", "notify"), ("WATCHDOG_USEC", "1000000"), ("WATCHDOG_PID", "1")):
        monkeypatch.setenv(name, value)
    notifier = Notifier.from_environment()
    notifier.ready()  # Nobody listens yet.
    with closing(Systemd("notify")) as systemd:
        notifier.alive()
        notifier.stopping(2.5)

        assert systemd.heard == ["STOPPING=1", "EXTEND_TIMEOUT_USEC=2500000"]
    assert "NOTIFY_SOCKET" not in os.environ
