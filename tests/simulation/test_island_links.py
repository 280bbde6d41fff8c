"""Starts, fuel and taps between a real link and the simulated field, on each protocol."""

import pytest

from refeed_adapters.field.link import Delivery, Scheme
from refeed_adapters.field.point_list import read_points, write_points
from refeed_adapters.field.points import Position, Signal
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_adapters.simulation.server import SimulatedField
from refeed_adapters.simulation.wiring import default_points
from tests.field.bench import point, running, settings, until
from tests.simulation.storm import DIESEL, REGULATOR, cut_off_the_valley, storm_net, storm_site

WIRING = [
    (DIESEL, "command", "dpi"),
    (DIESEL, "position", "dpi"),
    (DIESEL, "power_kw", "int16"),
    (DIESEL, "fuel_kwh", "uint16"),
    (REGULATOR, "set_tap", "int16"),
    (REGULATOR, "tap_position", "int16"),
    (REGULATOR, "local_mode", "bool"),
]


@pytest.mark.parametrize("scheme", Scheme)
async def test_a_link_starts_the_diesel_watches_its_fuel_and_moves_the_regulator(scheme):
    address = "holding:{}" if scheme is Scheme.MODBUS else "nsu=urn:field;i={}"
    points = [point(element, signal, address.format(n + 1), form) for n, (element, signal, form) in enumerate(WIRING)]
    grid = cut_off_the_valley(SimulatedGrid(storm_net(), travel_s=0, start_s=600))
    async with (
        SimulatedField(grid, {"bench": settings(scheme)}, points) as field,
        running(field.links["bench"], points) as panel,
    ):
        await panel.link.operate(DIESEL, close=True)
        await panel.shows(DIESEL, "position", Position.MOVING)
        grid.advance(600 + 3600)
        await panel.shows(DIESEL, "position", Position.CLOSED)
        await panel.shows(DIESEL, "power_kw", 250)
        await until(lambda: 3340 < panel.values[DIESEL, "fuel_kwh"] <= 3350)
        await panel.link.operate(DIESEL, close=False)
        await panel.shows(DIESEL, "position", Position.OPEN)

        # These points carry no range, so it is the device that refuses the 9.
        answers = [(await panel.link.set_point(REGULATOR, Signal.SET_TAP, tap))[0] for tap in (9, 1.5, -2)]
        assert answers == [Delivery.REFUSED, Delivery.REFUSED, Delivery.ACCEPTED]
        await panel.shows(REGULATOR, "tap_position", -2)
        grid.set_local(REGULATOR, on=True)
        await panel.shows(REGULATOR, "local_mode", True)

    assert (grid.set_points, grid.hazards) == ([(REGULATOR, "set_tap", -2)], [])


def test_default_points_cover_starts_fuel_and_taps(tmp_path):
    site = storm_site()
    points = default_points(site.network, opc_ua="substation", modbus="feeders")
    write_points(tmp_path / "points.csv", points)

    assert {(DIESEL, "command"), (DIESEL, "fuel_kwh"), (REGULATOR, "set_tap")} < {(p.element, p.signal) for p in points}
    assert read_points(tmp_path / "points.csv", site.network, site.links) == points
