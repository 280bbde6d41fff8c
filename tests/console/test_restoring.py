"""From a fault to supply, and back to normal."""

import asyncio
import re

from playwright.async_api import expect

from tests.accounts.office import PASSWORD
from tests.console.screen import console, propose
from tests.control.example import id_of
from tests.service.waiting import eventually

PLAN = [("A2 to A1", False), ("A2 to C3", True), ("A1 to A2", False), ("Breaker A", True)]
OPEN, DARK = re.compile(r"\bopen\b"), re.compile(r"\bdark\b")


def commands(steps):
    return [(id_of(name), close) for name, close in steps]


async def test_from_fault_to_restored_and_back_to_normal_by_mouse(screen):
    grid = screen.rig.grid
    await propose(screen)
    for words in ("900 customers dark", "Cable A1-A2", "Restores all 900 customers", "limit 100%", " of 3:00"):
        await expect(screen.side).to_contain_text(words)
    await expect(screen.part("Cable A1-A2")).to_have_class(re.compile("suspects"))
    await expect(screen.part("Cable A2-A3")).to_have_class(DARK)

    await screen.button("Approve plan 1-1").click()
    await expect(screen.question).to_contain_text("OPEN A2 to A1CLOSE A2 to C3OPEN A1 to A2CLOSE Breaker A")
    assert screen.writes == []
    await screen.confirm()
    await screen.shows("Everyone has supply")
    await expect(screen.part("Cable A2-A3")).not_to_have_class(DARK)
    assert grid.commands == commands(PLAN)

    grid.repair(id_of("Cable A1-A2"))
    await screen.button("Report the repair").click()
    await screen.button("Confirm:").click()
    assert screen.writes == ["incidents/1/approve"]
    await screen.page.get_by_label("Every crew is clear").check()
    await screen.confirm()
    await screen.button("Approve plan").click()
    await expect(screen.question).to_contain_text("LIVE again")
    await screen.confirm()
    await screen.shows("Incident 1 is closed")
    assert all(grid.is_closed(switch.id) == switch.closed for switch in screen.rig.site.network.switches)


async def test_from_signing_in_to_restored_by_keyboard_alone(tmp_path):
    async with console(tmp_path, signed_in=False) as screen:
        keyboard = screen.page.keyboard
        await expect(screen.page.get_by_label("Name", exact=True)).to_be_focused()
        await keyboard.type("Ana")
        await keyboard.press("Tab")
        await keyboard.insert_text(PASSWORD)
        await keyboard.press("Enter")
        await propose(screen)

        await screen.tab_to("Acknowledge")
        await keyboard.press("Enter")
        await expect(screen.alarms).to_contain_text("Seen by Ana")
        await screen.tab_to("A2 to C3")
        await screen.shows("Preview, not live: after step 2")
        await screen.tab_to("Approve plan 1-1")
        for _ in range(3):  # A key that is held down.
            await keyboard.down("Enter")
        await keyboard.up("Enter")
        await screen.tab_to("Confirm: switch now")
        assert screen.writes == ["annunciator/acknowledge"]
        await keyboard.press("Enter")

        await screen.shows("Everyone has supply")
        assert screen.rig.grid.commands == commands(PLAN)


async def test_pointing_at_a_step_previews_it_and_moves_nothing(screen):
    await propose(screen)

    await screen.page.get_by_role("list", name="Steps").get_by_role("listitem").nth(1).hover()
    await screen.shows("Preview, not live: after step 2")
    await expect(screen.part("A2 to C3")).not_to_have_class(OPEN)
    await expect(screen.part("Cable A2-A3")).not_to_have_class(DARK)
    await expect(screen.part("Cable A1-A2")).to_have_class(DARK)
    await screen.page.get_by_role("heading", name="Refeed").hover()

    await expect(screen.part("A2 to C3")).to_have_class(OPEN)
    await expect(screen.part("Cable A2-A3")).to_have_class(DARK)
    assert screen.writes == []


async def test_a_symbol_changes_only_on_the_word_of_the_field_and_stop_is_one_click(screen):
    rig = screen.rig
    await propose(screen)
    rig.answers.clear()
    await screen.do("Approve plan 1-1")
    await screen.shows("commanded")
    await eventually(lambda: rig.on_disk_when_sent)
    await expect(screen.part("A2 to A1")).not_to_have_class(OPEN)

    await screen.button("Stop all switching").click()
    await screen.shows("A2 to A1 was already commanded, and may still move.")
    rig.answers.set()

    await expect(screen.part("A2 to A1")).to_have_class(OPEN)
    await screen.button("Plan again").click()
    await expect(screen.question).to_contain_text("Ana has stopped it.")
    assert rig.grid.commands == commands(PLAN[:1])


async def test_an_approval_that_goes_stale_on_the_screen_is_not_sent(screen):
    await propose(screen)
    await screen.button("Approve plan 1-1").click()

    await screen.rig.send("marks", {"kind": "tag", "elements": ["A2 to C3"]})

    await expect(screen.question.get_by_role("alert")).to_contain_text(re.compile("Plan 1-1 no longer waits.*A2 to C3"))
    await screen.shows("Approve plan 1-2")
    await expect(screen.button("Confirm:")).to_be_disabled()
    assert (screen.writes, screen.rig.grid.commands) == ([], [])


async def test_an_approval_that_goes_stale_on_its_way_is_refused_with_the_reason(screen):
    await propose(screen)
    held = asyncio.Queue()
    await screen.page.route("**/approve", held.put)
    await screen.button("Approve plan 1-1").click()
    await screen.button("Confirm:").click()
    approval = await held.get()

    await screen.rig.send("marks", {"kind": "tag", "elements": ["A2 to C3"]})
    await screen.shows("Approve plan 1-2")
    await approval.continue_()

    await expect(screen.question.get_by_role("alert")).to_contain_text(
        re.compile("Refused: .*Read plan 1-2.*Plan 1-1 has ended.*A2 to C3")
    )
    await expect(screen.button("Confirm:")).to_be_disabled()
    assert screen.rig.grid.commands == []


async def test_a_selection_expires(screen):
    await propose(screen)
    await screen.button("Approve plan 1-1").click()
    await expect(screen.button("Confirm:")).to_be_enabled()

    await screen.page.evaluate("const now = performance.now.bind(performance); performance.now = () => now() + 61000")

    await expect(screen.question).to_contain_text("The selection has expired.")
    await expect(screen.button("Confirm:")).to_be_disabled()


async def test_a_second_click_approves_nothing(screen):
    await propose(screen)
    asks = screen.button("Next step only")

    await asks.evaluate(
        "async asks => { asks.click(); await 0; document.querySelector('.question .primary').click(); }"
    )
    await expect(screen.button("Confirm:")).to_be_enabled()

    confirm = await screen.button("Confirm:").bounding_box()
    assert confirm["y"] + confirm["height"] < (await asks.bounding_box())["y"]
    assert screen.writes == []


async def test_the_alternative_that_is_shown_is_the_one_that_runs(screen):
    await propose(screen)
    other = (await screen.rig.get("incidents/1"))["plan"]["alternatives"][0]

    await screen.button(f"Plan {other['id']}").click()
    await screen.do(f"Approve plan {other['id']}")

    await screen.rig.reaches("restored")
    assert screen.rig.grid.commands == [(step["device"], step["action"] == "close") for step in other["steps"]]
    assert screen.rig.grid.commands != commands(PLAN)


async def test_a_lost_connection_marks_the_screen_and_disables_the_controls(screen):
    await propose(screen)
    await screen.button("Approve plan 1-1").click()

    await screen.page.context.set_offline(True)

    await expect(screen.banner).to_contain_text("No connection to Refeed")
    await expect(screen.page.locator("#console")).to_have_attribute("data-contact", "lost")
    for name in ("Confirm:", "Approve plan", "Reject", "Acknowledge"):
        await expect(screen.button(name)).to_be_disabled()
    await screen.button("Stop all switching").click()
    await screen.shows("THE STOP IS NOT CONFIRMED")
    await screen.page.context.set_offline(False)
    await expect(screen.button("Approve plan")).to_be_enabled()


async def test_a_daemon_that_falls_silent_counts_as_lost(screen, monkeypatch):
    monkeypatch.setattr("refeed_daemon.api.stream._BEAT_S", 3600)

    await expect(screen.banner).to_contain_text("This screen is frozen at")
