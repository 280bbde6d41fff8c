"""An island on the screen, from its plan to its end by sync-check."""

import re

from playwright.async_api import expect

from tests.console.screen import console
from tests.service.test_api_islands import CUT_OFF, cut_off, storm_id, storm_settings

UNIT = "<b>Big</b> diesel"
ISLANDED, DARK = re.compile("islanded"), re.compile("dark")


async def test_an_island_is_previewed_confirmed_listed_and_ended(tmp_path):
    async with console(tmp_path, **storm_settings(sync_check=True, unit=UNIT)) as screen:
        page, rig = screen.page, screen.rig
        valley, panel = page.locator(f'#diagram [data-id="{storm_id("V1")}"]'), page.get_by_role("list", name="Islands")
        await cut_off(rig)
        await rig.standing()
        await expect(valley).to_have_class(DARK)
        await page.locator(".steps li", has_text="START").hover()
        await expect(valley).to_have_class(ISLANDED)
        await expect(panel).to_have_count(0)

        await screen.button("Approve plan").click()
        await expect(screen.question).to_contain_text(f"Starting {UNIT} makes lines LIVE")
        await screen.confirm()
        await screen.shows("Waiting for repair")
        await expect(panel).to_contain_text(re.compile(rf"Island on {UNIT}.*Fuel for [\d.]+\sh.*122 customers.*of 600"))
        await expect(valley.locator(".as-former")).to_be_visible()

        rig.grid.repair(storm_id(CUT_OFF))
        await rig.post("repaired")
        await screen.shows("Puts all 122 customers back on the grid")
        await expect(page.locator(".steps li", has_text="V1 to A1")).to_contain_text("by sync-check")
        await screen.do("Approve plan")
        await screen.shows("Incident 1 is closed")
        await expect(panel).to_have_count(0)
        await expect(valley).to_have_class("part is-bus")
