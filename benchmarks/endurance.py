"""The daemon's memory over a thousand whole incidents, against node-opcua and libmodbus."""

import asyncio
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import pandapower as pp

from benchmarks.daemon import ask_for, children_of, resident_mb
from benchmarks.networks import paired_feeders
from benchmarks.tables import print_table
from refeed_adapters import from_pandapower
from refeed_adapters.field.point_list import write_points
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_adapters.simulation.wiring import default_points
from tests.end_to_end.third_party import third_party_plant

FEEDERS = 20  # They take turns, as a fault just after a parallel is located only roughly.
WARM = 200  # The API keeps the last hundred incidents, and the journal's cache has to fill.
CUT_EVERY = 50


async def approve_until(plant, state, number):
    while (view := await plant.get(f"incidents/{number}"))["state"] != state:
        if view["state"] == "proposed":
            await plant.post(f"incidents/{number}/approve", plan_id=view["plan"]["id"])
        await asyncio.sleep(0.02)


async def one_incident(plant, cable, number):
    """From the fault to the way back to normal, looked at as a console and Prometheus would."""
    plant.log.clear()
    plant.grid.fault(cable)
    await ask_for(plant, "proposed", number)
    await approve_until(plant, "restored", number)
    plant.grid.repair(cable)
    (await plant.post(f"incidents/{number}/repaired")).raise_for_status()
    await approve_until(plant, "closed", number)
    await plant.get("history")
    await plant.http.get("/metrics")
    if number % CUT_EVERY == 0:
        for link in plant.field.links:
            await plant.field.set_link(link, up=False)
            await plant.field.set_link(link, up=True)
        await plant.is_ready()


async def measure(folder, incidents):
    net, cables = paired_feeders(FEEDERS, 3)
    pp.to_json(net, folder / "network.json")
    write_points(folder / "points.csv", default_points(from_pandapower(net), opc_ua="scada", modbus="rtu"))
    grid = partial(SimulatedGrid, travel_s=0.01, lockout_after_s=0.01)
    async with third_party_plant(folder, "timing.settle_s = 0.1", poll_s=0.01, grid=grid) as plant:
        pid, rows = plant.process.pid, {}
        for number in range(1, incidents + 1):
            try:
                async with asyncio.timeout(60):
                    await one_incident(plant, cables[2 * number % FEEDERS][1][0], number)
            except TimeoutError:
                sys.exit(f"Incident {number} did not end:\n{''.join(plant.log[-30:])}")
            if number % (incidents // 10) == 0:
                files = await asyncio.to_thread(lambda: len(list(Path(f"/proc/{pid}/fd").iterdir())))
                rows[number] = resident_mb(pid), sum(map(resident_mb, children_of(pid))), files
                print(f"{number} of {incidents} incidents", file=sys.stderr)
    warm = rows[min(rows, key=lambda number: abs(number - WARM))]
    table = [
        (number, f"{own_mb:.1f}", f"{planner_mb:.1f}", files) for number, (own_mb, planner_mb, files) in rows.items()
    ]
    table.append((f"last, over that at {WARM}", *(f"{b / a:.3f}" for a, b in zip(warm, rows[incidents], strict=True))))
    title = f"Memory, with {len(plant.grid.commands):,} commands and {len(plant.grid.hazards)} hazards"
    print_table(title, ("Incidents", "Daemon, MB", "Planner, MB", "Open files"), table)


def main():
    with TemporaryDirectory() as folder:
        asyncio.run(measure(Path(folder), int(sys.argv[1]) if sys.argv[1:] else 1000))


if __name__ == "__main__":
    main()
