import csv
import re
import shlex
from pathlib import Path

import pytest

from refeed_adapters.field.points import Signal
from refeed_adapters.simulation import wiring
from refeed_daemon.site.first.names import name_or_id
from refeed_daemon.site.site import load_site
from refeed_daemon.site.site_file import read_site_file
from refeed_optimizer.network.elements import Bus, Source
from refeed_optimizer.network.network import Network
from tests.setting_up.sites import edit, refeed, write_network


def test_a_first_site_passes_its_check_and_moves_with_its_network(site):
    run = refeed("check", site / "site.toml")

    assert (run.status, "is OK" in run.text) == (0, True)
    assert "Mill to Farm at Farm,command,feeders,coil:" in (site / "points.csv").read_text()
    assert sorted(path.name for path in site.iterdir()) == ["network", "points.csv", "site.toml"]


def test_every_key_in_a_comment_can_be_switched_on(site):
    text = (site / "site.toml").read_text()
    # As the comment above that line says.
    (site / "site.toml").write_text(re.sub(r'^#(?! )|^security = "none"', "", text, flags=re.MULTILINE))

    keys = read_site_file(site / "site.toml")

    assert (keys.side_table, keys.approvals, keys.planning.v_min) == ("side-table.csv", 2, 0.95)
    assert keys.feeders == {"Substation to Mill at Substation": "advise"}
    assert (keys.links["substation"].user, keys.links["feeders"].byte_order) == ("refeed", "cdab")
    for page in re.findall(r"docs/\w+\.md", text):
        assert (Path(__file__).parents[2] / page).is_file()


def test_odd_paths_work_from_the_folder_and_in_a_shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_network(tmp_path / 'Süd "A" \\ $net')
    (tmp_path / "far" / "away").mkdir(parents=True)
    (tmp_path / "-link").symlink_to("far/away")

    run = refeed("init", "--", 'Süd "A" \\ $net', "-link/it's a $(site)")

    command = shlex.split(next(line for line in run.text.splitlines() if "refeed check" in line))
    assert command == ["refeed", "check", "./-link/it's a $(site)/site.toml"]
    assert refeed(*command[1:]).status == 0


def test_a_side_table_reaches_the_site(tmp_path):
    (tmp_path / "more.csv").write_text("name,customers\nVillage,420\n")

    refeed("init", write_network(tmp_path / "net"), tmp_path / "site", "--side-table", tmp_path / "more.csv")

    loads = load_site(tmp_path / "site" / "site.toml").network.loads
    assert [load.customers for load in loads if load.p_kw == 900] == [420]


@pytest.mark.parametrize(("kept", "other"), [("site.toml", "points.csv"), ("points.csv", "site.toml")])
def test_nothing_is_overwritten(site, kept, other):
    (site / other).unlink()
    (site / kept).write_text("mine")

    run = refeed("init", site / "network", site)

    assert (run.status, f"{kept} exists already" in run.text) == (2, True)
    assert ((site / kept).read_text(), (site / other).exists()) == ("mine", False)


def test_a_full_disk_leaves_nothing_behind(site, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_text", full)

    run = refeed("init", site / "network", site / "new" / "deeper")

    assert (run.status, "No space left" in run.text, (site / "new").exists()) == (2, True, False)


@pytest.mark.parametrize(("most_metered", "currents"), [(10, 10), (9, 2)])
def test_a_large_network_gets_further_links_and_fewer_meters(site, monkeypatch, most_metered, currents):
    monkeypatch.setattr(wiring, "_MOST_METERED", most_metered)
    monkeypatch.setattr(wiring, "_MOST_ON_ONE_UNIT", 3)

    refeed("init", site / "network", site / "large")

    loaded = load_site(site / "large" / "site.toml")
    units = {name: link.modbus.unit for name, link in loaded.links.items() if name != "substation"}
    assert units == {"feeders": 1, "feeders_2": 2, "feeders_3": 3}
    assert sum(point.signal is Signal.COMMAND for point in loaded.points) == len(loaded.network.switches)
    assert sum(point.signal is Signal.CURRENT_A for point in loaded.points) == currents


def test_a_faulty_network_gets_its_site_and_is_told_so(site):
    edit(site / "network" / "lines.csv", "0.4,yes", "0.4,no")

    run = refeed("init", site / "network", site / "looped")

    assert (run.status, "closed loop" in run.text, "fails its check" in run.text) == (0, True, True)
    assert refeed("check", site / "looped" / "site.toml").status == 2


def test_names_stay_text_in_the_point_list_and_the_site_file(site):
    lines = site / "network" / "lines.csv"
    edit(lines, "Substation to Mill,", '"Kay\'s ""big"" \\ cable, #1",')
    edit(lines, "Mill to Farm,", "=SUM(A1),")

    refeed("init", site / "network", site / "new")

    with (site / "new" / "points.csv").open() as file:
        elements = {row["element"] for row in csv.DictReader(file)}
    assert {"switch:2", 'Kay\'s "big" \\ cable, #1 at Mill'} < elements
    edit(site / "new" / "site.toml", '#"Kay', '"Kay')
    assert load_site(site / "new" / "site.toml").policy.feeder_modes == {"switch:0": "advise"}


def test_a_name_is_used_only_if_it_is_unique_and_a_spreadsheet_keeps_it():
    kept = ["Mill Lane", "Süd 3", "1 at A", "T1", "S7-8"]
    formulas = ["=1+1", "+A", "-A", "@A", "a;=1", "a,+b", "#a", "'a", "two\nlines"]
    lost = ["", "007", "1-2", "3/4", "1E5", "Mar 1", "TRUE", "12:30 pm", "bus:0", "Twin", "twin "]
    buses = tuple(Bus(id=f"bus:{n}", name=name, vn_kv=20) for n, name in enumerate([*kept, *formulas, *lost]))
    network = Network(buses=buses, sources=(Source(id="ext_grid:0", bus="bus:0"),))

    assert [name_or_id(network, bus.id) for bus in buses] == [*kept, *(bus.id for bus in buses[len(kept) :])]
