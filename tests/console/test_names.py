"""Whatever a device is called, its name stays text."""

import csv
from pathlib import Path

from playwright.async_api import expect

from tests.console.screen import console, propose

MARKUP = '<img src=x onerror="window.ran=1"><b>tie</b>'
SCRIPT = "</script><script>window.ran=1</script>"
FORMULA = '=HYPERLINK("http://example.invalid","cable")'
BACKWARDS = "@SUM(1)\u202eBreaker"
RENAMED = {"A2 to C3": MARKUP, "A2 to A1": SCRIPT, "Cable A1-A2": FORMULA, "Breaker A": BACKWARDS}


async def test_markup_and_formulas_stay_text_in_every_page_and_in_the_csv(tmp_path):
    async with console(tmp_path, renamed=RENAMED) as screen:
        page = screen.page

        async def shows_as_text(place, *names):
            for name in names:
                await expect(page.locator(place)).to_contain_text(name)
            assert await page.locator("body img, body script, body b:text-is('tie')").count() == 0
            assert "\u202e" not in await page.locator("body").text_content()

        await propose(screen)
        await shows_as_text("#side", MARKUP, SCRIPT, FORMULA, "@SUM(1)\\u202eBreaker")
        await shows_as_text("#diagram", "<img src=x")
        await screen.find("<img")
        await shows_as_text(".device", MARKUP)
        await screen.button("Table").click()
        await shows_as_text(".mirror", SCRIPT, FORMULA)
        await screen.button("Approve plan").click()
        await shows_as_text("#question", MARKUP, SCRIPT)
        await screen.confirm()
        await screen.shows("Everyone has supply")
        await screen.rig.reaches("restored")
        await screen.button("History").click()
        await shows_as_text(".timeline", MARKUP, SCRIPT)
        async with page.expect_download() as export:
            await page.get_by_role("link", name="Export all as CSV").click()
        await screen.button("Switching order").click()
        await shows_as_text(".sheet >> nth=-1", MARKUP, SCRIPT, FORMULA)

        assert await page.evaluate("window.ran") is None
        (row,) = csv.DictReader(_lines(await (await export.value).path()))
        assert row["fault"] == "'" + FORMULA
        assert row["tripped"].startswith("'@SUM(1)")
        assert (row["customers_interrupted"], row["operations"]) == ("900", "4")


def _lines(path):
    return Path(path).read_text(encoding="utf-8-sig").splitlines()
