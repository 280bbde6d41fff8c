"""A site's simulated field, telling what happens to it."""

import asyncio
import logging
import math
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

from rich.console import Console

from refeed_adapters.field.addresses import url_of
from refeed_adapters.field.points import Signal
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_adapters.simulation.plant import Island
from refeed_adapters.simulation.server import SimulatedField
from refeed_adapters.simulation.unit_relay import Stop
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
_SET_TO = {Signal.SET_P_KW: "{:,.0f} kW", Signal.SET_Q_KVAR: "{:,.0f} kvar", Signal.SET_TAP: "tap {:.0f}"}
_STOPS = {
    Stop.TOLD: "stops",
    Stop.SYNCHRONISED: "hands its island over to the grid",
    Stop.NO_FUEL: "runs out of fuel",
    Stop.OVERLOAD: "trips on overload",
    Stop.REVERSE_POWER: "trips on reverse power",
    Stop.SHORT_CIRCUIT: "trips on a short circuit",
    Stop.OUT_OF_SYNC: "trips, out of step with another source",
}

_Entry = TypeVar("_Entry")


def run_simulation(site_path: Path, typed_faults: Sequence[str], after_s: float) -> None:
    configure_logs(logging.ERROR)
    site, net = load_site_and_net(site_path)
    faults = outage_after(site.network, typed_faults).faults
    field = SimulatedField(SimulatedGrid(net, sync_check=site.policy.sync_check), site.links, site.points)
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
    narrator = Narrator(grid, network)
    while True:
        await asyncio.sleep(_LOOK_S)
        for sentence in narrator.news():
            say(console, sentence)


class Narrator:
    def __init__(self, grid: SimulatedGrid, network: Network) -> None:
        self._grid, self._network = grid, network
        self._told: dict[str, int] = {}  # How much of each of the grid's records.
        self._dark_kw = grid.dark_kw
        self._islands: list[object] = []

    def news(self) -> Iterator[str]:
        """What has happened since it was last asked."""
        grid, label = self._grid, self._network.label
        for device, close in self._new("commands", grid.commands):
            verbs = ("stop", "start") if device.startswith("sgen:") else ("open", "close")
            yield f"Command: {verbs[close]} {label(device)}."
        for device, signal, value in self._new("set_points", grid.set_points):
            yield f"Set point: {label(device)} to {_SET_TO[signal].format(value)}."
        for kind, element in self._new("hazards", grid.hazards):
            yield f"Hazard: {kind.replace('_', ' ')}, {label(element)}."
        for device in self._new("trips", grid.trips):
            if device in self._network.switch:
                yield f"{label(device)} trips."
        for unit, cause in self._new("stops", grid.stops):
            yield f"{label(unit)} {_STOPS[cause]}."
        yield from self._island_news()
        if grid.dark_kw != self._dark_kw:
            self._dark_kw = grid.dark_kw
            yield f"Without supply: {grid.dark_kw:,.0f} kW."

    def _new(self, name: str, record: Sequence[_Entry]) -> Sequence[_Entry]:
        told, self._told[name] = self._told.get(name, 0), len(record)
        return record[told:]

    def _island_news(self) -> list[str]:
        islands = self._grid.islands()
        # Fuel falls all the time, so it alone is no news.
        gist: list[object] = [(island.unit, island.buses, _output(island)) for island in islands]
        if gist == self._islands:
            return []
        self._islands = gist
        told = [f"Island: {self._network.label(each.unit)} {_output(each)}, {_fuel(each)}." for each in islands]
        return told or ["No island is left."]


def _output(island: Island) -> str:
    if (kva := island.output_kva) is None:
        return "cannot hold the voltage"
    return f"gives {round(kva.real):,} kW and {round(kva.imag):,} kvar"


def _fuel(island: Island) -> str:
    if island.fuel_kwh is None:
        return "with no limit on fuel"
    hours = f" for {island.hours_left:,.1f} h" if math.isfinite(island.hours_left) else ""
    return f"with {island.fuel_kwh:,.0f} kWh of fuel left{hours}"
