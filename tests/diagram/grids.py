"""Networks to draw: built by hand, by chance, or from the shared tables."""

import csv
import random

from benchmarks.cases import SHARED
from refeed_optimizer.network.elements import Bus, Generator, Line, Load, Source, Switch, SwitchKind, Transformer
from refeed_optimizer.network.network import Network

TABLES = SHARED / "networks"


class Grid:
    """Each method returns the id of what it adds."""

    def __init__(self):
        self.parts = {name: [] for name in ("buses", "branches", "switches", "loads", "generators", "sources")}
        self.busbars = set()

    def bus(self, **fields):
        return self._add("buses", Bus, "bus", vn_kv=20, **fields)

    def substation(self):
        self.busbars.add(bus := self.bus())
        self._add("sources", Source, "ext_grid", bus=bus)
        return bus

    def switch(self, bus, element, **fields):
        kind = SwitchKind.BREAKER if bus in self.busbars else SwitchKind.LOAD_BREAK
        return self._add("switches", Switch, "switch", bus=bus, element=element, kind=kind, **fields)

    def branch(self, a, b, kind=Line, *, closed=True, ends=2, **fields):
        table = "line" if kind is Line else "trafo"
        branch = self._add("branches", kind, table, from_bus=a, to_bus=b, series_ohm=0.1j, **fields)
        for bus in (a, b)[:ends]:
            self.switch(bus, branch, closed=closed or bus != a)
        return branch

    def feeder(self, start, count):
        buses = [start]
        for _ in range(count):
            buses.append(self.bus())
            self.branch(*buses[-2:])
            self.load(buses[-1])
        return buses[1:]

    def load(self, bus):
        return self._add("loads", Load, "load", bus=bus, p_kw=100)

    def generator(self, bus):
        return self._add("generators", Generator, "sgen", bus=bus, p_kw=100)

    def network(self, **fields):
        return Network(**{name: tuple(parts) for name, parts in self.parts.items()}, **fields)

    def _add(self, parts, element_type, table, **fields):
        self.parts[parts].append(element_type(id=f"{table}:{len(self.parts[parts])}", **fields))
        return self.parts[parts][-1].id


def radial(chance, count):
    grid = Grid()
    buses = [grid.substation() for _ in range(chance.randint(1, 3))]
    for _ in range(count):
        above = chance.choice(buses if chance.random() < 0.35 else buses[-2:])
        buses.append(bus := grid.bus())
        kind = chance.choices([Line, Transformer, Switch], [12, 1, 1])[0]
        if kind is Switch:
            grid.switch(above, bus)
        else:
            grid.branch(above, bus, kind, ends=chance.randint(0, 2))
        for hang in (grid.load, grid.load, grid.generator):
            if chance.random() < 0.4:
                hang(bus)
    return grid


def tangled(seed):
    """Ties of every kind, open and closed, parallel cables, and parts that are cut off or out of service."""
    chance = random.Random(seed)
    grid = radial(chance, chance.randint(2, 45))
    grid.feeder(grid.bus(in_service=chance.random() < 0.5), chance.randint(0, 2))
    buses = [bus.id for bus in grid.parts["buses"]]
    for _ in range(chance.randint(1, 7)):
        a, b = chance.sample(buses, 2)
        if chance.random() < 0.3 and grid.parts["branches"]:
            twin = chance.choice(grid.parts["branches"])
            a, b = twin.from_bus, twin.to_bus
        kind, closed = chance.choices([Line, Transformer, Switch], [6, 1, 1])[0], chance.random() < 0.3
        if kind is Switch:
            grid.switch(a, b, closed=closed)
        else:
            grid.branch(a, b, kind, closed=closed, ends=chance.randint(1, 2), in_service=chance.random() < 0.9)
    return grid


def surveyed(grid, seed):
    """Each bus lies near the one before it. Some share a place, and some have none."""
    chance, place, coordinates = random.Random(seed), (0, 0), {}
    for bus in grid.parts["buses"]:
        if len(coordinates) < 2 or chance.random() < 0.9:
            place = place[0] + chance.uniform(-50, 100), place[1] + chance.uniform(-100, 100)
        if len(coordinates) < 2 or chance.random() < 0.9:
            coordinates[bus.id] = place
    return grid.network(coordinates=coordinates)


def from_tables(name):
    """A network of the shared collection, with a switch at both ends of each line."""
    grid, buses = Grid(), {}
    for row in csv.DictReader((TABLES / name / "buses.csv").read_text("utf-8").splitlines()):
        buses[row["bus"]] = grid.substation() if row["is_source"] == "1" else grid.bus()
        if float(row["p_kw"]):
            grid.load(buses[row["bus"]])
    for row in csv.DictReader((TABLES / name / "lines.csv").read_text("utf-8").splitlines()):
        grid.branch(buses[row["from_bus"]], buses[row["to_bus"]], closed=row["normally_open"] == "0")
    return grid.network()
