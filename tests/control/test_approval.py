"""An approval is for one plan on one state of the network."""

import pytest

from refeed_adapters.field.points import Position, Signal
from refeed_daemon.control.actions import RefusedError
from refeed_daemon.control.events import Approve, PlanFailed, PlanReady, Reject, Replan
from refeed_daemon.control.incident import State
from refeed_daemon.control.policy import Mode
from tests.control.desk import Desk


def assert_refused(desk, plan_id):
    with pytest.raises(RefusedError):
        desk.tell(Approve(1, "ana", plan_id))
    desk.advance(5)
    assert desk.sent == []


def test_another_plans_id_is_refused(desk):
    desk.propose("Cable A1-A2")

    assert_refused(desk, "1-2")


def test_a_plan_is_approved_only_once(desk):
    desk.propose("Cable A1-A2")
    desk.approve()

    with pytest.raises(RefusedError, match="executing"):
        desk.approve()


def test_switching_on_a_helping_feeder_voids_the_plan(desk):
    desk.propose("Cable A2-A3")
    desk.by_hand("B1 to B2", close=False)
    desk.advance(10)

    assert_refused(desk, "1-1")
    assert "close A3 to B3" not in desk.steps


def test_switching_on_an_unrelated_feeder_voids_nothing(desk):
    desk.propose("Cable B2-B3")
    desk.by_hand("C1 to C2", close=False)
    desk.advance(10)

    assert desk.incident.proposal.id == "1-1"


def test_load_that_comes_back_on_the_same_source_voids_the_plan(desk):
    desk.by_hand("C1 to C2", close=False)
    desk.advance(5)
    desk.propose("Cable B2-B3")
    desk.by_hand("C1 to C2", close=True)
    desk.advance(10)

    assert_refused(desk, "1-1")


def test_a_switch_that_loses_its_position_voids_the_plan(desk):
    desk.propose("Cable A1-A2")
    desk.lie("A2 to A1", Signal.POSITION, Position.MOVING)
    desk.advance(10)

    assert_refused(desk, "1-1")
    assert "A2 to A1 no longer shows its position" in desk.story


def test_a_plan_expires_and_is_made_again():
    desk = Desk(proposal_s=20)
    desk.propose("Cable A1-A2")
    desk.advance(22)

    assert_refused(desk, "1-1")
    assert desk.incident.proposal.id == "1-2"


def test_a_plan_for_a_state_that_has_passed_is_dropped(desk):
    requests = []
    desk.planner = requests.append
    desk.fault("Cable A1-A2")
    desk.wait(lambda: requests)
    desk.by_hand("A2 to A3", close=False)
    desk.wait(lambda: len(requests) > 1)
    desk.tell(PlanReady(1, requests[0].revision, desk.best_plan(requests[0])))

    assert desk.incident.state is State.PLANNING


def test_a_planner_that_fails_is_asked_again(desk):
    desk.planner = lambda _: None
    desk.fault("Cable A1-A2")
    desk.wait_for(State.PLANNING)
    desk.tell(PlanFailed(1, 1, "it broke."))
    assert (desk.incident.state, desk.incident.reason) == (State.HALTED, "No plan: it broke.")

    desk.planner = desk.best_plan
    desk.wait_for(State.PROPOSED)


def test_a_rejected_plan_stays_rejected_until_a_new_one_is_asked_for(desk):
    desk.propose("Cable A1-A2")
    desk.tell(Reject(1, "ana"))
    desk.advance(60)
    assert_refused(desk, "1-1")
    assert desk.incident.state is State.REJECTED

    desk.tell(Replan(1, "ana"))
    desk.carry_out()
    assert desk.grid.dark_kw == 0


def test_advise_mode_proposes_and_never_commands():
    desk = Desk(mode=Mode.ADVISE)
    desk.propose("Cable A1-A2")

    assert_refused(desk, "1-1")
    assert "close Breaker A" in desk.steps


def test_a_late_rejection_does_not_hit_the_next_plan(desk):
    desk.propose("Cable A1-A2")
    desk.tell(Replan(1, "ben"))

    with pytest.raises(RefusedError, match="no longer the one in hand"):
        desk.tell(Reject(1, "ana", "1-1"))
    desk.tell(Reject(1, "ana", "1-2"))
    assert desk.incident.state is State.REJECTED
