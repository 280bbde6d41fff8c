"""A restart keeps what the journal knows, and no approval."""

import pytest

from refeed_daemon.control.actions import RefusedError
from refeed_daemon.control.events import Approve, Exclude, JournalTrouble, Stop
from refeed_daemon.control.incident import State
from tests.control.example import id_of


@pytest.mark.parametrize("commands", [1, 2, 3])
def test_after_a_restart_a_new_approval_finishes_the_job(desk, tmp_path, commands):
    desk.propose("Cable A1-A2")
    desk.approve()
    desk.wait(lambda: len(desk.sent) == commands)
    desk.restart(tmp_path)
    desk.advance(60)
    assert len(desk.sent) == commands
    assert f"Command 1-1.{commands} may or may not have been carried out." in desk.story
    with pytest.raises(RefusedError):
        desk.tell(Approve(1, "ana", "1-1"))

    desk.carry_out()
    assert (desk.grid.dark_kw, len(desk.sent), list(desk.room.incidents)) == (0, 4, [1])


def test_a_tie_that_was_journalled_and_never_sent_can_still_be_used(desk, tmp_path):
    desk.propose("Cable B2-B3")
    desk.slow_disk = True
    desk.approve()
    while desk.incident.pending.command.switch != id_of("A3 to B3"):
        desk.finish_writing()
        desk.wait(lambda: desk.unwritten)
    desk.slow_disk = False
    desk.restart(tmp_path)
    desk.carry_out()

    assert (desk.grid.dark_kw, desk.sent.count("close A3 to B3")) == (0, 1)


def test_a_stop_outlives_a_restart(desk, tmp_path):
    desk.propose("Cable A1-A2")
    desk.tell(Stop(1, "ben"))
    desk.restart(tmp_path)
    desk.advance(60)

    assert (desk.incident.state, desk.incident.stopped_by) == (State.HALTED, "ben")


def test_a_failed_switch_stays_marked(desk, tmp_path):
    desk.grid.jam(id_of("A2 to A1"))
    desk.propose("Cable A1-A2")
    desk.approve()
    desk.wait_for(State.HALTED)
    desk.restart(tmp_path)
    desk.wait_for(State.PROPOSED)

    assert "open A2 to A1" not in desk.steps


def test_an_isolated_fault_is_remembered_with_its_link_down(desk, tmp_path):
    desk.propose("Cable A1-A2")
    desk.carry_out()
    desk.cut("feeders")
    desk.restart(tmp_path)
    desk.advance(60)

    assert (desk.incident.state, desk.suspects) == (State.RESTORED, {"Cable A1-A2"})


def test_a_lockout_from_before_the_start_is_found_and_doubted(desk, tmp_path):
    desk.fault("Cable A1-A2")
    desk.grid.advance(5)
    desk.restart(tmp_path)
    desk.wait_for(State.PROPOSED)

    assert desk.suspects == {"Cable A1-A2"}
    assert "already open" in desk.incident.trips[0].location.doubts[0]


def test_indicators_left_over_from_an_earlier_fault_do_not_locate_one_that_came_while_refeed_was_down(
    big_desk, tmp_path
):
    desk = big_desk
    desk.propose("A3")
    desk.carry_out()
    desk.fault("Cable A1")
    desk.grid.advance(5)
    desk.restart(tmp_path)
    desk.advance(10)

    assert "Cable A1" in desk.suspects
    assert "close Breaker A" not in desk.steps


def test_the_id_of_a_plan_that_never_reached_the_disk_approves_no_other(desk, tmp_path):
    desk.propose("Cable A1-A2")
    on_disk = len(desk.unsaved)
    desk.tell(JournalTrouble("The disk is full."))
    desk.tell(Exclude(1, "ana", desk.id("A2 to A1")))
    desk.wait_for(State.PROPOSED)
    lost = desk.incident.proposal.id
    del desk.unsaved[on_disk:]
    desk.restart(tmp_path)
    desk.wait_for(State.PROPOSED)

    with pytest.raises(RefusedError, match="not the one to run"):
        desk.tell(Approve(1, "ana", lost))
