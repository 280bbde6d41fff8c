"""How long a diagram takes to lay out, and how many of its wires cross."""

import json
import sys
import time
from statistics import median

from benchmarks.cases import SHARED
from benchmarks.tables import print_table
from refeed_adapters.networks.network_file import read_network
from refeed_daemon.diagram.drawing import draw
from tests.diagram.grids import from_tables

PLACES = 11  # A large network is drawn around so many lines, evenly spread.


def row(name, network):
    seconds, drawings = [], []
    for line in network.branches[:: len(network.branches) // PLACES][:PLACES]:
        start = time.process_time()
        drawings.append(draw(network, [line.id]))
        seconds.append(time.process_time() - start)
    crossings = [drawing["crossings"] for drawing in drawings]
    size_kb = max(len(json.dumps(drawing)) for drawing in drawings) // 1000
    return name, len(network.buses), f"{median(seconds):.2f}", f"{max(seconds):.2f}", max(crossings), size_kb


def main():
    if not SHARED.is_dir():
        sys.exit("The folder ../shared, with the networks, is absent.")
    networks = {name: read_network(SHARED / "cases" / name / "network.json") for name in ("tpc84", "oberrhein")}
    networks |= {name: from_tables(name) for name in ("unesp417", "reds10476")}
    headings = "Network", "Buses", "Median CPU s", "Longest CPU s", "Most crossings", "Most kB of JSON"
    print_table("Layout", headings, [row(name, network) for name, network in networks.items()])


if __name__ == "__main__":
    main()
