"""The service's real life, journal and HTTP server, with a grid and a planner in memory."""

import asyncio
import os
from contextlib import closing
from dataclasses import replace

import httpx
import pytest

from refeed_adapters.field.link import Delivery
from refeed_adapters.field.points import METERED, WRITTEN, Reading
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_daemon.control.actions import RequestPlan
from refeed_daemon.control.events import PlanReady
from refeed_daemon.control.policy import Policy
from refeed_daemon.planner.worker import plans_for
from refeed_daemon.service.asked import Asked
from refeed_daemon.service.life import Life
from refeed_daemon.service.notify import Notifier
from refeed_daemon.site.listen import Listen
from refeed_daemon.storage.accounts import Accounts, Role
from refeed_daemon.storage.ledger import Ledger
from tests.control.example import example_site, id_of
from tests.lifetime.systemd import Systemd
from tests.service.waiting import PATIENCE_S, eventually


@pytest.fixture
async def systemd(tmp_path):
    with closing(Systemd(f"@refeed-test-{os.getpid()}-{tmp_path.name}")) as listener:
        asyncio.get_running_loop().add_reader(listener, listener.listen)  # The kernel queues only a few.
        yield listener
        asyncio.get_running_loop().remove_reader(listener)


class Service:
    """`site` is what the files hold. `load` may be replaced."""

    def __init__(self, folder, systemd):
        site, net = example_site()
        self.site = replace(
            site,
            points=tuple(point for point in site.points if point.signal not in METERED),
            data_dir=folder,
            listen=Listen("127.0.0.1", 0),
            policy=Policy(settle_s=0.05, silence_s=0.05, command_s=PATIENCE_S),
        )
        self.grid = SimulatedGrid(net, travel_s=0, lockout_after_s=0)
        self.systemd, self.asked, self.load = systemd, Asked(), lambda: self.site
        self.is_cut, self.before_write, self.after_write = False, _nothing, _nothing
        self.life = Life(lambda: self.load(), self.asked, Notifier(systemd.address, watchdog_s=0.1))
        token = Accounts(folder).new_token("ana", Role.OPERATOR)
        self.http = httpx.AsyncClient(
            headers={"Authorization": f"Bearer {token}"},
            trust_env=False,
            verify=False,
            timeout=PATIENCE_S,
            limits=httpx.Limits(max_keepalive_connections=0),
        )
        self.running = None

    @property
    def dispatcher(self):
        return self.life._daemon.dispatcher

    async def start(self):
        self.running = asyncio.create_task(self.life.run(self.site))
        await self.systemd.is_ready(1)
        self.http.base_url = self.life._daemon.url

    async def reload(self):
        """Why it was refused, if it was."""
        times = self.systemd.states.count("READY")
        self.asked.to_reload = True
        await self.systemd.is_ready(times + 1)
        return self.dispatcher.centre.alarms.refused_reload

    async def get(self, route):
        return (await self.http.get(f"/api/v1/{route}")).raise_for_status().json()

    async def post(self, route, **body):
        return await self.http.post(f"/api/v1/{route}", json=body or None)

    async def reaches(self, state):
        async def probe():
            return next((view for view in await self.get("incidents") if view["state"] == state), None)

        return await eventually(probe)

    async def propose(self):
        self.grid.fault(id_of("Cable A1-A2"))
        return (await self.reaches("proposed"))["plan"]["id"]

    async def approve(self):
        plan_id = (await self.reaches("proposed"))["plan"]["id"]
        (await self.post("incidents/1/approve", plan_id=plan_id)).raise_for_status()

    def kinds(self):
        with closing(Ledger(self.site.data_dir, read_only=True)) as ledger:
            return [entry.kind for entry in ledger.between(1) if entry.kind != "input"]


async def _nothing():
    pass


class _Link:
    def __init__(self, service, name, points):
        self._service, self._name = service, name
        self._keys = [(p.element, p.signal) for p in points if p.link == name and p.signal not in WRITTEN]

    async def run(self, listener):
        if self._service.is_cut:
            return listener.link_down(self._name, "it was cut\nREADY=1")
        listener.link_up(self._name, told := self._readings())
        while True:
            before, told = told, self._readings()
            listener.link_changed(self._name, [new for new, old in zip(told, before, strict=True) if new != old])
            await asyncio.sleep(0.02)

    async def operate(self, switch, *, close, wanted):
        await self._service.before_write()
        if not wanted():
            return Delivery.WITHDRAWN, ""
        self._service.grid.command(switch, close=close)
        await self._service.after_write()
        return Delivery.ACCEPTED, ""

    def _readings(self):
        return [Reading(*key, self._service.grid.value(*key)) for key in self._keys]


class _Planner:
    trouble, is_starting = None, False

    def __init__(self, site):
        self._site, self._requests = site, asyncio.Queue()
        self.request = self._requests.put_nowait
        self.warm_up = self.close = _nothing

    async def run(self, answer):
        while request := await self._requests.get():
            if isinstance(request, RequestPlan):
                *_, plan = plans_for(self._site.network, request, self._site.policy.options)
                answer(PlanReady(request.incident, request.revision, plan))


@pytest.fixture
async def idle_service(tmp_path, systemd, monkeypatch):
    service = Service(tmp_path, systemd)
    monkeypatch.setattr("refeed_daemon.service.standby.make_link", lambda s, p, **_: _Link(service, s.name, p))
    for module in ("standby", "life"):
        monkeypatch.setattr(f"refeed_daemon.service.{module}.StandbyPlanner", _Planner)
    async with service.http:
        yield service
    if service.running:
        service.running.cancel()
        await asyncio.wait([service.running])
        assert service.running.cancelled() or service.running.result() is None


@pytest.fixture
async def service(idle_service):
    await idle_service.start()
    return idle_service
