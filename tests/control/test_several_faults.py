"""Incidents beside each other, and inside each other."""

from refeed_adapters.field.points import Signal
from refeed_daemon.control.events import Approve
from refeed_daemon.control.incident import State
from tests.control.example import id_of


def test_faults_apart_are_two_incidents_that_never_switch_at_once(desk):
    desk.propose("Cable B1-B2")
    desk.propose("Cable C1-C2")
    for incident in list(desk.room.incidents.values()):
        desk.tell(Approve(incident.id, "ana", incident.proposal.id))
    desk.advance(30)

    kinds = [record.kind for record in desk.records if record.kind in ("command", "confirmed")]
    assert kinds == ["command", "confirmed"] * len(desk.sent)
    # Both counted on feeder A, so the second must be planned and approved again.
    assert [incident.state for incident in desk.room.incidents.values()] == [State.RESTORED, State.PROPOSED]

    desk.tell(Approve(2, "ana", desk.room.incidents[2].proposal.id))
    desk.advance(30)
    assert desk.grid.dark_kw == 0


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
