"""A position that is mistyped, or false for a moment, makes a fault look live. That must not clear it."""

import pytest

from refeed_adapters.field.points import Position, Signal
from refeed_daemon.control import events
from refeed_daemon.control.actions import RefusedError
from tests.control.desk import Desk
from tests.control.town import town


def enter(desk, name, *, closed):
    desk.tell(events.EnterPosition("ana", desk.id(name), closed))


def flicker(desk, name):
    desk.lie(name, Signal.POSITION, Position.CLOSED)
    desk.advance(0.25)
    desk.stop_lying()


def test_one_false_position_brings_no_source_back(big_desk):
    desk = big_desk
    desk.grid.lose_source(desk.id("South infeed"))
    desk.advance(15)
    flicker(desk, "A4 to B3")
    desk.approve_all(30)

    assert ("South" in desk.suspects, desk.grid.dark_kw) == (True, 0)


def test_a_mistyped_position_does_not_clear_the_fault_that_cost_a_source():
    desk = Desk(town(manual=("A4 to B3",)))
    desk.grid.fail_to_trip(desk.id("Breaker B"))
    desk.propose("Cable B1-B2")
    enter(desk, "A4 to B3", closed=True)
    desk.advance(5)

    assert "Cable B1-B2" in desk.suspects


def test_one_false_position_does_not_clear_that_fault_once_the_source_is_back(big_desk):
    desk = big_desk
    desk.grid.fail_to_trip(desk.id("Breaker B"))
    desk.propose("Cable B1-B2")
    desk.carry_out()
    desk.by_hand("B1 to B2", close=False)
    desk.grid.repair(desk.id("Cable B1-B2"))  # Only so does the simulated source come back.
    desk.fault("Cable B1-B2")
    desk.advance(5)
    flicker(desk, "B2 to B1")
    desk.approve_all(30)

    assert ("Cable B1-B2" in desk.suspects, desk.grid.hazards) == (True, [])


def test_a_mistyped_position_does_not_clear_what_a_close_may_have_met():
    desk = Desk(town(manual=("C1 to D1",)))
    desk.grid.jam(desk.id("Breaker C"))
    desk.propose("Cable C1-C2")
    desk.approve_all(40)
    enter(desk, "C1 to D1", closed=True)
    desk.advance(5)

    assert desk.suspects == {"Cable C1", "C1", "Cable C1-C2"}


def test_a_mistyped_position_does_not_let_an_incident_be_closed_by_hand():
    desk = Desk(town(manual=("A4 to B3",)))
    desk.propose("Cable B1-B2")
    enter(desk, "A4 to B3", closed=True)

    with pytest.raises(RefusedError, match="would be forgotten"):
        desk.tell(events.Dismiss(1, "ana"))


def test_a_position_that_was_mistyped_as_normal_repairs_nothing_after_a_restart(tmp_path):
    desk = Desk(town(manual=("B1 to B2",)))
    desk.propose("Cable B1-B2")
    desk.by_hand("B1 to B2", close=False)
    enter(desk, "B1 to B2", closed=False)
    desk.by_hand("Breaker B", close=True)
    desk.advance(5)
    enter(desk, "B1 to B2", closed=True)
    desk.advance(5)
    desk.restart(tmp_path)

    assert (list(desk.room.incidents), desk.suspects) == ([1], {"Cable B1-B2"})


@pytest.mark.parametrize("voltage_comes_first", [False, True])
@pytest.mark.parametrize("open_point", ["C2 to B2", "Breaker B"])
def test_a_lost_source_that_somebody_feeds_backwards_is_not_back(big_desk, open_point, voltage_comes_first):
    desk = big_desk
    desk.by_hand("C2 to B2", close=True)
    desk.by_hand(open_point, close=False)
    desk.advance(10)
    desk.grid.lose_source(desk.id("South infeed"))
    desk.advance(15)

    if voltage_comes_first:
        desk.lie(open_point, Signal.POSITION, Position.OPEN)
    desk.by_hand(open_point, close=True)
    desk.advance(1)
    desk.stop_lying()
    desk.advance(20)

    assert desk.room.field.switching.lost == {desk.id("South grid")}
    assert (desk.incident.repaired, desk.is_live("B1")) == (False, True)
    assert "South grid has lost its source, and is fed backwards" in desk.alarms
