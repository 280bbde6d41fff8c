"""A reload takes the whole site, or nothing of it."""

import asyncio
import gc
import threading
import weakref
from dataclasses import replace
from pathlib import Path

import pytest

from refeed_daemon.errors import ServiceError
from refeed_daemon.service import daemon
from refeed_daemon.site.listen import Listen
from refeed_daemon.site.tls import TlsFiles
from refeed_daemon.storage.journal import Journal
from tests.control.example import id_of
from tests.service.waiting import PATIENCE_S, eventually


def renamed(site, name):
    switches = tuple(replace(s, name="Another") if s.name == name else s for s in site.network.switches)
    return replace(site, network=replace(site.network, switches=switches))


async def test_a_refused_reload_leaves_the_plan_good_for_approval(service):
    await service.post("marks", kind="tag", elements=[id_of("Breaker C")])
    plan_id, site = await service.propose(), service.site
    for changed, why in (
        (replace(site, listen=Listen("127.0.0.1", 1)), 'to "127.0.0.1:1", which needs a restart'),
        (replace(site, data_dir=site.data_dir / "other"), "data_dir has changed"),
        (replace(site, tls=TlsFiles(site.data_dir / "no.pem", site.data_dir / "no.key")), "does not exist"),
        (renamed(site, "Breaker A"), "incident 1 is still open"),
        (renamed(site, "Breaker C"), "has a mark"),
        (None, "It failed with AttributeError"),
    ):
        service.load = lambda changed=changed: changed
        assert why in await service.reload()

    (await service.post("incidents/1/approve", plan_id=plan_id)).raise_for_status()
    await service.reaches("restored")
    assert [service.kinds().count(kind) for kind in ("started", "ending", "alarm")] == [1, 0, 6]


async def test_a_mark_that_is_placed_during_the_last_step_still_counts(service):
    answer = asyncio.Event()
    service.after_write = answer.wait
    await service.propose()
    await service.approve()
    await eventually(lambda: service.grid.commands)
    service.site = renamed(service.site, "Breaker C")
    reloading = asyncio.create_task(service.reload())
    await service.reaches("halted")
    (await service.post("marks", kind="tag", elements=[id_of("Breaker C")])).raise_for_status()
    answer.set()

    assert "has a mark" in await reloading
    await service.reaches("proposed")
    assert (len(service.grid.commands), service.kinds().count("started")) == (1, 1)


async def test_what_is_not_on_disk_is_not_lost_to_a_reload(service, monkeypatch):
    def fail(*_):
        raise ServiceError("The disk is full.")

    with monkeypatch.context() as disk:
        disk.setattr(Journal, "append", fail)
        assert (await service.post("marks", kind="tag", elements=[id_of("Breaker C")])).status_code == 503
        assert "The disk is full." in await service.reload()
        await service.systemd.is_fed()
    await eventually(lambda: not service.dispatcher.not_ready())

    assert (await service.reload(), len(await service.get("marks"))) == (None, 1)


async def test_a_reload_lets_a_transfer_part_its_feeders_first(service):
    await service.propose()
    await service.approve()
    await service.reaches("restored")
    service.grid.repair(id_of("Cable A1-A2"))
    await service.post("incidents/1/repaired")
    loaded = asyncio.Event()
    check = service.dispatcher.check_journal

    async def check_and_tell():
        await check()
        loaded.set()

    async def reload_in_parallel():
        if not service.grid.is_radial and not loaded.is_set():
            service.asked.to_reload = True
            await loaded.wait()

    service.dispatcher.check_journal, service.after_write = check_and_tell, reload_in_parallel
    await service.approve()
    await service.systemd.is_ready(2)

    assert (service.grid.is_radial, service.kinds().count("started")) == (True, 2)


@pytest.mark.parametrize("fails_in", ["__init__", "_tick"])
async def test_a_swap_that_fails_goes_back_to_the_old_site(service, monkeypatch, fails_in):
    old, real = service.site, getattr(daemon.Dispatcher, fails_in)

    def failing(self, *arguments):
        real(self, *arguments)
        assert self.site is old

    await service.propose()
    monkeypatch.setattr(daemon.Dispatcher, fails_in, failing)
    service.site = replace(old, threshold_s=7)

    assert "was not reloaded" in await service.reload()
    assert (await service.get("site"))["threshold_s"] == old.threshold_s
    await service.approve()
    await service.reaches("restored")


async def test_a_hang_up_during_a_reload_is_kept_and_an_end_does_not_wait_for_the_files(service):
    loads, release = [], threading.Event()

    def load():
        loads.append(None)
        service.asked.to_reload = True
        if len(loads) == 2:
            service.asked.to_end = True
            release.wait()
        return service.site

    service.load, service.asked.to_reload = load, True
    try:
        await asyncio.wait_for(service.running, PATIENCE_S)
    finally:
        release.set()

    assert service.systemd.states == ["READY", "RELOADING", "READY", "RELOADING", "STOPPING"]


async def test_a_request_that_is_slow_to_follow_its_connection_is_answered(service, monkeypatch):
    monkeypatch.setattr("refeed_daemon.api.server._LAST_CALL_S", PATIENCE_S)
    reader, writer = await asyncio.open_connection("127.0.0.1", service.http.base_url.port)
    await service.get("marks")
    reloading = asyncio.create_task(service.reload())
    await eventually(lambda: not service.dispatcher.has_displays)
    await asyncio.sleep(0.3)  # Longer than the server takes to begin closing.
    writer.write(b"GET /healthz HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n")

    assert (await reader.readline(), await reloading) == (b"HTTP/1.1 200 OK\r\n", None)
    writer.close()


async def test_reloads_refuse_no_connection_and_leave_nothing_behind(service):
    def held():
        return len(list(Path("/proc/self/fd").iterdir())), len(asyncio.all_tasks())

    async def ask_while_nobody_serves():
        asking.append(asyncio.create_task(service.get("marks")))
        await stop()

    asking, stop = [], service.life._stop
    service.life._stop = ask_while_nobody_serves
    await service.get("diagram")
    first, before = weakref.ref(service.dispatcher), held()
    for _ in range(3):
        assert await service.reload() is None
    service.life._stop = stop
    assert await asyncio.gather(*asking) == [[], [], []]

    await eventually(lambda: all(now <= then for now, then in zip(held(), before, strict=True)))
    gc.collect()
    assert first() is None
