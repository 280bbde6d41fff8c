"""Load breakers and set points on the one path to the field."""

from contextlib import closing
from dataclasses import replace

import pytest

from refeed_adapters.field.link import Delivery
from refeed_adapters.field.points import Signal
from refeed_daemon.control import events
from refeed_daemon.control.actions import RefusedError
from refeed_daemon.control.execution.interlocks import objection
from refeed_daemon.control.incident import State
from refeed_daemon.control.live.outputs import Power
from refeed_daemon.control.plans.proposal import Command
from refeed_daemon.service.cases import Cases
from refeed_optimizer.errors import InputError
from tests.control.day import FAULT, DayDesk

SET, TOO_MUCH = Power(400, 0), Power(800, 450)


@pytest.fixture
def desk():
    return DayDesk("19:10", repair_h=2, also=[("Cold store", Signal.LOCAL_MODE)])


def local(name):
    return lambda desk: desk.grid.set_local(desk.id(name), True)


def tagged(name):
    return lambda desk: desk.mark("tag", name)


def unread(name, signal):
    return lambda desk: desk.lie(name, signal, None)


def opened_by_hand(desk):
    desk.by_hand("Harbour", close=False)


@pytest.fixture(scope="module")
def first_plan():
    desk = DayDesk("19:10", repair_h=2)
    desk.propose(FAULT)
    return desk.best_plan(desk.requests[-1])


@pytest.mark.parametrize(
    ("restored", "trouble", "device", "order", "why"),
    [
        (False, None, "Gas engine", SET, "A3 is not known to be live"),
        (True, unread("A4 to B4", Signal.POSITION), "Gas engine", SET, "A3 is not known to be live"),
        (True, None, "Gas engine", TOO_MUCH, "outside its capability"),
        (True, local("Gas engine"), "Gas engine", SET, "in local control"),
        (True, tagged("Gas engine"), "Gas engine", SET, "under safety tag 1"),
        (True, unread("Gas engine", Signal.POWER_KVAR), "Gas engine", SET, "its output cannot be read"),
        (True, lambda desk: desk.cut("substation"), "Gas engine", SET, "local control|out of reach"),
        (True, lambda desk: desk.mark("hot_line", "Breaker B"), "Gas engine", SET, "hot-line tag"),
        (True, None, "Solar park", SET, "no point"),
        (True, None, "Harbour", "open", "may have supply"),
        (False, unread("A4 to B4", Signal.POSITION), "Harbour", "open", "may have supply"),
        (True, opened_by_hand, "Harbour", "close", "somebody else's hand"),
        (True, tagged("Cold store"), "Cold store", "close", "under safety tag 1"),
        (True, local("Cold store"), "Cold store", "close", "in local control"),
        (True, unread("Cold store", Signal.POSITION), "Cold store", "close", "of unknown position"),
        (True, lambda desk: desk.by_hand("A4 to B4", close=False), "Cold store", "close", "not known to be live"),
    ],
)
def test_an_interlock_stops(desk, first_plan, restored, trouble, device, order, why):
    desk.planner = lambda _: first_plan
    (desk.restore if restored else desk.propose)(FAULT)
    desk.planner = lambda _: None
    if trouble:
        trouble(desk)
    desk.advance(1)
    power = order if isinstance(order, Power) else None
    command = Command(id="9-9.9", switch=desk.id(device), close=order == "close", power=power)

    found = objection(command, desk.incident, desk.room.situation(desk.incident))
    assert any(words in found for words in why.split("|")), found


def test_a_bus_is_not_fed_unless_the_breakers_that_the_plan_counts_on_show_open(desk):
    desk.propose(FAULT)
    tie = next(command for command in desk.incident.proposal.commands if command.switch == desk.id("A4 to B4"))
    desk.by_hand("A2 to A1", close=False)
    desk.planner = lambda _: None
    desk.advance(1)

    assert "Cold store, which do not show open" in objection(tie, desk.incident, desk.room.situation(desk.incident))


@pytest.mark.usefixtures("interlocks_alone")
def test_a_plan_that_sets_a_generator_on_a_dead_bus_halts(desk, first_plan):
    gas = next(step for step in first_plan.steps if step.device == desk.id("Gas engine"))
    desk.planner = lambda _: replace(first_plan, steps=(gas, *first_plan.steps))
    desk.propose(FAULT)
    desk.carry_out(until=State.HALTED)

    assert "An interlock forbids to set Gas engine to 800 kW" in desk.incident.reason
    assert desk.grid.set_points == []


def test_a_generator_that_does_not_follow_is_told_once_and_planned_without(desk):
    desk.grid.jam(desk.id("Gas engine"))
    desk.propose(FAULT)
    desk.carry_out(until=State.HALTED)
    assert "Gas engine did not show 800 kW and 400 kvar in 70 s" in desk.incident.reason
    assert (desk.sent[-1], desk.view["failed"]) == ("set Gas engine", [desk.id("Gas engine")])

    desk.live_until("20:05")
    assert desk.sent.count("set Gas engine") == 1
    assert desk.is_live("Hospital")


@pytest.mark.parametrize(("off_kw", "state"), [(20, State.RESTORED), (30, State.HALTED)])
def test_only_an_output_within_the_tolerance_confirms_a_set_point(desk, off_kw, state):
    desk.deliveries["Gas engine"] = Delivery.UNKNOWN
    desk.propose(FAULT)
    desk.approve()
    desk.wait(lambda: "set Gas engine" in desk.sent)
    desk.lie("Gas engine", Signal.POWER_KW, 800 - off_kw)
    desk.wait(lambda: desk.incident.state is not State.EXECUTING)

    assert (desk.incident.state, desk.sent.count("set Gas engine")) == (state, 1)


def test_a_load_breaker_that_stays_closed_is_planned_as_drawing(desk):
    desk.grid.jam(desk.id("Cold store"))
    desk.propose(FAULT)
    desk.carry_out(until=State.HALTED)
    assert "The breaker of Cold store did not confirm open" in desk.incident.reason
    assert not desk.is_live("A4")

    desk.live_until("20:05")
    assert (desk.sent.count("open Cold store"), desk.is_live("Cold store")) == (1, True)


@pytest.mark.parametrize(
    ("device", "trouble"),
    [
        ("Cold store", unread("Cold store", Signal.POSITION)),
        ("Cold store", tagged("Cold store")),
        ("Biogas plant", local("Biogas plant")),
        ("Biogas plant", unread("Biogas plant", Signal.POWER_KW)),
        ("Gas engine", lambda desk: desk.tell(events.Exclude(1, "ana", desk.id("Gas engine")))),
    ],
)
def test_a_device_that_is_not_free_is_planned_without(desk, device, trouble):
    desk.propose(FAULT)
    trouble(desk)
    desk.advance(15)
    desk.carry_out()

    assert not any(device in sent for sent in desk.sent)
    assert desk.is_live("Hospital")
    assert desk.loading_pct <= 100


def test_a_device_with_no_points_is_planned_without():
    desk = DayDesk("19:10", repair_h=2, without=[("Cold store", Signal.COMMAND), ("Gas engine", Signal.SET_P_KW)])
    desk.restore()

    assert not any("Cold store" in sent or "Gas engine" in sent for sent in desk.sent)
    assert desk.is_live("Hospital")
    assert desk.loading_pct <= 100


def test_a_breaker_that_somebody_closed_and_opened_again_is_no_longer_refeeds(desk):
    desk.restore()
    for close in (True, False):
        desk.by_hand("Cold store", close=close)
        desk.advance(1)
    with pytest.raises(RefusedError, match="somebody else's hand"):
        desk.give_back("Cold store")
    desk.live_until("20:05")
    desk.repair(FAULT)
    desk.carry_out(until=State.CLOSED)

    assert desk.shed == ["Cold store"]


def test_a_stop_falls_before_the_next_set_point(desk):
    desk.propose(FAULT)
    desk.approve()
    desk.wait(lambda: desk.sent[-1:] == ["close A4 to B4"])
    desk.tell(events.Stop(1, "ben"))
    desk.advance(20)

    assert (desk.sent[-1], desk.output_kva("Gas engine")) == ("close A4 to B4", 0)


def test_a_generator_that_loses_voltage_is_set_again_before_it_is_counted_on(desk):
    desk.restore()
    desk.propose("Cable A2-A3")
    assert "have lost voltage, so their set points no longer count" in desk.story
    assert desk.incident.opened == {desk.id("Cold store")}

    desk.live_until("20:05")
    assert desk.output_kva("Gas engine").real > 0
    assert desk.incident.dispatched[desk.id("Gas engine")].own == Power(300, 0)


def test_an_open_breaker_does_not_slip_to_another_load(desk, tmp_path):
    desk.restore()
    swapped = {"Cold store": "Harbour", "Harbour": "Cold store"}
    loads = tuple(replace(load, name=swapped.get(load.name, load.name)) for load in desk.network.loads)

    with closing(desk.save(tmp_path)) as journal, pytest.raises(InputError, match='now calls "Harbour"'):
        Cases(journal, replace(desk.network, loads=loads))
