"""Looks at a running daemon from outside, on Linux."""

import asyncio
import json
import os
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

PATIENCE_S = 90


async def ask_for(plant, event, incident, *, after=0):
    """The first such log line, from line number `after` on."""
    async with asyncio.timeout(PATIENCE_S):
        while True:
            for line in plant.log[after:]:
                if f'"event": "{event}"' in line and (found := json.loads(line)).get("incident") == incident:
                    return found
            after = len(plant.log)
            await asyncio.sleep(0.005)


async def metric(plant, name):
    families = text_string_to_metric_families((await plant.http.get("/metrics")).text)
    return sum(sample.value for family in families for sample in family.samples if sample.name == name)


def cpu_s(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def resident_mb(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def children_of(pid):
    threads = Path(f"/proc/{pid}/task").iterdir()
    return [int(child) for thread in threads for child in (thread / "children").read_text().split()]
