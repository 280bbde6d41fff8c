"""The daemon under 2,000 changes a second on 10,000 points, from an encrypted node-opcua server."""

import asyncio
import json
import random
import sys
import time
from contextlib import closing
from datetime import datetime
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import pandapower as pp

from benchmarks.daemon import ask_for, cpu_s, metric, resident_mb
from benchmarks.networks import paired_feeders
from benchmarks.tables import print_table
from refeed_adapters.field.points import METERED, Signal
from refeed_daemon.storage.ledger import Ledger
from tests.end_to_end.third_party import third_party_plant
from tests.peers.node_opcua import NodeOpcUa

FEEDERS, STATIONS = 50, 20
CHANGES_A_SECOND, STATES_A_SECOND = 2000, 20
FAULTS = 15  # Idle and busy each, in turns.
SETTLE_S = 2
WORST_RATIO = 2
READ = {"position": "dpi", "fault_passed": "bool", "local_mode": "bool", "current_a": "float64", "power_kw": "float64"}


def write_site_files(folder):
    net, cables = paired_feeders(FEEDERS, STATIONS)
    pp.to_json(net, folder / "network.json")
    rows = ["element,signal,link,address,type"]
    for switch in net.switch.itertuples():
        more = {"command": "bool", **({"lockout": "bool"} if switch.type == "CB" else {})}
        for signal, point_type in (READ | more).items():
            rows.append(f"switch:{switch.Index},{signal},scada,nsu=urn:field;s={switch.Index}.{signal},{point_type}")
    (folder / "points.csv").write_text("\n".join(rows))
    return cables


class BusyScada(NodeOpcUa):
    """Meters waver about their true values, and switches on two spare feeders go in and out of local."""

    def __init__(self, terminals, folder):
        super().__init__(terminals, folder)
        self.busy, self.changes, self.states, self.last_state_s = False, 0, {}, 0.0
        self._points = {channel.address: point for channel, point in terminals.shown.items()}
        self._true, self._shown, self._waiting = {}, {}, []

    async def show(self, channel, raw):
        self._true[channel.address] = raw
        self._waiting.append((channel.address, raw))

    async def start(self, host, port):
        await self._flush()
        self.changes, self.states = 0, {}
        return await super().start(host, port)

    async def keep_changing(self, spare_switches):
        draw = random.Random(1)
        meters = [address for address, point in self._points.items() if point.signal in METERED]
        flags = [a for a, p in self._points.items() if p.signal is Signal.LOCAL_MODE and p.element in spare_switches]
        owed, then_s = 0.0, time.monotonic()
        while True:
            await asyncio.sleep(0.01)
            now_s = time.monotonic()
            owed, then_s = (owed + CHANGES_A_SECOND * (now_s - then_s)) * self.busy, now_s
            while owed >= 1:
                if draw.random() < STATES_A_SECOND / 2 / CHANGES_A_SECOND:
                    flag = draw.choice(flags)
                    self._waiting += [(flag, True), (flag, False)]  # Within one publishing interval.
                    owed -= 2
                else:
                    meter = draw.choice(meters)
                    self._waiting.append((meter, self._true[meter] + draw.uniform(0, 0.1)))
                    owed -= 1
            await self._flush()

    async def _flush(self):
        values, self._waiting = self._waiting, []
        for address, raw in values:
            if self._shown.get(address) != raw:
                self._shown[address], point = raw, self._points[address]
                self.changes += 1
                if point.signal not in METERED:
                    self.states.setdefault((point.element, point.signal.value), []).append(raw)
                if point.signal in (Signal.FAULT_PASSED, Signal.LOCKOUT):
                    self.last_state_s = time.time()
        if values:
            await self.put(*values)


async def one_fault(plant, cables, number):
    """Seconds to the proposal, less the settling time: from the daemon's hearing of the lockout, and from the field."""
    (cable, _), (_, breaker) = cables[STATIONS // 2], cables[0]
    plant.grid.fault(cable)
    proposed = await ask_for(plant, "proposed", number)
    lockout = await ask_for(plant, "lockout", number)
    in_the_field_s = plant.devices["scada"].last_state_s
    plant.grid.repair(cable)
    plant.grid.operate_by_hand(breaker, close=True)
    (await plant.post(f"incidents/{number}/repaired")).raise_for_status()
    await ask_for(plant, "closed", number)
    at_s = [datetime.fromisoformat(line["timestamp"]).timestamp() for line in (lockout, proposed)]
    return at_s[1] - at_s[0] - SETTLE_S, at_s[1] - in_the_field_s - SETTLE_S


def journalled_states(folder):
    codes, heard = {"moving": 0, "open": 1, "closed": 2}, {}
    with closing(Ledger(folder / "data", read_only=True)) as ledger:
        for entry in ledger.between(1):
            if entry.kind == "input" and entry.text == "Readings":
                for reading in json.loads(entry.data)["event"]["readings"]:
                    value = codes.get(reading["value"], reading["value"])
                    heard.setdefault((reading["element"], reading["signal"]), []).append(value)
    return heard


async def measure(folder):
    cables = write_site_files(folder)
    async with (
        third_party_plant(folder, f"timing.settle_s = {SETTLE_S}", poll_s=0.25, scada=BusyScada) as plant,
        asyncio.TaskGroup() as tasks,
    ):
        scada, pid = plant.devices["scada"], plant.process.pid
        changing = tasks.create_task(scada.keep_changing({switch for each in cables[-2:] for _, switch in each}))
        times_s, spent = {False: [], True: []}, {False: [0, 0, 0], True: [0, 0, 0]}
        for number in range(2 * FAULTS):
            scada.busy = busy = bool(number % 2)
            before = time.monotonic(), scada.changes, cpu_s(pid)
            await asyncio.sleep(3 + random.Random(number).random())  # Out of step with the publishing interval.
            times_s[busy].append(await one_fault(plant, cables[number // 2 * 2], number + 1))
            after = time.monotonic(), scada.changes, cpu_s(pid)
            spent[busy] = [total + b - a for total, a, b in zip(spent[busy], before, after, strict=True)]
        scada.busy = False
        await asyncio.sleep(3)
        changing.cancel()
        points, heard = await metric(plant, "refeed_points"), await metric(plant, "refeed_point_changes_total")
        losses, memory_mb = await metric(plant, "refeed_link_losses_total"), resident_mb(pid)
        await plant.get("incidents/1")  # It answers once the journal has caught up.
    worst_ratio = report(times_s, spent)
    states = sum(map(len, scada.states.values()))
    is_whole = journalled_states(folder) == scada.states
    headings = "Points", "Changes made", "Heard", "Of states", "All journalled, in order", "Link losses", "Resident MB"
    row = f"{points:,.0f}", f"{scada.changes:,}", f"{heard:,.0f}", f"{states:,}", is_whole, int(losses), int(memory_mb)
    print_table("Nothing lost", headings, [row])
    if heard != scada.changes or not is_whole or worst_ratio > WORST_RATIO:
        sys.exit(f"A change was lost, or a proposal took over {WORST_RATIO} times as long as on an idle daemon.")


def report(times_s, spent):
    medians = {busy: [median(each) for each in zip(*pairs, strict=True)] for busy, pairs in times_s.items()}
    rows = [
        (
            "busy" if busy else "idle",
            f"{changes / wall_s:,.0f}",
            f"{used_s / wall_s:.0%}",
            *(f"{1000 * each_s:.0f}" for each_s in (*medians[busy], max(pair[0] for pair in times_s[busy]))),
        )
        for busy, (wall_s, changes, used_s) in spent.items()
    ]
    ratios = [busy_s / idle_s for idle_s, busy_s in zip(medians[False], medians[True], strict=True)]
    rows.append(("ratio", "", "", *(f"{ratio:.2f}" for ratio in ratios), ""))
    headings = "Field", "Changes a second", "Of one core", "Median ms", "With delivery", "Longest ms"
    print_table("From settled indicators to the proposal", headings, rows)
    return max(ratios)


def main():
    with TemporaryDirectory() as folder:
        asyncio.run(measure(Path(folder)))


if __name__ == "__main__":
    main()
