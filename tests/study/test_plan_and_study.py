"""`refeed plan`, `refeed study` and the Python API, as a user runs them."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pandapower as pp
import pandapower.networks as pn
import pytest

from refeed_daemon.cli.main import main

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def oberrhein(tmp_path_factory):
    net, path = pn.mv_oberrhein(), tmp_path_factory.mktemp("networks") / "oberrhein.json"
    net.switch.loc[321, "name"] = "[red]Nord\x1b[2J"
    pp.to_json(net, str(path))
    return path


@pytest.fixture
def refeed(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["refeed", *map(str, arguments)])
        with pytest.raises(SystemExit) as leaving:
            main()
        return leaving.value.code or 0, *capsys.readouterr()

    return run


def cases_file(folder, *lines):
    (folder / "cases.jsonl").write_text("\n".join(lines))
    return folder / "cases.jsonl"


def test_json_is_one_line_with_the_keys_of_format_1(refeed, oberrhein):
    status, out, _ = refeed("plan", oberrhein, "--fault", "line 18", "--v-min", 0.95, "--json")
    [plan] = map(json.loads, out.splitlines())

    assert status == 0
    assert (plan["format"], plan["faults"], plan["out"], plan["tripped"]) == (1, ["line:18"], [], ["switch:321"])
    assert (plan["outage_kw"], plan["restored_kw"], plan["status"], plan["gap"]) == (12612, 12612, "optimal", 0)
    assert ("close", "switch:321") in [(step["action"], step["device"]) for step in plan["steps"]]


def test_the_table_shows_names_as_text(refeed, oberrhein):
    _, out, _ = refeed("plan", oberrhein, "--fault", "line:18", "--v-min", 0.95)

    assert re.search(r"CLOSE +\[red\]Nord\\x1b\[2J", out)
    assert "Restores 12,612 kW" in out
    assert "\x1b" not in out


def test_a_study_without_cases_faults_every_line(refeed):
    network = ROOT / "config/three-feeders/network.json"
    _, out, _ = refeed("study", network, "--json")
    lines = pp.from_json(str(network)).line.index

    assert [json.loads(line)["faults"] for line in out.splitlines()] == [[f"line:{index}"] for index in lines]
    assert f"Cases: {len(lines)}." in refeed("study", network)[1]


def test_plans_are_the_same_whatever_the_workers_and_the_hash_seed(oberrhein, tmp_path):
    cases = [{"faults": ["line:36"], "other": 1}, {"faults": ["line:21", "line:94"]}, {"out": ["line:3"]}]
    path = cases_file(tmp_path, *map(json.dumps, cases))

    def plans(workers):
        command = [sys.executable, "-m", "refeed_daemon", "study", oberrhein, "--cases", path, "--workers", workers]
        settings = ["--v-min", "0.95", "--time-limit", "600", "--json"]
        out = subprocess.check_output([*command, *settings], env=os.environ | {"PYTHONHASHSEED": workers})
        return [json.loads(line) | {"solve_s": None} for line in out.splitlines()]

    alone = plans("1")

    assert [plan["faults"] for plan in alone] == [case.get("faults", []) for case in cases]
    assert plans("2") == alone


def test_every_bad_case_is_named_before_any_is_planned(refeed, oberrhein, tmp_path):
    lines = ['{"faults": ["line:1"]}', '{"faults": ["Lime 12"]}', "", '{"fault": []}', '{"faults": "line:1"}', "{"]
    status, out, err = refeed("study", oberrhein, "--cases", cases_file(tmp_path, *lines), "--json")

    assert (status, out) == (2, "")
    assert re.findall(r"cases.jsonl, line (\d)", err) == ["2", "4", "5", "6"]
    assert 'Did you mean "Line 12"' in err
    assert 'Did you mean "faults"' in err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "--fault"),
        (["--fault", "line:9999"], 'Unknown element "line:9999"'),
        (["--fault", "switch:1"], "is a switch"),
        (["--fault", "line:1", "--out", "line:1"], "both as faulted and as out"),
        (["--fault", "line:1", "--level", "deep"], "The level cannot be"),
        (["--fault", "line:1", "--v-min", "1.2", "--v-max", "1.1"], "not below the highest"),
    ],
)
def test_bad_flags_get_one_message_and_status_2(refeed, oberrhein, flags, words):
    status, out, err = refeed("plan", oberrhein, *flags)

    assert (status, out) == (2, "")
    assert words in err


def test_the_readme_example_runs(capsys):
    [example] = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    exec(example, {})

    assert capsys.readouterr().out.startswith("12612.0")
