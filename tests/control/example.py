"""The example site, which most scenarios play on.

    Breaker A - A1 - A2 - A3 ~ B3 - B2 - B1 - Breaker B
                      ~
                     C3 - C2 - C1 - Breaker C

Every cable has a switch at each end: "A1 to A2" is at A1. The ties "A3 to B3" and "A2 to C3" are open.
"""

from functools import cache
from pathlib import Path
from typing import Any

from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_daemon.site.site import Site, load_site_and_net

EXAMPLE = Path(__file__).parents[2] / "config" / "three-feeders"

Stage = tuple[Site, SimulatedGrid]


@cache
def example_site() -> tuple[Site, Any]:
    return load_site_and_net(EXAMPLE / "site.toml")


@cache
def example_stage() -> Stage:
    site, net = example_site()
    return site, SimulatedGrid(net)


def id_of(name: str) -> str:
    return example_site()[0].network.resolve(name)
