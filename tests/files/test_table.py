import csv
import io
import math

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from benchmarks.cases import SHARED
from refeed_adapters.field.point_list import read_points
from refeed_adapters.files.table import read_table
from refeed_optimizer.errors import InputError, raise_all
from tests.field.test_point_list import LINKS, NETWORK


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        problems = []
        rows = list(read_table(path, ["name", "full_name"], ["scale"], problems=problems))
        raise_all(problems)
        return [(row.number, row.cells["name"], row.decimal("scale")) for row in rows]

    return read


@pytest.mark.parametrize(
    ("content", "row"),
    [
        ("name,full_name,scale\nSüd,x,0.5\n", 2),
        ("\ufeffname,full_name,scale\r\nSüd,x,0.5\r\n", 2),
        ("name\tfull_name\tscale\nSüd\tx\t0.5".encode("utf-16"), 2),
        ("sep=;\nname;full_name;scale\nSüd;x;0,5\n;;\n", 3),
        ('Exported list\n\nScale, Note, Full Name, NAME,,\n# spare\n5e-1, "a, b", x, Süd ,,\n', 5),
    ],
    ids=["plain", "windows", "unicode text", "semicolons", "typed"],
)
def test_a_table_reads_the_same_however_it_was_saved(read, content, row):
    assert read(content) == [(row, "Süd", 0.5)]


def test_the_last_cell_keeps_its_last_character(read):
    assert read("full_name,name\nx,s=A;\n,\n") == [(2, "s=A;", None)]


def test_an_optional_column_may_be_absent(read):
    assert read("name,full_name\na,b") == [(2, "a", None)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "a,b,1",
            "row 1: there is no header .* with this row: name,full_name,scale",
        ),
        ("name,scale\na,1", 'row 1: there is no column "full_name"'),
        ("name,full_name,scael\na,b,2", 'no column "scale", but there is "scael"'),
        ("name,full_name,name\na,b,c", 'the column "name" stands 2 times'),
        ("name,full_name,scale\na,b,1,5", 'row 2: "5" stands beyond the last column'),
        ('name,full_name\na,b\nc,"d\ne,f', "row 3: a cell does not end"),
        ("name;full_name;scale\na;b;1.000", "can be read in two ways"),
        ("name,full_name,scale\na,b,nan", '"nan" is not a number'),
        (b"PK\x03\x04", "is a damaged archive or workbook"),
        ("\n", "is empty"),
    ],
)
def test_what_could_be_misread_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16-le", "utf-16-be", "utf-32"])
def test_the_encoding_needs_no_mark(read, encoding):
    assert read("name;full_name\r\nSüd \u2013 Gäßchen 5€;x\r\n".encode(encoding)) == [
        (2, "Süd \u2013 Gäßchen 5€", None)
    ]


@pytest.mark.parametrize(
    "names",
    ["Süd".encode() + b"\xff", "Süd".encode() + "Süd".encode("cp1252"), b"S\xc3d", b"S\xbcd", "Сеть".encode("cp1251")],
    ids=["stray byte", "two encodings", "second half lost", "first half lost", "cyrillic"],
)
def test_damaged_text_does_not_pass_for_windows_1252(read, names):
    with pytest.raises(InputError, match=r"line 2, column \d: byte 0x.. is not UTF-8 text.*Save it again as UTF-8"):
        read(b"name,full_name\n" + names + b",x")


def test_headings_and_cells_lose_what_cannot_be_seen(read):
    text = 'Name\u00a0|FullName|[Scale]|note|note\n\u200bSüd\u00a0|x|\u22121\u202f234,5\n="007"|x|\n'

    assert read(text + text.partition("\n")[0]) == [(2, "Süd", -1234.5), (3, "007", None)]


def scales(read, delimiter, cells):
    rows = [delimiter.join(("a", "b", f'"{cell}"')) for cell in cells]
    return [scale for *_, scale in read("\n".join((delimiter.join(("name", "full_name", "scale")), *rows)))]


@pytest.mark.parametrize(
    ("delimiter", "cells", "values"),
    [
        (";", ["1,250"], [1.25]),
        (";", ["1.250", "0.5"], [1.25, 0.5]),
        (";", ["1.250", "1.250,5", "1.000.000"], [1250, 1250.5, 1e6]),
        ("\t", ["1,250", "0,5"], [1.25, 0.5]),
        (",", ["1,250", "0.5", "1'000"], [1250, 0.5, 1000]),
        (",", ["1,250", "0,5"], [1.25, 0.5]),
    ],
)
def test_the_other_numbers_tell_which_mark_is_decimal(read, delimiter, cells, values):
    assert scales(read, delimiter, cells) == values


@pytest.mark.parametrize(
    ("delimiter", "cells"),
    [(",", ["1,250"]), (";", ["1,250", "0.5"]), (";", ["1.250", "0,5"]), ("\t", ["1.250", "0,5"])],
)
def test_a_number_that_they_do_not_settle_is_refused(read, delimiter, cells):
    with pytest.raises(InputError, match=r"can be read in two ways\. Write 1250 or 1[.,]25\."):
        scales(read, delimiter, cells)


POINT_LISTS = SHARED / "networks/as-saved/point-lists"


@pytest.mark.skipif(not POINT_LISTS.is_dir(), reason="The folder ../shared, with the samples, is absent.")
@pytest.mark.parametrize(
    ("file", "columns", "count", "first"),
    [
        ("ion6200_map.csv", ["register_name", "address"], 19, ["serial", "40001"]),
        ("Eastron_SDM630.csv", ["addr", "name"], 85, ["0x000", "Phase 1 line to neutral volts"]),
        ("json-scada-mongo-import.csv", ["id", "tag"], 4388, None),
    ],
)
def test_another_programs_point_list_is_read_by_its_own_columns_and_is_not_ours(file, columns, count, first):
    problems = []
    rows = list(read_table(POINT_LISTS / file, columns, problems=problems))
    with pytest.raises(InputError, match='row 1: the header lacks the columns "element", "signal", "link"') as refusal:
        read_points(POINT_LISTS / file, NETWORK, LINKS)

    assert (len(rows), problems) == (count, [])
    assert first in (None, list(rows[0].cells.values()))
    assert str(refusal.value).endswith("begins with this row: element,signal,link,address,type")
    assert "\n" not in str(refusal.value)


SEEDED = settings(
    derandomize=True, database=None, deadline=None, max_examples=80, suppress_health_check=list(HealthCheck)
)
WORDS = st.text('aü€ ,;|"\t\n#0', min_size=1, max_size=8).map(lambda text: f"x{text}x")


@SEEDED
@given(
    rows=st.lists(st.tuples(WORDS, st.integers(-(10**7), 10**7)), min_size=1, max_size=4),
    form=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("|", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    title=st.sampled_from(["", "Points, June; draft\r\n"]),
)
def test_whatever_is_saved_comes_back(read, rows, form, encoding, title):
    text = io.StringIO()
    cells = [(name, "x", f"{cents / 100:.2f}".replace(".", form[1])) for name, cents in rows]
    csv.writer(text, delimiter=form[0]).writerows([("Name", "Full name", "SCALE"), *cells])
    try:
        found = read((title + text.getvalue()).encode(encoding))
    except InputError as error:
        assert (encoding, "is not UTF-8" in str(error)) == ("cp1252", True)  # noqa: PT017
    else:
        assert [row[1:] for row in found] == [(name, cents / 100) for name, cents in rows]


@SEEDED
@given(
    st.lists(st.sampled_from([b"name", b"full_name", b"scale", *(bytes([n]) for n in b',;"\r\n\0\xff\xfe\xc31.e#= ')]))
)
def test_no_bytes_give_a_traceback(read, pieces):
    for content in (b"".join(pieces), b"name,full_name,scale\n" + b"".join(pieces)):
        try:
            assert all(scale is None or math.isfinite(scale) for *_, scale in read(content))
        except InputError as error:
            assert str(error).endswith((".", "scale"))  # noqa: PT017
