"""From lockout to restored against node-opcua, encrypted, and libmodbus, while a real Prometheus scrapes."""

import csv
import json
import shutil

from tests.control.example import EXAMPLE, example_site, id_of
from tests.end_to_end.third_party import third_party_plant
from tests.peers.prometheus import prometheus

CABLE = id_of("Cable A1-A2")
COLUMNS = [
    "element",
    "signal",
    "link",
    "address",
    "type",
    "open_address",
    "invert",
    "byte_order",
    "pulse_s",
    "select",
    "select_value",
]


def breaker(name):
    """A relay with an event, an alarm, and a method that must be selected first."""
    node = f"nsu=urn:field;s={name}"
    yield "position", {"address": f"{node}.Pos", "type": "dpi"}
    yield "protection_trip", {"address": f"event:{node} type:nsu=urn:field;s=TripEvent", "type": "bool"}
    yield "lockout", {"address": f"alarm:{node}.Lockout", "type": "bool"}
    yield "current_a", {"address": f"{node}.Amps", "type": "float64"}
    yield (
        "command",
        {"address": f"call:{node}.Operate", "type": "bool", "select": f"call:{node}.Select", "select_value": "same"},
    )


def feeder_switch(slot):
    """A terminal unit as its manual gives it: bits of a status word, a word-swapped float, and two pulsed coils."""
    status = 30001 + 10 * slot
    yield "position", {"address": f"{status} bit 0", "open_address": f"{status} bit 1", "type": "bool"}
    yield "fault_passed", {"address": f"{status} bit 10", "type": "bool", "invert": "yes"}
    yield "current_a", {"address": status + 2, "type": "float32", "byte_order": "cdab"}
    yield (
        "command",
        {"address": f"coil:{2 * slot}", "open_address": f"coil:{2 * slot + 1}", "type": "bool", "pulse_s": 0.1},
    )


def write_points(path):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, COLUMNS)
        writer.writeheader()
        for slot, switch in enumerate(each for each in example_site()[0].network.switches if each.remote):
            link, rows = ("scada", breaker(f"CB{slot}")) if "Breaker" in switch.name else ("rtu", feeder_switch(slot))
            writer.writerows({"element": switch.name, "signal": signal, "link": link, **row} for signal, row in rows)


async def test_a_feeder_is_restored_and_prometheus_has_seen_it(tmp_path):
    shutil.copy(EXAMPLE / "network.json", tmp_path)
    write_points(tmp_path / "points.csv")
    settings = "timing = {settle_s = 1, command_s = 90}"
    async with (
        third_party_plant(tmp_path, settings, modbus_keys='addressing = "modicon"') as plant,
        prometheus(plant.http.base_url.port) as scraper,
    ):
        grid, scada, rtu = plant.grid, plant.devices["scada"], plant.devices["rtu"].server
        status, probed = await plant.refeed("probe", "site.toml", "--json")
        assert (status, len(probed.splitlines())) == (0, len(plant.site.points)), probed
        assert all(json.loads(line)["ok"] for line in probed.splitlines())
        await scraper.until("sum(refeed_link_up) == 2 and sum(refeed_points_stale) == 0")

        grid.fault(CABLE)
        view = await plant.reaches("proposed")
        await scraper.until("refeed_dark_kw == 2400")
        assert view["location"]["suspects"] == [CABLE]
        assert (scada.writes, rtu.writes) == ([], [])

        await plant.approve()
        await plant.reaches("restored")
        steps = [(step["device"], step["action"] == "close") for step in view["plan"]["steps"]]
        await scraper.until(f'refeed_commands_total{{outcome="confirmed"}} == {len(steps)}')
        await scraper.until("refeed_lockout_to_restored_seconds_count == 1 and refeed_dark_kw == 0")
        plant.process.terminate()
        assert await plant.has_ended() == 0
        await rtu.sync()

    assert (grid.writes, grid.dark_kw, grid.hazards) == (steps, 0, [])
    assert [(address.rpartition(".")[2], value) for address, value in scada.writes] == [
        ("Select", True),
        ("Operate", True),
    ]
    pulses = [(write.address, *write.values) for write in rtu.writes]
    coils = {address for address, _ in pulses}
    assert len(coils) == len(steps) - 1
    assert all([value for at, value in pulses if at == coil] == [1, 0] for coil in coils)
