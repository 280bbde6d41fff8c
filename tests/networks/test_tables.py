"""Networks as tables of buses and lines."""

import copy
import csv
import io
import math
from functools import cache

import pandapower
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.cases import SHARED
from refeed_adapters.networks import tables
from refeed_optimizer import InputError, plan_restoration
from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.powerflow.circuit import Circuit
from refeed_optimizer.topology.wiring import wiring_of
from tests.files.books import workbook

BUSES = "bus,vn_kv,p_kw,q_kvar,is_source\nSüd,11.4,0,0,1\n1,11.4,1200,600.5,0\n2,11.4,300,100,0\nNord,11.4,0,0,1\n"
LINES = "line,from_bus,to_bus,r_ohm,x_ohm,normally_open\n1,Süd,1,0.2,1.125,0\n2,1,2,0.4,0.5,0\n3,2,Nord,0.3,0.5,1\n"


def save(folder, buses=BUSES, lines=LINES):
    (folder / "buses.csv").write_text(buses, "utf-8")
    (folder / "lines.csv").write_text(lines, "utf-8")
    return folder


def described(path):
    network = tables.read(path).network()
    return network.elements, network.notes


def refusal(path):
    with pytest.raises(InputError) as error:
        tables.read(path)
    return [line.removeprefix(f"{path}/") for line in str(error.value).splitlines()]


@pytest.fixture(scope="module", autouse=True)
def quick_empty_net():
    """pandapower takes far longer to make an empty net than to copy one."""
    made = cache(pandapower.create_empty_network)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pandapower, "create_empty_network", lambda **options: copy.deepcopy(made(**options)))
        yield


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return described(save(tmp_path_factory.mktemp("clean")))


@pytest.mark.skipif(not (SHARED / "networks").is_dir(), reason="The folder ../shared, with the samples, is absent.")
@pytest.mark.parametrize(
    ("name", "losses_kw"),
    [("tpc84", 531.99), ("reds201", 548.90), ("unesp417", 708.95), ("reds880", 1496.44), ("reds10476", 17373.89)],
)
def test_a_published_network_has_its_published_losses_and_plans(name, losses_kw):
    imported = tables.read(SHARED / "networks" / name)
    network = imported.network()
    wiring = wiring_of(network)
    circuit = Circuit(network, wiring.joints)
    flow = circuit.solve(circuit.connections(wiring.normally_closed), circuit.demand())
    pandapower.runpp(imported.net, numba=False)
    plan = plan_restoration(network, "line:5")

    assert imported.net.res_line.pl_mw.sum() * 1000 == pytest.approx(losses_kw, rel=0.005)
    assert flow.end_power_kva.real.sum() == pytest.approx(losses_kw, rel=0.005)
    assert plan.restored_kw > 0.9 * plan.outage_kw
    assert any("have no rating" in note for note in plan.notes)


def test_a_fault_is_cut_away_and_the_tie_brings_the_rest_back(tmp_path):
    network = tables.read(save(tmp_path)).network()
    plan = plan_restoration(network, "line:0")

    assert [(step.action, network.label(step.device)) for step in plan.steps] == [
        ("open", "1 at 1"),
        ("close", "3 at Nord"),
    ]
    assert plan.restored_kw == pytest.approx(1500)


def test_the_files_read_the_same_however_they_were_named_and_saved(tmp_path, clean):
    def german(text):
        return ("Netz Süd\r\n\r\n" + text.replace(",", " ; ").replace(".", ",")).encode("cp1252")

    (tmp_path / "Old Buses.CSV").write_bytes(german(BUSES.replace("p_kw", "P [kW]").replace(",1\n", ",WAHR\n")))
    (tmp_path / "old_branches.csv").write_bytes(
        german(
            LINES.replace("from_bus", "From").replace("open", "open,length,r_pu,type").replace("1,2,0.4", "1.0,2,0.4")
        )
    )
    (tmp_path / "new_branches.csv").write_text("other")

    assert described(tmp_path / "Old Buses.CSV") == clean


@pytest.mark.parametrize("names", [("BUSES", "Lines"), ("Tabelle1", "Tabelle2")])
def test_a_workbook_reads_the_same(tmp_path, clean, names):
    def cells(text):
        return [[float(cell) if cell[0].isdigit() else cell for cell in row] for row in csv.reader(io.StringIO(text))]

    workbook(tmp_path / "grid.xlsx", {"About": [["Our grid"]], names[1]: cells(LINES), names[0]: cells(BUSES)})

    assert described(tmp_path / "grid.xlsx") == clean


def test_the_optional_columns_reach_the_network(tmp_path):
    buses = (
        "bus,vn_kv,p_mw,power_factor,is_source,vm_pu,customers,priority,gen_kw,capacitor_kvar,min_vm_pu,x,y\n"
        "A,20,,,yes,1.03,,,,,,0,0\nB,20,0.8,0.8,,,120,3,50,300,0.95,1000,0\nC,20,-0.1,1,,,0,1,,,,,\nD,20,,,,,,,,,,,\n"
    )
    lines = (
        "from,to,R (Ω/km),X (Ω/km),length_m,closed,parallel,rating_a,remote,switch_type,b_us_per_km\n"
        "A,B,0.2,0.4,1500,yes,2,400,,DS,100\nB,C,0,0,10,open,,,no,,\n"
    )
    (tmp_path / "transformers.csv").write_text("x")
    imported = tables.read(save(tmp_path, buses, lines))
    network = imported.network()
    [load], cable = network.loads, network.branches[0]
    pandapower.runpp(imported.net, numba=False)

    assert (load.name, load.p_kw, load.q_kvar, load.customers, load.priority) == ("B", 800, pytest.approx(600), 120, 3)
    assert [(each.bus, each.p_kw) for each in network.generators] == [("bus:1", 50), ("bus:2", 100)]
    assert (network.shunts[0].q_kvar, network.sources[0].voltage_pu, network.buses[1].v_min_pu) == (-300, 1.03, 0.95)
    assert (cable.series_ohm, cable.shunt_siemens, cable.rated_to_a) == pytest.approx((0.15 + 0.3j, 3e-4j, 400))
    assert [(each.kind, each.remote, each.closed) for each in network.switches] == [
        (SwitchKind.BREAKER, True, True),
        (SwitchKind.DISCONNECTOR, True, True),
        (SwitchKind.LOAD_BREAK, False, True),
        (SwitchKind.LOAD_BREAK, False, False),
    ]
    assert (cable.name, network.coordinates) == ("A-B", {"bus:0": (0, 0), "bus:1": (1000, 0)})
    assert network.notes[:2] == (
        "These buses have empty cells for their load, and are taken to have none: D.",
        'No elements are read from "transformers.csv": only from the tables of buses and lines.',
    )


def test_all_that_is_wrong_in_both_tables_is_named_at_once(tmp_path):
    buses = BUSES + "01,11.4,0,0,0\nnord,11.4,0,0,0\nLV,0.4,5,,0\nHV,11400,0,0,maybe\n"
    lines = LINES + "4,Sued,02,1,1,0\n4,2,2,-1,1,0\n6,2,LV,1,,\n"
    wanted = [
        'buses.csv, row 6, bus: "01" and "1" in row 3 differ only in zeros',
        'buses.csv, row 7, bus: bus "nord" stands in row 5 already',
        "buses.csv, row 8, q_kvar: the cell is empty",
        "buses.csv, row 9, vn_kv: 11400 is out of range",
        'buses.csv, row 9, is_source: "maybe" is neither',
        'lines.csv, row 5, from_bus: unknown bus "Sued".',
        'lines.csv, row 5, to_bus: unknown bus "02". There is "2": a spreadsheet may have changed the zeros',
        'lines.csv, row 6, line: line "4" stands in row 5 already',
        'lines.csv, row 6, to_bus: the line begins and ends at bus "2"',
        "lines.csv, row 6, r_ohm: -1 is out of range",
        'lines.csv, row 7, to_bus: the line joins bus "2" at 11.4 kV to bus "LV" at 0.4 kV',
        "lines.csv, row 7, x_ohm: the cell is empty",
        "lines.csv, row 7, normally_open: the cell is empty",
    ]
    found = refusal(save(tmp_path, buses, lines))

    assert [line[: len(start)] for line, start in zip(found, wanted, strict=True)] == wanted


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0,0,1\n", "0,0,0\n", "no bus in service is a source"),
        ("p_kw", "p_w", 'but there is "p_w"'),
        ("r_ohm", "r_pu", 'no column "r_ohm", but there is "r_pu"'),
        ("normally_open", "normally_open,rating", 'but there is "rating"'),
        ("normally_open", "status", 'there is no column "normally_open"'),
        ("x_ohm", "x_ohm_per_km", "row 2, length_km: the line has figures per km, and no length"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, old, new, words):
    assert words in refusal(save(tmp_path, BUSES.replace(old, new), LINES.replace(old, new)))[0]


def test_a_missing_or_doubled_table_is_named(tmp_path):
    (save(tmp_path) / "Nodes.csv").write_text(BUSES)
    (tmp_path / "grid.csv").write_text(BUSES)
    doubled = refusal(tmp_path)
    (tmp_path / "lines.csv").unlink()

    assert 'several tables of buses: "Nodes.csv", "buses.csv"' in doubled[0]
    assert "holds no table of lines. Save it there as lines.csv" in refusal(tmp_path / "buses.csv")[0]
    assert "is one table, and a network takes two" in refusal(tmp_path / "grid.csv")[0]


def test_any_cell_gives_a_clear_error_or_a_sound_network(tmp_path):
    more = ("customers,power_factor,gen_kw,vm_pu,in_service,x", "length_km,parallel,rating_kva,c_nf_per_km,closed")
    odd = ["", "0", "-1", "1e308", "1e-320", "nan", "yes", "1,5", '"', "Süd", "01", "5%", "²"]

    @settings(derandomize=True, database=None, deadline=None, max_examples=25)
    @given(st.integers(0, 1), st.integers(1, 3), st.integers(0, 10), st.sampled_from(odd))
    def change(table, row, column, cell):
        texts = [BUSES, LINES]
        rows = [
            (line.split(",") + [""] * 6)[:11]
            for line in texts[table].replace("\n", f",{more[table]}\n", 1).splitlines()
        ]
        rows[row][column] = cell
        texts[table] = "\n".join(map(",".join, rows))
        try:
            imported = tables.read(save(tmp_path, *texts))
        except InputError as error:
            assert str(error).startswith(str(tmp_path))  # noqa: PT017
        else:
            assert all(0 < abs(line.series_ohm) < math.inf for line in imported.network().branches)

    change()


def test_another_programs_column_that_rules_a_line_out_is_noted(tmp_path, clean):
    extra = (",Status,Switchable", ",1,no", ",0,yes", ",0,yes")
    lines = "".join(f"{row}{cells}\n" for row, cells in zip(LINES.splitlines(), extra, strict=True))

    elements, notes = described(save(tmp_path, lines=lines))

    assert elements == clean[0]
    assert notes[:2] == (
        'The column "status" is not read, so these lines count as closed and in service: 2.',
        'The column "switchable" is not read, so these lines count as switchable: 1.',
    )
