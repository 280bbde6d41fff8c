"""What the control room does once its run is ending, on a simulated clock."""

from contextlib import closing

import pytest

from refeed_daemon.control import events
from refeed_daemon.control.actions import RefusedError
from refeed_daemon.control.incident import State
from refeed_daemon.control.policy import Mode
from refeed_daemon.service.replay import replay, runs_of
from tests.control.desk import Desk

ENDING = events.Ending("Refeed is shutting down.")


@pytest.fixture
def desk():
    desk = Desk()
    desk.propose("Cable A1-A2")
    return desk


def test_a_command_that_has_left_is_followed_and_the_next_waits_for_a_new_approval(desk, tmp_path):
    desk.approve()
    desk.tell(ENDING)
    assert desk.incident.pending.may_have_left
    desk.advance(30)
    assert (len(desk.sent), desk.records[-1].kind, desk.incident.state) == (1, "confirmed", State.HALTED)

    desk.restart(tmp_path)
    desk.advance(30)
    assert (len(desk.sent), desk.incident.state) == (1, State.PROPOSED)
    desk.carry_out()
    with closing(desk.save(tmp_path)) as journal:
        replayed = [entry.kind for run in runs_of(journal, 1) for entry in replay(journal, desk.site, run)]
    assert ("ending" in replayed, replayed[-1], desk.grid.hazards) == (True, "restored", [])


def test_a_switch_that_never_answers_is_given_up_on_and_stays_marked(desk, tmp_path):
    switch = desk.incident.proposal.commands[0].switch
    desk.grid.jam(switch)
    desk.approve()
    desk.tell(ENDING)
    desk.advance(desk.policy.command_s + 1)
    assert (desk.records[-1].kind, desk.incident.pending) == ("unconfirmed", None)

    desk.restart(tmp_path)
    assert switch in desk.incident.failed


def test_a_command_on_its_way_to_the_disk_never_leaves(desk):
    desk.slow_disk = True
    desk.approve()
    desk.tell(ENDING)
    desk.finish_writing()

    assert (desk.sent, desk.records[-1].kind) == ([], "withdrawn")


def test_a_plan_that_was_done_with_its_last_command_asks_for_nothing_more(desk, tmp_path):
    steps = len(desk.steps)
    desk.approve()
    desk.wait(lambda: len(desk.sent) == steps)
    desk.tell(ENDING)
    assert not desk.room.wants(desk.incident.pending.command.id)
    desk.advance(5)
    desk.restart(tmp_path)
    desk.advance(10)

    assert (desk.incident.state, len(desk.sent)) == (State.RESTORED, steps), desk.story


def test_an_approval_is_refused_and_a_tag_is_taken(desk):
    desk.tell(ENDING)
    with pytest.raises(RefusedError, match="shutting down"):
        desk.approve()
    assert desk.records[-1].about == 1
    desk.mark("tag", "A3 to B3")

    assert (len(desk.room.field.register.marks), desk.sent) == (1, [])


def test_automatic_mode_starts_nothing_on_a_plan_that_arrives_late():
    desk = Desk(mode=Mode.AUTOMATIC)
    desk.planner = lambda request: desk.tell(ENDING) or desk.best_plan(request)
    desk.propose("Cable A1-A2")
    desk.advance(30)

    assert ("runs automatically" in desk.story, desk.sent) == (True, [])


def test_a_parallel_is_left_to_the_operator_who_is_told_before_and_after_the_restart(desk, tmp_path):
    desk.carry_out()
    desk.repair("Cable A1-A2")
    desk.wait_for(State.PROPOSED)
    desk.approve()
    desk.wait(lambda: any(command.parallel for command in desk.incident.under_way))
    sent = list(desk.sent)
    desk.tell(ENDING)
    desk.advance(3)
    assert "two feeders in parallel: see that they are parted" in desk.incident.reason

    desk.restart(tmp_path)
    desk.advance(15)
    assert ("holds two feeds in parallel" in desk.alarms, desk.sent) == (True, sent)


def test_a_run_that_goes_on_after_all_asks_again(desk):
    desk.approve()
    desk.tell(ENDING)
    desk.advance(5)
    desk.tell(events.Ending(None))
    desk.wait_for(State.PROPOSED)
    assert len(desk.sent) == 1

    desk.carry_out()
    assert desk.grid.dark_kw == 0
