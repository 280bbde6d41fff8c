"""`refeed watch`: plans, and what an answer applies to."""

import io

import pytest
from rich.console import Console

from refeed_daemon.cli.incident_view import show_proposal
from refeed_daemon.cli.prompt import questions
from refeed_daemon.control.policy import Mode
from tests.control.example import id_of
from tests.service.conftest import running_rig
from tests.service.test_prompt_terminal import watching
from tests.service.waiting import PATIENCE_S, eventually

ASKED = "Approve plan 1-1?"
TOO_EARLY = "was typed before this question"


async def states(rig):
    return {view["id"]: view["state"] for view in await rig.get("incidents")}


@pytest.fixture
async def storm(tmp_path):
    """Plans wait on two feeders that do not touch."""
    async with running_rig(tmp_path) as rig:
        rig.grid.fault(id_of("Cable C1-C2"))
        await rig.reaches("proposed")
        rig.grid.fault(id_of("Cable B1-B2"))

        async def both_wait():
            return await states(rig) == {1: "proposed", 2: "proposed"}

        await eventually(both_wait)
        yield rig


async def test_the_plan_comes_with_its_grounds(rig):
    grounds = "Evidence: Saw the fault: A1 to busbar, A1 to A2.", "OPEN   A2 to A1", "rests on nameplate values"
    async with watching(rig, *grounds, ASKED):
        pass


async def test_only_yes_approves(rig):
    async with watching(rig, ASKED) as terminal:
        for line in ("", "yes please do not", "yes 1-1a"):
            await terminal.answers(line, 'Type "yes" or "no"', ASKED)
        await terminal.answers("step", 'Type "next" to approve one step, or "stop"', ASKED)
        await terminal.answers("stpo", 'Did you mean "stop"?', ASKED)
        await terminal.answers("help", "lift MARK", ASKED)
        assert rig.grid.commands == []

        await terminal.answers("Yes", "all 900 customers (2,400 kW) have supply again", 'type "repaired 1"')


async def test_a_yes_typed_before_the_plan_was_shown_is_no_answer(rig):
    async with watching(rig, ASKED, typed_before="yes\n") as terminal:
        await terminal.answers("no", "rejected the plan", 'Type "replan 1"')
    assert rig.grid.commands == []


async def test_a_yes_meant_for_a_withdrawn_plan_does_not_approve_the_next(rig, monkeypatch):
    async with watching(rig, ASKED) as terminal:
        monkeypatch.setattr(questions, "_BETWEEN_QUESTIONS_S", PATIENCE_S)
        rig.grid.command(id_of("A2 to A3"), close=False)
        await terminal.shows("Plan 1-2 restores")
        await terminal.answers("yes", "No plan waits for an answer.")
    assert rig.on_disk_when_sent == []


async def test_a_late_no_does_not_reject_a_plan_that_was_never_shown(rig):
    async with watching(rig, ASKED) as terminal:
        terminal.gate.clear()
        await rig.post("replan")
        await rig.reaches("proposed")
        terminal.type("no")
        terminal.gate.set()
        await terminal.shows("Approve plan 1-2?")
        await terminal.answers("status", "Incident 1 (Breaker A) is proposed")


async def test_each_step_is_a_question_of_its_own(rig):
    async with watching(rig, "next  runs step 1: OPEN A2 to A1", ASKED) as terminal:
        await terminal.answers("next\nnext\nyes", "1 of 4 steps done", "at step 2 of 4")
        await terminal.answers("status", "is proposed", "at step 2 of 4")
        assert rig.grid.commands == [(id_of("A2 to A1"), False)]

        await terminal.answers("next", "2 of 4 steps done", "at step 3 of 4")
        await terminal.answers("yes", "Plan 1-1 is done")


async def test_a_step_that_another_operator_took_ends_the_question_on_it(rig):
    async with watching(rig, ASKED) as terminal:
        await rig.post("step", json={"plan_id": "1-1", "step": 1})
        await terminal.shows("The question on plan 1-1 is withdrawn.", "at step 2 of 4")


async def test_an_alternative_is_shown_before_it_can_be_approved(rig):
    async with watching(rig, 'Or "show 1-1a"', ASKED) as terminal:
        terminal.type("show 1-1a\nyes")
        await terminal.shows("CLOSE  A3 to B3", "Approve plan 1-1a?", TOO_EARLY)
        await terminal.answers("yes", "Plan 1-1a is done")


async def test_of_two_plans_only_the_one_on_the_screen_is_answered(storm):
    async with watching(storm, 'Also waiting, under "show 2"', "Approve plan 1-") as terminal:
        await terminal.answers("replan", "Put the incident's number first. Open: 1, 2.")
        await terminal.answers("show 2", 'Also waiting, under "show 1"', "Approve plan 2-")
        await terminal.answers("no\nno", "incident 2  rejected", "Approve plan 1-")
        await terminal.answers("status", "Incident 1 (Breaker C) is proposed", "Incident 2 (Breaker B) is rejected")


async def test_stop_for_one_and_for_all(storm):
    async with watching(storm, "Approve plan") as terminal:
        await terminal.answers("stop 7", "NOT STOPPED. Refused: There is no such incident.")
        await terminal.answers("stop 2", "Incident 2 is stopped.")
        assert (await states(storm))[1] != "halted"

        await terminal.answers("s", "Incident 1 is stopped.")
        await terminal.answers("replan 1", "Approve plan 1-")


async def test_stop_does_not_wait_for_a_request_that_hangs(rig):
    async with watching(rig, ASKED) as terminal:
        terminal.gate.clear()
        await terminal.answers("yes\nSTOP!", "Incident 1 is stopped.")
        terminal.gate.set()
        await terminal.answers("status", "is halted")
    assert rig.grid.commands == []


async def test_a_lost_daemon_ends_the_question_and_a_stop_is_not_claimed(rig):
    async with watching(rig, ASKED) as terminal:
        terminal.is_cut_off = True
        await terminal.shows("may be out of date", "is withdrawn")
        await terminal.answers("stop", "!! THE STOP IS NOT CONFIRMED. Refeed does not answer")
        await terminal.answers("yes", '"yes" is not confirmed.')
        terminal.is_cut_off = False
        await terminal.shows("Refeed is ready.", ASKED)
    assert rig.grid.commands == []


async def test_a_second_person_is_waited_for(tmp_path):
    async with running_rig(tmp_path, approvals=2) as rig:
        await rig.propose()
        async with watching(rig, "It needs two people", ASKED) as terminal:
            await terminal.answers("yes", "Nothing moves until a second person approves")
            await terminal.answers("yes", "No plan waits for an answer.")
        async with watching(rig, "Approved so far by: the operator.", ASKED, role="admin") as terminal:
            await terminal.answers("yes", "Plan 1-1 is done")


async def test_advise_mode_asks_nothing_until_it_is_left(rig):
    async with watching(rig, ASKED) as terminal:
        await terminal.answers("mode advise", "Mode: advise.", "This is advise mode")
        await terminal.answers("yes", "No plan waits for an answer.")
        await terminal.answers("mode confirm", "Approve plan 1-")
        await terminal.answers("mode advise Breaker B", "In advise mode: the feeder of Breaker B.")


async def test_a_plan_that_runs_automatically_is_shown(tmp_path):
    async with running_rig(tmp_path, mode=Mode.AUTOMATIC) as rig, watching(rig, "Mode: automatic.") as terminal:
        rig.answers.clear()
        rig.grid.fault(id_of("Cable A1-A2"))
        await terminal.shows("CLOSE  A2 to C3", 'It runs on the word of automatic mode. Type "stop"')
        await terminal.answers("stop", "Incident 1 is stopped. A2 to A1 may still move.")
        await terminal.answers("mode automatic", "WITHOUT APPROVAL")
        await terminal.answers("yes", "Refused: Only an admin may")


async def test_a_viewer_is_not_asked(rig):
    async with watching(rig, "A viewer may only watch.", role="viewer") as terminal:
        await terminal.answers("stop", "NOT STOPPED. Refused: A viewer may only read.")
    assert ASKED not in terminal.text


async def test_names_stay_text(rig):
    view = await rig.reaches("proposed")
    view["names"] = dict.fromkeys(view["names"], "[/b]\x1b[2J:zap:")
    view["location"]["doubts"] = ["\x1b[1A"]
    screen = io.StringIO()
    show_proposal(Console(file=screen, width=200), view)

    assert "\x1b" not in screen.getvalue()
    assert screen.getvalue().count(r"[/b]\x1b[2J:zap:") >= 8
    assert r"Doubt: \x1b[1A" in screen.getvalue()
