"""Waiting for something to happen, with a limit that only a hang reaches."""

import asyncio
import inspect
from collections.abc import Callable
from typing import Any

PATIENCE_S = 90


async def eventually(probe: Callable[[], Any]) -> Any:
    """The first true result of the probe, which may be a coroutine function."""
    pause_s = 0.02
    async with asyncio.timeout(PATIENCE_S):
        while True:
            result = probe()
            if result := (await result if inspect.isawaitable(result) else result):
                return result
            await asyncio.sleep(pause_s)
            pause_s = min(pause_s * 1.15, 0.2)  # Asking takes time from what is waited for.
