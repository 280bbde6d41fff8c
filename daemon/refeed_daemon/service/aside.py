"""Slow work for displays has threads of its own, so that no stop and no journal entry waits behind it."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar, TypeVarTuple

_Given = TypeVarTuple("_Given")
_Result = TypeVar("_Result")

_THREADS = ThreadPoolExecutor(2, "displays")


async def aside(work: Callable[[*_Given], _Result], *given: *_Given) -> _Result:
    return await asyncio.get_running_loop().run_in_executor(_THREADS, work, *given)
