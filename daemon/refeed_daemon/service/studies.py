"""Plans for supposed faults. They have a process of their own, so that no incident waits behind one."""

import asyncio
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import structlog

from refeed_daemon.control.actions import PlannerRequest, RefusedError, RequestAlternatives, RequestPlan
from refeed_daemon.control.events import AlternativesReady, PlanFailed, PlannerAnswer, PlanReady
from refeed_daemon.control.plans.proposal import Loading
from refeed_daemon.errors import ServiceError
from refeed_daemon.planner.supervisor import WORKER, Planner
from refeed_daemon.service.dispatcher import Dispatcher
from refeed_daemon.study.supposed import supposed_outage
from refeed_optimizer.planning.plan import Plan
from refeed_optimizer.topology.outage import Outage

_MOST_WAITING = 4


@dataclass(frozen=True, slots=True)
class Study:
    outage: Outage
    loading: Loading
    plan: Plan
    alternatives: tuple[Plan, ...]


class Studies:
    """It holds no link and makes no incident, so nothing that it finds can become a command."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._wanted = asyncio.Event()
        self._numbers = count(1)
        self._waiting: dict[int, asyncio.Future[PlannerAnswer]] = {}

    @cached_property
    def _planner(self) -> Planner:
        site = self._dispatcher.site
        return Planner(site.network, site.policy.options, worker=(*WORKER, "--yielding"))

    async def run(self) -> None:
        """The process starts with the first study."""
        await self._wanted.wait()
        with structlog.contextvars.bound_contextvars(planner="studies"):
            await self._planner.run(self._take_answer)

    async def of(self, fault: str) -> Study:
        """Raises InputError, RefusedError or ServiceError."""
        outage, loading, plan = await self._plan(fault, 1.0)
        if plan.steps and plan.steps[0].manual and (pickup := self._dispatcher.site.policy.cold_pickup) > 1:
            outage, loading, plan = await self._plan(fault, pickup)
        answer = await self._ask(RequestAlternatives(next(self._numbers), 0, outage, plan))
        assert isinstance(answer, AlternativesReady)
        return Study(outage, loading, plan, answer.plans)

    async def _plan(self, fault: str, pickup: float) -> tuple[Outage, Loading, Plan]:
        level = self._dispatcher.site.policy.options.level
        rings = level if isinstance(level, int) else len(self._dispatcher.site.network.switches)
        outage, loading = supposed_outage(self._dispatcher.centre, fault, self._dispatcher.now_s, rings, pickup)
        answer = await self._ask(RequestPlan(next(self._numbers), 0, outage))
        if isinstance(answer, PlanFailed):
            raise ServiceError(f"There is no study, as {answer.reason} Try again.")
        assert isinstance(answer, PlanReady)
        return outage, loading, answer.plan

    async def _ask(self, request: PlannerRequest) -> PlannerAnswer:
        if isinstance(request, RequestPlan) and len(self._waiting) >= _MOST_WAITING:
            raise RefusedError(f"{_MOST_WAITING} studies are waiting already. Try again in a few seconds.")
        self._waiting[request.incident] = asyncio.get_running_loop().create_future()
        self._wanted.set()
        self._planner.request(request)
        return await self._waiting[request.incident]

    def _take_answer(self, answer: PlannerAnswer) -> None:
        if not (asked := self._waiting.pop(answer.incident)).done():
            asked.set_result(answer)
