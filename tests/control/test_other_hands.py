"""Others switch too, people mistype, and positions can be wrong."""

import pytest

from refeed_adapters.field.points import Position, Signal
from refeed_daemon.control import events
from refeed_daemon.control.incident import State
from refeed_daemon.control.policy import Mode
from tests.control.desk import Desk
from tests.control.town import town


def test_somebodys_opening_in_the_outage_ends_automatic_mode_and_is_put_before_the_operator():
    desk = Desk(town(), mode=Mode.AUTOMATIC)
    desk.fault("Cable B1-B2")
    desk.advance(1)
    desk.by_hand("B3 to B2", close=False)
    desk.advance(60)

    assert (desk.incident.state, desk.sent) == (State.PROPOSED, [])
    assert "Somebody has opened B3 to B2" in desk.incident.reason
    assert "If anyone works beyond it, enter a permit" in desk.incident.reason


def test_a_source_that_comes_back_does_not_free_what_somebody_opened(big_desk):
    desk = big_desk
    desk.grid.lose_source(desk.id("South infeed"))
    desk.wait_for(State.PROPOSED)
    desk.by_hand("B2 to B3", close=False)
    desk.by_hand("B3 to B2", close=False)
    desk.advance(10)
    desk.grid.restore_source(desk.id("South infeed"))
    desk.approve_all()

    assert (desk.is_live("B2"), desk.is_live("Cable B2-B3")) == (True, False)


def test_a_fault_that_was_isolated_by_hand_gets_its_way_back_with_the_repair(big_desk):
    desk = big_desk
    desk.propose("Cable B1-B2")
    desk.by_hand("B1 to B2", close=False)
    desk.by_hand("B2 to B1", close=False)
    desk.approve_all(20)
    assert desk.grid.dark_kw == 0

    desk.repair("Cable B1-B2")
    desk.approve_all(20)
    assert (desk.incident.state, desk.is_normal) == (State.CLOSED, True)


def test_a_mistyped_position_repairs_no_fault_and_can_be_taken_back():
    desk = Desk(town(manual=("A4 to B3",)))
    desk.propose("Cable B1-B2")
    desk.tell(events.EnterPosition("ana", desk.id("A4 to B3"), closed=True))
    desk.approve_all(20)
    assert (desk.suspects, desk.sent) == ({"Cable B1-B2"}, [])
    assert "Report its repair, or correct the positions." in desk.incident.reason

    desk.tell(events.EnterPosition("ana", desk.id("A4 to B3"), closed=False))
    desk.advance(5)
    assert "unless the switch that cut it off is given back" in desk.incident.reason

    desk.give_back("A4 to B3")
    desk.approve_all(20)
    assert (desk.grid.dark_kw, desk.grid.hazards) == (0, [])


def test_one_false_position_does_not_lose_the_outage(big_desk):
    desk = big_desk
    desk.propose("Cable B1-B2")
    desk.lie("A4 to B3", Signal.POSITION, Position.CLOSED)
    desk.advance(0.25)
    desk.stop_lying()
    desk.approve_all(20)

    assert (desk.grid.dark_kw, desk.grid.hazards) == (0, [])


def test_no_close_follows_an_unconfirmed_one_across_a_phase_shift(big_desk):
    desk = big_desk
    desk.propose("Cable C1")
    desk.lie(next(step[6:] for step in desk.steps if step.startswith("close")), Signal.POSITION, Position.OPEN)
    desk.approve_all()

    assert (desk.grid.hazards, desk.grid.is_radial) == ([], True)
    assert "may have closed, across a phase shift" in desk.incident.reason


def test_load_that_a_late_opening_drops_comes_back_once_its_switch_is_given_back(big_desk):
    desk = big_desk
    desk.propose("Cable D1")
    desk.carry_out()
    desk.repair("Cable D1")
    desk.grid.jam(desk.id("C1 to D1"))
    desk.approve_all(30)
    desk.by_hand("C1 to D1", close=False)
    desk.advance(5)
    assert "D1 stays off, unless" in desk.incident.reason

    desk.give_back("C1 to D1")
    desk.approve_all(20)
    assert (desk.incident.state, desk.is_normal) == (State.CLOSED, True)


def test_a_failed_switch_gets_a_tag_when_its_incident_ends(desk):
    desk.grid.jam(desk.id("A2 to A1"))
    for _ in range(2):
        desk.fault("Cable A1-A2")
        desk.approve_all(40)
        desk.repair("Cable A1-A2")
        desk.approve_all(30)

    assert (desk.incident.id, desk.incident.state, desk.sent.count("open A2 to A1")) == (2, State.CLOSED, 1)
    assert [mark.text for mark in desk.room.field.register.marks] == ["It did not follow a command in incident 1."]


def test_a_crew_may_take_its_switch_into_local_but_a_tag_recalls_it():
    desk = Desk(town(), without=[("B2 to B1", Signal.COMMAND)])
    desk.propose("Cable B1-B2")
    desk.approve()
    desk.wait(lambda: desk.incident.orders)
    desk.grid.set_local(desk.id("B2 to B1"), True)
    desk.advance(30)
    desk.lie("B2 to B1", Signal.POSITION, None)
    desk.advance(5)
    assert (desk.incident.state, desk.alarms) == (State.EXECUTING, "")

    desk.mark("tag", "B2 to B1")
    assert "Call the crew back" in desk.alarms


def test_load_shedding_recalls_a_crew_from_its_breaker():
    desk = Desk(town(), without=[("Breaker B", Signal.COMMAND)])
    desk.propose("Cable B1-B2")
    desk.approve()
    desk.wait(lambda: desk.incident.orders)
    desk.advance(30)
    desk.lie("Breaker B", Signal.LOAD_SHED, True)
    desk.advance(1)

    assert "to close Breaker B no longer holds" in desk.alarms


def test_a_switch_that_is_opened_after_the_repair_stays_open(big_desk):
    desk = big_desk
    desk.propose("Cable B1-B2")
    desk.repair("Cable B1-B2")
    desk.by_hand("B1 to B2", close=False)
    desk.by_hand("B2 to B1", close=False)
    desk.approve_all(30)

    assert (desk.is_live("Cable B1-B2"), desk.grid.dark_kw) == (False, 0)


@pytest.mark.parametrize("has_failed", [True, False])
def test_giving_back_a_tie_does_not_give_back_what_somebody_switched_off_beside_it(big_desk, has_failed):
    desk = big_desk
    if has_failed:
        desk.grid.jam(desk.id("A4 to B3"))
        desk.propose("Cable A3-A4")
    else:
        desk.propose("Cable B1")
        desk.tell(events.Exclude(1, "ana", desk.id("A4 to B3")))
    desk.approve_all(40)
    desk.by_hand("B2 to B3", close=False)
    desk.advance(10)
    desk.grid.unjam(desk.id("A4 to B3"))
    desk.give_back("A4 to B3")
    desk.approve_all(30)

    assert not desk.is_live("B3")
