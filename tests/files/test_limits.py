"""Files past the limits are refused, and a flood of mistakes gets a short answer."""

import os
import struct
import threading
import zipfile
from contextlib import suppress

import pytest

from refeed_adapters.field.point_list import read_points
from refeed_adapters.files import limits
from refeed_adapters.files.archive import check_xml, members_of
from refeed_adapters.files.table import read_table
from refeed_adapters.files.text import read_bytes
from refeed_adapters.files.workbook import read_sheets
from refeed_daemon.site.site_file import read_site_file
from refeed_daemon.study.cases import read_cases
from refeed_optimizer.errors import InputError, raise_all, suggestion
from tests.field.test_point_list import HEADER, LINKS, NETWORK
from tests.files.books import tamper, workbook, zipped


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file"


def test_a_file_that_is_too_large_is_not_read(path):
    with path.open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    with pytest.raises(InputError, match="larger than 256 MB"):
        read_bytes(path)


def test_an_endless_pipe_is_refused(path):
    def pour():
        with suppress(BrokenPipeError), path.open("wb", buffering=0) as pipe:
            while True:
                pipe.write(b"# more\n" * 9999)

    os.mkfifo(path)
    threading.Thread(target=pour, daemon=True).start()
    with pytest.raises(InputError, match="larger than 2 MB"):
        read_site_file(path)


@pytest.mark.parametrize(
    ("piece", "count", "message"),
    [
        ("a\n", limits.MOST_ROWS, "more than 1,000,000 rows"),
        ("a,", limits.MOST_COLUMNS + 1, "row 2, has more than 10,000 columns"),
        ("a", limits.MOST_CELL_CHARACTERS + 1, "row 2: a cell does not end within 32,767 characters"),
        ("a", 200_000, "row 2: a cell does not end within 32,767 characters"),
    ],
)
def test_a_table_past_a_limit_is_refused(path, piece, count, message):
    path.write_text("name\n" + piece * count)
    with pytest.raises(InputError, match=message):
        list(read_table(path, ["name"], problems=[]))


def test_the_empty_rows_that_a_spreadsheet_adds_do_not_count(path):
    path.write_text("name,x\na,b\n" + ",\n" * 1_048_574)

    assert len(list(read_table(path, ["name"], problems=[]))) == 1


def with_false_size(data):
    at = data.index(b"PK\x01\x02") + 24
    return data[:at] + struct.pack("<I", 10) + data[at + 4 :]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: zipped({"a": bytes(9_000_000)}), "would unpack to 9 MB"),
        (lambda: zipped(dict.fromkeys(("a.zip", "b.zip"), zipped({"a": bytes(5_000_000)}))), "would unpack to 10 MB"),
        (lambda: with_false_size(zipped({"a": bytes(9_000_000)})), "is a damaged archive"),
        (lambda: zipped({"a.zip": zipped({"b.zip": zipped({"c": "x"})})}), "more than 2 deep"),
        (lambda: zipped({"a": "x"}, zipfile.ZIP_BZIP2), "deflate"),
        (lambda: zipped(dict.fromkeys(map(str, range(10_001)), ""), zipfile.ZIP_STORED), "more than 10,000 files"),
    ],
)
def test_an_archive_that_expands_without_bound_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        members_of(make(), "model.zip")


def test_a_zip_of_zips_gives_its_files():
    assert members_of(zipped({"eq.zip": zipped({"eq.xml": "x"}), "__MACOSX/._eq.zip": ""}), "") == {
        "eq.zip/eq.xml": b"x"
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("xml", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "a DOCTYPE is not read"),
        ("<a>" * 65 + "</a>" * 65, "more than 64 levels"),
        ("<a><b></a>", "line 1, column .* is not XML"),
    ],
    ids=["entity", "deep", "broken"],
)
def test_xml_is_checked_before_a_library_reads_it(xml, message, encoding):
    with pytest.raises(InputError, match=message):
        check_xml(xml.encode(encoding), "model.xml")


@pytest.mark.parametrize(
    ("cell", "limit"), [("XFD1048576", "1,000,000 rows"), ("XFD1", "10,000 columns"), ("ZZ99999", "20,000,000 cells")]
)
def test_a_value_far_out_on_a_sheet_is_refused(path, cell, limit):
    workbook(path, {"S": [["name"]]}, lambda book: book["S"].__setitem__(cell, 1))
    with pytest.raises(InputError, match=f"more than {limit}"):
        read_sheets(path)


def test_a_workbook_may_not_hold_entities_or_repeat_a_text_without_end(path):
    def with_shared(prologue):
        with zipfile.ZipFile(workbook(path, {"S": [[0] * 100] * 81})) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
        listed = f'<Override PartName="/xl/texts.xml" ContentType="{kind}"/><Default'.encode()
        space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
        members["xl/texts.xml"] = f'{prologue}<sst xmlns="{space}"><si><t>{"x" * 32_000}</t></si></sst>'
        path.write_bytes(
            zipped(members | {"[Content_Types].xml": members["[Content_Types].xml"].replace(b"<Default", listed, 1)})
        )
        return tamper(path, b't="n"', b't="s"')

    with pytest.raises(InputError, match="characters in its cells"):
        read_sheets(with_shared(""))
    with pytest.raises(InputError, match="DOCTYPE"):
        read_sheets(with_shared('<!DOCTYPE sst [<!ENTITY a "b">]>'))


@pytest.mark.parametrize("text", ["a = " + "[" * 65 + "]" * 65, "a" + ".a" * 99_999 + " = 1"], ids=["lists", "keys"])
def test_a_site_file_may_not_nest_without_end(path, text):
    path.write_text(text)
    with pytest.raises(InputError, match="nested more than 64 levels"):
        read_site_file(path)


def test_brackets_in_text_and_comments_are_no_nesting(path):
    many = "[." * 70
    limits.check_toml_nesting(f'# {many}\na = "\\"{many}"\nb = \'{many}\'\nc = """\n"{many}"""', "")
    path.write_text(f'{{"faults": [], "note": "\\"{many}"}}\n{{"faults": {"[" * 64}{"]" * 64}}}')
    with pytest.raises(InputError, match=r"^[^\n]*line 2: the case is nested more than 64 levels[^\n]*$"):
        read_cases(path, NETWORK)


def test_a_flood_of_bad_rows_gets_a_short_answer(path):
    path.write_text("\n".join((HEADER, *(f"nowhere {n},position,rtu,coil:0,bool," for n in range(100_000)))))
    with pytest.raises(InputError) as refusal:
        read_points(path, NETWORK, LINKS)

    assert str(refusal.value).splitlines()[20:] == ["... and at least 80 more. The rest of the file was not checked."]


def test_a_long_cell_is_not_quoted_in_full():
    with pytest.raises(InputError, match=r"^row 2: x+ \.\.\. x+\. Correct it\.$") as refusal:
        raise_all([f"row 2: {'x' * 30_000}. Correct it."])

    assert len(str(refusal.value)) < 1300


def test_the_nearest_of_many_names_is_suggested():
    assert suggestion("Cabel 4711", (f"Cable {n}" for n in range(9999))) == ' Did you mean "Cable 4711"?'
