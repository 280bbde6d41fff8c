"""The example site with an island and a regulator, on the simulated clock.

    Breaker A - A1 - A2 - A3 ~ B3 - B2 - B1 - Breaker B
                |
                V1 - V2

The valley has only Line A1-V1. Its Diesel, at V1, can start an island, which needs the Gas engine too if it is to
carry the Sawmill. After a fault on Line A1-A2, feeder B carries A2 and A3 only once its Regulator has tapped up.
"""

from dataclasses import replace
from functools import cache
from pathlib import Path

from refeed_adapters.field.points import Signal
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_daemon.control.islands.standing import standing
from refeed_daemon.site.site import load_site_and_net
from tests.control.desk import Desk

STORM_ISLAND = Path(__file__).parents[2] / "config" / "storm-island"
CUT_OFF, NEEDS_A_TAP = "Line A1-V1", "Line A1-A2"
VALLEY = ("Hospital", "Valley homes", "Sawmill")


@cache
def valley_stage(*, sync_check=True):
    site, net = load_site_and_net(STORM_ISLAND / "site.toml")
    policy = replace(site.policy, sync_check=site.policy.sync_check if sync_check else frozenset())
    return replace(site, policy=policy), SimulatedGrid(net, sync_check=policy.sync_check)


class ValleyDesk(Desk):
    def __init__(self, *, sync_check=True, planning=None, **settings):
        stage = valley_stage(sync_check=sync_check)
        super().__init__(stage, options=replace(stage[0].policy.options, **planning or {}), **settings)

    def island(self):
        self.propose(CUT_OFF)
        self.carry_out()
        return self

    @property
    def supplied(self):
        return [name for name in VALLEY if self.is_live(name)]

    @property
    def islands(self):
        return standing(self.room.field.switching, self.centre.history, self.room.incidents.values(), self.now_s)

    @property
    def tap(self):
        return self.grid.value(self.id("Regulator"), Signal.TAP_POSITION)
