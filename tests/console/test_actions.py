"""Each of an operator's other actions, and what a screen shows of the field."""

import re

from playwright.async_api import expect

from refeed_daemon.storage.accounts import Role
from tests.console.screen import console, propose
from tests.control.example import id_of


async def test_step_by_step_then_reject_and_plan_again(screen):
    await propose(screen)

    await screen.do("Next step only")
    await expect(screen.page.get_by_role("list", name="Steps")).to_contain_text("✓ open")
    await screen.do("Reject")
    await screen.shows("Left to you")
    await screen.do("Plan again")

    await screen.shows("Approve plan 1-2")
    assert screen.rig.grid.commands == [(id_of("A2 to A1"), False)]


async def test_a_switch_is_excluded_and_given_back(screen):
    await propose(screen)

    await screen.button("Exclude a switch").click()
    await screen.page.get_by_label("Leave alone").select_option(label="A2 to C3")
    await screen.confirm()
    await screen.shows("A2 to C3: excluded")
    await expect(screen.page.get_by_role("list", name="Steps")).to_contain_text("CLOSE A3 to B3")
    await screen.button("A2 to C3").click()
    await screen.do("Give back to incident 1")

    await expect(screen.page.get_by_role("list", name="Steps")).to_contain_text("CLOSE A2 to C3")


async def test_the_location_is_corrected_on_the_diagram_and_taken_back(screen):
    await propose(screen)

    await screen.click_on(id_of("Cable A2-A3"))
    await screen.button("The fault is here").click()
    await expect(screen.question).to_contain_text("What is not named counts as healthy")
    await screen.confirm()
    await screen.shows("On the word of Ana")
    assert (await screen.rig.get("incidents/1"))["location"]["suspects"] == [id_of("Cable A2-A3")]
    await screen.do("Go back to the indicators")

    await expect(screen.page.locator("#incident-title")).to_contain_text("Cable A1-A2")


async def test_many_who_stay_dark_for_one_reason_are_summed_up(screen):
    await propose(screen)

    await screen.rig.post("locate", json={"elements": ["A1", "A2", "A3"]})

    await expect(screen.side.locator(".stays-dark:visible")).to_have_text([re.compile("^900 customers stay dark")])


async def test_a_mistyped_name_is_explained_and_can_be_put_right(screen):
    await propose(screen)
    await screen.button("Correct the location").click()

    await screen.page.get_by_label("Elsewhere").fill("Cable A2-A33")
    await screen.button("Confirm:").click()
    await expect(screen.question.get_by_role("alert")).to_contain_text("Cable A2-A3")
    await screen.page.get_by_label("Elsewhere").fill("Cable A2-A3")
    await screen.confirm()

    assert id_of("Cable A2-A3") in (await screen.rig.get("incidents/1"))["location"]["suspects"]


async def test_a_tag_is_placed_shown_and_lifted(screen):
    await screen.click_on(id_of("A2 to C3"))
    await screen.button("Safety tag").click()
    await screen.page.get_by_label("Note").fill("Ben is at it")
    await screen.confirm()

    await expect(screen.part("A2 to C3")).to_have_class(re.compile("marks"))
    (mark,) = await screen.rig.get("marks")
    assert (mark["kind"], mark["elements"], mark["by"]) == ("tag", [id_of("A2 to C3")], "Ana")
    await screen.button("Tags and modes").click()
    await screen.shows("Ben is at it")
    await screen.do("Lift safety tag 1")
    assert await screen.rig.get("marks") == []


async def test_in_advise_mode_there_is_a_plan_and_no_way_to_run_it(screen):
    await screen.button("Tags and modes").click()
    await screen.do("Advise")
    await screen.button("Live").click()

    await screen.rig.propose()

    await screen.shows("Advise mode: switch by other means.")
    await expect(screen.button("Approve")).to_be_hidden()
    assert (await screen.rig.get("modes"))["system"] == "advise"


async def test_a_crew_gets_its_order_and_its_report_lets_the_plan_go_on(tmp_path):
    async with console(tmp_path, unwired=["A2 to C3", "A3 to B3"]) as screen:
        await propose(screen)
        await screen.do("Approve plan 1-1")
        await screen.shows("Give this to a crew.")
        (order,) = (await screen.rig.get("incidents/1"))["orders"]

        screen.rig.grid.operate_by_hand(order["device"], close=True)
        await screen.button("Crew reports it done").click()
        await expect(screen.question).to_contain_text("is now CLOSED?")
        await screen.confirm()

        await screen.shows("Everyone has supply")


async def test_a_position_is_entered_for_a_switch_with_no_telemetry(tmp_path):
    async with console(tmp_path, unwired=["B2 to B3"]) as screen:
        await screen.find("b2 to b3")
        await screen.shows("Closed (assumed: no telemetry)")

        await screen.do("Enter it as open")

        await screen.shows("Open (entered by hand)")
        await expect(screen.part("Cable B2-B3")).to_have_class(re.compile(r"\bdark\b"))


async def test_the_graver_incident_comes_first_but_does_not_take_the_screen_from_a_decision(screen):
    rig = screen.rig
    rig.grid.fault(id_of("Cable B2-B3"))
    for step in (1, 2):
        await screen.do("Next step only")
        await expect(screen.page.locator(".steps .done")).to_have_count(step)
    await screen.button("Approve plan 1-1").click()

    rig.grid.fault(id_of("Cable C1-C2"))

    rows = screen.page.get_by_role("list", name="Open incidents").get_by_role("button")
    await expect(rows).to_contain_text(["Incident 2", "Incident 1"])
    await expect(rows.nth(1)).to_have_attribute("aria-current", "true")
    second, first = await rig.get("incidents")
    assert second["dark"]["customers"] > first["dark"]["customers"]


async def test_an_alarm_blinks_and_sounds_until_it_is_acknowledged(screen):
    await screen.page.evaluate("window.tones = 0; OscillatorNode.prototype.start = () => void window.tones++; 0")
    await screen.page.evaluate("OscillatorNode.prototype.stop = () => {}; 0")
    await screen.page.get_by_role("heading", name="Refeed").click()
    await screen.shows("Test sound")

    await propose(screen)

    await expect(screen.alarms.locator(".blinking")).to_have_count(1)
    await expect(screen.page).to_have_title("(1) ALARM · Refeed")
    assert await screen.page.evaluate("window.tones") > 0
    await screen.button("Acknowledge").click()
    await expect(screen.alarms).to_contain_text("Seen by Ana")
    await expect(screen.page.locator(".blinking")).to_have_count(0)


async def test_a_link_that_is_down_shows_as_stale_and_never_as_open_or_closed(screen):
    screen.rig.cut()

    await expect(screen.banner).to_contain_text("Stale data")
    await expect(screen.part("Breaker A")).to_have_class(re.compile("stale"))
    await screen.button("Table").click()
    await screen.page.get_by_label("Feeder").select_option("Breaker A")
    await screen.shows("stale, last seen closed")
    await screen.find("Breaker A")
    await expect(screen.page.locator(".device")).to_contain_text("PositionUnknown")
    await screen.do("Shelve")
    await expect(screen.alarms).to_contain_text("Shelved by Ana until")


async def test_a_viewer_sees_everything_and_can_do_nothing(tmp_path):
    async with console(tmp_path, Role.VIEWER) as screen:
        await propose(screen)

        for name in ("Approve plan", "Next step", "Reject", "Stop all", "Acknowledge", "Correct the location"):
            await expect(screen.button(name)).to_be_disabled()


async def test_a_study_shows_the_plan_and_has_no_way_to_send_a_command(screen):
    await screen.button("Study").click()
    await expect(screen.banner).to_contain_text("Study mode")

    await screen.click_on(id_of("Cable A1-A2"))

    await screen.shows("Breaker A would trip. 900 customers would go dark.")
    await screen.shows("Study, not live")
    await expect(screen.page.get_by_role("list", name="Steps")).to_contain_text("CLOSE A2 to C3")
    await expect(screen.button(re.compile("Approve|Next step|…"))).to_be_hidden()
    await screen.button("Print the study").click()
    await screen.shows("A STUDY of a supposed fault. Not for switching.")
    assert (screen.writes, screen.rig.grid.commands, await screen.rig.get("incidents")) == ([], [], [])

    await screen.button("Back").click()
    await screen.rig.send("marks", {"kind": "tag", "elements": ["A2 to C3"]})
    await screen.shows("Positions or marks have changed since.")
    await screen.button("Live").click()
    await screen.find("Cable A1-A2")
    await screen.button("Study a fault here").click()
    await expect(screen.page.get_by_role("list", name="Steps")).to_contain_text("CLOSE A3 to B3")
