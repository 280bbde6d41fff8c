"""Links differ in delay, and fail. What is heard late, or never, must not pass for a healthy network."""

import pytest

from refeed_adapters.field.points import Position, Signal
from refeed_daemon.api.views import incident_view
from refeed_daemon.storage.journal import Case
from tests.control.desk import Desk
from tests.control.example import id_of

TIES = {"close A3 to B3", "close A2 to C3"}
NO_LOCKOUT_POINTS = [(f"Breaker {feeder}", Signal.LOCKOUT) for feeder in "BC"]


def send_a_tie_onto_a_second_fault(desk):
    desk.propose("Cable A1-A2")
    desk.fault("Cable A2-A3")
    desk.approve()
    desk.wait(lambda: TIES.intersection(desk.sent))


@pytest.mark.parametrize("without", [[], NO_LOCKOUT_POINTS])
def test_a_trip_heard_before_the_close_that_caused_it_is_not_repeated(without):
    desk = Desk(without=without)
    send_a_tie_onto_a_second_fault(desk)
    desk.frozen_links.add("feeders")
    desk.advance(2)
    desk.frozen_links.clear()
    desk.approve_all(60)

    assert len(desk.grid.trips) == 2
    assert "Cable A2-A3" in desk.suspects
    assert desk.grid.dark_kw == 0


@pytest.mark.parametrize("without", [[], NO_LOCKOUT_POINTS])
def test_a_tie_that_closed_onto_a_fault_with_its_link_lost_is_not_taken_for_open(without):
    desk = Desk(without=without)
    send_a_tie_onto_a_second_fault(desk)
    desk.cut("feeders")
    desk.advance(12)
    desk.connect("feeders")
    desk.approve_all(60)

    assert len(desk.grid.trips) == 2
    assert "Cable A2-A3" in desk.suspects


def test_a_tie_that_closed_onto_a_fault_during_a_restart_is_not_followed_by_another(tmp_path):
    desk = Desk(without=NO_LOCKOUT_POINTS)
    send_a_tie_onto_a_second_fault(desk)
    desk.grid.advance(5)
    desk.restart(tmp_path)
    desk.approve_all(60)

    assert len(desk.grid.trips) == 2


def test_a_second_faults_indicators_do_not_move_the_first(desk):
    send_a_tie_onto_a_second_fault(desk)
    desk.advance(10)

    assert [trip.suspects for trip in desk.incident.trips] == [(id_of("Cable A1-A2"),), (id_of("Cable A2-A3"),)]


def test_a_switch_that_turns_out_to_have_been_open_keeps_its_section_off(desk):
    desk.lie("A2 to A3", Signal.POSITION, None)
    desk.by_hand("A2 to A3", close=False)
    desk.advance(30)
    desk.propose("Cable A1-A2")
    (doubt,) = incident_view(Case(desk.incident, ""), desk.room)["location"]["doubts"]
    assert "A2 to A3 has shown no position" in doubt

    desk.stop_lying()
    desk.advance(1)
    desk.approve_all(30)
    assert [desk.is_live(load) for load in ("Mill", "School", "Harbour")] == [True, True, False]


def test_what_was_switched_off_while_the_breakers_link_was_down_stays_off(desk):
    desk.cut("substation")
    desk.by_hand("A2 to A3", close=False)
    desk.advance(30)
    desk.fault("Cable A1-A2")
    desk.advance(30)
    desk.connect("substation")
    desk.approve_all(30)

    assert [desk.is_live(load) for load in ("Mill", "School", "Harbour")] == [True, True, False]


def test_an_indicator_may_be_heard_as_long_before_the_trip_as_after_it():
    desk = Desk(settle_s=6)
    desk.frozen_links.add("substation")
    desk.fault("Cable A2-A3")
    desk.advance(5)
    desk.frozen_links.clear()
    desk.wait(lambda: desk.room.incidents and desk.incident.trips[0].location)

    assert desk.suspects == {"Cable A2-A3"}


@pytest.mark.parametrize("down", [[], ["substation"], ["substation", "feeders"]])
def test_a_breaker_that_may_have_tripped_again_during_a_restart_stays_open(desk, tmp_path, down):
    desk.propose("Cable A2-A3")
    desk.approve()
    desk.wait(lambda: "close Breaker A" in desk.sent)
    desk.fault("Cable A1")
    desk.grid.advance(5)
    for link in down:
        desk.cut(link)
    desk.restart(tmp_path)
    desk.advance(30)
    for link in down:
        desk.connect(link)
    desk.approve_all(60)

    assert desk.grid.trips == [id_of("Breaker A")] * 2
    assert "Cable A1" in desk.suspects


def test_a_breaker_found_closed_after_all_clears_the_doubt(desk, tmp_path):
    desk.propose("Cable A1-A2")
    desk.approve()
    desk.wait(lambda: "close Breaker A" in desk.sent)
    desk.cut("substation")
    desk.restart(tmp_path)
    desk.advance(30)
    desk.connect("substation")
    desk.approve_all(30)

    assert (desk.suspects, desk.grid.dark_kw) == ({"Cable A1-A2"}, 0)


def test_a_second_lockout_just_after_a_confirmed_close_is_found_after_a_restart(desk, tmp_path):
    desk.propose("Cable A1-A2")
    desk.approve()
    desk.wait(lambda: "Breaker A is closed." in desk.story)
    desk.fault("Cable A1")
    desk.grid.advance(5)
    desk.restart(tmp_path)

    assert "Cable A1" in desk.suspects


def test_a_tie_that_falls_silent_as_its_feeder_trips_is_not_followed_by_another():
    desk = Desk(without=NO_LOCKOUT_POINTS)
    desk.propose("Cable A1-A2")
    desk.fault("A3")
    desk.approve()
    desk.wait(lambda: "close A2 to C3" in desk.sent)
    desk.lie("A2 to C3", Signal.POSITION, None)
    desk.approve_all(60)

    assert len(desk.grid.trips) == 2


def test_a_fault_in_a_parallel_that_is_broken_before_its_news_comes_is_not_located_by_direction(big_desk):
    desk = big_desk
    desk.by_hand("A4 to B3", close=True)
    desk.advance(5)
    desk.frozen_links.add("substation")
    desk.fault("A1")
    desk.by_hand("A4 to B3", close=False)
    desk.advance(1)
    desk.frozen_links.clear()
    desk.advance(10)

    assert "A1" in desk.suspects
    assert "the indicators do not show direction" in desk.doubts


def test_a_feeder_whose_breaker_shows_a_trip_and_no_position_helps_nobody(big_desk):
    desk = big_desk
    desk.lie("Breaker B", Signal.POSITION, None)
    desk.propose("Cable A3-A4")
    assert "close A4 to B3" in desk.steps

    desk.fault("Cable B1")
    desk.advance(10)
    assert "Breaker B may have tripped." in desk.story
    assert "close A4 to B3" not in desk.steps


@pytest.mark.parametrize("silent_after_s", [0, 5])
def test_a_tie_that_is_closed_unseen_onto_the_fault_does_not_move_it(silent_after_s):
    desk = Desk()
    desk.propose("Cable A1-A2")
    desk.advance(30)

    desk.lie("A3 to B3", Signal.POSITION, Position.OPEN if silent_after_s else None)
    desk.by_hand("A3 to B3", close=True)
    desk.advance(silent_after_s)
    desk.lie("A3 to B3", Signal.POSITION, None)
    desk.advance(5)

    assert "Cable A1-A2" in {
        desk.network.label(node) for each in desk.room.incidents.values() for node in each.suspects
    }
