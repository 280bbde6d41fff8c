"""Keeps one warm planning process, and replaces it when it dies or overruns."""

import asyncio
import os
import pickle
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress

import structlog

from refeed_daemon.control.actions import PlannerRequest, RequestAlternatives
from refeed_daemon.control.events import AlternativesReady, PlanFailed, PlannerAnswer, PlanReady
from refeed_daemon.planner.messages import LENGTH, Finished, framed
from refeed_optimizer.network.network import Network
from refeed_optimizer.planning.options import Options
from refeed_optimizer.planning.plan import Plan

# -P keeps files in the working folder from being imported in place of a library.
WORKER = (sys.executable, "-P", "-m", "refeed_daemon.planner.worker")
_WARM_UP_S = 180.0
_RESTART_PAUSE_S = 5.0

Answer = Callable[[PlannerAnswer], None]

log = structlog.get_logger()


class _WorkerLostError(Exception):
    """The process is of no more use. The message says why."""


class Planner:
    def __init__(
        self, network: Network, options: Options, *, grace_s: float = 5.0, worker: Sequence[str] = WORKER
    ) -> None:
        self.trouble: str | None = "it is starting"  # None while it answers.
        self._setup = framed((network, options))
        self._patience_s = options.time_limit_s + grace_s
        self._worker = worker
        self._waiting: dict[int, PlannerRequest] = {}
        self._wake = asyncio.Event()

    def request(self, request: PlannerRequest) -> None:
        """Replaces any request of the same incident that has not begun."""
        self._waiting[request.incident] = request
        self._wake.set()

    async def run(self, answer: Answer) -> None:
        while True:
            try:
                await self._run_one_process(answer)
            except _WorkerLostError as lost:
                was_warm, self.trouble = self.trouble is None, str(lost)
                log.error("planner_lost", reason=self.trouble)
                if not was_warm:
                    while self._waiting:
                        answer(_answer_to(self._next_request(), [], f"the planner is down: {lost}."))
                    await asyncio.sleep(_RESTART_PAUSE_S)

    async def _run_one_process(self, answer: Answer) -> None:
        pipe = asyncio.subprocess.PIPE
        try:
            # In a session of its own, Ctrl-C reaches only the daemon, which then ends it.
            process = await asyncio.create_subprocess_exec(
                *self._worker, stdin=pipe, stdout=pipe, stderr=asyncio.subprocess.DEVNULL, start_new_session=True
            )
        except OSError as error:
            raise _WorkerLostError(f"its process cannot start ({error.strerror})") from None
        try:
            if error_text := await _exchange(process, self._setup, _WARM_UP_S, []):
                raise _WorkerLostError(f"it cannot start ({error_text})")
            self.trouble = None
            log.info("planner_ready", pid=process.pid)
            while True:
                await self._wait_for_work(process)
                await self._plan(process, self._next_request(), answer)
        finally:
            if process.returncode is None:
                with suppress(ProcessLookupError):
                    os.kill(process.pid, signal.SIGKILL)
            # Reading to the end lets its pipes close, which waiting for it depends on.
            await process.communicate()

    async def _wait_for_work(self, process: asyncio.subprocess.Process) -> None:
        while process.returncode is None:
            if self._waiting:
                return
            self._wake.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(0.5):
                    await self._wake.wait()
        raise _WorkerLostError("its process ended")

    def _next_request(self) -> PlannerRequest:
        """An incident with no plan goes before one that only lacks alternatives."""
        first = min(self._waiting.values(), key=lambda request: isinstance(request, RequestAlternatives))
        return self._waiting.pop(first.incident)

    async def _plan(self, process: asyncio.subprocess.Process, request: PlannerRequest, answer: Answer) -> None:
        """Every plan that arrives is verified, so the last one stands whatever happens after it."""
        plans: list[Plan] = []
        lost = None
        try:
            error = await _exchange(process, framed(request), self._patience_s, plans)
        except _WorkerLostError as problem:
            lost, error = problem, str(problem)
        if error:
            log.error("planner_failed", incident=request.incident, reason=error)
        answer(_answer_to(request, plans, f"the planner failed ({error or 'no answer'})."))
        if lost:
            raise lost


def _answer_to(request: PlannerRequest, plans: list[Plan], failure: str) -> PlannerAnswer:
    if isinstance(request, RequestAlternatives):
        return AlternativesReady(request.incident, request.revision, tuple(plans))
    if plans:
        return PlanReady(request.incident, request.revision, plans[-1])
    return PlanFailed(request.incident, request.revision, failure)


async def _exchange(
    process: asyncio.subprocess.Process, message: bytes, limit_s: float, plans: list[Plan]
) -> str | None:
    """Send one message and gather the plans that answer it. Returns the worker's error, if it had one."""
    assert process.stdin
    assert process.stdout
    try:
        async with asyncio.timeout(limit_s):
            process.stdin.write(message)
            await process.stdin.drain()
            while True:
                (length,) = LENGTH.unpack(await process.stdout.readexactly(LENGTH.size))
                reply = pickle.loads(await process.stdout.readexactly(length))
                if isinstance(reply, Finished):
                    return reply.error
                plans.append(reply)
    except TimeoutError:
        raise _WorkerLostError(f"it did not finish in {limit_s:g} s") from None
    except (asyncio.IncompleteReadError, ConnectionError):
        raise _WorkerLostError("its process ended") from None
