import pytest

from refeed_adapters.files.table import read_table
from refeed_optimizer.errors import InputError, raise_all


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


def test_an_optional_column_may_be_absent(read):
    assert read("name,full_name\na,b") == [(2, "a", None)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b,1", "row 1: there is no header with the columns that are needed. Begin the table with this row: name,full_name,scale"),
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
