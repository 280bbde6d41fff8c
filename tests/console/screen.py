"""The console in a real Chromium, served on loopback by the real API over a grid in memory."""

import asyncio
from contextlib import asynccontextmanager
from functools import cache

from playwright.async_api import expect

from refeed_daemon.access.passwords import hash_password
from refeed_daemon.api.server import listening_on, serve_http
from refeed_daemon.site.listen import Listen
from refeed_daemon.storage.accounts import Role
from tests.accounts.office import PASSWORD, SETUP
from tests.control.example import id_of
from tests.service.conftest import running_rig
from tests.service.waiting import PATIENCE_S

expect.set_options(timeout=PATIENCE_S * 1000)
_MOST_TABS = 200


@cache
def password_hash():
    return hash_password(PASSWORD)


class Screen:
    """It notes every request, and whatever the browser complains of."""

    browser = None  # Shared. Each screen has a context of its own, with no cookie, storage or cache of another's.

    def __init__(self, page):
        self.page, self.requests, self.complaints = page, [], []
        self.question, self.side = page.get_by_role("dialog"), page.locator("#side")
        self.alarms, self.banner = page.locator("#alarms"), page.locator("#banner")
        page.set_default_timeout(PATIENCE_S * 1000)
        page.on("request", lambda request: self.requests.append((request.method, request.url)))
        page.on("pageerror", lambda error: self.complaints.append(str(error)))
        page.on("console", self._hear)

    @property
    def writes(self):
        """The routes of all but reading and signing in."""
        routes = (url.partition("/api/v1/")[2] for method, url in self.requests if method != "GET")
        return [route for route in routes if route != "session/cookie"]

    def button(self, name):
        return self.page.get_by_role("button", name=name).first

    def part(self, name):
        return self.page.locator(f'#diagram [data-id="{id_of(name)}"]')

    async def sign_in(self, name="Ana", password=PASSWORD):
        await self.page.get_by_label("Name", exact=True).fill(name)
        await self.page.get_by_label("Password").fill(password)
        await self.page.keyboard.press("Enter")

    async def do(self, name):
        """Select, then confirm."""
        await self.button(name).click()
        await self.confirm()

    async def confirm(self):
        await self.button("Confirm:").click()
        await expect(self.question).to_be_hidden()

    async def click_on(self, element):
        """With the mouse, where the diagram draws it."""
        spot = self.page.locator(f'#diagram [data-id="{element}"] .spot')
        await expect(spot).to_be_attached()
        await self.button("Fit all").click()
        box = await spot.bounding_box()
        await self.page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)

    async def find(self, words):
        await self.page.get_by_role("combobox", name="Search").fill(words)
        await self.page.keyboard.press("Enter")

    async def tab_to(self, name):
        await expect(self.button(name)).to_be_enabled()
        for _ in range(_MOST_TABS):
            if await self.button(name).evaluate("button => button === document.activeElement"):
                return
            await self.page.keyboard.press("Tab")
        raise AssertionError(f"The keyboard does not reach {name}.")

    async def shows(self, text):
        await expect(self.page.locator("body")).to_contain_text(text, use_inner_text=True)

    def _hear(self, message):
        # A refusal by the API is logged too, and the page tells of those itself.
        if message.type == "error" and "Failed to load resource" not in message.text:
            self.complaints.append(message.text)


@asynccontextmanager
async def serving(rig):
    with listening_on(Listen("127.0.0.1", 0)) as listener:
        tasks = [asyncio.create_task(part) for part in (serve_http(rig.app, listener), rig.app.state.studies.run())]
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)


@asynccontextmanager
async def screen_at(url, cookies=()):
    """It must end with no script error, no breach of the content security policy, and no outside request."""
    async with await Screen.browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        await context.add_cookies(cookies)
        screen = Screen(await context.new_page())
        await screen.page.goto(url)
        yield screen
        assert screen.complaints == []
        assert {asked.split("/")[2] for _, asked in screen.requests} == {url.split("/")[2]}


@asynccontextmanager
async def console(folder, role=Role.OPERATOR, *, signed_in=True, **settings):
    """Ana has that role, and a password unless she is signed in. There is no fault yet."""
    async with running_rig(folder, **settings) as rig, serving(rig) as url:
        if signed_in:
            name = f"refeed-{url.rpartition(':')[2]}"
            cookies = [{"name": name, "value": rig.accounts.new_token("Ana", role), "url": url, "sameSite": "Strict"}]
        else:
            rig.accounts.add("Ana", role, password_hash(), SETUP)
            cookies = []
        async with screen_at(url, cookies) as screen:
            screen.rig, screen.url = rig, url
            await screen.shows("No open incident" if signed_in else "Sign in")
            yield screen


async def propose(screen):
    """Plan 1-1 is on the screen, and the planner has no more to add."""
    await screen.rig.propose()
    await screen.rig.standing()
    await screen.shows("Approve plan 1-1")
