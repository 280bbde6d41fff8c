"""Ten times the input costs about ten times the time and memory.

To add a format, write a function that saves a file of a given size in a folder and returns the call that reads it, and
list it in CASES. `python -m benchmarks.reading WORD` runs only the cases with that word in their name.
"""

import csv
import gc
import sys
import tempfile
import time
import tracemalloc
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import openpyxl
import pandapower

from benchmarks.tables import print_table
from refeed_adapters import read_network, read_profiles
from refeed_adapters.field.link import LinkSettings, Scheme
from refeed_adapters.field.point_list import read_points
from refeed_adapters.networks import side_table, tables
from refeed_optimizer import InputError

WORST_RATIO = 20  # Growth with the square of the size would give 100.
REPEATS = 2
FEEDER_BUSES = 50


def save(path, rows):
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
        book.save(path)
    else:
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    return path


def feeders(folder, buses):
    heads = range(0, buses, FEEDER_BUSES)
    rows = [(f"B{n}", 20, 10.5, 3, int(n in heads)) for n in range(buses)]
    save(folder / "buses.csv", [("bus", "vn_kv", "p_kw", "q_kvar", "is_source"), *rows])
    rows = [(f"L{n}", f"B{n - 1}", f"B{n}", 0.1, 0.2, int(n in heads), 400) for n in range(1, buses)]
    save(folder / "lines.csv", [("line", "from_bus", "to_bus", "r_ohm", "x_ohm", "normally_open", "rating_a"), *rows])
    return folder


def bus_and_line_tables(folder, size):
    feeders(folder, size)
    return lambda: tables.read(folder).network()


def point_list(folder, size, suffix=".csv", element="switch:{}"):
    network = tables.read(feeders(folder, size // 2 + 1)).network()
    links = {"rtu": LinkSettings(name="rtu", scheme=Scheme.MODBUS, host="127.0.0.1", port=5020)}
    rows = [(element.format(n), "position", "rtu", f"discrete:{n}", "bool") for n in range(size)]
    path = save(folder / f"points{suffix}", [("element", "signal", "link", "address", "type"), *rows])
    return partial(read_points, path, network, links)


def wrong_point_list(folder, size):
    read = point_list(folder, size, element="Switch {} at B7")

    def refuse():
        with suppress(InputError):
            read()
            sys.exit("The wrong point list was accepted.")

    return refuse


def profiles(folder, size):
    start = datetime(2026, 1, 1, tzinfo=UTC)
    rows = [(start + n * timedelta(minutes=15), 0.62, 1.125, n % 96 / 96) for n in range(size)]
    return partial(read_profiles, save(folder / "profiles.csv", [("time", "homes", "works", "solar"), *rows]))


def side(folder, size):
    net = tables.read(feeders(folder, size)).net
    path = save(folder / "side.csv", [("name", "customers", "priority"), *((f"B{n}", n, 2) for n in range(size))])
    return partial(side_table.apply, path, net)


def made_up(folder, buses, save_as):
    """The same feeders in another format, read through `read_network`."""
    return partial(read_network, save_as(tables.read(feeders(folder, buses)).net, folder))


def as_pandapower(net, folder):
    pandapower.to_json(net, folder / "network.json")
    return folder / "network.json"


def as_matpower(net, folder):
    sources = set(net.ext_grid.bus)
    bus = (f"{n + 1} {3 if n in sources else 1} 0.01 0.003 0 0 1 1 0 20 1 1.1 0.9;" for n in net.bus.index)
    gen = (f"{n + 1} 0 0 9 -9 1 100 1 9 0;" for n in sources)
    ends = zip(net.line.from_bus, net.line.to_bus, strict=True)
    branch = (f"{a + 1} {b + 1} 0.025 0.05 0 0 0 0 0 0 {int(b not in sources)} -360 360;" for a, b in ends)
    blocks = (
        f"mpc.{name} = [\n{chr(10).join(rows)}\n];" for name, rows in (("bus", bus), ("gen", gen), ("branch", branch))
    )
    (folder / "town.m").write_text(
        "\n".join(["function mpc = town", "mpc.version = '2';", "mpc.baseMVA = 100;", *blocks])
    )
    return folder / "town.m"


def as_opendss(net, folder):
    commands = ["New Circuit.town basekv=20 bus1=Sub"]
    for n in net.bus.index:
        how = "bus1=Sub switch=yes" if n % FEEDER_BUSES == 0 else f"bus1=B{n - 1} r1=0.1 x1=0.2"
        commands += [f"New Line.L{n} bus2=B{n} {how}", f"New Load.D{n} bus1=B{n} kv=20 kw=1 kvar=0.3"]
    (folder / "town.dss").write_text("\n".join(commands))
    return folder / "town.dss"


CASES = [  # Name, what the size counts, the smaller size, and the function.
    ("point list, CSV", "rows", 1000, point_list),
    ("point list, xlsx", "rows", 1000, partial(point_list, suffix=".xlsx")),
    ("point list, every row wrong", "rows", 200, wrong_point_list),
    ("profiles", "rows", 1000, profiles),
    ("side table", "rows", 1000, side),
    ("bus and line tables", "buses", 1000, bus_and_line_tables),
    ("pandapower JSON", "buses", 1000, partial(made_up, save_as=as_pandapower)),
    ("MATPOWER", "buses", 1000, partial(made_up, save_as=as_matpower)),
    ("OpenDSS, without its engine's process", "buses", 1000, partial(made_up, save_as=as_opendss)),
]


def cost(prepare, size):
    """The least CPU seconds, and the most megabytes that Python held for the reading."""
    with tempfile.TemporaryDirectory() as folder:
        read = prepare(Path(folder), size)
        seconds = []
        for _ in range(REPEATS):
            gc.collect()
            start = time.process_time()
            read()
            seconds.append(time.process_time() - start)
        tracemalloc.start()
        read()
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return min(seconds), peak_bytes / 1e6


def main(word=""):
    too_costly = []

    def row(name, counted, size, prepare):
        (small_s, small_mb), (large_s, large_mb) = cost(prepare, size), cost(prepare, 10 * size)
        ratios = large_s / small_s, large_mb / small_mb
        if max(ratios) > WORST_RATIO:
            too_costly.append(name)
        return name, f"{10 * size:,} {counted}", f"{large_s:.2f}", f"{large_mb:.0f}", *(f"{r:.1f}" for r in ratios)

    headings = ("Input", "Size", "CPU s", "MB", "Time over a tenth's", "Memory over a tenth's")
    print_table("Reading ten times the input", headings, (row(*case) for case in CASES if word in case[0]))
    if too_costly:
        sys.exit(f"Ten times the input costs over {WORST_RATIO} times as much: {'; '.join(too_costly)}.")


if __name__ == "__main__":
    main(*sys.argv[1:2])
