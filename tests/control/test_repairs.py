"""Repairs, and the way back. A word on one fault must not clear another."""

import pytest

from refeed_adapters.field.points import Signal
from refeed_daemon.control import events
from refeed_daemon.control.actions import RefusedError
from refeed_daemon.control.incident import State
from tests.control.desk import Desk
from tests.control.town import town


def test_with_two_faults_a_repair_must_say_which(desk):
    desk.propose("Cable A1-A2")
    desk.propose("Cable B1-B2")
    desk.carry_out()
    with pytest.raises(RefusedError, match="several faults"):
        desk.tell(events.Repaired(1, "ana"))
    desk.repair("Cable A1-A2")
    assert (desk.suspects, desk.incident.repaired) == ({"Cable B1-B2"}, False)

    desk.repair("Cable B1-B2")
    desk.carry_out(until=State.CLOSED)
    assert (desk.is_normal, desk.grid.hazards) == (True, [])


def test_a_repair_that_does_not_hold_is_a_new_fault(desk):
    desk.propose("Cable A1-A2")
    desk.carry_out()
    desk.tell(events.Repaired(1, "ana"))
    desk.carry_out(until=State.LOCATING)
    for _ in range(60):
        if desk.incident.state is State.PROPOSED:
            desk.approve()
        desk.advance(1)

    assert "Cable A1-A2" in desk.suspects
    assert (len(desk.grid.trips), desk.is_live("School"), desk.is_live("Harbour")) == (2, True, True)


def test_the_way_back_is_not_taken_into_an_overload_that_has_grown_since():
    desk = Desk(town(), meters=True)
    desk.propose("Cable C1-C2")
    desk.carry_out()
    desk.grid.scale_loads(7.8, [desk.id("Load C1")])
    desk.advance(60)
    desk.repair("Cable C1-C2")
    desk.wait_for(State.HALTED)

    assert "There is no way back to normal yet." in desk.incident.reason
    assert "Cable C1" in desk.incident.reason


def test_an_incident_is_closed_by_hand_only_if_its_fault_is_guarded(desk):
    desk.propose("Cable A1-A2")
    desk.carry_out()
    with pytest.raises(RefusedError, match="would be forgotten"):
        desk.tell(events.Dismiss(1, "ana"))
    desk.mark("earth", "Cable A1-A2")
    desk.tell(events.Dismiss(1, "ana"))

    assert not desk.room.incidents


def test_locating_a_second_fault_keeps_the_first_suspect(big_desk):
    desk = big_desk
    desk.propose("Cable B2-B3")
    desk.carry_out()
    desk.fault("Cable B1-B2")
    desk.advance(10)
    desk.tell(events.Relocate(1, "ana", (desk.id("Cable B1-B2"),)))
    desk.approve_all()

    assert (desk.suspects, desk.grid.hazards) == ({"Cable B1-B2", "Cable B2-B3"}, [])


def test_the_repair_of_one_of_two_faults_behind_one_trip_leaves_the_other_suspect(big_desk):
    desk = big_desk
    desk.fault("Cable B2-B3")
    desk.propose("Cable B1-B2")
    desk.tell(events.Relocate(1, "ana", (desk.id("Cable B1-B2"), desk.id("Cable B2-B3"))))
    desk.carry_out()
    with pytest.raises(RefusedError, match="several faults"):
        desk.tell(events.Repaired(1, "ana"))
    desk.repair("Cable B1-B2")
    desk.approve_all()
    assert desk.suspects == {"Cable B2-B3"}

    desk.repair("Cable B2-B3")
    desk.approve_all()
    assert (desk.incident.state, desk.is_normal, desk.grid.hazards) == (State.CLOSED, True, [])


def test_a_source_whose_voltage_cannot_be_read_is_not_back_on_anyones_word(big_desk):
    desk = big_desk
    desk.grid.lose_source(desk.id("South infeed"))
    desk.carry_out()
    desk.lie("South", Signal.VOLTAGE_PRESENT, None)
    desk.advance(1)

    with pytest.raises(RefusedError, match="still shows no voltage"):
        desk.tell(events.Repaired(1, "ana", (desk.id("South"),)))


def test_the_way_back_includes_a_breaker_that_opened_first_and_counted_last():
    desk = Desk(town(), without=[("Breaker D", Signal.LOCKOUT)])
    desk.fault("Cable D1")
    desk.advance(3)
    desk.fault("Cable C1-C2")
    desk.advance(45)
    assert list(desk.room.incidents) == [1]

    desk.repair("Cable D1")
    desk.repair("Cable C1-C2")
    desk.approve_all()
    assert (desk.incident.state, desk.is_normal) == (State.CLOSED, True)


def test_a_parallel_that_is_left_standing_raises_an_alarm(desk):
    desk.propose("Cable A1-A2")
    desk.carry_out()
    desk.repair("Cable A1-A2")
    desk.wait_for(State.PROPOSED)
    commands = desk.incident.proposal.commands
    tie = next(commands[number].switch for number, command in enumerate(commands, 1) if command.parallel)
    desk.grid.jam(tie)
    desk.approve()
    desk.advance(60)
    assert "holds two feeds in parallel" in desk.alarms

    desk.grid.operate_by_hand(tie, close=False)
    desk.advance(2)
    assert desk.alarms == ""


def test_locating_what_one_close_may_have_met_keeps_the_doubt_about_another(big_desk):
    desk = big_desk
    for feeder in "CB":
        desk.grid.jam(desk.id(f"Breaker {feeder}"))
        desk.fault(f"Cable {feeder}1-{feeder}2")
    desk.approve_all(75)
    desk.tell(events.Relocate(desk.incident.id, "ana", (desk.id("Cable B1"),)))

    assert desk.suspects == {"Cable B1", "Cable B1-B2", "Cable C1", "C1", "Cable C1-C2"}


def test_the_way_back_is_offered_when_supply_clears_the_last_doubt(big_desk):
    desk = big_desk
    desk.grid.jam(desk.id("Breaker B"))
    desk.propose("Cable B2-B3")
    desk.approve()
    desk.wait(lambda: desk.incident.doubted)
    desk.repair("Cable B2-B3")
    desk.carry_out()
    desk.by_hand("Breaker B", close=True)
    desk.approve_all(30)

    assert (desk.incident.state, desk.is_normal) == (State.CLOSED, True)


def test_a_tag_that_is_lifted_while_a_stopgap_is_planned_frees_the_way_back(big_desk):
    desk = big_desk
    desk.propose("B1")
    desk.carry_out()
    desk.mark("tag", "B1 to B2")
    desk.planner = lambda request: desk.best_plan(request) if request.targets else None
    desk.repair("B1")
    desk.advance(3)
    desk.tell(events.LiftMark("ben", 1))
    desk.advance(5)

    assert "returns the network to normal" in desk.incident.reason
