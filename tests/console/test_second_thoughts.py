"""What was true when it was drawn, and is not any more."""

import asyncio

from playwright.async_api import expect

from tests.console.screen import console, propose
from tests.control.example import id_of


async def restore(rig):
    await rig.post("approve", json={"plan_id": "1-1"})
    await rig.reaches("restored")


async def test_enter_on_a_tick_confirms_nothing_and_a_colleagues_stop_voids_the_question(screen):
    await propose(screen)
    await screen.button("Correct the location").click()
    await expect(screen.button("Confirm:")).to_be_enabled()

    await screen.question.get_by_label("Cable A1-A2").press("Enter")
    await screen.rig.send("stop")

    await expect(screen.question.get_by_role("alert")).to_contain_text("the operator stopped")
    await expect(screen.button("Confirm:")).to_be_disabled()
    assert screen.writes == []


async def test_a_card_and_its_question_follow_the_supply_even_if_the_card_cannot_be_read(screen):
    await propose(screen)
    await screen.find("Cable A2-A3")
    await screen.button("Work permit").click()
    await expect(screen.page.locator(".device")).to_contain_text("SupplyDark")
    await expect(screen.question).not_to_contain_text("not known to be dead")
    await screen.page.route("**/elements/*", lambda route: route.abort())

    await restore(screen.rig)

    await expect(screen.page.locator(".device")).to_contain_text("SupplyLive")
    await expect(screen.question).to_contain_text("It is not known to be dead.")


async def test_everyone_has_supply_only_while_that_is_so(screen):
    await propose(screen)
    await restore(screen.rig)
    await screen.shows("Everyone has supply")

    screen.rig.grid.operate_by_hand(id_of("A2 to C3"), close=False)
    await screen.shows("700 customers dark")
    await screen.shows("Switched off by others")
    screen.rig.grid.operate_by_hand(id_of("A2 to C3"), close=True)
    await screen.shows("Everyone has supply")
    screen.rig.cut()

    await screen.shows("Supply is not known")


async def test_the_printed_order_says_what_is_approved_and_is_void_after_a_stop(screen):
    await propose(screen)
    await screen.button("Switching order").click()
    await screen.shows("NOT APPROVED")
    screen.rig.answers.clear()

    await screen.rig.post("step", json={"plan_id": "1-1", "step": 1})
    await expect(screen.page.locator("#page td:nth-child(5)")).to_have_text(["approved", *["not approved"] * 3])
    await screen.rig.send("stop")

    await screen.shows("VOID. Plan 1-1 has ended.")
    await expect(screen.button("Print")).to_be_disabled()
    await expect(screen.page.locator("#page table")).to_be_hidden()


async def test_the_news_of_a_stop_goes_when_the_stop_is_lifted(screen):
    await propose(screen)
    screen.rig.answers.clear()
    await screen.do("Approve plan 1-1")
    await screen.shows("commanded")
    await screen.button("Stop all").click()
    await expect(screen.banner).to_contain_text("may still move")

    await screen.rig.post("replan")

    await expect(screen.banner).not_to_contain_text("Stopped")


async def test_a_new_alarm_comes_into_view_and_is_not_acknowledged_by_a_click_meant_for_another(screen):
    for cable in ("Cable B1-B2", "Cable B2-B3", "Cable C1-C2", "Cable C2-C3"):
        await screen.rig.send("marks", {"kind": "permit", "elements": [cable]})
    await screen.shows("4 alarms, 4 new")
    await screen.button("Acknowledge shown").click()
    await screen.shows("4 alarms, 2 new")
    await screen.button("Acknowledge shown").click()
    await expect(screen.alarms).not_to_contain_text("new")
    await screen.page.evaluate(
        """new MutationObserver(() => {
            const row = document.querySelector("#alarms .unanswered");
            if (row && !window.clicked) (window.clicked = true), row.lastChild.click();
        }).observe(document.getElementById("alarms"), {childList: true, subtree: true})"""
    )

    await propose(screen)

    await expect(screen.alarms.get_by_text("has locked out")).to_be_in_viewport()
    assert await screen.page.evaluate("window.clicked")
    assert screen.writes == ["annunciator/acknowledge"] * 2


async def test_a_daemon_with_another_network_gets_a_new_drawing(tmp_path):
    async with console(tmp_path) as screen:
        await screen.button("Table").click()
        loaded = asyncio.Event()
        screen.page.on("load", lambda _: loaded.set())

        screen.rig.app.state.topics.makers["edition"] = lambda: "another"

        await screen.shows("No open incident")
        await expect(screen.button("Table")).to_have_attribute("aria-pressed", "false")
        assert loaded.is_set()
