"""The example site config/storm-island, with its elements by name."""

import copy
from functools import cache
from pathlib import Path

from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_daemon.site.site import load_site_and_net

DIESEL, GAS_ENGINE, REGULATOR, SAWMILL = "sgen:0", "sgen:1", "trafo:1", "load:8"


@cache
def _loaded():
    return load_site_and_net(Path(__file__).parents[2] / "config" / "storm-island" / "site.toml")


def storm_site():
    return _loaded()[0]


def storm_net():
    return copy.deepcopy(_loaded()[1])


def named(name):
    return storm_site().network.resolve(name)


@cache
def _untouched():
    return SimulatedGrid(storm_net())


def storm_grid():
    """Copies share their power flows."""
    return copy.deepcopy(_untouched())


def switch(grid, *, opening=(), closing=()):
    for names, close in ((opening, False), (closing, True)):
        for name in names:
            grid.operate_by_hand(named(name), close=close)


def cut_off_the_valley(grid):
    """The hospital waits alone with the diesel."""
    grid.fault(named("Line A1-V1"))
    switch(grid, opening=["A1 to V1", "V1 to A1", "V1 to V2", "Sawmill"], closing=["Breaker A"])
    grid.trips.clear()
    return grid


def start(grid, unit=DIESEL):
    grid.command(unit, close=True)
    grid.advance(4)
    return grid
