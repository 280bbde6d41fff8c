"""The times from a lockout, and the wait for approval."""

from refeed_daemon.control.events import Reject, Replan
from refeed_daemon.control.incident import State
from refeed_daemon.control.policy import Mode
from tests.monitoring.scraping import WatchedDesk

BY_OPERATOR, AUTOMATIC = "{by=operator}", "{by=automatic}"
WAITING = "refeed_proposal_waiting_seconds"
NOT_TIMED = [(0, 0)] * 3


def all_times(desk):
    return [desk.timed("proposal"), desk.timed("approval", BY_OPERATOR), desk.timed("restored")]


def test_each_time_is_taken_once_whatever_is_planned_again_and_the_way_back_adds_none():
    desk = WatchedDesk()
    desk.propose("Cable A1-A2")
    desk.advance(10)
    desk.tell(Replan(1, "ana"))
    desk.advance(20)
    desk.carry_out()
    assert len(desk.times_s["proposed"]) == 2
    settle_s, restored_s = desk.policy.settle_s, desk.now_s - desk.times_s["lockout"][0]
    assert all_times(desk) == (expected := [(1, settle_s), (1, settle_s + 30), (1, restored_s)])

    desk.repair("Cable A1-A2")
    desk.carry_out(until=State.CLOSED)
    assert all_times(desk) == expected
    assert desk.timed("approval", AUTOMATIC) == (0, 0)


def test_a_repair_before_any_approval_is_no_restoration():
    desk = WatchedDesk()
    desk.propose("Cable A1-A2")
    desk.advance(20)
    desk.repair("Cable A1-A2")
    desk.wait_for(State.PROPOSED)
    assert desk.scrape()[WAITING] == 0

    desk.carry_out(until=State.CLOSED)
    assert all_times(desk) == [(1, desk.policy.settle_s), (0, 0), (0, 0)]


def test_automatic_mode_does_not_flatter_the_operators():
    desk = WatchedDesk(mode=Mode.AUTOMATIC)
    desk.fault("Cable A1-A2")
    desk.wait_for(State.RESTORED)

    assert desk.timed("approval", AUTOMATIC) == (1, desk.times_s["approved"][0] - desk.times_s["lockout"][0])
    assert desk.timed("approval", BY_OPERATOR) == (0, 0)
    assert desk.scrape()[WAITING] == 0


def test_where_two_must_approve_the_plan_waits_for_the_second():
    desk = WatchedDesk(approvals=2)
    desk.propose("Cable A1-A2")
    desk.approve("ana")
    desk.advance(10)
    assert desk.scrape()[WAITING] == 10

    desk.approve("ben")
    assert desk.timed("approval", BY_OPERATOR) == (1, desk.policy.settle_s + 10)
    assert desk.scrape()[WAITING] == 0


def test_merged_incidents_each_keep_their_own_lockout():
    desk = WatchedDesk()
    desk.propose("Cable B1-B2")
    desk.advance(10)
    desk.propose("Cable C1-C2")
    assert desk.scrape()[WAITING] == desk.now_s - desk.times_s["proposed"][0]
    desk.propose("Cable A1-A2")
    assert list(desk.room.incidents) == [1]
    assert desk.scrape()[WAITING] == 0
    approved_s = desk.now_s
    desk.carry_out()

    first_s, second_s, _ = desk.times_s["lockout"]
    assert all_times(desk) == [
        (2, 2 * desk.policy.settle_s),
        (2, (approved_s - first_s) + (approved_s - second_s)),
        (2, (desk.now_s - first_s) + (desk.now_s - second_s)),
    ]


def test_an_incident_from_before_a_restart_is_not_timed_but_its_plan_is_seen_to_wait(tmp_path):
    desk = WatchedDesk()
    desk.propose("Cable A1-A2")
    desk.restart(tmp_path)
    desk.wait_for(State.PROPOSED)
    desk.advance(10)
    assert desk.scrape()[WAITING] >= 10

    desk.carry_out()
    assert all_times(desk) == NOT_TIMED


def test_a_lockout_while_the_daemon_was_away_is_not_timed(tmp_path):
    desk = WatchedDesk()
    desk.fault("Cable A1-A2")
    desk.grid.advance(60)
    desk.restart(tmp_path)
    desk.carry_out()

    assert all_times(desk) == NOT_TIMED


def test_a_plan_that_expires_unread_keeps_its_age_until_somebody_answers():
    desk = WatchedDesk(proposal_s=10)
    desk.propose("Cable A1-A2")
    desk.advance(25)
    assert len(desk.times_s["expired"]) == 2
    assert desk.scrape()[WAITING] == 25

    desk.tell(Reject(1, "ana"))
    assert desk.scrape()[WAITING] == 0
