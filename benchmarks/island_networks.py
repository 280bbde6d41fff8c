"""Networks for islands, built from ../shared: IEEE 37 with a regulator, and paper 4's 906 buses."""

import math

import networkx as nx
import pandapower as pp

from benchmarks.cases import SHARED

REGULATOR_SOURCE_PU = 1.0  # The intact feeder is then just within 0.95 pu at the neutral tap.
# Lines out. Each cuts off the larger black-start unit, so the load behind a tie depends on the regulator's voltage.
REGULATOR_CASES = (
    ("line:3", "line:29"),
    ("line:13", "line:29"),
    ("line:1", "line:3", "line:29"),
    ("line:5", "line:29", "line:35"),
)

# Tables IV to VI of paper 4, by Poudel and Dubey, keyed by the feeder's bus numbers.
# Its text puts the second unit at 568; its tables and its figure say 569.
UNITS_KW_KVAR = {125: (442.65, 170.25), 569: (321.52, 93.25), 742: (309.40, 112.58)}
UNIT_AVAILABILITY = 0.95
CRITICAL_KW_KVAR = {
    66: (56.44, 12.53),
    198: (93.85, 19.80),
    222: (30.40, 22.52),
    247: (84.58, 42.37),
    256: (50.84, 28.56),
    308: (98.23, 19.20),
    403: (33.17, 5.26),
    467: (41.81, 13.24),
    527: (85.83, 28.63),
    546: (48.40, 12.32),
    644: (99.18, 9.56),
    647: (61.13, 26.63),
    706: (30.95, 6.52),
    789: (71.56, 34.89),
    858: (20.99, 10.23),
    860: (16.30, 2.36),
    906: (31.98, 5.63),
}
PAPER_ISLANDS = {125: (66, 198, 222, 247, 256, 308), 569: (467, 527, 546, 858, 906), 742: (403, 644, 647, 706, 789)}
LINES_OUT = ("378-384", "762-770")
TIE = (618, 881)

# Neither the paper nor the feeder's files give these.
TIE_LINE_CODE = "4c_.06"  # The cable at both its ends. It runs straight between them.
LINE_RATING_KA = 2.0  # Never reached: the paper limits no current.
SUPPLY_PU = 1.02  # Before the storm. It keeps every bus within 0.95 to 1.05 pu.

EUROPEAN_LV = SHARED / "networks" / "ieee-european-lv"


def ieee37():
    return pp.from_json(SHARED / "cases" / "ieee37-islands" / "network.json")


def ieee37_regulated(remote_tap=True):
    """With a regulator, at its neutral tap, between the source and bus 799. Every element keeps its id."""
    net = ieee37()
    head, source = net.ext_grid.bus[0], pp.create_bus(net, 4.8, name="source")
    net.ext_grid.loc[0, ["bus", "vm_pu"]] = source, REGULATOR_SOURCE_PU
    pp.create_transformer_from_parameters(
        net,
        source,
        head,
        name="regulator",
        sn_mva=5,
        vn_hv_kv=4.8,
        vn_lv_kv=4.8,
        vk_percent=1,
        vkr_percent=0.1,
        pfe_kw=0,
        i0_percent=0,
        tap_changer_type="Ratio",
        tap_side="lv",
        tap_min=-16,
        tap_max=16,
        tap_neutral=0,
        tap_pos=0,
        tap_step_percent=0.625,
    )
    net.trafo["remote_tap"] = remote_tap
    return net


def european_lv():
    """Balanced, and fed at bus 1. As in the paper, only the critical loads are connected. Bus N has the index N - 1."""
    net = pp.create_empty_network(f_hz=50)
    codes, lines = _dss_objects("LineCode.txt"), list(_dss_objects("Lines.txt").values())
    places = {int(bus): (float(x), float(y)) for bus, x, y in map(str.split, _rows("Buscoords.txt"))}
    tie_m = math.dist(*(places[bus] for bus in TIE))
    lines.append({"Bus1": TIE[0], "Bus2": TIE[1], "Linecode": TIE_LINE_CODE, "Length": tie_m})
    numbers = range(1, len(lines) + 1)  # One loop, so as many buses as lines.
    pp.create_buses(net, len(numbers), 0.416, name=list(map(str, numbers)))
    pp.create_ext_grid(net, 0, vm_pu=SUPPLY_PU)
    pp.create_lines_from_parameters(
        net,
        [int(line["Bus1"]) - 1 for line in lines],
        [int(line["Bus2"]) - 1 for line in lines],
        name=[f"{line['Bus1']}-{line['Bus2']}" for line in lines],
        length_km=[float(line["Length"]) / 1000 for line in lines],
        r_ohm_per_km=[float(codes[line["Linecode"]]["R1"]) for line in lines],
        x_ohm_per_km=[float(codes[line["Linecode"]]["X1"]) for line in lines],
        c_nf_per_km=0,
        max_i_ka=LINE_RATING_KA,
    )
    _switch_every_line(net)
    for bus, (kw, kvar) in CRITICAL_KW_KVAR.items():
        pp.create_load(net, bus - 1, kw / 1000, kvar / 1000, name=f"CL-{bus}", priority=100)
    for bus, (kw, kvar) in UNITS_KW_KVAR.items():
        limits = {"min_p_mw": 0, "max_p_mw": kw / 1000, "min_q_mvar": -kvar / 1000, "max_q_mvar": kvar / 1000}
        pp.create_sgen(net, bus - 1, 0, name=f"DER-{bus}", sn_mva=math.hypot(kw, kvar) / 1000, **limits)
    net.sgen[["controllable", "black_start"]] = True
    net.sgen["availability"] = UNIT_AVAILABILITY
    # The units share the load before the storm. Fed from bus 1 alone the feeder would sink to 0.58 pu,
    # and a plan may keep any voltage that stood before the fault, so the limits would mean nothing.
    for power in ("p_mw", "q_mvar"):
        net.sgen[power] = net.load[power].sum() * net.sgen[f"max_{power}"] / net.sgen[f"max_{power}"].sum()
    return net


def european_lv_case(net):
    """The main supply is lost, and two lines are out."""
    return {"faults": ["bus:0"], "out": [f"line:{index}" for index in net.line.index[net.line.name.isin(LINES_OUT)]]}


def paper_island(net, unit_bus, voltage_pu):
    """One island of Table VI as a network of its own.

    The table names only the loads. Paths of the fewest buses give the 74, 73 and 83 buses that its figures imply.
    """
    usable = net.line[~net.line.name.isin(LINES_OUT)]
    graph = nx.Graph(zip(usable.from_bus, usable.to_bus, strict=True))
    ways = [nx.shortest_path(graph, unit_bus - 1, bus - 1) for bus in PAPER_ISLANDS[unit_bus]]
    island = pp.toolbox.select_subnet(net, {bus for way in ways for bus in way})
    island.switch["closed"] = True
    island.sgen["in_service"] = False  # The slack stands in for it.
    pp.create_ext_grid(island, unit_bus - 1, vm_pu=voltage_pu)
    return island


def _switch_every_line(net):
    ends = [(line, bus) for line in net.line.itertuples() for bus in (line.from_bus, line.to_bus)]
    pp.create_switches(
        net,
        [bus for _, bus in ends],
        [line.Index for line, _ in ends],
        "l",
        name=[f"{line.name} at {bus + 1}" for line, bus in ends],
        type=["CB" if bus == 0 else "LBS" for _, bus in ends],
    )
    net.switch.loc[net.switch.index[-1], "closed"] = False  # The tie is the last line.


def _rows(file):
    return [row for row in (EUROPEAN_LV / file).read_text().splitlines() if row.strip()]


def _dss_objects(file):
    """From rows such as `New Line.LINE1 Bus1=1 Bus2=2`, each name with its properties."""
    rows = map(str.split, _rows(file))
    return {name.partition(".")[2]: dict(pair.split("=") for pair in pairs) for _, name, *pairs in rows}
