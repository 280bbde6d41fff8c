"""The demo's link and mishaps, with the installed command and real protocols."""

import asyncio
import re
from contextlib import asynccontextmanager

from playwright.async_api import expect

from tests.console.screen import screen_at
from tests.control.example import EXAMPLE, id_of
from tests.end_to_end.plant import REFEED
from tests.service.waiting import PATIENCE_S


@asynccontextmanager
async def demo_link(*options):
    quiet = {"stdin": asyncio.subprocess.DEVNULL, "stdout": asyncio.subprocess.PIPE}
    demo = await asyncio.create_subprocess_exec(REFEED, "demo", "--listen", "127.0.0.1:0", *options, **quiet)
    try:
        async with asyncio.timeout(PATIENCE_S):
            await demo.stdout.readuntil(b"Open the console, signed in: ")
            link = await demo.stdout.readline()
        yield link.decode().strip()
    finally:
        demo.terminate()
        await demo.communicate()


async def test_the_link_signs_in_and_the_page_jams_faults_and_cuts():
    options = "--network", str(EXAMPLE / "network.json"), "--fault", "Cable B1-B2"
    async with demo_link(*options) as link, screen_at(link) as screen:
        await screen.shows("Approve plan 1-1")
        assert "key" not in screen.page.url

        await screen.click_on(id_of("B2 to B1"))
        await screen.button("Jam it").click()
        await expect(screen.button("Free it")).to_be_visible()
        await screen.do("Approve plan 1-1")
        await screen.shows("B2 to B1: marked as failed")

        await screen.click_on(id_of("Cable C1-C2"))
        await screen.button("Fault it").click()
        await expect(screen.part("Cable C1-C2")).to_have_class(re.compile("suspects"))

        await screen.button("Cut link feeders").click()
        await expect(screen.banner).to_contain_text("Stale data")
        await screen.button("Mend link feeders").click()
        await expect(screen.banner).not_to_contain_text("Stale data")
