"""The whole daemon, with its planning process, against real OPC UA and Modbus servers."""

import socket
from contextlib import aclosing, asynccontextmanager
from dataclasses import replace

from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_adapters.simulation.server import SimulatedField
from refeed_daemon.api.client import Client
from refeed_daemon.control.policy import Policy
from refeed_daemon.service.daemon import running_daemon
from refeed_daemon.site.listen import Listen
from refeed_daemon.storage.accounts import Accounts, Role
from tests.control.example import example_site, id_of
from tests.service.waiting import PATIENCE_S, eventually

SLOW_MACHINE_S = 30
CABLE = id_of("Cable A1-A2")


def field_at(port=0, only=None):
    site, net = example_site()
    links = {
        name: replace(link, port=port, poll_s=0.05, timeout_s=SLOW_MACHINE_S)
        for name, link in site.links.items()
        if only in (None, name)
    }
    return SimulatedField(SimulatedGrid(net, travel_s=0.1), links, site.points)


@asynccontextmanager
async def daemon_on(links, folder):
    policy = Policy(settle_s=1, command_s=PATIENCE_S)
    site = replace(example_site()[0], links=links, data_dir=folder, listen=Listen("127.0.0.1", 0), policy=policy)
    token = Accounts(folder).new_token("ana", Role.OPERATOR)
    async with running_daemon(site) as url, aclosing(Client(url, token)) as client:
        yield client


async def ready(client):
    async def probe():
        return not await client.not_ready()

    await eventually(probe)


async def reaches(client, state):
    async def probe():
        views = await client.incidents()
        return views and views[0]["state"] == state and views[0]["location"]["suspects"] == [CABLE] and views[0]

    return await eventually(probe)


async def test_from_lockout_to_restored_with_nothing_sent_before_approval(tmp_path):
    async with field_at() as field:
        grid = field.grid
        async with daemon_on(field.links, tmp_path) as client:
            await ready(client)
            grid.fault(CABLE)
            first = await reaches(client, "proposed")
        async with daemon_on(field.links, tmp_path) as client:
            await ready(client)
            view = await reaches(client, "proposed")
            assert view["id"] == first["id"]
            assert view["plan"]["id"] != first["plan"]["id"]
            assert (grid.commands, grid.dark_kw) == ([], 2400)

            await client.ask(view["id"], "approve", view["plan"]["id"])
            await reaches(client, "restored")

    assert grid.commands == [(step["device"], step["action"] == "close") for step in view["plan"]["steps"]]
    link_of = {point.element: point.link for point in example_site()[0].points}
    assert {link_of[switch] for switch, _ in grid.commands} == {"substation", "feeders"}
    assert (grid.dark_kw, grid.is_live(CABLE), grid.trips) == (0, False, [id_of("Breaker A")])


async def test_a_link_that_is_unreachable_at_the_start_is_retried(tmp_path):
    with socket.socket() as reserved:
        # Bound and not listening: it refuses connections, and no other test is given its port.
        reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reserved.bind(("127.0.0.1", 0))
        late = field_at(reserved.getsockname()[1], only="feeders")
        async with field_at(only="substation") as early, daemon_on({**early.links, **late.links}, tmp_path) as client:

            async def only_the_link_is_missing():
                reasons = await client.not_ready()
                return len(reasons) == 1 and "modbus://" in reasons[0] and reasons[0]

            assert (await eventually(only_the_link_is_missing)).startswith("Link feeders is down")
            async with late:
                await ready(client)
