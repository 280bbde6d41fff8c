import shutil
from pathlib import Path

import pytest

from refeed_adapters.field.points import Signal
from refeed_daemon.control.policy import Mode
from refeed_daemon.site.site import _sync_check, load_site
from refeed_daemon.site.site_file import read_site_file
from refeed_optimizer.errors import InputError
from refeed_optimizer.planning.options import Options
from tests.control.example import EXAMPLE, id_of
from tests.control.town import town

GOOD = (EXAMPLE / "site.toml").read_text()
FORECAST = '[forecast]\nprofiles = "day.csv"\nrepair_h = 4\n'


def site_with(folder, keys):
    """The example's files and links, with these keys."""
    shutil.copytree(EXAMPLE, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("data"))
    files, links = GOOD[: GOOD.index("mode =")], GOOD[GOOD.index("[links.") :]
    (folder / "site.toml").write_text(f"{files}{keys}\n{links}")
    return load_site(folder / "site.toml")


def test_every_key_reaches_the_policy(tmp_path):
    policy = site_with(
        tmp_path,
        """
        mode = "Automatic"
        approvals = 2
        feeders = { "Breaker B" = "confirm", "switch:12" = " Advise" }
        timing = { source_loss_s = 4, automatic_s = 50, proposal_s = 70 }
        loads = { cold_pickup = 2, cold_after_s = 0 }
        planning = { level = "All", transfer = "Drop" }
        """,
    ).policy

    assert (policy.mode, policy.approvals) == (Mode.AUTOMATIC, 2)
    assert policy.feeder_modes == {id_of("Breaker B"): Mode.CONFIRM, id_of("Breaker C"): Mode.ADVISE}
    assert (policy.source_loss_s, policy.automatic_s, policy.proposal_s) == (4, 50, 70)
    assert (policy.cold_pickup, policy.cold_after_s) == (2, 0)
    assert (policy.options.level, policy.options.transfer) == ("all", "drop")


def test_the_regulators_threshold_is_three_minutes_unless_the_site_says_otherwise(tmp_path):
    assert site_with(tmp_path, "").threshold_s == 180
    assert site_with(tmp_path, "regulator.threshold_s = 300").threshold_s == 300


def test_islands_are_off_unless_the_site_allows_them(tmp_path):
    keys = 'objective = "Resilience", reserve_pct = 20, max_load_step_pct = 40, sync_check = ["Breaker A", "switch:1"]'
    off, on = (site_with(tmp_path, f"islands = {{ {allowed}{keys} }}").policy for allowed in ("", "allowed = true, "))

    assert (off.options, off.sets_devices) == (Options(), False)
    assert on.options == Options(islands=True, objective="resilience", reserve_pct=20, max_load_step_pct=40)
    assert on.sync_check == off.sync_check == {id_of("Breaker A"), "switch:1"}


def test_every_sync_check_that_is_named_wrongly_is_told_at_once(tmp_path):
    with pytest.raises(InputError, match=r"site\.toml, islands\.sync_check") as raised:
        site_with(tmp_path, 'islands.sync_check = ["Braeker A", "Cable A1-A2"]')

    for message in ('Did you mean "Breaker A"?', "Cable A1-A2"):
        assert message in str(raised.value)


def test_a_disconnector_is_no_sync_check():
    network = town(disconnectors=("B1 to B2",))[0].network

    with pytest.raises(InputError, match="B1 to B2 is a disconnector"):
        _sync_check(Path("site.toml"), ["B1 to B2"], network)


def test_a_feeder_in_advise_mode_gets_no_command_address(tmp_path):
    site = site_with(tmp_path, '[feeders]\n"Breaker C" = "advise"')
    withheld = set(site.points).difference(site.points_in_use())

    assert {point.signal for point in withheld} == {Signal.COMMAND}
    assert {site.network.label(point.element) for point in withheld} == {
        *("Breaker C", "C1 to busbar", "C1 to C2", "C2 to C1", "C2 to C3", "C3 to C2"),
        *("C3 to A2", "A2 to C3"),
    }


def test_every_feeder_that_is_named_wrongly_is_told_at_once(tmp_path):
    names = "Braeker A", "A1 to A2", "Breaker B", "switch:6"
    with pytest.raises(InputError) as raised:
        site_with(tmp_path, "[feeders]\n" + "".join(f'"{name}" = "advise"\n' for name in names))

    for message in ('Did you mean "Breaker A"?', "Name a feeder by the breaker", "Breaker B is named twice"):
        assert message in str(raised.value)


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
        ('"confirm"', '"auto"', "Write one of: advise, confirm, automatic."),
        ("[http]", "approvals = 3\n[http]", "approvals: 3 does not fit here. Write a number up to 2"),
        ("[http]", '[feeders]\n"Breaker A" = "off"\n[http]', 'feeders.Breaker A: unknown mode "off"'),
        ("[http]", "[loads]\ncold_pickup = 130\n[http]", "loads.cold_pickup: 130 does not fit here"),
        ("[http]", "[loads]\ncold_pikup = 2\n[http]", 'Did you mean "cold_pickup"?'),
        ("settle_s = 2", "cold_after_s = 60", "timing.cold_after_s: this key belongs under [loads]"),
        ("settle_s = 2", "threshold_s = 60", "this key belongs under [regulator]"),
        ("[http]", "[regulator]\nthreshold_s = 0\n[http]", "regulator.threshold_s: 0 does not fit here"),
        ("[http]", "[islands]\nalowed = true\n[http]", 'islands.alowed: unknown key. Did you mean "allowed"?'),
        ("[http]", '[islands]\nallowed = "yes"\n[http]', "Write true or false"),
        ("[http]", '[islands]\nobjective = "resilence"\n[http]', "Give one of these: customers, resilience"),
        ("[http]", "[islands]\nreserve_pct = 100\n[http]", "islands: The reserve cannot be 100"),
        ("[http]", "[islands]\nmax_load_step_pct = 0\n[http]", "islands: The largest load step cannot be 0"),
        ("[http]", '[islands]\nsync_check = "Breaker A"\n[http]', "Write a list"),
        ("[http]", "[planning]\nreserve_pct = 5\n[http]", "this key belongs under [islands]"),
        ("[http]", "[planning]\nislands = true\n[http]", "Write [islands] on a line"),
        ("[http]", f"islands.allowed = true\n{FORECAST}[http]", "Remove [islands] or [forecast]"),
        ("settle_s = 2", "automatic_s = 0", "timing.automatic_s: 0 does not fit here"),
        ("[http]", "[planning]\nlevel = 0\n[http]", "The level cannot be 0"),
        ("[http]", "[planning]\nlevel = true\n[http]", "planning.level: the level cannot be true or false"),
        ("[http]", '[planning]\ntransfer = "open"\n[http]', "Give one of these: parallel, drop"),
        ('"confirm"', '"advice"', 'Did you mean "advise"?'),
        ('"confirm"', "confirm", "line 6"),
        ("format = 1", "format = 2\nnovelty = 1", "Upgrade Refeed"),
        ("settle_s", "setle_s", 'timing.setle_s: unknown key. Did you mean "settle_s"?'),
        ("settle_s = 2", 'mode = "advise"', "timing.mode: this key belongs above the first table"),
        ("command_s = 10", "command_s = 0", "timing.command_s: 0 does not fit here. Write a number above 0"),
        ("command_s = 10", "command_s = nan", "timing.command_s"),
        ("command_s = 10", 'command_s = "10 s"', "Write a number, with no quotes or unit"),
        ('security = "none"', "", "links.substation: Refeed cannot tell this server from an impostor"),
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
