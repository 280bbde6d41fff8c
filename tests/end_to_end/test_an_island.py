"""The whole daemon through an island and a tap change, against real OPC UA and Modbus servers."""

from contextlib import aclosing
from dataclasses import replace

from refeed_adapters.field.points import Signal
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_adapters.simulation.server import SimulatedField
from refeed_daemon.api.client import Client
from refeed_daemon.service.daemon import running_daemon
from refeed_daemon.site.listen import Listen
from refeed_daemon.site.site import load_site_and_net
from refeed_daemon.storage.accounts import Accounts, Role
from tests.control.valley import CUT_OFF, NEEDS_A_TAP, STORM_ISLAND
from tests.end_to_end.test_a_day import reaches
from tests.end_to_end.test_over_both_protocols import SLOW_MACHINE_S, ready
from tests.service.waiting import PATIENCE_S


async def test_an_island_is_started_and_synchronised_and_a_tap_restores_the_next_fault(tmp_path):
    site, net = load_site_and_net(STORM_ISLAND / "site.toml")
    cut_off, needs_a_tap, regulator = map(site.network.resolve, (CUT_OFF, NEEDS_A_TAP, "Regulator"))
    grid = SimulatedGrid(net, travel_s=0.05, start_s=0.3, sync_check=site.policy.sync_check)
    links = {name: replace(link, port=0, poll_s=0.05, timeout_s=SLOW_MACHINE_S) for name, link in site.links.items()}
    policy = replace(site.policy, settle_s=0.5, command_s=PATIENCE_S)
    token = Accounts(tmp_path).new_token("ana", Role.OPERATOR)

    async with SimulatedField(grid, links, site.points) as field:
        site = replace(site, links=field.links, data_dir=tmp_path, listen=Listen("127.0.0.1", 0), policy=policy)
        async with running_daemon(site) as url, aclosing(Client(url, token)) as client:

            async def approve(ends, after=None):
                view = await reaches(client, "proposed", after)
                await client.ask(view["id"], "approve", view["plan"]["id"])
                return await reaches(client, ends)

            await ready(client)
            grid.fault(cut_off)
            islanded = await approve("restored")
            assert (grid.dark_kw, len(grid.islands())) == (0, 1)

            grid.repair(cut_off)
            await client.ask(islanded["id"], "repaired")
            await approve("closed", after=islanded)
            assert (grid.dark_kw, grid.islands()) == (0, [])

            grid.fault(needs_a_tap)
            await approve("restored")

    assert (grid.dark_kw, grid.hazards) == (0, [])
    assert grid.value(regulator, Signal.TAP_POSITION) > 0
