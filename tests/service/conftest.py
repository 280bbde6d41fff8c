"""The real dispatcher, journal and API, with a grid in memory in place of the protocols."""

import asyncio
import sqlite3
from contextlib import asynccontextmanager, closing
from copy import deepcopy
from dataclasses import replace
from functools import cache

import httpx
import pytest

from refeed_adapters.field.link import Delivery
from refeed_adapters.field.points import WRITTEN, Point, PointType, Reading, Signal
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_daemon.api.app import make_app
from refeed_daemon.control.actions import RequestPlan
from refeed_daemon.control.events import AlternativesReady, PlanReady
from refeed_daemon.control.policy import Policy
from refeed_daemon.service.dispatcher import Dispatcher
from refeed_daemon.site.site import as_wired
from refeed_daemon.storage.accounts import Accounts, Role
from refeed_daemon.storage.journal import Journal
from tests.control.example import example_site, id_of
from tests.control.known_plans import known_plans
from tests.service.waiting import PATIENCE_S, eventually


class Rig:
    """Plays the link itself."""

    _router = None

    def __init__(self, folder, unwired=(), renamed=None, sensed=(), example=None, **policy):
        """The `unwired` switches have no points, so a crew must go there. `renamed` gives new names for old.

        The `sensed` buses have a voltage point.
        """
        site, net = example or example_site()
        site = replace(site, network=_renamed(site.network, renamed)) if renamed else site
        points = tuple(
            replace(point, link="field")
            for point in site.points
            if point.signal is not Signal.CURRENT_A and point.element not in map(id_of, unwired)
        )
        points += tuple(
            Point(element=id_of(bus), signal=Signal.VOLTAGE_PRESENT, link="field", address="", type=PointType.BOOL)
            for bus in sensed
        )
        policy = Policy(settle_s=0.05, command_s=PATIENCE_S, **policy)
        self.site = replace(site, network=as_wired(site.network, points), points=points, policy=policy)
        self.grid = _grid_of(net, policy.sync_check) if example else deepcopy(_example_grid(policy.sync_check))
        self.journal = Journal(folder)
        self.on_disk_when_sent, self._is_cut = [], False
        self.lies = {}  # By element and signal.
        self.answers = asyncio.Event()  # Clear it to hold a command in flight.
        self.answers.set()
        self.dispatcher = Dispatcher(self.site, {"field": self}, self.journal, _Planner(self.site))
        self.accounts = accounts = Accounts(folder)
        self.tokens = {role.value: accounts.new_token(f"the {role}", role) for role in Role}
        self.app = make_app(self.dispatcher, accounts)
        # FastAPI takes longer to prepare its routes than most tests take. They hold nothing of any one app.
        self.app.router = Rig._router = Rig._router or self.app.router
        self.http = httpx.AsyncClient(
            transport=httpx.ASGITransport(self.app),
            base_url="http://127.0.0.1",
            headers={"Authorization": f"Bearer {self.tokens['operator']}"},
        )
        self.running = asyncio.create_task(self.dispatcher.run())

    async def run(self, listener):
        read_at = self.grid.revision, {**self.lies}
        listener.link_up("field", told := self._readings())
        while not self._is_cut:
            before = told
            if read_at != (read_at := (self.grid.revision, {**self.lies})):
                told = self._readings()
            listener.link_changed("field", [new for new, old in zip(told, before, strict=True) if new != old])
            await asyncio.sleep(0.02)
        listener.link_down("field", "it was cut")

    def cut(self):
        self._is_cut = True

    async def operate(self, switch, *, close, wanted):
        with closing(sqlite3.connect(self.journal.path)) as database:
            self.on_disk_when_sent.append(database.execute("SELECT COUNT(command) FROM entries").fetchone()[0])
        await self.answers.wait()
        self.grid.command(switch, close=close)
        return Delivery.ACCEPTED, ""

    async def set_point(self, generator, signal, value, *, wanted):
        self.grid.set_point(generator, signal, value)
        return Delivery.ACCEPTED, ""

    async def reaches(self, state):
        async def newest():
            views = (await self.http.get("/api/v1/incidents")).json()
            return views and views[0]["state"] == state and views[0]

        return await eventually(newest)

    async def post(self, action, **request):
        return await self.http.post(f"/api/v1/incidents/1/{action}", **request)

    def use(self, role):
        self.http.headers["Authorization"] = f"Bearer {self.tokens[role]}"

    async def get(self, route):
        return (await self.http.get(f"/api/v1/{route}")).raise_for_status().json()

    async def send(self, route, body=None, method="POST"):
        return await self.http.request(method, f"/api/v1/{route}", json=body)

    async def propose(self):
        self.grid.fault(id_of("Cable A1-A2"))
        return await self.reaches("proposed")

    async def standing(self):
        """All that a request could change, once the planner has nothing more to add."""
        await eventually(lambda: self.dispatcher.planner.is_idle)
        return [await self.get(route) for route in ("incidents", "marks", "switches", "modes")], [*self.grid.commands]

    def _readings(self):
        keys = ((point.element, point.signal) for point in self.site.points if point.signal not in WRITTEN)
        return [Reading(*key, self.lies.get(key, self.grid.value(*key))) for key in keys]


def _grid_of(net, sync_check):
    return SimulatedGrid(net, travel_s=0, lockout_after_s=0, start_s=0, sync_check=sync_check)


@cache
def _example_grid(sync_check):
    """Its copies share their power flows."""
    return _grid_of(example_site()[1], sync_check)


def _renamed(network, names):
    def renamed(elements):
        return tuple(replace(element, name=names.get(element.name, element.name)) for element in elements)

    return replace(network, **{table: renamed(getattr(network, table)) for table in ("branches", "switches", "loads")})


class _Planner:
    trouble = None

    def __init__(self, site):
        self._site, self._requests = site, asyncio.Queue()
        self.request = self._requests.put_nowait

    @property
    def is_idle(self):
        return self._requests.empty()

    async def run(self, answer):
        while request := await self._requests.get():
            plans = known_plans(self._site.network, request, self._site.policy.options)
            if isinstance(request, RequestPlan):
                answer(PlanReady(request.incident, request.revision, plans[-1]))
            else:
                answer(AlternativesReady(request.incident, request.revision, plans))


@asynccontextmanager
async def running_rig(folder, **settings):
    """With no fault yet. A second one on the same folder is a restart."""
    rig = Rig(folder, **settings)
    try:
        await eventually(lambda: not rig.dispatcher.not_ready())
        yield rig
    finally:
        rig.running.cancel()
        await asyncio.gather(rig.running, rig.http.aclose(), return_exceptions=True)
        rig.journal.close()


@pytest.fixture
async def rig(tmp_path):
    """Plan 1-1 waits for approval."""
    async with running_rig(tmp_path) as rig:
        await rig.propose()
        yield rig
