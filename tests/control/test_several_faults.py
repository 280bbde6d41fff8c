"""Incidents beside each other, and inside each other."""

import pytest

from refeed_adapters.field.points import Signal
from refeed_daemon.control.events import Approve, Reject, Replan
from refeed_daemon.control.incident import State
from tests.control.desk import Desk
from tests.control.example import id_of


def test_faults_apart_are_two_incidents_that_never_switch_at_once(desk):
    desk.propose("Cable B1-B2")
    desk.propose("Cable C1-C2")
    for incident in list(desk.room.incidents.values()):
        desk.tell(Approve(incident.id, "ana", incident.proposal.id))
    desk.advance(30)

    kinds = [record.kind for record in desk.records if record.kind in ("command", "confirmed")]
    assert kinds == ["command", "confirmed"] * len(desk.sent)
    assert [incident.state for incident in desk.room.incidents.values()] == [State.RESTORED] * 2
    assert desk.grid.dark_kw == 0


def two_outages_that_want_feeder_a():
    """Feeder A has room for the rest of B or of C, and not for both."""
    desk = Desk(meters=True)
    desk.grid.scale_loads(1.6)
    desk.advance(5)
    desk.propose("Cable B1-B2")
    desk.propose("Cable C1-C2")
    return desk


def test_two_plans_never_count_on_the_same_spare_capacity():
    desk = two_outages_that_want_feeder_a()
    first, second = (incident.proposal.plan for incident in desk.room.incidents.values())
    assert first["restored_kw"] == pytest.approx(first["outage_kw"])
    assert second["restored_kw"] < second["outage_kw"]
    assert "It leaves room for plan 1-1." in second["notes"]

    for incident in reversed(list(desk.room.incidents.values())):
        desk.tell(Approve(incident.id, "ana", incident.proposal.id))
    desk.advance(60)
    assert [incident.state for incident in desk.room.incidents.values()] == [State.RESTORED] * 2
    assert 200 < desk.grid.value(id_of("Breaker A"), Signal.CURRENT_A) <= 250


def test_capacity_that_a_rejected_plan_gives_up_can_be_used():
    desk = two_outages_that_want_feeder_a()
    desk.tell(Reject(1, "ana"))
    desk.tell(Replan(2, "ana"))
    desk.carry_out()

    assert desk.is_live("Quarry")


def test_two_plans_never_use_the_same_switch(desk):
    desk.propose("Cable B1-B2")
    requests = []
    desk.planner = requests.append
    desk.fault("Cable C1-C2")
    desk.wait(lambda: requests)

    assert {command.switch for command in desk.room.incidents[1].proposal.commands} <= requests[0].outage.locked


def test_a_plan_that_waits_for_a_crew_does_not_hold_up_another():
    desk = Desk(without=[("B2 to B1", Signal.COMMAND)])
    desk.propose("Cable B1-B2")
    desk.approve()
    desk.wait(lambda: desk.incident.orders)
    desk.propose("Cable C1-C2")
    desk.carry_out()

    assert desk.is_live("Quarry")
    assert desk.room.incidents[1].state is State.EXECUTING


def test_outages_that_touch_become_one_incident(desk):
    desk.propose("Cable A1-A2")
    desk.propose("Cable B1-B2")
    assert list(desk.room.incidents) == [1]
    assert desk.suspects == {"Cable A1-A2", "Cable B1-B2"}

    desk.carry_out()
    assert desk.grid.dark_kw == 0
    assert len(desk.grid.trips) == 2


def test_an_outage_between_two_incidents_merges_them(desk):
    desk.propose("Cable B1-B2")
    desk.propose("Cable C1-C2")
    desk.propose("Cable A1-A2")

    assert list(desk.room.incidents) == [1]
    assert "Merged into incident 1." in desk.story


def test_a_trip_during_switching_ends_the_approval(desk):
    desk.propose("Cable A2-A3")
    desk.approve()
    desk.fault("Cable B1")
    desk.advance(60)

    assert len(desk.sent) == 1
    assert desk.incident.state is State.PROPOSED


def test_a_fault_that_the_indicators_hid_is_found_when_it_trips_the_helper(desk):
    desk.lie("A3 to A2", Signal.FAULT_PASSED, False)
    desk.propose("A3")
    desk.approve()
    desk.wait(lambda: id_of("Breaker B") in desk.grid.trips)
    sent = len(desk.sent)
    desk.advance(60)
    assert len(desk.sent) == sent

    desk.carry_out()
    assert "A3" in desk.suspects
    assert desk.grid.dark_kw == 1000
    assert len(desk.grid.trips) == 2


def test_a_second_fault_never_feeds_the_first(desk):
    desk.propose("Cable A2-A3")
    desk.carry_out()
    desk.propose("Cable B1-B2")
    desk.advance(30)
    desk.carry_out()

    assert not desk.is_live("Cable A2-A3")
    assert desk.is_live("Market")
    assert len(desk.grid.trips) == 2
