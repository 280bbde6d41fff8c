"""Running until asked to end."""

import asyncio
import signal
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from refeed_daemon.errors import ServiceError
from refeed_daemon.service.asked import Asked
from refeed_optimizer.errors import InputError


def _endings() -> list[signal.Signals]:
    # Under nohup a hang-up is meant to be ignored.
    hang_up = [] if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN else [signal.SIGHUP]
    return [signal.SIGINT, signal.SIGTERM, *hang_up]


@contextmanager
def until_signalled() -> Iterator[None]:
    """Ctrl-C or SIGTERM ends the block quietly, also while it is still loading."""
    for ending in _endings():
        signal.signal(ending, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        yield


@contextmanager
def until_serving(asked: Asked) -> Iterator[None]:
    """As `until_signalled`, but a hang-up asks for a reload. It is kept until the service can act on it."""
    with until_signalled():
        signal.signal(signal.SIGHUP, lambda *_: setattr(asked, "to_reload", True))
        # Whoever started the process may have held it back until there is a handler.
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])
        yield


def run_service(work: Callable[[], Coroutine[Any, Any, None]], asked: Asked) -> None:
    """A signal interrupts nothing, and the work ends itself. The loop's own handlers would be heard only in turn."""
    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, lambda *_: setattr(asked, "to_end", True))
    with _first_foreseen():
        asyncio.run(work())
    # Python drops its handlers as it exits, and a late signal would then change the status.
    for late in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(late, signal.SIG_IGN)


def run(work: Callable[[], Coroutine[Any, Any, None]]) -> None:
    """Runs the work on an event loop. A signal cancels it once, so that a second cannot cut its clean-up short."""

    async def cancellable() -> None:
        task = asyncio.create_task(work())
        signalled = asyncio.Event()

        def end() -> None:
            if not signalled.is_set():
                signalled.set()
                task.cancel()

        for ending in _endings():
            asyncio.get_running_loop().add_signal_handler(ending, end)
        with suppress(asyncio.CancelledError):
            await task

    with _first_foreseen():
        asyncio.run(cancellable())


@contextmanager
def _first_foreseen() -> Iterator[None]:
    try:
        yield
    except ExceptionGroup as group:
        foreseen: BaseException | None = group.subgroup((InputError, ServiceError, BrokenPipeError))
        while isinstance(foreseen, ExceptionGroup):
            foreseen = foreseen.exceptions[0]
        if foreseen is None:
            raise
        raise foreseen from None
