"""The interlocks for islands and taps on their own, against commands that no planner should give."""

from dataclasses import replace

import pytest

from refeed_adapters.field.points import Signal
from refeed_daemon.control.execution.interlocks import objection
from refeed_daemon.control.live.outputs import Power
from refeed_daemon.control.plans.proposal import Command
from tests.control.valley import CUT_OFF, ValleyDesk


def why_not(desk, name, *, close=True, **fields):
    command = Command(id="1-9.1", switch=desk.id(name), close=close, **fields)
    return objection(command, desk.incident, desk.room.situation(desk.incident))


@pytest.fixture(scope="module")
def repaired():
    """The island runs, and the grid has come up to its edge."""
    desk = ValleyDesk().island()
    desk.repair(CUT_OFF)
    desk.by_hand("A1 to V1", close=True)
    desk.advance(3)
    return desk


def test_no_unit_is_started_onto_a_fault_or_the_grid():
    desk = ValleyDesk()
    desk.propose(CUT_OFF)
    assert "it could feed the suspected fault at Line A1-V1" in why_not(desk, "Diesel")

    desk.repair(CUT_OFF)
    desk.by_hand("Breaker A", close=True)
    desk.advance(1)
    assert "it may be joined to the grid" in why_not(desk, "Diesel")


@pytest.mark.parametrize(
    ("trouble", "fields", "why"),
    [
        (lambda desk: None, {}, None),
        (lambda desk: desk.mark("earth", "V2"), {}, "it could energise V2, which is under earth"),
        (lambda desk: desk.mark("hot_line", "V2"), {}, "V2 is under hot-line tag"),
        (lambda desk: desk.mark("tag", "Diesel"), {}, "it is under safety tag"),
        (lambda desk: desk.lie("V1", Signal.VOLTAGE_PRESENT, True), {}, "may have supply"),
        (lambda desk: desk.lie("V1 to A1", Signal.POSITION, None), {}, "it could feed the suspected fault"),
        (lambda desk: desk.lie("Diesel", Signal.FUEL_KWH, None), {}, "its fuel cannot be read"),
        (lambda desk: None, {"needs_open": ("load:8",)}, "the breaker of Sawmill, which does not show open"),
    ],
)
def test_a_start_is_checked_like_a_close(trouble, fields, why):
    desk = ValleyDesk()
    desk.propose(CUT_OFF)
    desk.by_hand("V1 to A1", close=False)
    trouble(desk)
    desk.advance(1)

    found = why_not(desk, "Diesel", **fields)
    assert why in found if why else found is None


def test_no_unit_is_started_where_the_site_allows_no_islands():
    desk = ValleyDesk(planning={"islands": False})
    desk.propose(CUT_OFF)

    assert why_not(desk, "Diesel") == "the site allows no islands"


def test_an_island_is_never_closed_onto_the_grid_but_by_a_declared_sync_check(repaired):
    command = Command(id="1-9.1", switch=repaired.id("V1 to A1"), close=True, syncs=True)
    situation = repaired.room.situation(repaired.incident)
    undeclared = replace(situation, policy=replace(situation.policy, sync_check=frozenset()))

    assert objection(command, repaired.incident, situation) is None
    assert objection(command, repaired.incident, undeclared) == "it has no sync-check"
    assert why_not(repaired, "V1 to A1") == "it would close the island of Diesel onto the grid"
    assert "did not start" in objection(command, replace(repaired.incident, started={}), situation)


def test_nothing_is_closed_onto_a_unit_that_may_be_running():
    desk = ValleyDesk(without=[("V1", Signal.VOLTAGE_PRESENT)])
    desk.lie("Diesel", Signal.POSITION, None)
    desk.island().repair(CUT_OFF)
    desk.approve_all(10)

    assert why_not(desk, "A1 to V1") == "Diesel may be running"
    assert desk.supplied == []


def test_an_island_is_cut_or_stopped_only_as_the_plan_says(repaired):
    island = tuple(repaired.room.field.switching.islands)

    assert why_not(repaired, "V1 to V2", close=False) == "it would cut V2 off its island"
    assert why_not(repaired, "Sawmill", close=False) == "its load may have supply"
    assert why_not(repaired, "Diesel", close=False) == "it would cut off V1, V2"
    assert why_not(repaired, "Diesel", close=False, drops=island) is None
    assert why_not(repaired, "Diesel", close=False, power=Power(10, 0)) == "it may be holding an island"


@pytest.mark.parametrize(
    ("trouble", "position", "why"),
    [
        (lambda desk: None, 2, None),
        (lambda desk: None, 9, "it has no such position"),
        (lambda desk: desk.mark("tag", "Regulator"), 2, "it is under safety tag"),
        (lambda desk: desk.mark("hot_line", "B2"), 2, "B2 is under hot-line tag"),
        (lambda desk: desk.grid.set_local(desk.id("Regulator"), True), 2, "it is in local control"),
        (lambda desk: desk.lie("Regulator", Signal.TAP_POSITION, 40.0), 2, "it is of unknown position"),
    ],
)
def test_a_tap_goes_only_to_a_free_changer_and_a_position_that_it_has(trouble, position, why):
    desk = ValleyDesk()
    desk.propose(CUT_OFF)
    trouble(desk)
    desk.advance(1)

    found = why_not(desk, "Regulator", close=False, tap=position)
    assert why in found if why else found is None
