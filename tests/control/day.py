"""The example site whose loads follow the day, on the simulated clock.

    Breaker A - A1 - A2 - A3 - A4 ~ B4 - B3 - B2 - B1 - Breaker B

After a fault on Cable A1-A2, feeder B cannot carry everything from 17:00 to 20:00. Hill Estate, Cold store and Harbour
have breakers of their own. The Gas engine is in the outage, and the Biogas plant on feeder B.
"""

from copy import deepcopy
from dataclasses import replace
from datetime import datetime
from functools import cache
from pathlib import Path
from zoneinfo import ZoneInfo

import pandapower

from refeed_adapters import from_pandapower
from refeed_adapters.field.channels import PointType
from refeed_adapters.field.points import SET_POINTS, Point, Signal
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_daemon.api.views import incident_view
from refeed_daemon.control.forecast import Forecast
from refeed_daemon.control.policy import Policy
from refeed_daemon.site.site import load_site_and_net
from refeed_daemon.storage.journal import Case
from tests.control.desk import TICK_S, Desk
from tests.control.town import town, town_net

DAY_AHEAD = Path(__file__).parents[2] / "config" / "day-ahead"
FAULT = "Cable A1-A2"


@cache
def day_site():
    return load_site_and_net(DAY_AHEAD / "site.toml")


@cache
def day_stage():
    site, net = day_site()
    return site, SimulatedGrid(net)


def at(clock: str, day: int = 1) -> float:
    return datetime.fromisoformat(f"2026-06-{day:02} {clock}").replace(tzinfo=ZoneInfo("Europe/Berlin")).timestamp()


def typical_day(homes: dict[int, float]) -> Forecast:
    """Each multiple holds from its hour on. The works are at a third, and there is no sun."""
    rows = tuple(homes[max(hour for hour in homes if hour <= row)] for row in range(24))
    multipliers = {"homes": rows, "works": (0.3,) * 24, "solar": (0.0,) * 24}
    edges_s = tuple(3600.0 * hour for hour in range(25))
    return Forecast(edges_s=edges_s, multipliers=multipliers, repeats=True, time_zone="Europe/Berlin")


@cache
def steep_stage():
    """At 18:00 the load leaps. A far larger Gas engine can carry that, but has no reason to run so high before."""
    site, net = day_site()
    net = deepcopy(net)
    net.sgen.loc[0, ["max_p_mw", "sn_mva"]] = 4.0, 4.5
    policy = replace(site.policy, forecast=typical_day({0: 0.2, 18: 1.2}), repair_h=2)
    return replace(site, network=from_pandapower(net), policy=policy), SimulatedGrid(net)


@cache
def town_stage():
    """The town, with a breaker at every load and a generator on feeder B. Its peak ends at 19:00."""
    site, net = town()[0], town_net(())
    net.load["sheddable"], net.load["profile"] = True, "homes"
    limits = {"min_p_mw": 0.0, "max_p_mw": 0.3, "min_q_mvar": 0.0, "max_q_mvar": 0.1}
    pandapower.create_sgen(net, net.bus.index[net.bus.name == "B2"][0], 0.1, name="Engine", controllable=True, **limits)
    wired = [(f"load:{index}", signal) for index in net.load.index for signal in (Signal.POSITION, Signal.COMMAND)]
    wired += [("sgen:0", signal) for signal in (*SET_POINTS, Signal.POWER_KW, Signal.POWER_KVAR)]
    points = (Point(element=e, signal=s, link="feeders", address="", type=PointType.BOOL) for e, s in wired)
    policy = Policy(forecast=typical_day({0: 1.3, 17: 1.6, 19: 1.3}), repair_h=4, cold_pickup=1.0)
    return replace(site, network=from_pandapower(net), points=(*site.points, *points), policy=policy), SimulatedGrid(
        net
    )


def loading_pct(network, grid) -> float:
    """The highest at any cable's end, by pandapower."""
    rated_a = {switch.id: network.elements[switch.element].rated_to_a for switch in network.switches}
    return max(100 * grid.value(switch, Signal.CURRENT_A) / amps for switch, amps in rated_a.items())


class DayDesk(Desk):
    """The grid's loads follow the stage's profiles, whatever Refeed has been told."""

    def __init__(self, clock: str, stage=None, **settings):
        stage = stage or day_stage()
        self._truth, self._row = stage[0].policy.forecast, None
        super().__init__(stage, now_s=at(clock), **settings)

    def advance(self, seconds: float, tick_s: float = TICK_S) -> None:
        for _ in range(round(seconds / tick_s)):
            if (row := self._truth.row_at(self.now_s + tick_s)) != self._row:
                self._row = row
                self.grid.follow_profiles({name: rows[row] for name, rows in self._truth.multipliers.items()})
            super().advance(tick_s, tick_s)

    def until(self, clock: str, day: int = 1) -> None:
        """In long strides, for when nothing is being commanded."""
        while (left_s := at(clock, day) - self.now_s) > 0:
            stride_s = min(left_s, 300 - self.now_s % 300)
            self.advance(stride_s, stride_s)
        self.advance(1)

    def restore(self, fault: str = FAULT) -> None:
        self.propose(fault)
        self.carry_out()

    def live_until(self, clock: str, day: int = 1) -> None:
        """Approves whatever is asked, and checks the grid's own power flow every five minutes."""
        while self.now_s < at(clock, day):
            self.advance(stride_s := 300 - self.now_s % 300, stride_s)
            self.advance(1)
            while any(incident.has_plan_in_hand for incident in self.room.incidents.values()):
                self.approve_all(1)
            assert self.loading_pct <= 100.05, self.story
        assert self.grid.hazards == []

    @property
    def loading_pct(self) -> float:
        return loading_pct(self.network, self.grid)

    @property
    def shed(self) -> list[str]:
        return [load.name for load in self.network.loads if load.sheddable and not self.grid.is_closed(load.id)]

    @property
    def view(self) -> dict:
        return incident_view(Case(self.incident, ""), self.room)

    def output_kva(self, name: str) -> complex:
        return complex(*(self.grid.value(self.id(name), signal) for signal in (Signal.POWER_KW, Signal.POWER_KVAR)))

    def said(self, kind: str) -> list[str]:
        return [record.text for record in self.records if record.kind == kind]
