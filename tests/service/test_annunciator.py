"""Who is called, and until when."""

import pytest

from refeed_adapters.field.points import Signal
from refeed_daemon.control import events
from refeed_daemon.control.actions import Record, RefusedError
from refeed_daemon.control.incident import State
from refeed_daemon.control.policy import Mode
from refeed_daemon.service.annunciator import Annunciator
from tests.control.desk import Desk


class AlarmDesk(Desk):
    def __init__(self, **policy):
        self.annunciator = Annunciator()
        super().__init__(**policy)

    @property
    def calls(self):
        return [(call.kind, call.standing, call.acknowledged_by) for call in self.annunciator.calls]

    def acknowledge(self, by="ben"):
        return self.annunciator.acknowledge([call.id for call in self.annunciator.calls], by, self.now_s)

    def tell(self, event):
        super().tell(event)
        if self.room.field.has_been_read:
            self.annunciator.follow(self.centre.alarms.standing, self.now_s)

    def perform(self, output):
        if isinstance(output, Record):
            self.annunciator.hear(output, self.now_s)
        return super().perform(output)


@pytest.fixture
def desk():
    desk = AlarmDesk()
    desk.acknowledge()
    assert desk.calls == []
    return desk


def cut(desk):
    desk.cut("feeders")
    desk.advance(2)


def mend(desk):
    desk.connect("feeders")
    desk.advance(2)


def test_acknowledging_clears_nothing(desk):
    cut(desk)
    desk.acknowledge()
    desk.advance(5)
    assert desk.calls == [("link", True, "ben")]

    mend(desk)
    assert desk.calls == []


def test_a_cleared_alarm_stays_until_it_is_acknowledged(desk):
    cut(desk)
    mend(desk)
    assert desk.calls == [("link", False, None)]

    desk.acknowledge()
    assert desk.calls == []


def test_an_alarm_that_has_come_again_is_not_acknowledged_by_its_old_id(desk):
    cut(desk)
    (seen,) = desk.annunciator.calls
    mend(desk)
    cut(desk)

    assert desk.annunciator.acknowledge([seen.id], "ben", desk.now_s) == []
    assert desk.calls == [("link", True, None)]


def test_a_shelved_alarm_stays_quiet_as_it_comes_and_goes_and_then_calls_again(desk):
    cut(desk)
    desk.annunciator.shelve(desk.annunciator.calls[0].id, "ben", desk.now_s, 60)
    mend(desk)
    cut(desk)
    assert desk.calls == [("link", True, "ben")]

    desk.advance(60, tick_s=5)
    assert desk.calls == [("link", True, None)]


def test_neither_an_incident_nor_a_danger_to_life_can_be_shelved(desk):
    desk.propose("Cable A1-A2")
    desk.mark("permit", "Cable B1-B2")
    desk.advance(2)

    assert [(call.kind, call.priority) for call in desk.annunciator.calls] == [("live_work", 1), ("incident", 2)]
    for call in desk.annunciator.calls:
        with pytest.raises(RefusedError, match="cannot be shelved"):
            desk.annunciator.shelve(call.id, "ben", desk.now_s, 60)


def test_whoever_approves_has_seen_the_incident_and_is_not_called_by_its_success(desk):
    desk.propose("Cable A1-A2")
    assert desk.calls == [("incident", True, None)]

    desk.approve()
    assert desk.calls == [("incident", True, "ana")]
    desk.wait_for(State.RESTORED)
    assert desk.calls == []


def test_a_step_that_fails_calls_again(desk):
    desk.grid.jam(desk.id("A2 to C3"))
    desk.propose("Cable A1-A2")

    desk.carry_out(until=State.HALTED)

    assert desk.calls == [("incident", True, None)]
    assert "A2 to C3" in desk.annunciator.calls[0].text


def test_a_stop_does_not_call_the_operator_who_gave_it(desk):
    desk.propose("Cable A1-A2")
    desk.approve()

    desk.tell(events.Stop(1, "ana"))

    assert desk.calls == [("incident", True, "ana")]


def test_a_stop_acknowledges_nothing(desk):
    desk.propose("Cable A1-A2")

    desk.tell(events.Stop(1, "ana"))

    assert desk.calls == [("incident", True, None)]


def test_an_order_for_a_crew_calls_whoever_must_pass_it_on():
    desk = AlarmDesk(without=[(tie, Signal.COMMAND) for tie in ("A2 to C3", "A3 to B3")])
    desk.acknowledge()
    desk.propose("Cable A1-A2")
    desk.approve()

    desk.wait(lambda: desk.incident.orders)

    assert desk.calls == [("incident", True, None)]
    assert "have a crew close" in desk.annunciator.calls[0].text
    desk.tell(events.Stop(1, "ana"))
    assert not any("have a crew close" in call.text for call in desk.annunciator.calls)


def test_a_lost_link_does_not_clear_the_alarm_for_live_work(desk):
    desk.mark("permit", "Cable B1-B2")
    desk.advance(2)
    desk.acknowledge()

    cut(desk)

    assert desk.calls == [("link", True, None), ("live_work", True, "ben")]
    assert "but may have supply" in desk.alarms


def test_a_voltage_from_nowhere_beside_a_permit_is_of_priority_1():
    desk = AlarmDesk(also=[("A3", Signal.VOLTAGE_PRESENT)])
    desk.by_hand("A2 to A3", close=False)
    desk.advance(2)
    desk.mark("permit", "Cable A2-A3")
    desk.acknowledge()

    desk.lie("A3", Signal.VOLTAGE_PRESENT, True)
    desk.advance(2)

    assert [(call.kind, call.priority) for call in desk.annunciator.calls] == [("live_work", 1)]


def test_what_automatic_mode_has_restored_waits_to_be_seen():
    desk = AlarmDesk(mode=Mode.AUTOMATIC)
    desk.acknowledge()

    desk.fault("Cable A1-A2")
    desk.wait_for(State.RESTORED)

    assert desk.calls == [("incident", False, None)]
