"""The site file as Windows saves it and as people type it."""

import pytest

from refeed_daemon.site.site_file import read_site_file
from refeed_optimizer.errors import InputError

SITE = """network = "Süd.json"
points = "points.csv"
data_dir = "data"
mode = "confirm"
[timing]
settle_s = 2
[links.rtu]
url = "modbus://127.0.0.1:5020"
unit = 1
[links.scada]
url = "opc.tcp://127.0.0.1:4840"
security = "none"
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "site.toml").write_bytes(text.encode(encoding))
        return read_site_file(tmp_path / "site.toml")

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_it_reads_the_same_from_windows(read, encoding):
    assert read(SITE.replace("\n", "\r\n"), encoding) == read(SITE)


@pytest.mark.parametrize(
    ("right", "typed", "place"),
    [
        ("network", "netwrok", ""),
        ("timing", "timings", ""),
        ("settle_s", "Settle-S", "timing."),
        ("unit", "unit_id", "links.rtu."),
        ("security", "securty", "links.scada."),
        ("url", "URL", "links.rtu."),
    ],
)
def test_a_misspelt_key_gets_a_suggestion(read, right, typed, place):
    with pytest.raises(InputError, match=f'site.toml, {place}{typed}: unknown key. Did you mean "{right}"'):
        read(SITE.replace(right, typed))


def test_a_number_without_end_is_no_traceback(read):
    with pytest.raises(InputError, match="is not valid TOML"):
        read(SITE.replace("= 1", "= " + "1" * 5000))
