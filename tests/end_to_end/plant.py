"""The installed daemon in a process of its own, and a field of real protocol servers that outlives it."""

import asyncio
import json
import os
import shutil
import signal
import sys
from contextlib import asynccontextmanager, closing, suppress
from dataclasses import replace
from pathlib import Path

import httpx

from refeed_adapters.field.addresses import url_of
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_adapters.simulation.server import SimulatedField
from refeed_daemon.storage.accounts import Accounts, Role
from refeed_daemon.storage.ledger import Ledger
from tests.control.example import EXAMPLE, example_site
from tests.service.waiting import PATIENCE_S, eventually

REFEED = str(Path(sys.executable).with_name("refeed"))
SLOW_MACHINE_S = 30
FOR_EVER_S = 3600


class WatchedGrid(SimulatedGrid):
    """It counts every write that reaches a device, and lets a test hold one moment."""

    def __init__(self, net):
        self.writes = []
        self.deaf = False  # A write is acknowledged and then lost, as by a gateway.
        self.frozen = False  # A switch that is moving stays so.
        self.on_write = lambda _switch, _close: None  # Before the device has answered.
        super().__init__(net, travel_s=0.1)

    def command(self, switch_id, *, close):
        self.writes.append((switch_id, close))
        self.on_write(switch_id, close)
        if not self.deaf:
            super().command(switch_id, close=close)

    def advance(self, seconds):
        super().advance(0 if self.frozen else seconds)


class Plant:
    def __init__(self, folder, field, http):
        self.folder, self.grid, self.http, self._links = folder, field.grid, http, field.links
        self.process, self.log, self._reading = None, [], None

    async def start(self, *, mode="confirm", settle_s=0.5, command_s=PATIENCE_S, **environment):
        """Returns once the daemon is ready."""
        links = "".join(
            f'[links.{name}]\nurl = "{url_of(link)}"\nsecurity = "none"\npoll_s = 0.05\ntimeout_s = {SLOW_MACHINE_S}\n'
            for name, link in self._links.items()
        )
        (self.folder / "site.toml").write_text(
            f'network = "network.json"\npoints = "points.csv"\nmode = "{mode}"\nhttp.listen = "127.0.0.1:0"\n'
            f"timing = {{settle_s = {settle_s}, command_s = {command_s}}}\n{links}"
        )
        await self.launch(**environment)

    async def launch(self, **environment):
        """On the site file as it stands."""
        self.process, self.log = await self._spawn("serve", "site.toml", **environment), []
        self._reading = asyncio.create_task(self._read_log())
        self.http.base_url = (await self.logged("started"))["url"]
        await self.is_ready()

    async def close(self):
        if self.process:
            await _end(self.process)

    def kill(self):
        os.kill(self.process.pid, signal.SIGKILL)

    async def has_died(self):
        assert await self.has_ended() == -signal.SIGKILL, self.log

    async def has_ended(self):
        """Its status, once all its log has been read."""
        async with asyncio.timeout(PATIENCE_S):
            await self._reading
            return await self.process.wait()

    async def refeed(self, *arguments, **environment):
        """The status of another command, and all that it printed."""
        process = await self._spawn(*arguments, **environment)
        try:
            output, _ = await asyncio.wait_for(process.communicate(), PATIENCE_S)
        finally:
            await _end(process)
        return process.returncode, output.decode()

    async def logged(self, event):
        def probe():
            assert not self._reading.done(), self.log
            return next(iter(self.lines(event)), None)

        return await eventually(probe)

    def lines(self, event):
        return [json.loads(line) for line in self.log if f'"event": "{event}"' in line]

    async def is_ready(self):
        async def probe():
            return (await self.http.get("/readyz")).is_success

        await eventually(probe)

    async def get(self, route):
        return (await self.http.get(f"/api/v1/{route}")).raise_for_status().json()

    async def post(self, route, **body):
        return await self.http.post(f"/api/v1/{route}", json=body or None)

    async def reaches(self, state, **values):
        """Returns once that is on disk too, if the disk works."""

        async def probe():
            view = await self.get("incidents") and await self.get("incidents/1")
            return view and view.items() >= {"state": state, **values}.items() and view

        return await eventually(probe)

    async def approve(self):
        plan_id = (await self.reaches("proposed"))["plan"]["id"]
        (await self.post("incidents/1/approve", plan_id=plan_id)).raise_for_status()

    def entries(self):
        with closing(Ledger(self.folder / "data", read_only=True)) as ledger:
            return [entry for entry in ledger.between(1) if entry.kind != "input"]

    async def _spawn(self, *arguments, **environment):
        return await asyncio.create_subprocess_exec(
            REFEED,
            *arguments,
            cwd=self.folder,
            env={**os.environ, "PYTHONHASHSEED": "1", **environment},
            stdin=asyncio.subprocess.DEVNULL,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.STDOUT,
        )

    async def _read_log(self):
        async for line in self.process.stdout:
            self.log.append(line.decode())


async def _end(process):
    with suppress(ProcessLookupError):
        process.kill()
    await process.wait()


@asynccontextmanager
async def plant_in(folder):
    site, net = example_site()
    for name in ("network.json", "points.csv"):
        shutil.copy(EXAMPLE / name, folder)
    links = {name: replace(link, port=0) for name, link in site.links.items()}
    headers = {"Authorization": f"Bearer {Accounts(folder / 'data').new_token('ana', Role.OPERATOR)}"}
    async with (
        SimulatedField(WatchedGrid(net), links, site.points) as field,
        httpx.AsyncClient(headers=headers, trust_env=False, timeout=PATIENCE_S) as http,
    ):
        plant = Plant(folder, field, http)
        try:
            yield plant
        finally:
            print(*plant.log, sep="")
            await plant.close()
