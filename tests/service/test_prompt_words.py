"""`refeed watch`: crews, marks, alarms, and changes to a plan."""

import pytest

from refeed_daemon.cli.prompt import board
from tests.control.example import id_of
from tests.service.conftest import running_rig
from tests.service.test_prompt_terminal import watching

ASKED = "Approve plan 1-"


@pytest.fixture
async def ordered(tmp_path):
    """A crew has an order to open A2 to A1."""
    async with running_rig(tmp_path, unwired=["A2 to A1"], cold_pickup=1.0) as rig:
        await rig.propose()
        await rig.post("locate", json={"elements": ["Cable A1-A2"]})
        plan = (await rig.reaches("proposed"))["plan"]
        async with watching(rig, f"Approve plan {plan['id']}?") as terminal:
            await terminal.answers("yes", "!! CREW ORDER", "have a crew OPEN A2 to A1")
            (order,) = (await rig.reaches("executing"))["orders"]
            yield rig, terminal, order["id"]


async def test_a_crews_report_is_read_back_before_the_plan_goes_on(ordered):
    rig, terminal, order = ordered
    rig.grid.operate_by_hand(id_of("A2 to A1"), close=False)
    await terminal.answers("done 1-9.9", f"Name one of the orders with a crew: {order}.")
    await terminal.answers("done\nyes", "has the crew told you that A2 to A1 is now OPEN?", "does not count")
    await terminal.answers("yes", "have supply again")


async def test_a_recall_comes_back_until_the_crew_reports(ordered, monkeypatch):
    _, terminal, order = ordered
    recall = f"!! CALL THE CREW BACK: order {order} to OPEN A2 to A1"
    await terminal.answers("stop", recall)
    with monkeypatch.context() as patch:
        patch.setattr(board, "_REMIND_OF_DANGER_EVERY_S", 0)
        await terminal.shows(recall, recall)
    await terminal.answers(f"failed {order}", "it did NOT open A2 to A1?")
    await terminal.answers("yes", "Alarm cleared: Order")


async def test_a_position_is_entered_by_hand(tmp_path):
    async with running_rig(tmp_path, unwired=["B2 to B3"]) as rig, watching(rig, "Mode") as terminal:
        await terminal.answers("position B2 to B3", 'Write "position SWITCH open|closed"')
        await terminal.answers("position Breaker A open", "Refused: Breaker A reports its own position.")
        await terminal.answers("position b2 to b3 OPEN", "B2 to B3: open, entered by hand")
        await terminal.answers("switches", "B2 to B3: open, entered by hand, needs a crew")


async def test_a_switch_is_excluded_and_given_back(rig):
    async with watching(rig, ASKED) as terminal:
        await terminal.answers("exclude 1 A2 to C4", 'Refused: Unknown element "A2 to C4". Did you mean')
        await terminal.answers("exclude 1 A2 to C3", "Left alone, excluded: A2 to C3", "CLOSE  A3 to B3", ASKED)
        await terminal.answers('include "A2 to C3"', "gave A2 to C3 back", "CLOSE  A2 to C3", ASKED)


async def test_the_fault_is_put_elsewhere_and_back(rig):
    async with watching(rig, ASKED) as terminal:
        await terminal.answers("locate 1", 'Write "locate 1 PLACE, PLACE"')
        await terminal.answers("locate 1 Cable A2-A3", "Evidence: the operator has put the fault at Cable A2-A3", ASKED)
        await terminal.answers("unlocate", "went back to the indicators", "Fault: Cable A1-A2", ASKED)


async def test_a_mark_is_shown_in_full_before_it_is_lifted(rig):
    async with watching(rig, ASKED) as terminal:
        await terminal.answers("tag B1 to B2, B2 to B1: Ana's crew", "In force: safety tag 1 on B1 to B2, B2 to B1")
        await terminal.answers("lift 1\nyes", "You are lifting safety tag 1", "Ana's crew", "does not count")
        await terminal.answers("no", "Cancelled.")
        await terminal.answers("marks", "In force: safety tag 1")
        await terminal.answers("lift 1", "Is every crew clear")
        await terminal.answers("yes", "Lifted: safety tag 1", ASKED)
    assert rig.grid.commands == []


@pytest.mark.parametrize("slip", ["lift 9", "lfit 1", "repaired 9"])
async def test_a_yes_typed_ahead_for_a_word_that_failed_does_not_approve_the_plan(rig, slip):
    async with watching(rig, ASKED) as terminal:
        await terminal.answers(f"{slip}\nyes", "does not count")
    assert rig.grid.commands == []


async def test_an_alarm_is_told_when_raised_and_when_cleared(rig):
    async with watching(rig, ASKED) as terminal:
        await terminal.answers("permit Cable B1", "!! ALARM since", "Cable B1 is under work permit 1, but has supply")
        await terminal.answers("alarms", "Warn the crew")
        await rig.send("marks/1", method="DELETE")
        await terminal.shows("Alarm cleared: Cable B1")


async def test_a_marks_text_cannot_redraw_the_screen(rig):
    await rig.send("marks", {"kind": "tag", "elements": ["B1 to B2"], "text": "\x1b[2J\r\nApprove\u202e[/b]"})
    async with watching(rig, ASKED) as terminal:
        await terminal.answers("lift 1", r'"\x1b[2J\r\nApprove\u202e[/b]"')
    assert "\x1b" not in terminal.text


async def test_a_repair_is_confirmed_and_leads_back_to_normal(rig):
    async with watching(rig, ASKED) as terminal:
        await terminal.answers("yes", "Plan 1-1 is done")
        rig.grid.repair(id_of("Cable A1-A2"))
        await terminal.answers("repaired", "is at: Cable A1-A2.", "every crew clear and every earth off?")
        await terminal.answers("yes", "plan 1-2: the way back to normal", "Approve plan 1-2?")
        await terminal.answers("yes", "The network is back to normal.")


async def test_a_repair_is_not_reported_for_a_location_that_has_changed(rig):
    async with watching(rig, ASKED) as terminal:
        await terminal.answers("repaired 1", "every earth off?")
        await rig.post("locate", json={"elements": ["Cable A2-A3"]})
        await terminal.shows("The question on the repair in incident 1 is withdrawn.")


async def test_an_incident_is_closed_once_its_fault_is_under_a_permit(rig):
    async with watching(rig, ASKED) as terminal:
        await terminal.answers("close Breaker A", "Only a plan closes a switch.")
        await terminal.answers("no", "rejected the plan")
        await terminal.answers("close 1", "900 customers (2,400 kW) without supply", "End incident 1?")
        await terminal.answers("yes", "Refused: The fault at Cable A1-A2 would be forgotten.")
        await terminal.answers("permit Cable A1-A2\nclose 1", "End incident 1?")
        await terminal.answers("yes", "closed the incident")
