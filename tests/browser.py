"""A real headless Chromium."""

import os
import shutil
from contextlib import asynccontextmanager, contextmanager

import pytest
from playwright.async_api import async_playwright
from playwright.sync_api import sync_playwright

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def _program():
    names = (os.environ.get("REFEED_CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    return program or pytest.skip("There is no Chromium on the PATH. Install it, or name it in REFEED_CHROMIUM.")


@contextmanager
def chromium():
    program = _program()
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program, args=_QUIET) as browser:
        yield browser


@asynccontextmanager
async def async_chromium():
    program = _program()
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=program, args=_QUIET)
        async with browser:
            yield browser
