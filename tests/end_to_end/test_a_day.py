"""The whole daemon through an evening peak, against real OPC UA and Modbus servers. Only the clocks are set."""

import asyncio
import time
from contextlib import aclosing
from dataclasses import replace
from functools import partial

import pytest

from refeed_adapters.field.points import Signal
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_adapters.simulation.server import SimulatedField
from refeed_daemon.api.client import Client
from refeed_daemon.cli.simulation_day import SimulatedDay
from refeed_daemon.service.daemon import running_daemon
from refeed_daemon.service.dispatcher import Dispatcher
from refeed_daemon.site.listen import Listen
from refeed_daemon.storage.accounts import Accounts, Role
from tests.control.day import at, day_site
from tests.end_to_end.test_over_both_protocols import SLOW_MACHINE_S, ready
from tests.service.waiting import PATIENCE_S, eventually

RATED_A = 200


class Clock:
    """Runs at the real pace, from wherever it is put."""

    def __init__(self, shown):
        self.put(shown)

    def put(self, shown):
        self._offset_s = at(shown) - time.monotonic()

    def now_s(self):
        return self._offset_s + time.monotonic()


async def reaches(client, state, after=None):
    async def probe():
        for view in await client.incidents():
            assert view["state"] != "halted", view["reason"]
            if view["state"] == state and not (after and view["plan"]["id"] == after["plan"]["id"]):
                return view
        return None

    return await eventually(probe)


async def has_heard(client, grid, switch):
    shown = {point["signal"]: point["value"] for point in (await client.get(f"elements/{switch}"))["points"]}
    return shown["current_a"] == pytest.approx(grid.value(switch, Signal.CURRENT_A), abs=0.1)


async def carry_out(client, view, grid, ends="restored"):
    """Approves the plan, and checks that the field got its steps and nothing else, and none before."""
    assert grid.commands == grid.set_points == []
    steps = view["plan"]["steps"]
    await client.ask(view["id"], "approve", view["plan"]["id"])
    done = await reaches(client, ends)

    assert grid.commands == [(step["device"], step["action"] == "close") for step in steps if step["action"] != "set"]
    settings = [step for step in steps if step["action"] == "set"]
    assert len(grid.set_points) == 2 * len(settings)
    for unit, last in {step["device"]: step for step in settings}.items():
        output = grid.value(unit, Signal.POWER_KW), grid.value(unit, Signal.POWER_KVAR)
        assert output == pytest.approx((last["p_kw"], last["q_kvar"]), abs=0.1)
    grid.commands.clear()
    grid.set_points.clear()
    return done


async def test_loads_wait_generators_ramp_and_the_last_pickup_is_asked_for_when_due(tmp_path, monkeypatch):
    site, net = day_site()
    cable, cold_store, helper = map(site.network.resolve, ("Cable A1-A2", "Cold store", "Breaker B"))
    clock, field_clock, grid = Clock("19:20"), Clock("19:20"), SimulatedGrid(net, travel_s=0.05)
    monkeypatch.setattr(Dispatcher, "now_s", property(lambda _: clock.now_s()))
    day = SimulatedDay(grid, site.policy.forecast, field_clock.now_s)
    links = {name: replace(link, port=0, poll_s=0.05, timeout_s=SLOW_MACHINE_S) for name, link in site.links.items()}
    policy = replace(site.policy, settle_s=0.5, command_s=PATIENCE_S, repair_h=2)
    token = Accounts(tmp_path).new_token("ana", Role.OPERATOR)

    async with SimulatedField(grid, links, site.points) as field, asyncio.TaskGroup() as tasks:
        site = replace(site, links=field.links, data_dir=tmp_path, listen=Listen("127.0.0.1", 0), policy=policy)
        async with running_daemon(site) as url, aclosing(Client(url, token)) as client:
            following = tasks.create_task(day.follow())
            await ready(client)
            grid.fault(cable)
            first = await reaches(client, "proposed")
            restored = await carry_out(client, first, grid)

            link_of = {point.element: point.link for point in site.points}
            used = {(step["device"].partition(":")[0], link_of[step["device"]]) for step in first["plan"]["steps"]}
            assert used >= {(table, link) for table in ("load", "sgen") for link in links}
            assert (restored["shed"], grid.dark_kw) == ([cold_store], 800)
            (pickup,) = (step for step in restored["schedule"]["steps"] if step["action"] == "close")
            assert (pickup["device"], pickup["due_at"][:16]) == (cold_store, "2026-06-01T18:00")
            assert grid.value(helper, Signal.CURRENT_A) <= RATED_A

            peak_a = grid.value(helper, Signal.CURRENT_A)
            field_clock.put("20:00")
            await eventually(lambda: grid.value(helper, Signal.CURRENT_A) < peak_a)
            for on_each_link in (helper, site.network.resolve("A4 to B4")):
                await eventually(partial(has_heard, client, grid, on_each_link))
            clock.put("20:00")
            due = await reaches(client, "proposed", after=first)
            assert [step["device"] for step in due["plan"]["steps"] if step["action"] != "set"] == [cold_store]
            await carry_out(client, due, grid)
            assert (grid.dark_kw, grid.is_live(cable)) == (0, False)
            assert grid.value(helper, Signal.CURRENT_A) <= RATED_A

            grid.repair(cable)
            await client.ask(due["id"], "repaired")
            await carry_out(client, await reaches(client, "proposed", after=due), grid, ends="closed")
            following.cancel()

    assert [grid.value(unit, Signal.POWER_KW) for unit in ("sgen:0", "sgen:1")] == pytest.approx([300, 100])
    assert (grid.dark_kw, grid.is_live(cable), grid.hazards, len(grid.trips)) == (0, True, [], 1)
