"""Waiting for something to happen, with a limit that only a hang reaches."""

import asyncio
import inspect
from collections.abc import Callable
from typing import Any

PATIENCE_S = 90


async def eventually(probe: Callable[[], Any]) -> Any:
    """The first true result of the probe, which may be a coroutine function."""
    async with asyncio.timeout(PATIENCE_S):
        while True:
            result = probe()
            if result := (await result if inspect.isawaitable(result) else result):
                return result
            await asyncio.sleep(0.02)
