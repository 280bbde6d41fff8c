"""A site's simulated field, telling what happens to it."""

import asyncio
import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from rich.console import Console

from refeed_adapters.field.addresses import url_of
from refeed_adapters.field.points import Signal
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_adapters.simulation.server import SimulatedField
from refeed_daemon.cli.field_player import FieldPlayer
from refeed_daemon.cli.lifetime import run
from refeed_daemon.cli.simulation_day import SimulatedDay
from refeed_daemon.cli.standard_input import input_lines
from refeed_daemon.cli.text import say
from refeed_daemon.control.events import NewForecast
from refeed_daemon.service.forecasts import Forecasts
from refeed_daemon.service.logs import configure_logs
from refeed_daemon.site.site import Site, load_site_and_net
from refeed_optimizer.errors import InputError
from refeed_optimizer.network.network import Network
from refeed_optimizer.topology.outage import outage_after

_LOOK_S = 0.1


def run_simulation(site_path: Path, typed_faults: Sequence[str], after_s: float) -> None:
    configure_logs(logging.ERROR)
    site, net = load_site_and_net(site_path)
    faults = outage_after(site.network, typed_faults).faults
    field = SimulatedField(SimulatedGrid(net), site.links, site.points)
    run(partial(_simulate, field, site, faults, after_s))


async def _simulate(field: SimulatedField, site: Site, faults: Sequence[str], after_s: float) -> None:
    console, network = Console(), site.network
    day = SimulatedDay(field.grid, site.policy.forecast) if site.policy.forecast else None
    async with field, asyncio.TaskGroup() as tasks:
        for name, link in field.links.items():
            say(console, f"Serving {name} at {url_of(link)}")
        say(console, 'Type "help" to see what you can do to the field.')
        tasks.create_task(field.wait())
        if day:
            tasks.create_task(day.follow(partial(say, console)))
            tasks.create_task(Forecasts(site, partial(_take_up, day), partial(say, console)).run())
        tasks.create_task(_obey(FieldPlayer(field.grid, network), console))
        tasks.create_task(_narrate(field.grid, network, console))
        await asyncio.sleep(after_s)
        for fault in faults:
            say(console, f"Fault on {network.label(fault)}.")
            field.grid.fault(fault)


def _take_up(day: SimulatedDay, news: NewForecast) -> None:
    day.forecast = news.forecast


async def _obey(player: FieldPlayer, console: Console) -> None:
    async for line in input_lines():
        try:
            answer = await player.play(line)
        except InputError as error:
            answer = [str(error)]
        for sentence in answer:
            say(console, sentence)


async def _narrate(grid: SimulatedGrid, network: Network, console: Console) -> None:
    trips, commands, set_points, hazards, dark_kw = 0, 0, 0, 0, grid.dark_kw
    while True:
        await asyncio.sleep(_LOOK_S)
        for switch, close in grid.commands[commands:]:
            say(console, f"Command: {'close' if close else 'open'} {network.label(switch)}.")
        for generator, signal, value in grid.set_points[set_points:]:
            unit = "kW" if signal is Signal.SET_P_KW else "kvar"
            say(console, f"Set point: {network.label(generator)} to {value:,.0f} {unit}.")
        set_points = len(grid.set_points)
        for kind, element in grid.hazards[hazards:]:
            say(console, f"Hazard: {kind.replace('_', ' ')}, {network.label(element)}.")
        for breaker in grid.trips[trips:]:
            say(console, f"{network.label(breaker)} trips.")
        if grid.dark_kw != dark_kw:
            say(console, f"Without supply: {grid.dark_kw:,.0f} kW.")
        trips, commands, hazards, dark_kw = len(grid.trips), len(grid.commands), len(grid.hazards), grid.dark_kw
