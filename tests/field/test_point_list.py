from dataclasses import replace

import pytest

from refeed_adapters.field.channels import PointType
from refeed_adapters.field.link import Scheme
from refeed_adapters.field.point_list import read_points, write_points
from refeed_adapters.field.points import Point, Signal
from refeed_optimizer.errors import InputError
from refeed_optimizer.network.elements import Bus, Generator, Source, Switch, SwitchKind
from refeed_optimizer.network.network import Network
from tests.field.bench import settings

NETWORK = Network(
    buses=(Bus(id="bus:0", vn_kv=20), Bus(id="bus:1", name="Farm", vn_kv=20)),
    generators=(Generator(id="sgen:0", name="Farm", bus="bus:1", p_kw=100),),
    sources=(Source(id="ext_grid:0", bus="bus:0"),),
    switches=(
        Switch(id="switch:0", name="Breaker", bus="bus:0", element="bus:1", kind=SwitchKind.BREAKER),
        Switch(id="switch:1", name="Mill Lane", bus="bus:0", element="bus:1"),
        Switch(id="switch:2", name="Mühle", bus="bus:0", element="bus:1", remote=False),
    ),
)
RTU = settings(Scheme.MODBUS, 5020, name="rtu")
LINKS = {"scada": settings(Scheme.OPC_UA, 4840, name="scada"), "rtu": RTU, "twin": replace(RTU, name="twin")}
HEADER = "element,signal,link,address,type,scale"
SOUND_ROWS = ("switch:0,position,rtu,coil:0,bool,", "switch:0,command,rtu,coil:1,bool,")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "points.csv"


def read(path, *rows):
    path.write_text("\n".join((HEADER, *rows)), encoding="utf-8")
    return read_points(path, NETWORK, LINKS)


def test_names_and_loose_spelling_give_exact_points_that_survive_writing(path):
    points = read(path, "mill lane,Current A,RTU,Input: 30,UINT16,0.1", "Breaker,position,scada,nsu=urn:x;s=L,bool")

    assert points == (
        Point(
            element="switch:1",
            signal=Signal.CURRENT_A,
            link="rtu",
            address="input:30",
            type=PointType.UINT16,
            scale=0.1,
        ),
        Point(element="switch:0", signal=Signal.POSITION, link="scada", address="nsu=urn:x;s=L", type=PointType.BOOL),
    )
    write_points(path, points)
    assert read_points(path, NETWORK, LINKS) == points


def test_a_name_matches_however_its_accents_are_stored(path):
    assert read(path, "Mu\u0308hle,position,rtu,coil:0,bool,")[0].element == "switch:2"


def test_an_unquoted_node_id_in_a_semicolon_file_is_not_misread(path):
    path.write_text("element;signal;link;type;address;note\nBreaker;lockout;scada;bool;ns=2;s=L\n")

    with pytest.raises(InputError, match=r"row 2, address: .*put quotes around"):
        read_points(path, NETWORK, LINKS)


@pytest.mark.parametrize(
    ("row", "column", "words"),
    [
        ("Mill Lan,position,rtu,coil:5,bool,", "element", 'Did you mean "Mill Lane"?'),
        ("bus:0,position,rtu,coil:5,bool,", "element", "is a bus"),
        ("switch:1,postion,rtu,coil:5,bool,", "signal", 'Did you mean "position"?'),
        ("switch:1,position,rtu9,coil:5,bool,", "link", "Write one of: scada, rtu, twin."),
        ("switch:1,position,rtu,40001,bool,", "address", 'such as "coil:12"'),
        ("switch:1,position,rtu,,bool,", "address", "the cell is empty"),
        ("switch:1,current_a,rtu,coil:5,int16,", "address", "is one bit"),
        ("switch:1,position,scada,CB0.Pos,dpi,", "address", "is no OPC UA node id"),
        ("switch:1,position,rtu,input:5,float32,", "type", "Write one of: bool, dpi."),
        ("switch:1,position,rtu,coil:5,bool,-1", "scale", 'write "yes" in the column "invert"'),
        ("switch:1,current_a,rtu,input:5,int16,0", "scale", "not above 0"),
        ("switch:1,current_a,rtu,input:65535,float32,", "address", "past the end"),
        ("switch:1,lockout,rtu,coil:5,bool,", "signal", "only a breaker locks out"),
        ("switch:1,protection_trip,rtu,coil:5,bool,", "signal", "only a breaker is tripped by protection"),
        ("switch:1,load_shed,rtu,coil:5,bool,", "signal", "only a breaker sheds load"),
        ("switch:1,frequency_trip,rtu,coil:5,bool,", "signal", "only a breaker trips on frequency"),
        ("switch:1,hot_line,rtu,coil:5,bool,", "signal", "only a breaker carries a hot-line tag"),
        ("Farm,lockout,rtu,coil:5,bool,", "element", "Give one of these: switch."),
        ("bus:1,power_kw,rtu,input:5,int16,", "element", "Give one of these: switch, sgen."),
        ("sgen:0,earthed,rtu,coil:5,bool,", "element", "Give one of these: switch, bus, line, trafo."),
        ("sgen:0,power_kw,rtu,input:5,int16,0", "scale", "would make every reading zero"),
        ("bus:1,voltage_present,rtu,input:5,dpi,", "type", "Write one of: bool."),
        ("switch:2,command,rtu,coil:5,bool,", "signal", "is manual in the network"),
        ("switch:1,command,rtu,coil:5,bool,", "signal", "nothing could confirm it"),
        ("switch:1,command,rtu,discrete:5,bool,", "address", "can only be read"),
        ("Breaker,position,rtu,coil:5,bool,", "signal", "in row 2 already"),
        ("switch:1,command,twin,coil:1,bool,", "address", "One command would move both switches"),
        ("switch:1,position,rtu,coil:1,bool,", "address", "would pass for its own confirmation"),
    ],
)
def test_a_mistake_is_named_with_its_file_row_and_column(path, row, column, words):
    with pytest.raises(InputError) as caught:
        read(path, *SOUND_ROWS, row)

    first = str(caught.value).splitlines()[0]
    assert first.startswith(f"{path}, row 4, {column}: ")
    assert words in first


def test_registers_may_not_overlap(path):
    with pytest.raises(InputError, match='"input:11" is taken by the current_a of Breaker'):
        read(path, "switch:0,current_a,rtu,input:10,float32,", "switch:1,position,rtu,input:11,dpi,")


def test_bits_of_one_register_may_be_shared_out_but_not_with_the_whole(path):
    bits = ("switch:0,position,rtu,input:0x10.0,dpi,", "switch:0,lockout,rtu,input:16.2,bool,")
    assert [point.address for point in read(path, *bits)] == ["input:16.0", "input:16.2"]

    with pytest.raises(InputError, match='"input:16" is taken by the position of Breaker'):
        read(path, *bits, "switch:1,current_a,rtu,input:16,uint16,")


def test_all_mistakes_are_reported_at_once(path):
    with pytest.raises(InputError) as caught:
        read(path, "nobody,position,rtu,coil:0,bit,", "", "switch:1,position,rtu,relay:1,bool,")

    places = [line.removeprefix(f"{path}, ").partition(":")[0] for line in str(caught.value).splitlines()]
    assert places == ["row 2, element", "row 2, type", "row 4, address"]


def test_a_list_with_no_points_is_refused(path):
    with pytest.raises(InputError, match="lists no points"):
        read(path)


def test_writing_into_a_missing_folder_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        write_points(tmp_path / "absent" / "points.csv", ())


@pytest.mark.parametrize("signal", ["lockout", "protection_trip", "load_shed", "frequency_trip"])
def test_a_sign_of_tripping_needs_its_breakers_position(path, signal):
    with pytest.raises(InputError, match=f"row 2, signal: Breaker has a {signal} but no position"):
        read(path, f"Breaker,{signal},rtu,coil:5,bool,")


def test_a_shared_name_means_the_element_that_fits_the_signal(path):
    points = read(path, "Farm,earthed,rtu,input:0,dpi,", "Farm,Power kW,rtu,input:1,int16,-0.5")

    assert [(point.element, point.scale) for point in points] == [("bus:1", 1), ("sgen:0", -0.5)]


def test_a_misspelt_signal_casts_no_doubt_on_a_shared_name(path):
    with pytest.raises(InputError, match='row 2, signal: unknown signal "earthd"') as caught:
        read(path, "Farm,earthd,rtu,input:0,dpi,")

    assert len(str(caught.value).splitlines()) == 1
