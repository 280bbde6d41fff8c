"""What opens an incident, and where it puts the fault."""

import pytest

from refeed_adapters.field.points import Position, Signal
from refeed_daemon.control.incident import State
from tests.control.desk import Desk
from tests.control.example import id_of

NO_LOCKOUT_POINT = [("Breaker A", Signal.LOCKOUT)]


def test_a_lockout_is_located_and_nothing_is_sent_unasked(desk):
    desk.propose("Cable A1-A2")
    desk.advance(120)

    assert desk.incident.state is State.PROPOSED
    assert desk.suspects == {"Cable A1-A2"}
    assert desk.sent == []


def test_a_trip_that_recloses_is_only_logged(desk):
    desk.lie("Breaker A", Signal.POSITION, Position.OPEN)
    desk.advance(1)
    desk.stop_lying()
    desk.advance(60)

    assert not desk.room.incidents
    assert "Breaker A closed again with no lockout." in desk.story


def test_a_breaker_opened_by_hand_starts_nothing(desk):
    desk.by_hand("Breaker A", close=False)
    desk.advance(60)

    assert not desk.room.incidents


def test_with_no_lockout_point_the_timer_decides():
    desk = Desk(without=NO_LOCKOUT_POINT)
    desk.fault("Cable A1-A2")
    desk.advance(29)
    assert not desk.room.incidents

    desk.wait_for(State.PROPOSED)
    assert desk.suspects == {"Cable A1-A2"}


def test_the_timer_needs_a_sign_of_protection():
    desk = Desk(without=NO_LOCKOUT_POINT)
    desk.by_hand("Breaker A", close=False)
    desk.advance(90)

    assert not desk.room.incidents


def test_an_indicator_stuck_since_long_ago_is_no_sign_of_protection():
    desk = Desk(without=NO_LOCKOUT_POINT)
    desk.lie("A1 to A2", Signal.FAULT_PASSED, True)
    desk.advance(60)
    desk.by_hand("Breaker A", close=False)
    desk.advance(90)

    assert not desk.room.incidents


@pytest.mark.parametrize("found_open", [False, True])
@pytest.mark.parametrize(
    ("without", "switch", "sign"),
    [
        (NO_LOCKOUT_POINT, "A1 to A2", Signal.FAULT_PASSED),
        (NO_LOCKOUT_POINT, "Breaker A", Signal.PROTECTION_TRIP),
        ([], "Breaker A", Signal.LOCKOUT),
    ],
)
def test_a_sign_long_after_an_opening_by_hand_starts_nothing(tmp_path, without, switch, sign, found_open):
    desk = Desk(without=without, also=[(switch, sign)] if sign is Signal.PROTECTION_TRIP else [])
    desk.by_hand("Breaker A", close=False)
    if found_open:
        desk.restart(tmp_path)
    desk.advance(60)

    desk.lie(switch, sign, True)
    desk.advance(60)

    assert not desk.room.incidents


def test_an_indicator_that_was_out_of_reach_since_the_opening_may_speak_late():
    desk = Desk(without=NO_LOCKOUT_POINT)
    desk.frozen_links.add("feeders")
    desk.fault("Cable A1-A2")
    desk.advance(5)
    desk.cut("feeders")
    desk.advance(300, tick_s=5)
    assert not desk.room.incidents

    desk.connect("feeders")

    desk.wait_for(State.PROPOSED)
    assert "Cable A1-A2" in desk.suspects


def test_a_lockout_point_that_stood_while_the_breaker_was_closed_is_no_sign_of_protection(desk):
    desk.lie("Breaker A", Signal.LOCKOUT, True)
    desk.advance(60)
    desk.by_hand("Breaker A", close=False)
    desk.advance(90)
    assert not desk.room.incidents

    desk.by_hand("Breaker A", close=True)
    desk.advance(10)
    desk.propose("Cable A1-A2")
    assert desk.suspects == {"Cable A1-A2"}


def test_an_unreadable_indicator_widens_the_location(desk):
    desk.lie("A2 to A1", Signal.FAULT_PASSED, None)
    desk.propose("Cable A1-A2")

    assert desk.suspects == {"Cable A1-A2", "A2"}
    assert "A2 to A1" in desk.incident.trips[0].location.doubts[0]


def test_an_indicator_that_latched_before_the_fault_is_unknown(desk):
    desk.lie("A2 to A1", Signal.FAULT_PASSED, True)
    desk.advance(60)
    desk.propose("Cable A1-A2")

    assert desk.suspects == {"Cable A1-A2", "A2"}


def test_a_late_indicator_moves_the_location_and_voids_the_plan(desk):
    desk.lie("A2 to A1", Signal.FAULT_PASSED, False)
    desk.propose("A2")
    assert desk.suspects == {"Cable A1-A2"}

    desk.advance(60)
    desk.stop_lying()
    desk.advance(1)
    assert desk.incident.proposal is None

    desk.carry_out()
    assert desk.suspects == {"A2"}
    assert desk.grid.trips == [id_of("Breaker A")]


def test_a_link_lost_with_the_fault_is_not_believed_when_it_said_no(desk):
    desk.frozen_links.add("feeders")
    desk.propose("Cable A2-A3")
    assert desk.suspects == {"Cable A1"}

    desk.cut("feeders")
    assert "Cable A2-A3" in desk.suspects

    desk.connect("feeders")
    desk.carry_out()
    assert desk.suspects == {"Cable A2-A3"}


def test_a_link_lost_much_later_leaves_the_location_alone(desk):
    desk.propose("Cable A1-A2")
    desk.advance(60)
    desk.cut("feeders")
    desk.advance(5)

    assert desk.suspects == {"Cable A1-A2"}


def test_a_lockout_while_its_link_was_down_is_found_when_it_returns(desk):
    desk.cut("substation")
    desk.fault("Cable A1-A2")
    desk.advance(20)
    assert not desk.room.incidents

    desk.connect("substation")
    desk.wait_for(State.PROPOSED)
    assert desk.suspects == {"Cable A1-A2"}


def test_the_incident_closes_when_everything_has_supply_again(desk):
    desk.propose("Cable A1-A2")
    desk.grid.repair(id_of("Cable A1-A2"))
    desk.by_hand("Breaker A", close=True)
    desk.wait_for(State.CLOSED)

    assert not desk.room.incidents
    assert desk.sent == []
