"""Steps, alternatives, exclusions, two people, crews and marks."""

import pytest

from refeed_adapters.field.points import Signal
from refeed_daemon.control import events
from refeed_daemon.control.actions import RefusedError
from refeed_daemon.control.incident import State
from tests.control.desk import Desk
from tests.control.town import town


def test_step_by_step_each_approval_moves_one_switch(desk):
    desk.propose("Cable A1-A2")
    for step in (1, 2, 3, 4):
        with pytest.raises(RefusedError, match=f"is step {step}"):
            desk.approve(step=step + 1)
        desk.approve(step=step)
        desk.advance(30)
        assert (len(desk.sent), desk.incident.state) == (step, State.PROPOSED if step < 4 else State.RESTORED)


def test_a_step_that_makes_a_parallel_is_approved_with_the_one_that_breaks_it(desk):
    desk.propose("Cable A1-A2")
    desk.carry_out()
    desk.repair("Cable A1-A2")
    desk.wait_for(State.PROPOSED)
    while desk.incident.state is State.PROPOSED:
        desk.approve(step=desk.incident.proposal.done + 1)
        desk.advance(30)
        assert desk.grid.is_radial

    assert "ana approved steps 2 to 3 of plan 1-2." in desk.story
    assert (desk.incident.state, desk.is_normal) == (State.CLOSED, True)


def test_an_alternative_is_picked_by_its_own_id():
    desk = Desk(alternatives=True)
    desk.propose("Cable A1-A2")
    first_choice = desk.steps
    desk.tell(events.Approve(1, "ana", "1-1a"))
    desk.wait_for(State.RESTORED)

    assert {"close A3 to B3", "close A2 to C3"} <= {*desk.sent, *first_choice}
    assert set(desk.sent) != set(first_choice)
    assert desk.grid.dark_kw == 0


def test_an_excluded_switch_is_planned_around_until_it_is_given_back(desk, tmp_path):
    desk.propose("Cable A1-A2")
    desk.tell(events.Exclude(1, "ana", desk.id("A2 to A1")))
    desk.restart(tmp_path)
    desk.wait_for(State.PROPOSED)
    assert "open A2 to A1" not in desk.steps

    desk.tell(events.Exclude(1, "ana", desk.id("A2 to A1"), excluded=False))
    desk.carry_out()
    assert desk.grid.dark_kw == 0


def test_a_switch_that_somebody_opened_after_the_trip_stays_open_until_it_is_given_back(desk):
    desk.mark("tag", "A2 to C3")
    desk.propose("Cable A2-A3")
    desk.by_hand("A1 to busbar", close=False)
    desk.advance(5)
    assert "close A1 to busbar" not in desk.steps

    desk.tell(events.Exclude(1, "ana", desk.id("A1 to busbar"), excluded=False))
    desk.wait_for(State.PROPOSED)
    assert "close A1 to busbar" in desk.steps


def test_giving_back_does_not_lift_a_tag(desk):
    desk.mark("tag", "A2 to A1")
    desk.propose("Cable A1-A2")

    with pytest.raises(RefusedError, match="safety tag 1"):
        desk.tell(events.Exclude(1, "ana", desk.id("A2 to A1"), excluded=False))


def test_two_approvals_must_come_from_two_people():
    desk = Desk(approvals=2)
    desk.propose("Cable A1-A2")
    desk.approve("ana")
    with pytest.raises(RefusedError, match="another person"):
        desk.approve("ana")
    desk.advance(30)
    assert desk.sent == []

    desk.approve("ben", step=1)
    desk.advance(30)
    assert len(desk.sent) == 1

    desk.approve("ben")
    desk.wait_for(State.RESTORED)
    assert {record.by for record in desk.records if record.command} == {"ana and ben"}


def test_a_first_approval_does_not_carry_over_to_the_next_plan():
    desk = Desk(approvals=2)
    desk.propose("Cable A1-A2")
    desk.approve("ana")
    desk.mark("tag", "A2 to C3")
    desk.wait_for(State.PROPOSED)
    desk.approve("ben")
    desk.advance(30)

    assert desk.sent == []


@pytest.fixture
def crewed():
    """The remote stage is done, and a crew is on its way to open B2 to B1."""
    desk = Desk(town(manual=("B2 to B1",)))
    desk.propose("Cable B1-B2")
    desk.approve()
    desk.wait(lambda: desk.incident.orders)
    return desk


def test_a_manual_step_waits_for_the_crews_report_and_then_asks_again_if_it_took_long(crewed):
    desk, sent = crewed, list(crewed.sent)
    desk.advance(1800, tick_s=5)
    assert (desk.is_live("B1"), desk.is_live("B2"), desk.sent) == (True, False, sent)

    desk.send_crew()
    desk.advance(30)
    assert (desk.incident.state, desk.sent) == (State.PROPOSED, sent)
    desk.carry_out()
    assert (desk.grid.dark_kw, desk.grid.hazards) == (0, [])


def test_a_manual_switch_that_shows_its_position_waits_for_the_report_too_and_must_agree_with_it():
    desk = Desk(without=[("A2 to A1", Signal.COMMAND)])
    desk.propose("Cable A1-A2")
    desk.approve()
    desk.wait(lambda: desk.incident.orders)
    order, sent = desk.incident.orders[0].command.id, list(desk.sent)
    with pytest.raises(RefusedError, match="shows closed"):
        desk.tell(events.CrewReport(1, "ana", order, done=True))
    desk.by_hand("A2 to A1", close=False)
    desk.advance(30)
    assert desk.sent == sent

    desk.tell(events.CrewReport(1, "ana", order, done=True))
    desk.wait_for(State.RESTORED)
    assert desk.grid.dark_kw == 0


def test_a_switch_that_the_crew_cannot_move_is_planned_around(crewed):
    crewed.tell(events.CrewReport(1, "ana", crewed.incident.orders[0].command.id, done=False))
    crewed.advance(10)

    assert crewed.incident.failed == {crewed.id("B2 to B1")}
    assert "No switching can restore more." in crewed.incident.reason


@pytest.mark.parametrize(
    "ending",
    [lambda desk, _: desk.tell(events.Stop(1, "ben")), lambda desk, _: desk.mark("tag", "B2 to B1"), Desk.restart],
)
def test_an_order_outlives_its_plan_until_the_crew_reports(crewed, tmp_path, ending):
    ending(crewed, tmp_path)
    crewed.advance(60)
    assert "Call the crew back" in crewed.alarms
    assert crewed.incident.state is not State.PROPOSED
    with pytest.raises(RefusedError, match="on order"):
        crewed.tell(events.EnterPosition("ana", crewed.id("B2 to B1"), closed=False))

    crewed.send_crew()
    assert (crewed.alarms, "Call the crew back" in crewed.incident.reason) == ("", False)
    assert crewed.id("B2 to B1") not in crewed.room.field.switching.closed


def test_a_hand_entered_position_shapes_the_plan_and_outlives_a_restart(tmp_path):
    desk = Desk(town(manual=("B2 to B3",)))
    desk.by_hand("B2 to B3", close=False)
    desk.tell(events.EnterPosition("ana", desk.id("B2 to B3"), closed=False))
    desk.restart(tmp_path)
    desk.propose("Cable B1-B2")
    desk.carry_out()

    assert (desk.is_live("B2"), desk.is_live("B3")) == (True, False)
    with pytest.raises(RefusedError, match="reports its own position"):
        desk.tell(events.EnterPosition("ana", desk.id("B1 to B2"), closed=True))


def test_marks_outlive_a_restart(desk, tmp_path):
    desk.mark("tag", "A3 to B3")
    desk.mark("hot_line", "Breaker C")
    desk.restart(tmp_path)
    desk.propose("Cable A1-A2")
    assert desk.steps == ["open A1 to A2", "close Breaker A"]

    desk.tell(events.LiftMark("ben", 1))
    desk.restart(tmp_path)
    desk.wait_for(State.PROPOSED)
    assert "close A3 to B3" in desk.steps


def test_a_tripped_feeder_under_a_hot_line_tag_is_not_energised_from_any_side(desk):
    desk.mark("hot_line", "Cable A2-A3")
    desk.fault("Cable A1-A2")
    desk.wait_for(State.HALTED)

    assert "No switching can restore more." in desk.incident.reason


def test_a_permit_on_something_live_raises_an_alarm(desk):
    desk.mark("permit", "B2")

    assert "B2 is under work permit 1, but has supply." in desk.alarms
