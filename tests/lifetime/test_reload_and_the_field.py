"""What a run knows only from having watched the field is not lost to a reload."""

import asyncio
import gc
import weakref
from contextlib import closing
from dataclasses import replace

import pytest

from refeed_adapters.field.points import Signal
from refeed_daemon.control.incident import State
from refeed_daemon.service.replay import replay, runs_of
from refeed_daemon.service.shown import Shown
from refeed_optimizer.errors import InputError
from tests.control.desk import Desk
from tests.control.example import example_site, id_of
from tests.control.town import town
from tests.service.waiting import PATIENCE_S, eventually


def without(site, signal, name=None):
    points = (p for p in site.points if p.signal is not signal or (name and p.element != id_of(name)))
    return replace(site, points=tuple(points))


async def test_a_reload_waits_for_a_lockout_timer(idle_service):
    service, site = idle_service, without(idle_service.site, Signal.LOCKOUT)
    service.site = replace(site, policy=replace(site.policy, lockout_s=1.0))
    await service.start()
    service.grid.fault(id_of("Cable A1-A2"))
    await eventually(lambda: "opened" in service.kinds())

    assert await service.reload() is None
    await service.reaches("proposed")
    (trip,) = service.dispatcher.room.incidents[1].trips
    assert (trip.witnessed, trip.location.doubts) == (True, ())


async def test_a_reload_is_refused_that_would_misplace_a_switch(service):
    service.grid.operate_by_hand(id_of("A3 to B3"), close=True)
    await eventually(lambda: id_of("A3 to B3") in service.dispatcher.room.field.switching.closed)
    service.site = without(service.site, Signal.POSITION, "A3 to B3")

    assert "A3 to B3 is closed" in (await service.reload() or "")


async def test_a_trip_while_the_api_closes_is_judged_first_with_the_api_open_again(service):
    daemon, close = service.life._daemon, service.life._daemon.close_http

    async def trip_meanwhile():
        daemon.close_http = close
        await close()
        service.grid.fault(id_of("Cable A1-A2"))
        await eventually(lambda: daemon.dispatcher.room.incidents)

    daemon.close_http = trip_meanwhile
    assert await service.reload() is None

    kinds = service.kinds()
    assert kinds.index("located") < kinds.index("resumed")


async def test_a_field_that_never_comes_to_rest_refuses_the_reload(idle_service, monkeypatch):
    monkeypatch.setattr("refeed_daemon.service.life._RECLOSING_S", 0)
    monkeypatch.setattr("refeed_daemon.service.dispatcher._SPARE_S", 0)
    service, site = idle_service, idle_service.site
    service.site = replace(site, policy=replace(site.policy, lockout_s=0.1, source_loss_s=0.1))
    await service.start()
    service.dispatcher.room.is_weighing = lambda: True

    assert "Reload when it is quiet" in await service.reload()
    await service.propose()


async def test_protection_has_its_say_on_the_last_close_before_the_end(idle_service):
    service, site = idle_service, idle_service.site
    service.site = replace(site, policy=replace(site.policy, settle_s=0.5))
    await service.start()
    await service.propose()
    dark_kw = service.grid.dark_kw

    async def end_with_the_first_close():
        service.asked.to_end = service.grid.dark_kw < dark_kw

    service.after_write = end_with_the_first_close
    await service.approve()
    await asyncio.wait_for(service.running, PATIENCE_S)

    incident = service.dispatcher.room.incidents[1]
    assert (incident.state, service.dispatcher.now_s - incident.supplied_s >= 0.5) == (State.HALTED, True)


def test_a_trip_is_being_weighed_from_its_first_opening_until_its_indicators_can_be_trusted():
    desk = Desk()
    desk.grid.set_reclosing(desk.id("Breaker A"), [5, 15])
    assert not desk.room.is_weighing()
    desk.frozen_links.add("feeders")
    desk.fault("Cable A1-A2")
    while "located" not in [record.kind for record in desk.records]:
        desk.advance(0.25)
        assert desk.room.is_weighing(), desk.story

    desk.advance(desk.policy.silence_s + 1)
    assert not desk.room.is_weighing()


def test_a_lost_source_is_being_weighed_while_its_timer_runs():
    desk = Desk(town())
    desk.grid.lose_source(desk.id("South infeed"))
    desk.advance(desk.policy.source_loss_s - 1)
    assert (desk.room.is_weighing(), desk.room.incidents) == (True, {})

    desk.advance(30)
    assert not desk.room.is_weighing()


def test_a_breaker_opened_by_hand_or_a_lost_link_does_not_hold_a_reload_up_for_ever():
    desk = Desk()
    desk.by_hand("Breaker C", close=False)
    desk.advance(desk.policy.lockout_s + 5)
    desk.cut("substation")

    assert not desk.room.is_weighing()


def test_a_feeder_whose_flow_has_stopped_helps_nobody_after_a_reload_either(tmp_path):
    desk = Desk(town(), meters=True, without=[("South", Signal.VOLTAGE_PRESENT)])
    desk.grid.lose_source(desk.id("South infeed"))
    desk.advance(20)
    earlier = desk.centre
    desk.restart(tmp_path)
    desk.centre.take_over(earlier)
    desk.propose("Cable A3-A4")
    desk.advance(15)

    assert ("has stopped carrying load" in desk.alarms, "close A4 to B3" in desk.steps) == (True, False)
    with closing(desk.save(tmp_path)) as journal:
        assert [entry for run in runs_of(journal, 1) for entry in replay(journal, desk.site, run)]


async def test_a_reload_hands_over_what_the_flows_have_shown(service):
    flow = service.dispatcher.centre._flow
    head = id_of("Breaker C")
    flow._carried[head], flow._heads = (frozenset(), 0.0), []
    service.site = replace(service.site, points=example_site()[0].points)
    service.is_cut = True
    await service.reload()

    assert head in service.dispatcher.centre._flow._carried


def test_an_earth_that_only_its_point_shows_is_not_dropped_with_that_point():
    desk = Desk(also=[("Cable A1-A2", Signal.EARTHED)])
    desk.lie("Cable A1-A2", Signal.EARTHED, True)
    desk.advance(1)
    shown, site = Shown.by(desk.room.field), without(desk.site, Signal.EARTHED)
    with pytest.raises(InputError, match='place a mark of kind "earth" on Cable A1-A2'):
        shown.check_kept_by(site, desk.room.field.register)

    desk.mark("earth", "Cable A1-A2")
    shown.check_kept_by(site, desk.room.field.register)


async def test_the_drawings_of_an_old_network_do_not_keep_it(service):
    networks = []
    for _ in range(2):
        service.site = replace(service.site, network=replace(service.site.network))
        networks.append(weakref.ref(service.site.network))
        await service.reload()
        await service.get("diagram")

    gc.collect()
    assert networks[0]() is None
