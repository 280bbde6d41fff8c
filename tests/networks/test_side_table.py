"""A side table gives the optional columns to a network."""

import copy
import math

import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from refeed_adapters import from_pandapower
from refeed_adapters.networks import side_table
from refeed_adapters.networks.end_switches import add_end_switches
from refeed_adapters.networks.side_table.settings import SETTINGS
from refeed_optimizer import InputError
from refeed_optimizer.network.elements import SwitchKind
from tests.files.books import workbook


@pytest.fixture(scope="module")
def original():
    """A bus, a line and a load are all called "7"."""
    net = pp.create_empty_network()
    pp.create_buses(net, 5, [20, 20, 20, 20, 0.4], name=["Station", "7", "Mill Lane", "Estate", "LV"])
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(
        net, [0, 1, 2], [1, 2, 3], 1, 0.2, 0.3, 0, math.inf, name=["7", "8", "Tie"], parallel=[2, 1, 1]
    )
    add_end_switches(net, {2})
    pp.create_transformer(net, 2, 4, "0.4 MVA 20/0.4 kV", name="T1")
    pp.create_loads(net, [1, 2, 3, 3], 0.1, name=["7", "Mill", "Twin", "Twin"], index=[0, 1, 7, 8])
    pp.create_sgen(net, 3, 0.05, name="Mill")
    net.load["priority"] = [1, 5, 1, 1]
    return net


@pytest.fixture
def net(original):
    return copy.deepcopy(original)


@pytest.fixture
def apply(tmp_path, net):
    def apply(text):
        (tmp_path / "side.csv").write_text(text, "utf-8")
        side_table.apply(tmp_path / "side.csv", net)
        return from_pandapower(net).elements

    return apply


@pytest.fixture
def refusal(apply):
    def lines(text):
        with pytest.raises(InputError) as error:
            apply(text)
        return [line.partition("side.csv, ")[2] for line in str(error.value).splitlines()]

    return lines


def test_the_column_tells_which_of_the_namesakes_is_meant(apply, net):
    found = apply(
        "Name;Customers;Rating (A);min_vm_pu;remote;Owner\n7;1.200;400;0,95;no;x\nmill lane;30;;;;\nload:8;2;;;;\n"
    )
    pp.runpp(net, numba=False)

    assert [found[f"load:{n}"].customers for n in (0, 1, 7, 8)] == [1200, 30, None, 2]
    assert (found["line:0"].rated_to_a, found["line:1"].rated_to_a, found["bus:1"].v_min_pu) == (400, None, 0.95)
    assert [found[f"switch:{n}"].remote for n in range(3)] == [False, False, True]


def test_an_empty_cell_changes_nothing(apply):
    found = apply("load,priority,customers\nMill,,4\n7,2,\n")

    assert (found["load:1"].priority, found["load:0"].priority, found["load:0"].customers) == (5, 2, None)


def test_a_rating_in_kva_leaves_the_impedance_alone(apply, original):
    found = apply("name,rating_kva\n8,6928.2\nT1,500\n")

    assert found["line:1"].rated_to_a == pytest.approx(200)
    assert found["trafo:0"].rated_from_a == pytest.approx(500 / math.sqrt(3) / 20)
    assert found["trafo:0"].series_ohm == from_pandapower(original).elements["trafo:0"].series_ohm


def test_switches_take_their_type_and_position_by_their_own_name_or_their_lines(apply, net):
    found = apply("name,type,normally_open\n7,DS,\n8,XLPE,yes\nTie,,no\nTie at Estate,recloser,\n")
    pp.runpp(net, numba=False)

    assert [found[f"switch:{n}"].closed for n in range(6)] == [True, True, True, False, True, True]
    assert [found[f"switch:{n}"].kind for n in (0, 1, 2, 5)] == [
        SwitchKind.BREAKER,
        SwitchKind.DISCONNECTOR,
        SwitchKind.LOAD_BREAK,
        SwitchKind.BREAKER,
    ]


def test_every_sheet_of_a_workbook_that_sets_something_is_read(tmp_path, net):
    sheets = {
        "About": [["Customers and units, June"]],
        "Buses": [["bus", "customers"], [7, 12], ["Station", 0]],
        "Units": [
            ["sgen", "controllable", "black_start", "max_p_kw", "availability"],
            ["Mill", True, "yes", 80, "95%"],
        ],
    }
    side_table.apply(workbook(tmp_path / "side.xlsx", sheets), net)
    found = from_pandapower(net).elements

    assert (found["load:0"].customers, found["sgen:0"].dispatchable, found["sgen:0"].availability) == (12, True, 0.95)
    assert found["sgen:0"].black_start.max_p_kw == 80


def test_all_that_is_wrong_is_named_at_once_and_nothing_is_set(refusal, net):
    rows = [
        "Mil,1",
        "Twin,1",
        "Estate,1",
        "7,1",
        "load:0,2",
        "Mill,1.5,,a",
        "007,1",
        "T1,3,100",
        "load:9,1",
        "Station,4",
    ]
    rows += ["LV,,,,1.05,0.95", ",1"]
    wanted = [
        'row 1: there is no column "priority", but there is "prioirty"',
        'row 2, name: unknown element "Mil". Did you mean "Mill"?',
        'row 3, customers: "Twin" names 2 that fit. Give an id: load:7, load:8.',
        'row 4, customers: bus "Estate" has 2 that fit',
        "row 6, customers: load:0 has its customers in row 5 already",
        "row 7, customers: 1.5 is not a whole number",
        'row 7, profile: "Mill" names 2 that fit. Give an id: load:1, sgen:0.',
        'row 8, name: unknown element "007". There is "7"',
        'row 9, customers: this is for a load, and "T1" is a trafo',
        "row 9, rating_a: a transformer has two currents",
        'row 10, name: unknown element "load:9". The network has no such id',
        'row 11, customers: this is for a load, and bus "Station" has none',
        "row 13, name: the cell is empty",
        "row 12, max_vm_pu: min_vm_pu would be 1.05, and max_vm_pu only 0.95",
    ]
    found = refusal("\n".join(["name,customers,rating_a,profile,min_vm_pu,max_vm_pu,prioirty", *rows]))

    assert [line[: len(start)] for line, start in zip(found, wanted, strict=True)] == wanted
    assert "customers" not in net.load


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,rating\n8,400", 'but there is "rating"'),
        ("name,costumers\n7,4", 'no column "customers", but there is "costumers"'),
        ("name,colour\n7,red", "there is no column that Refeed can set"),
        ("what,customers\n7,4", "there is no column that names the elements"),
        ("id,customers\n7,4", '"7" may be the id load:7 or the name of load:0'),
        ("id,name,customers\nload:1,7,4", 'load:1 is named "Mill", not "7"'),
        ("name,max_i_ka\n8,400", "400 is out of range"),
        ("name,rating_a,rating_kva\n8,400,400", 'it disagrees with "rating_a"'),
    ],
)
def test_one_mistake_gets_one_message(refusal, text, words):
    [line] = refusal(text)

    assert words in line


def test_any_row_gives_a_clear_error_or_a_sound_network(tmp_path, original):
    names = ["7", "8", "Mill", "T1", "LV", "Tie at Estate", "sgen:0", "ext_grid:0", "", "²"]
    cells = ["1", "0", "-1", "0.5", "50", "1e308", "yes", "open", "CB", "5%", "%"]

    @settings(derandomize=True, database=None, deadline=None, max_examples=80)
    @given(*map(st.sampled_from, (["name", "id", "bus"], list(SETTINGS), names, cells)))
    def change(key, heading, name, cell):
        net = {
            table: original[table].copy() for table in ("bus", "line", "trafo", "switch", "load", "sgen", "ext_grid")
        }
        (tmp_path / "side.csv").write_text(f"{key},{heading}\n{name},{cell}\n", "utf-8")
        try:
            side_table.apply(tmp_path / "side.csv", net)
        except InputError as error:
            assert str(error).startswith(str(tmp_path))  # noqa: PT017
        else:
            assert from_pandapower(net).elements.keys() >= {"load:8", "switch:5"}

    change()
