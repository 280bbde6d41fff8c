"""A model is loaded without running what it should not, and bad input is named by file and line."""

import os
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from refeed_adapters.networks.opendss import engine, folders, read
from refeed_adapters.networks.opendss.script import read_script
from refeed_adapters.networks.opendss.words import Word, split
from refeed_optimizer import InputError
from tests.networks.opendss.models import TOWN, element, imported, needs_engine, solved

pytestmark = needs_engine
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def kept(folder, text):
    (folder / "master.dss").write_text(text)
    return read_script(folder / "master.dss", engine.vocabulary())


def test_nothing_that_writes_or_starts_a_program_reaches_the_engine(tmp_path):
    plain = kept(tmp_path, TOWN).lines
    (tmp_path / "more.dss").write_text("EXPO voltages out.csv\nvar @verb=save\n@verb circuit\nSh voltages\n")
    script = kept(
        tmp_path,
        TOWN + "Redirect more.dss\nDOS touch made\nfileed x\nplot\ndump\nSet edit=touch trace=yes Demand=true\n"
        "Set recorder=yes log=yes\nNew Monitor.m Line.A1 1 0 save\nNew Loadshape.s npts=1 mult=[1] act=dblsave\n"
        "New EnergyMeter.e Line.A1 1 save\nNew Generator.g bus1=A1 Userm=evil.dll debug=yes\n~ ShaftModel=evil.dll\n"
        "Generator.g.debugtrace=yes\nBatchedit generator..* usermodel=evil.dll\nSolve mode=yearly number=8760\n",
    )

    assert script.lines[len(plain) :] == [
        "new loadshape.s",
        "new energymeter.e element=Line.A1 terminal=1",
        "new generator.g bus1=A1",
        "edit generator.g",
        "edit generator.g",
        "batchedit generator..*",
    ]
    assert "doscmd (master.dss, line 16), usermodel (master.dss, line 25)" in script.notes[0]


def test_reading_leaves_no_trace(tmp_path, capfd):
    folder = Path.cwd()

    imported(tmp_path, TOWN + f"Solve\nExport voltages {tmp_path}/v.csv\nSave circuit dir={tmp_path}/saved\nHelp\n")

    assert [path.name for path in tmp_path.iterdir()] == ["master.dss"]
    assert Path.cwd() == folder
    assert capfd.readouterr() == ("", "")


def test_a_model_from_windows_reads_as_it_does_there(tmp_path):
    (tmp_path / "Parts").mkdir()
    (tmp_path / "Parts/Empty.dss").write_text("")
    (tmp_path / "Parts/xy.csv").write_text("a1, 1000, 2000\n")
    loads = "/* New Load.Gone bus1=A1\nkw=5 */\nvar @kw=(20 3 *)\nNew Load.Café 3 A1 12.47 ! by position\n~ kW = @kw\n"
    (tmp_path / "Parts/Loads.DSS").write_bytes(f"{loads}Redirect empty\n".replace("\n", "\r\n").encode("cp1252"))
    master = TOWN + 'Redirect "parts\\LOADS.dss"\nBuscoords C:\\Users\\me\\parts\\XY.csv\n'
    (tmp_path / "Master.dss").write_bytes(master.encode("utf-16"))

    network = read(tmp_path).network()

    assert {load.name: load.p_kw for load in network.loads} == {"Near": 400, "Far": 600, "Other": 1000, "Café": 60}
    assert network.coordinates == {network.resolve("A1", ["bus"]): (1000, 2000)}


def test_a_shape_in_kw_gives_its_peak_to_its_load(tmp_path):
    (tmp_path / "day.csv").write_text("hour,kw\n1,30\n2,75\n")
    shape = "New Loadshape.day npts=2 mult=(file=day.csv col=2 header=yes) useactual=yes\nLoad.Near.yearly=day\n"

    assert element(imported(tmp_path, TOWN + shape).network(), "Near").p_kw == 75


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("Redirect master.dss", "master.dss is already being read"),
        ("Redirect lost.dss", 'there is no file "lost.dss"'),
        ("Opne Line.Tie", 'Did you mean "open"'),
        ("Open Line.Tei", 'Did you mean "line.tie"'),
        ("New Load.x kwatts=5", 'no property "kwatts"'),
        ("New Line.a1 bus1=x bus2=y", "defined for the second time"),
        ("New Load.x kw=@peak", '"@peak" has no value'),
        ("Reduce", "does not run reduce, which would change the circuit"),
        ("New UPFC.u", "cannot represent upfc.u"),
        ("New Line.x bus1=A1 bus2=y linecode=none4", "OpenDSS refuses this.*none4"),
        ("New Load.x bus1=A1 kw=lots", "OpenDSS refuses this.*lots"),
        ("New Line.x bus1=A1 bus2=y length=0", "has no impedance"),
        ("New Transformer.t buses=[A1 B1] kvs=[12.47 4.16]", "join its two voltages"),
    ],
)
def test_a_bad_line_is_named(tmp_path, line, message):
    with pytest.raises(InputError, match=rf"master\.dss, line 15: .*{message}"):
        imported(tmp_path, TOWN + line)


def test_files_that_multiply_each_other_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "MOST_FILES", 200)
    for n in range(20):
        (tmp_path / f"{n}.dss").write_text(f"Redirect {n + 1}.dss\n" * 2 * (n < 19))

    with pytest.raises(InputError, match="over 200 files"):
        kept(tmp_path, TOWN + "Redirect 0.dss")


def test_a_folder_with_two_models_lists_them(tmp_path):
    for name in ("summer.dss", "winter.DSS"):
        (tmp_path / name).write_text(TOWN)

    with pytest.raises(InputError, match=r"2 OpenDSS models: summer\.dss, winter\.DSS"):
        read(tmp_path)


def test_without_the_extra_the_message_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setattr(engine.importlib.util, "find_spec", lambda name: None)

    with pytest.raises(InputError, match=r"pip install '\.\[opendss\]'"):
        imported(tmp_path, TOWN)


def test_an_engine_that_has_died_is_started_again(tmp_path):
    network = imported(tmp_path, TOWN).network()
    before = solved(network)
    pid = engine._engine._process.pid
    os.kill(pid, 9)
    os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)

    assert solved(network) == before


@seeded
@given(st.text("ab1 .,=!/\"'[](){}|", min_size=1, max_size=12).map(str.strip).filter(bool), st.booleans())
def test_a_value_is_still_one_value_when_written_out(value, quoted):
    if not set("\"'])}") <= set(value):
        assert [word[:2] for word in split(f"{Word('a', value, quoted)} b=1")] == [("a", value), ("b", "1")]


PIECES = "new edit ~ set var @a @a= open solve redirect cd line.a1 load.x generator.g. xycurve.c userm= debug= csvfile="
PIECES += " kw= (file= file= export 1 . .. = , ! // /* */ \" ' [ ] ( ) {"


@seeded
@given(st.lists(st.sampled_from([*PIECES.split(), " ", " ", "\n", "new ", "new generator.g ", "~ "]), max_size=14))
def test_any_text_gives_harmless_commands_or_a_clear_error(tmp_path_factory, pieces):
    folder = tmp_path_factory.getbasetemp() / "fuzzed"
    folder.mkdir(exist_ok=True)
    try:
        lines = kept(folder, TOWN + "".join(pieces)).lines
    except InputError as error:
        lines, message = [], str(error)
        assert "master.dss, line " in message
    for verb, *words in map(split, lines):
        assert verb.value in ("new", "edit", "open", "solve")
        assert not {word.name for word in words} & {"usermodel", "debugtrace", "csvfile", "file"}
        assert not any("=" in word.value for word in words)
