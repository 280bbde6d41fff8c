"""A real headless Chromium."""

import os
from contextlib import asynccontextmanager, contextmanager

from playwright.async_api import async_playwright
from playwright.sync_api import sync_playwright

from tests.installed import program

_FEATURES_OFF = (
    # Chromium draws its own address bar as a web page, which costs a second for each window.
    "InitialWebUI,PreloadTopChromeWebUI,SpareRendererForSitePerProcess,WebUIOmniboxAimPopup,WebUIOmniboxPopup",
    # This list replaces Playwright's, which keeps the browser off the network, and its input in order.
    "AimEnabled,LensOverlay,MediaRouter,NetworkTimeServiceQuerying,OptimizationHints,PreconnectToSearch,Translate",
    "HttpsFirstBalancedModeAutoEnable,HttpsUpgrades,PaintHolding",
    "AvoidCorsURLLoaderRestartOnRedirect,AvoidUnnecessaryBeforeUnloadCheckSync,DestroyProfileOnBrowserClose",
)
_QUIET = [
    *("--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"),
    f"--disable-features={','.join(_FEATURES_OFF)}",
]


def _program():
    names = (os.environ.get("REFEED_CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome")
    return program(*names, remedy="Install it, or name it in REFEED_CHROMIUM.")


@contextmanager
def chromium():
    path = _program()
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path, args=_QUIET) as browser:
        yield browser


@asynccontextmanager
async def async_chromium():
    path = _program()
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=path, args=_QUIET)
        async with browser:
            yield browser
