"""One Chromium serves all these tests. It is bound to one event loop, so their async fixtures must name that too."""

import pytest
import pytest_asyncio

from tests.browser import async_chromium
from tests.console.screen import Screen, console


def pytest_itemcollected(item):
    if pytest_asyncio.is_async_test(item):
        item.add_marker(pytest.mark.asyncio(loop_scope="session"), append=False)


@pytest_asyncio.fixture(scope="session", loop_scope="session", autouse=True)
async def _browser():
    async with async_chromium() as Screen.browser:
        yield


@pytest_asyncio.fixture(loop_scope="session")
async def screen(tmp_path):
    async with console(tmp_path) as screen:
        yield screen
