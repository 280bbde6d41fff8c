"""Tables in workbooks."""

import zipfile
from datetime import datetime, time, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from refeed_adapters import read_profiles
from refeed_adapters.files.table import read_table
from refeed_adapters.files.workbook import read_sheets
from refeed_optimizer.errors import InputError, raise_all
from tests.files.books import tamper, workbook, zipped

HEADER = ["name", "scale"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.xlsx"


def read(path, **more):
    problems = []
    rows = list(read_table(path, ["name"], ["scale"], problems=problems, **more))
    raise_all(problems)
    return [(row.number, row.cells["name"], row.share("scale")) for row in rows]


def test_cells_read_as_the_sheet_shows_them_whatever_the_files_name(path):
    def style(book):
        book["Points"]["C6"].number_format = "0%"
        book["Points"].merge_cells("B6:B7")
        book["Points"].merge_cells("B1:C1")
        book["Points"].row_dimensions[5].hidden = True
        book["Points"]["XFD1048576"].number_format = "0.0"

    rows = [["Title"], [], HEADER, [40001, 1.125, "a note"], [" a ", "0,5"], ["b", 0.62], [None, 0.1 + 0.2]]
    workbook(path, {"Cover": [["Our points"]], "Points": [[None, *row] for row in rows]}, style)
    tamper(path, b">40001<", b">40001.0<", "xl/worksheets/sheet2.xml")

    assert read(path.rename(path.with_suffix(".csv"))) == [
        (4, "40001", 1.125),
        (5, "a", 0.5),
        (6, "b", 0.62),
        (7, "b", 0.3),
    ]


def test_a_false_record_of_the_size_hides_no_row(path):
    workbook(path, {"S": [HEADER, ["a", 1], ["b", 2]]})

    assert len(read(tamper(path, b'ref="A1:B3"', b'ref="A1:A1"'))) == 2
    assert read_sheets(tamper(path, b'ref="A1:A1"', b'ref="A1:XFD1048576"')) == {"S": [HEADER, ["a", 1], ["b", 2]]}


def test_a_formula_needs_its_value_and_an_error_is_no_name(path):
    workbook(path, {"S": [[*HEADER, "note"], ["a", "=1+1"], ["#N/A", 1], ["c", "=1+2", "=NOW()"], ["d", '=""']]})
    tamper(path, b"<f>1+2</f><v></v>", b"<f>1+2</f><v>3</v>")
    tamper(path, b'<c r="B5">', b'<c r="B5" t="str">')

    with pytest.raises(InputError) as refusal:
        read(path)

    assert [line.partition(".xlsx")[2].partition(".")[0] for line in str(refusal.value).splitlines()] == [
        ', sheet "S", row 2, scale: the formula was saved without its value',
        ', sheet "S", row 3, name: the cell holds the error #N/A',
    ]


def test_the_zero_that_a_program_saves_for_a_formula_is_no_value(path):
    tamper(workbook(path, {"S": [HEADER, ["a", "=1-1"], ["b", 0]]}), b"<v></v>", b"<v>0</v>")
    with pytest.raises(InputError, match=r"^[^\n]*row 2, scale: the formula was saved without its value[^\n]*$"):
        read(path)

    assert read(tamper(path, b' fullCalcOnLoad="1"', b"", "xl/workbook.xml")) == [(2, "a", 0), (3, "b", 0)]


def test_of_two_fitting_sheets_one_must_be_named_or_hidden(path):
    sheets = {"Old": [HEADER, ["a", 1]], "New": [HEADER, ["b", 2]]}
    with pytest.raises(InputError, match='several sheets: "Old", "New"'):
        read(workbook(path, sheets))
    with pytest.raises(InputError, match='no sheet "newer"'):
        read(path, sheet="newer")

    assert read(path, sheet="NEW") == [(2, "b", 2)]
    assert read(workbook(path, sheets, lambda book: setattr(book["New"], "sheet_state", "hidden"))) == [(2, "a", 1)]


@pytest.mark.parametrize(
    "times",
    [
        [datetime.fromisoformat("2026-06-01 23:00"), datetime.fromisoformat("2026-06-01 23:59:59.998")],
        [time(23), time(0)],
        [timedelta(hours=23), timedelta(hours=24)],
    ],
)
def test_profiles_may_have_cells_of_dates_and_times(path, times):
    profiles = read_profiles(workbook(path, {"Notes": [["x"]], "Day": [["time", 7], [times[0], 1.125], [times[1], 1]]}))

    assert ([each.hour for each in profiles.begins], profiles.hours) == ([23, 0], 1)
    assert profiles.multipliers == {"7": (1.125, 1)}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\xd0\xcf\x11\xe0" + bytes(99), r"such as \.xls\. Save it as an Excel workbook"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "with a password"),
        (zipped({"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}), r"such as \.ods\. Save it as"),
        (zipped({"table.csv": "name"}), "not a workbook. Unpack it"),
        (b"<html><table>", "is a web page or XML"),
    ],
    ids=["xls", "password", "ods", "zip", "html"],
)
def test_other_formats_say_what_to_do(path, content, message):
    path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(path)


def test_a_damaged_workbook_gives_no_traceback(path):
    with zipfile.ZipFile(workbook(path, {"S": [HEADER, ["a", 1.5], ["b", "=1"]]})) as archive:
        members = {name: archive.read(name) for name in archive.namelist() if "theme" not in name}
    refusals = []

    @settings(derandomize=True, database=None, deadline=None, max_examples=120)
    @given(
        st.sampled_from([None, *members, *["xl/worksheets/sheet1.xml"] * 6]),
        st.floats(0, 1),
        st.sampled_from(b'09Ax"<\xff'),
    )
    def damage(part, where, byte):
        data = bytearray(members[part] if part else zipped(members))
        data[int(where * (len(data) - 1))] = byte
        path.write_bytes(zipped(members | {part: bytes(data)}) if part else data)
        try:
            read_sheets(path)
        except InputError as error:
            refusals.append(str(error))

    damage()

    assert refusals
    assert all(refusal.startswith(str(path)) for refusal in refusals)
