"""Advise, confirm and automatic: the stricter wins, and automatic asks unless all is certain."""

import pytest

from refeed_adapters.field.points import Signal
from refeed_daemon.control.actions import RefusedError
from refeed_daemon.control.events import JournalTrouble, SetMode, StopAll
from refeed_daemon.control.incident import State
from refeed_daemon.control.policy import Mode
from tests.control.desk import Desk
from tests.control.example import id_of
from tests.control.town import town


def automatic(stage=None, **settings):
    return Desk(stage, mode=Mode.AUTOMATIC, **settings)


def assert_asks(desk, why):
    desk.advance(60)
    assert (desk.incident.state, desk.sent) == (State.PROPOSED, [])
    assert f"It does not run automatically: {why}" in desk.incident.reason


def test_automatic_mode_restores_a_certain_fault_unasked_and_asks_for_the_way_back():
    desk = automatic()
    desk.fault("Cable A1-A2")
    desk.wait_for(State.RESTORED)
    assert desk.grid.dark_kw == 0
    assert {record.by for record in desk.records if record.command} == {"automatic mode"}

    desk.sent.clear()
    desk.repair("Cable A1-A2")
    assert_asks(desk, "")


def test_it_asks_if_a_crew_is_needed():
    desk = automatic(without=[("A2 to A1", Signal.COMMAND)])
    desk.fault("Cable A1-A2")

    assert_asks(desk, "it needs a crew")


def test_it_asks_if_a_source_is_lost():
    desk = automatic(town())
    desk.grid.lose_source(desk.id("South infeed"))

    assert_asks(desk, "a source is lost")


def test_it_asks_if_the_lockout_was_heard_of_too_late():
    desk = automatic(automatic_s=20)
    desk.cut("substation")
    desk.fault("Cable A1-A2")
    desk.advance(25)
    desk.connect("substation")

    assert_asks(desk, "more than 20 s have passed")


def test_it_asks_for_the_rest_once_its_time_is_up():
    desk = automatic(automatic_s=5)
    desk.fault("Cable A1-A2")
    desk.advance(60)
    assert desk.incident.state is State.PROPOSED
    assert 0 < len(desk.sent) < 4

    desk.carry_out()
    assert desk.grid.dark_kw == 0


def test_it_closes_nothing_on_the_word_of_a_link_that_has_not_spoken_since_the_fault():
    desk = automatic(town(), without=[("B1 to South", Signal.COMMAND)])
    desk.frozen_links.add("feeders")
    desk.fault("Cable B2-B3")
    desk.advance(8)
    desk.cut("feeders")
    desk.advance(60)

    assert desk.grid.hazards == []
    assert not any(step.startswith("close") for step in desk.sent)


@pytest.mark.parametrize("breaker", ["Breaker A", "Breaker B"])
def test_a_faulted_or_a_helping_feeder_in_confirm_mode_makes_it_ask(breaker):
    desk = automatic(feeder_modes={id_of(breaker): Mode.CONFIRM})
    desk.fault("Cable A2-A3")
    desk.advance(60)

    assert (desk.incident.state, desk.sent) == (State.PROPOSED, [])


def test_a_feeder_is_no_more_automatic_than_the_system():
    desk = Desk(feeder_modes={id_of("Breaker A"): Mode.AUTOMATIC})
    desk.propose("Cable A1-A2")
    desk.advance(60)

    assert desk.sent == []
    with pytest.raises(RefusedError, match='no more than "confirm"'):
        desk.tell(SetMode("root", Mode.AUTOMATIC))


def test_a_feeder_in_advise_mode_is_advised_on_and_helps_nobody():
    own, helping = (Desk(feeder_modes={id_of(breaker): Mode.ADVISE}) for breaker in ("Breaker A", "Breaker B"))
    own.propose("Cable A2-A3")
    with pytest.raises(RefusedError, match="advise mode"):
        own.approve()

    helping.propose("Cable A2-A3")
    helping.carry_out()
    assert helping.sent == ["open A2 to A3", "close Breaker A"]


def test_a_stricter_mode_takes_effect_before_the_next_command_and_outlives_a_restart(tmp_path):
    desk = automatic()
    desk.propose("Cable A1-A2")
    desk.tell(SetMode("ben", Mode.CONFIRM))
    desk.advance(60)
    assert (desk.incident.state, len(desk.sent)) == (State.PROPOSED, 1)

    desk.restart(tmp_path)
    assert desk.room.field.modes.system is Mode.CONFIRM


def test_nothing_runs_while_the_journal_cannot_be_written():
    desk = automatic()
    desk.tell(JournalTrouble("The disk is full."))
    desk.fault("Cable A1-A2")
    assert_asks(desk, "the journal cannot be written")
    assert "The disk is full." in desk.alarms
    with pytest.raises(RefusedError, match="The disk is full"):
        desk.approve()

    desk.tell(JournalTrouble(None))
    desk.carry_out()
    assert (desk.grid.dark_kw, desk.alarms) == (0, "")


def test_a_stop_of_everything_holds_for_a_trip_that_has_not_yet_locked_out():
    desk = Desk(town(), without=[("Breaker B", Signal.LOCKOUT)], mode=Mode.AUTOMATIC)
    desk.fault("Cable B1-B2")
    desk.advance(25)
    desk.tell(StopAll("ana"))
    desk.advance(30)

    assert (desk.incident.state, desk.sent) == (State.PROPOSED, [])
    assert "ana set the system to confirm mode." in desk.story


def test_a_plan_that_has_begun_to_ask_does_not_turn_automatic_again():
    desk = Desk(mode=Mode.AUTOMATIC)
    desk.fault("Cable A1-A2")
    desk.wait(lambda: desk.sent)
    desk.tell(SetMode("ana", Mode.CONFIRM))
    desk.wait_for(State.PROPOSED)
    desk.tell(SetMode("root", Mode.AUTOMATIC))
    desk.approve(step=2)
    desk.advance(30)

    assert len(desk.sent) == 2


def test_a_disk_that_fails_under_a_command_does_not_end_all_advice(desk):
    desk.propose("Cable B1-B2")
    desk.slow_disk = True
    desk.approve()
    desk.tell(JournalTrouble("The disk is full."))
    desk.propose("Cable C1-C2")
    desk.tell(JournalTrouble(None))
    desk.finish_writing()

    assert desk.sent == []
