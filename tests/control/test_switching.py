"""From approval to the last step, with a field that does not always follow."""

import pytest

from refeed_adapters.field.link import Delivery
from refeed_adapters.field.points import Position, Signal
from refeed_daemon.control.events import CommandJournalled, Replan, Stop
from refeed_daemon.control.incident import State
from tests.control.example import id_of


def test_an_approved_plan_brings_everyone_back(desk):
    desk.propose("Cable A1-A2")
    desk.carry_out()

    assert desk.sent == desk.steps
    assert desk.grid.dark_kw == 0
    assert not desk.is_live("Cable A1-A2")
    assert desk.grid.trips == [id_of("Breaker A")]


def test_one_command_at_a_time(desk):
    desk.propose("Cable A1-A2")
    desk.carry_out()

    kinds = [record.kind for record in desk.records if record.kind in ("command", "sent", "confirmed")]
    assert kinds == ["command", "sent", "confirmed"] * 4


def test_a_command_leaves_only_once_it_is_on_disk_and_only_once(desk):
    desk.propose("Cable A1-A2")
    desk.slow_disk = True
    desk.approve()
    desk.advance(30)
    assert desk.sent == []

    desk.finish_writing()
    desk.tell(CommandJournalled("1-1.1"))
    assert desk.sent == desk.steps[:1]


@pytest.mark.parametrize("meanwhile", [lambda desk: desk.tell(Stop(1, "ben")), lambda desk: desk.cut("feeders")])
def test_a_command_is_withdrawn_if_things_change_while_it_is_written(desk, meanwhile):
    desk.propose("Cable A1-A2")
    desk.slow_disk = True
    desk.approve()
    meanwhile(desk)
    desk.finish_writing()

    assert desk.sent == []
    assert "Command 1-1.1 was not sent." in desk.story


def test_stop_takes_effect_before_the_next_command_and_holds(desk):
    desk.propose("Cable A1-A2")
    desk.approve()
    desk.tell(Stop(1, "ben"))
    desk.advance(60)
    assert (desk.incident.state, len(desk.sent)) == (State.HALTED, 1)

    desk.tell(Replan(1, "ben"))
    desk.carry_out()
    assert (desk.grid.dark_kw, len(desk.sent)) == (0, 4)


def test_a_jammed_switch_is_marked_and_the_fault_is_isolated_wider(desk):
    desk.grid.jam(id_of("A2 to A1"))
    desk.propose("Cable A1-A2")
    desk.approve()
    desk.wait_for(State.HALTED)
    assert "A2 to A1 did not confirm open in 10 s" in desk.incident.reason
    assert {"close A3 to B3", "close A2 to C3"}.isdisjoint(desk.sent)

    sent = list(desk.sent)
    desk.advance(60)
    assert (desk.incident.state, desk.sent) == (State.PROPOSED, sent)

    desk.carry_out()
    assert desk.sent.count("open A2 to A1") == 1
    assert [desk.is_live(load) for load in ("Mill", "School", "Harbour")] == [True, False, True]


def test_a_refused_command_is_not_sent_again(desk):
    desk.deliveries["A3 to B3"] = Delivery.REFUSED
    desk.propose("Cable A2-A3")
    desk.approve()
    desk.wait_for(State.HALTED)
    desk.advance(60)

    assert desk.sent.count("close A3 to B3") == 1
    assert desk.incident.failed == {id_of("A3 to B3")}


def test_a_command_with_no_answer_is_confirmed_by_its_position(desk):
    desk.deliveries["A1 to A2"] = Delivery.UNKNOWN
    desk.propose("Cable A1-A2")
    desk.carry_out()

    assert desk.sent == desk.steps


@pytest.mark.parametrize("position", [None, Position.MOVING])
def test_a_switch_of_unknown_position_is_never_operated(desk, position):
    desk.lie("A1 to A2", Signal.POSITION, position)
    desk.propose("Cable A1-A2")
    desk.carry_out()

    assert "open A1 to A2" not in desk.sent
    assert desk.is_live("School")
    assert not desk.is_live("Mill")


def test_with_the_feeders_out_of_reach_nothing_is_proposed(desk):
    desk.cut("feeders")
    desk.fault("Cable A1-A2")
    desk.wait_for(State.HALTED)

    assert "No switching can restore more." in desk.incident.reason


def test_what_was_switched_off_before_the_fault_stays_off(desk):
    desk.by_hand("A2 to A3", close=False)
    desk.advance(5)
    desk.propose("Cable A1-A2")
    desk.carry_out()

    assert [desk.is_live(load) for load in ("Mill", "School", "Harbour")] == [True, True, False]


def test_a_breaker_that_trips_again_unseen_is_not_closed_twice(desk):
    for switch in ("A1 to A2", "A2 to A1", "A2 to A3"):
        desk.lie(switch, Signal.FAULT_PASSED, True)
    desk.propose("A1")
    desk.approve()
    desk.wait(lambda: desk.incident.failed)
    desk.advance(60)

    assert desk.sent.count("close Breaker A") == 1
    assert "A1" in desk.suspects
