"""A network is known by its content, and every shared sample plans or is refused with its true cause."""

import os
import pickle
import shutil
import threading

import openpyxl
import pytest

from benchmarks.cases import SHARED
from refeed_adapters import read_network
from refeed_adapters.networks.recognition import Format, format_of
from refeed_optimizer import InputError, Options, plan_restoration
from tests.control.example import EXAMPLE

SAMPLES = SHARED / "networks"
BUSES = "bus,vn_kv,p_kw,q_kvar,is_source\nA,20,0,0,1\nB,20,100,0,0\n"
LINES = "line,from_bus,to_bus,r_ohm,x_ohm,normally_open\nAB,A,B,1,1,0\n"


@pytest.mark.parametrize(
    ("content", "found"),
    [
        ('\ufeff {"bus": []}', Format.PANDAPOWER),
        ('"{\\"bus\\": 1}"', Format.PANDAPOWER),
        ("! A feeder\r\nclear\r\n  NEW object=Circuit.town\r\n", Format.OPENDSS),
        ("// see mpc.bus = in the other file\nRedirect parts/lines.txt", Format.OPENDSS),
        ("function mpc = town\n% New line.x\nmpc.bus = [];", Format.MATPOWER),
        ('<?xml version="1.0"?><rdf:RDF/>', Format.CGMES),
        ('Our town\n"Bus";"VN KV";"P kW"\n', Format.TABLES),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_content_tells_the_format_whatever_the_name(tmp_path, content, found, encoding):
    (path := tmp_path / "network.dat").write_text(content, encoding=encoding)

    assert format_of(path) is found


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_a_pickle_is_refused_unread(tmp_path, protocol):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    (path := tmp_path / "network.json").write_bytes(pickle.dumps({"bus": Trap()}, protocol))

    with pytest.raises(InputError, match="is a pickle"):
        read_network(path)
    assert not (tmp_path / "sprung").exists()


def test_tables_are_read_from_a_folder_from_one_of_its_files_and_from_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for name, text in (("Our nodes", BUSES), ("Our branches", LINES)):
        (tmp_path / f"{name}.CSV").write_text(text)
        sheet = book.create_sheet(name)
        for row in text.splitlines():
            sheet.append(row.split(","))
    (tmp_path / "BusCoords.dss").write_text("")
    (tmp_path / "saved").mkdir()
    book.save(tmp_path / "saved" / "town.bin")

    paths = tmp_path, tmp_path / "Our branches.CSV", tmp_path / "saved" / "town.bin"

    assert [[load.p_kw for load in read_network(path).loads] for path in paths] == [[100]] * 3


def test_a_side_table_serves_any_format(tmp_path):
    (side := tmp_path / "side.csv").write_text("name;customers\nload:0;17\n")

    assert read_network(EXAMPLE / "network.json", side_table=side).elements["load:0"].customers == 17


def test_a_network_may_come_through_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_bytes, args=((EXAMPLE / "network.json").read_bytes(),))
    writer.start()
    network = read_network(pipe)
    writer.join()

    assert network.elements == read_network(EXAMPLE / "network.json").elements


def test_what_is_no_network_is_told_the_formats(tmp_path):
    shutil.copy(EXAMPLE / "network.json", tmp_path)
    with pytest.raises(InputError, match="Name the network's own file"):
        read_network(tmp_path)
    with pytest.raises(InputError, match="is no network in a format that Refeed knows"):
        read_network(EXAMPLE / "points.csv")


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="The folder ../shared is absent.")
@pytest.mark.parametrize(
    ("name", "refusal"),
    [
        ("unesp417", None),
        ("ieee13", None),
        ("ieee123/IEEE123Switches.dss", None),
        ("ieee123", "holds 2 OpenDSS models"),
        ("cgmes-multivoltage", None),
        ("cim100-ieee13", "CIM distribution model"),
        ("as-saved/pandapower/v1.3-doc_example_net.xlsx", None),
        ("as-saved/pandapower/v1.6.1-example.json", None),
        ("as-saved/pandapower/v2.14.6-no-source.json", "no source"),
        ("as-saved/power-grid-model/vision-validation-network.json", "is a power-grid-model file"),
    ],
)
def test_a_sample_of_each_kind_reaches_its_reader(name, refusal):
    if refusal:
        with pytest.raises(InputError, match=refusal):
            read_network(SAMPLES / name)
        return
    network = read_network(SAMPLES / name)
    line = next(
        branch.id for branch in reversed(network.branches) if branch.id.startswith("line:") and branch.in_service
    )

    assert plan_restoration(network, line, options=Options(time_limit_s=2)).faults == (line,)
