import asyncio
import os
import sys
from contextlib import asynccontextmanager
from pathlib import Path

import pytest

from refeed_daemon.control.actions import RequestPlan
from refeed_daemon.control.events import PlanFailed
from refeed_daemon.planner.supervisor import Planner
from refeed_optimizer.planning.options import Options
from refeed_optimizer.topology.outage import Outage
from tests.control.example import example_site
from tests.service.waiting import PATIENCE_S, eventually

WORKER = sys.executable, str(Path(__file__).parent / "wayward_worker.py")


@asynccontextmanager
async def planning(*arguments, grace_s=PATIENCE_S):
    planner = Planner(example_site()[0].network, Options(time_limit_s=1), grace_s=grace_s, worker=WORKER + arguments)
    answers = []

    async def ask(*deeds):
        outage = Outage(faults=(), interrupted=(), closed=frozenset(), closed_before=frozenset(), out=deeds)
        planner.request(RequestPlan(1, 1, outage))
        return await eventually(lambda: answers and answers.pop())

    async with asyncio.TaskGroup() as tasks:
        running = tasks.create_task(planner.run(answers.append))
        yield planner, ask
        running.cancel()


def assert_gone(pid):
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)


async def test_one_warm_process_gives_its_last_plan_and_ends_with_the_daemon():
    async with planning() as (planner, ask):
        name, pid = (await ask("good", "better")).plan
        assert (name, planner.trouble) == ("better", None)
        assert "bad luck" in (await ask("raise")).reason
        assert (await ask("next")).plan == ("next", pid)
    assert_gone(pid)


async def test_a_process_that_overruns_is_killed_and_its_best_plan_stands():
    async with planning(grace_s=1) as (_, ask):
        name, pid = (await ask("good", "hang")).plan
        assert name == "good"
        assert (await ask("next")).plan[1] != pid
        assert_gone(pid)


async def test_a_process_that_dies_is_replaced():
    async with planning() as (_, ask):
        assert isinstance(await ask("die"), PlanFailed)
        assert (await ask("next")).plan[0] == "next"


async def test_a_planner_that_cannot_start_says_why():
    async with planning("broken") as (planner, ask):
        assert "no solver" in (await ask("good")).reason
        assert "no solver" in planner.trouble
