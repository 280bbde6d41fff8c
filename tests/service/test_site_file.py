import shutil

import pytest

from refeed_daemon.control.policy import Mode
from refeed_daemon.site.site import load_site
from refeed_daemon.site.site_file import read_site_file
from refeed_optimizer.errors import InputError
from tests.control.example import EXAMPLE

GOOD = (EXAMPLE / "site.toml").read_text()


def test_paths_are_relative_to_the_site_file(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path / "my site", ignore=shutil.ignore_patterns("data"))
    site = load_site(tmp_path / "my site" / "site.toml")

    assert site.data_dir == tmp_path / "my site" / "data"
    assert (site.policy.mode, site.links["feeders"].port, len(site.points)) == (Mode.CONFIRM, 5020, 91)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "site.toml").write_text(GOOD, encoding=encoding, newline="\r\n")

    assert read_site_file(tmp_path / "site.toml") == read_site_file(EXAMPLE / "site.toml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"confirm"', '"automatic"', "mode: this version does not switch without approval"),
        ('"confirm"', '"advice"', 'Did you mean "advise"?'),
        ('"confirm"', "confirm", "line 6"),
        ("format = 1", "format = 2\nnovelty = 1", "Upgrade Refeed"),
        ("settle_s", "setle_s", 'timing.setle_s: unknown key. Did you mean "settle_s"?'),
        ("settle_s = 2", 'mode = "advise"', "timing.mode: this key belongs above the first table"),
        ("command_s = 10", "command_s = 0", "timing.command_s: 0 does not fit here. Write a number above 0"),
        ("command_s = 10", "command_s = nan", "timing.command_s"),
        ("command_s = 10", 'command_s = "10 s"', "Write a number, with no quotes or unit"),
        ('security = "none"', "", "links.substation: this version cannot sign or encrypt OPC UA"),
        ("modbus://", "modbsu://", 'Did you mean "modbus"?'),
        (":5020", ":99999", "has no valid host and port"),
        ("unit = 1", "unit = 256", "links.feeders.unit"),
        ("127.0.0.1:8750", "0.0.0.0:8750", "is not on loopback"),
        ('points = "points.csv"', "", "points: this is missing"),
        ("[timing]", "[planning]\nv_min = 95\n[timing]", "planning: The lowest voltage cannot be 95"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_remedy(tmp_path, old, new, message):
    (tmp_path / "site.toml").write_text(GOOD.replace(old, new))

    with pytest.raises(InputError, match=r"site\.toml") as raised:
        read_site_file(tmp_path / "site.toml")
    assert message in str(raised.value)


def test_a_password_in_a_url_is_refused_and_not_repeated(tmp_path):
    (tmp_path / "site.toml").write_text(GOOD.replace("opc.tcp://", "opc.tcp://ana:hunter2@"))

    with pytest.raises(InputError, match="name and password") as raised:
        read_site_file(tmp_path / "site.toml")
    assert "hunter2" not in str(raised.value)
