"""Reclosers in series, lost sources, and an operator who knows better."""

import pytest

from refeed_adapters.field.points import Signal
from refeed_daemon.api.views import incident_view
from refeed_daemon.control.actions import RefusedError
from refeed_daemon.control.events import Relocate, Repaired
from refeed_daemon.control.incident import State
from refeed_daemon.storage.journal import Case
from tests.control.desk import Desk
from tests.control.town import town


def relocate(desk, *names):
    desk.tell(Relocate(1, "ana", tuple(map(desk.id, names))))


def test_a_recloser_locks_out_alone(big_desk):
    big_desk.grid.set_reclosing(big_desk.id("Recloser"), [1, 5])
    big_desk.propose("Cable A3-A4")
    big_desk.carry_out()

    assert (big_desk.suspects, big_desk.doubts) == ({"Cable A3-A4"}, "")
    assert (big_desk.grid.dark_kw, big_desk.sent.count("close Recloser")) == (0, 1)


@pytest.mark.parametrize("without", [[], [("Recloser", Signal.LOCKOUT)], [("Breaker A", Signal.LOCKOUT)]])
def test_two_breakers_in_series_that_trip_together_are_one_fault(without):
    desk = Desk(town(), without=without)
    desk.grid.trip_with(desk.id("Breaker A"))
    desk.fault("Cable A3-A4")
    desk.advance(40)
    assert (list(desk.room.incidents), desk.suspects) == ([1], {"Cable A3-A4"})

    desk.carry_out()
    assert (desk.grid.dark_kw, desk.grid.hazards) == (0, [])


def test_a_breaker_that_recloses_above_a_recloser_that_locks_out_is_no_part_of_the_outage(big_desk):
    desk = big_desk
    desk.grid.trip_with(desk.id("Breaker A"))
    desk.grid.set_reclosing(desk.id("Breaker A"), [8])
    desk.fault("Cable A3-A4")
    desk.advance(20)
    desk.carry_out()

    assert (desk.incident.tripped, desk.grid.dark_kw) == ((desk.id("Recloser"),), 0)


def test_with_no_indicator_behind_a_nearer_breaker_the_fault_may_lie_beyond_it():
    blind = [(name, Signal.FAULT_PASSED) for name in ("A3 to A2", "A3 to A4", "A4 to A3")]
    desk = Desk(town(), without=[*blind, ("Recloser", Signal.PROTECTION_TRIP)])
    desk.grid.fail_to_trip(desk.id("Recloser"))
    desk.propose("Cable A3-A4")
    desk.carry_out()

    assert {"A2", "Cable A3-A4"} <= desk.suspects
    assert desk.grid.hazards == []


def test_a_protection_trip_shows_a_fault_that_lies_before_every_indicator():
    desk = Desk(town(), without=[("Breaker B", Signal.LOCKOUT)])
    desk.propose("Cable B1")

    assert desk.suspects == {"Cable B1"}


def test_a_lockout_with_no_position_raises_an_alarm(desk):
    desk.lie("Breaker A", Signal.POSITION, None)
    desk.fault("Cable A1-A2")
    desk.advance(10)

    assert "Breaker A shows a lockout, but not that it is open." in desk.alarms


def test_a_dip_is_no_loss_of_a_source(big_desk):
    big_desk.grid.lose_source(big_desk.id("South infeed"))
    big_desk.advance(8)
    big_desk.grid.restore_source(big_desk.id("South infeed"))
    big_desk.advance(60)

    assert not big_desk.room.incidents


def test_a_blown_fuse_at_the_voltage_transformer_is_no_loss_of_a_source():
    desk = Desk(town(), meters=True)
    desk.lie("South", Signal.VOLTAGE_PRESENT, False)
    desk.advance(60)

    assert not desk.room.incidents
    assert "South shows no voltage, but should have supply." in desk.alarms


def test_a_source_that_comes_back_before_any_switching_ends_its_incident(big_desk):
    big_desk.grid.lose_source(big_desk.id("South infeed"))
    big_desk.wait_for(State.PROPOSED)
    big_desk.grid.restore_source(big_desk.id("South infeed"))
    big_desk.wait_for(State.CLOSED)

    assert big_desk.sent == []


def test_a_source_is_lost_until_it_shows_voltage_and_then_the_way_back_is_offered(big_desk, tmp_path):
    desk = big_desk
    desk.grid.lose_source(desk.id("South infeed"))
    desk.carry_out()
    with pytest.raises(RefusedError, match="still shows no voltage"):
        desk.tell(Repaired(1, "ana"))
    desk.cut("substation")
    desk.restart(tmp_path)
    assert desk.room.field.switching.lost == {desk.id("South grid")}

    desk.grid.restore_source(desk.id("South infeed"))
    desk.connect("substation")
    desk.carry_out(until=State.CLOSED)
    assert (desk.is_normal, desk.grid.hazards) == (True, [])


def test_a_source_lost_to_a_feeder_fault_is_not_followed_by_a_close_onto_that_fault(big_desk):
    desk = big_desk
    desk.grid.fail_to_trip(desk.id("Breaker B"))
    desk.propose("Cable B1-B2")
    desk.carry_out()

    assert {"Cable B1-B2", "South"} <= desk.suspects
    assert (desk.is_live("B3"), desk.grid.hazards) == (True, [])


def test_a_feeder_whose_source_is_lost_helps_nobody(big_desk):
    desk = big_desk
    desk.grid.lose_source(desk.id("South infeed"))
    desk.propose("Cable A3-A4")

    assert "close A4 to B3" not in desk.steps


def test_the_location_states_its_evidence(desk):
    desk.lie("A2 to A1", Signal.FAULT_PASSED, None)
    desk.propose("Cable A1-A2")

    assert incident_view(Case(desk.incident, ""), desk.room)["location"]["evidence"] == [
        "Breaker A has locked out.",
        "Saw the fault: A1 to busbar, A1 to A2.",
        "Did not see it: A2 to A3, A3 to A2.",
        "Cannot tell: A2 to A1.",
    ]


def test_two_branches_that_both_saw_a_fault_are_both_suspect(big_desk):
    desk = big_desk
    desk.by_hand("C2 to C1", close=False)
    desk.by_hand("C2 to B2", close=True)
    desk.advance(5)
    desk.lie("C2 to B2", Signal.FAULT_PASSED, True)
    desk.lie("B2 to C2", Signal.FAULT_PASSED, True)
    desk.propose("Cable B2-B3")

    assert desk.suspects == {"Cable B2-B3", "C2"}
    assert "Separate branches" in desk.doubts


def test_an_operator_narrows_the_location_and_the_plan_follows(desk, tmp_path):
    desk.lie("A2 to A1", Signal.FAULT_PASSED, None)
    desk.propose("Cable A1-A2")
    relocate(desk, "Cable A1-A2")
    desk.restart(tmp_path)
    desk.carry_out()

    assert "No longer suspect: A2." in desk.story
    assert desk.grid.dark_kw == 0


def test_an_operator_corrects_a_wrong_location_and_can_take_that_back(desk):
    desk.lie("A3 to A2", Signal.FAULT_PASSED, False)
    desk.propose("A3")
    relocate(desk, "A3")
    relocate(desk)
    assert desk.suspects == {"Cable A2-A3"}

    relocate(desk, "A3")
    desk.carry_out()
    assert (desk.grid.dark_kw, desk.grid.hazards) == (1000, [])


def test_a_late_indicator_counts_also_after_an_operator_has_spoken(desk):
    desk.lie("A3 to A2", Signal.FAULT_PASSED, False)
    desk.propose("A3")
    relocate(desk, "Cable A2-A3")
    desk.stop_lying()
    desk.advance(1)

    assert desk.suspects == {"Cable A2-A3", "A3"}


def test_the_fault_cannot_be_put_where_there_is_supply(desk):
    desk.propose("Cable A1-A2")
    with pytest.raises(RefusedError, match="not in the outage"):
        relocate(desk, "B1")
    desk.carry_out()
    with pytest.raises(RefusedError, match="has supply"):
        relocate(desk, "A3")


def test_an_indicator_that_resets_before_the_lockout_timer_runs_out_has_still_seen_the_fault():
    desk = Desk(town(), without=[("Breaker B", Signal.LOCKOUT), ("Breaker B", Signal.PROTECTION_TRIP)])
    desk.fault("Cable B1-B2")
    desk.advance(15)
    desk.lie("B1 to South", Signal.FAULT_PASSED, False)
    desk.lie("B1 to B2", Signal.FAULT_PASSED, False)
    desk.advance(20)

    assert desk.suspects == {"Cable B1-B2"}


def test_a_sign_that_came_and_went_while_the_breaker_was_out_of_reach_proves_nothing(big_desk):
    desk = big_desk
    desk.cut("substation")
    desk.grid.set_reclosing(desk.id("Recloser"), [1])
    desk.grid.fault(desk.id("A3"), transient=True)
    desk.advance(30)
    desk.fault("A2")
    desk.advance(5)
    desk.connect("substation")
    desk.advance(5)

    assert "A2" in desk.suspects
