import pytest

from tests.console.screen import console


@pytest.fixture
async def screen(tmp_path):
    async with console(tmp_path) as screen:
        yield screen
