"""The demo: a simulated field, the daemon, its console and the prompt in one process, joined by real protocols."""

import asyncio
import json
import logging
import shlex
import time
from contextlib import aclosing
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from rich.console import Console

from refeed_adapters.field.addresses import url_of
from refeed_adapters.field.link import LinkSettings, Scheme
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_adapters.simulation.server import SimulatedField
from refeed_adapters.simulation.wiring import default_points
from refeed_daemon.api.client import Client, View
from refeed_daemon.api.server import listening_on
from refeed_daemon.cli.demo_case import DemoCase, demo_case
from refeed_daemon.cli.demo_crew import Curl, DemoCrew
from refeed_daemon.cli.demo_field import DemoField
from refeed_daemon.cli.demo_forecast import policy_following
from refeed_daemon.cli.demo_routes import SIGN_IN, add_demo_routes
from refeed_daemon.cli.lifetime import run
from refeed_daemon.cli.simulation_day import SimulatedDay
from refeed_daemon.cli.text import say
from refeed_daemon.cli.watch import Watch
from refeed_daemon.control.policy import Policy
from refeed_daemon.errors import ServiceError
from refeed_daemon.service.daemon import running_daemon
from refeed_daemon.service.logs import configure_logs
from refeed_daemon.site.listen import Listen
from refeed_daemon.site.site import Site
from refeed_daemon.storage.accounts import Accounts, Role

_LINKS = {"substation": Scheme.OPC_UA, "feeders": Scheme.MODBUS}
_READY_WITHIN_S = 120.0
_CALM_S = 1.0


def run_demo(
    network_file: Path | None,
    listen: Listen,
    typed_fault: str | None,
    profiles_file: Path | None = None,
    period_s: float | None = None,
    *,
    islands: bool = False,
) -> None:
    configure_logs(logging.ERROR)
    listening_on(listen).close()  # A port in use is told before the slow part.
    console = Console()
    say(console, f"Loading {network_file or 'the Oberrhein grid'} ...")
    case = demo_case(network_file, typed_fault, profiles_file, islands=islands)
    with TemporaryDirectory(prefix="refeed-demo-") as folder:
        run(partial(_demo, case, period_s, listen, Path(folder), console))


async def _demo(case: DemoCase, period_s: float | None, listen: Listen, data_dir: Path, console: Console) -> None:
    network = case.network
    # Where only the breakers are remote, the whole feeder would be suspect, and no plan could restore any of it.
    points = default_points(network, opc_ua="substation", modbus="feeders", all_indicators=True)
    links = {
        name: LinkSettings(name=name, scheme=scheme, host="127.0.0.1", port=0)
        for name, scheme in _LINKS.items()
        if any(point.link == name for point in points)
    }
    token = Accounts(data_dir).new_token("demo", Role.OPERATOR)
    policy = Policy(options=case.options)
    policy = policy_following(case.profiles, network, time.time(), period_s) if case.profiles else policy
    grid = SimulatedGrid(case.net, sync_check=policy.sync_check)
    day = SimulatedDay(grid, policy.forecast) if policy.forecast else None
    async with SimulatedField(grid, links, points) as field:
        site = Site(
            network=network,
            points=points,
            links=field.links,
            data_dir=data_dir,
            listen=listen,
            policy=policy,
        )
        mishaps = DemoField(field, network)
        daemon = running_daemon(site, partial(add_demo_routes, mishaps))
        async with daemon as url, aclosing(Client(url, token)) as client, asyncio.TaskGroup() as tasks:
            tasks.create_task(field.wait())
            servers = " and ".join(url_of(link) for link in field.links.values())
            say(console, f"Field  {len(network.buses)} buses and {len(network.switches)} switches, at {servers}")
            say(console, f"API    {url}")
            say(console, f"Token  {token}")
            say(console, f"Open the console, signed in: {url}{SIGN_IN}?key={token}", "bold")
            if day:
                tasks.create_task(day.follow())
                say(
                    console,
                    "The field follows the profiles. Their first row is now, and the repair is due in their last.",
                )
            say(console, "Everything is simulated. Ctrl-C ends the demo.")
            await _until_ready(client)
            await asyncio.sleep(_CALM_S)
            console.print()
            say(console, f"A short circuit strikes {network.label(case.fault)}. Refeed is not told where.", "bold")
            mishaps.set_fault(case.fault, on=True)
            curl = partial(_curl_line, client, token)
            crew = DemoCrew(mishaps, console, curl)
            await Watch(client, console, partial(_how_to_approve, curl), crew.hear).run()


async def _until_ready(client: Client) -> None:
    for _ in range(round(_READY_WITHIN_S / 0.2)):
        if not (reasons := await client.not_ready()):
            return
        await asyncio.sleep(0.2)
    raise ServiceError(" ".join(["The demo's daemon did not get ready.", *reasons]))


def _how_to_approve(curl: Curl, view: View) -> str:
    return "To approve: " + curl(view, "approve", {"plan_id": view["plan"]["id"]})


def _curl_line(client: Client, token: str, view: View, route: str, body: View) -> str:
    headers = ["-H", f"Authorization: Bearer {token}", "-H", "Content-Type: application/json"]
    return shlex.join(["curl", *headers, "-d", json.dumps(body), f"{client.incidents_url}/{view['id']}/{route}"])
