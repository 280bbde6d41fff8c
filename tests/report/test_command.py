"""`refeed plan --report`, and what it does to the disk."""

import errno
import json
import os
import re
import shutil
import subprocess
import sys

import pytest

from refeed_daemon.cli import planning
from tests.report.example import NETWORK_FILE, example

FAULT = ["--fault", "Cable A1-A2"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copy(NETWORK_FILE, tmp_path)
    monkeypatch.chdir(tmp_path)
    # Reading takes longer than planning.
    monkeypatch.setattr("refeed_adapters.read_network", lambda _, **_options: example())
    return tmp_path


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize(
    "flags",
    [
        [*FAULT, "--json", "--fault", "Cable B1", "--out", "Cable A3-B3"],
        [*FAULT, "--level", "all", "--meshed", "--balance", "--order", "joint", "--v-min", "0.95"],
        [*FAULT, "--transfer", "drop", "--model", "dc", "--max-operations", "0", "--no-alternatives"],
        ["--out", "bus:0"],
        ["--out", "Cable A3-B3"],
    ],
)
def test_the_command_prints_the_same_with_a_report(plan_command, folder, flags):
    def printed(*more):
        status, out, err = plan_command("network.json", *flags, *more)
        return status, re.sub(r'"solve_s": [-\d.e]+|in \d+\.\d\d s', "", out), err

    assert printed("--report", "plan.html") == printed()
    assert "not an approved switching order" in (folder / "plan.html").read_text("utf-8")
    assert names_in(folder) == ["network.json", "plan.html"]


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("missing/plan.html", "no such folder. Make it"),
        ("network.json/plan.html", "no such folder. Make it"),
        (".", "is a folder"),
        ("pipe", "is a device or a pipe"),
        ("loop", "Give --report a file"),
        ("x" * 300, "Give --report a file"),
        ("network.json", "is the network file"),
        ("soft.html", "is the network file"),
        ("hard.html", "is the network file"),
    ],
)
def test_a_bad_path_is_refused_before_planning(plan_command, folder, monkeypatch, path, words):
    os.mkfifo("pipe")
    (folder / "loop").symlink_to("loop")
    (folder / "soft.html").symlink_to("network.json")
    (folder / "hard.html").hardlink_to("network.json")
    monkeypatch.delattr(planning, "plan_restoration")

    status, out, err = plan_command("network.json", *FAULT, "--report", path)

    assert (status, out) == (2, "")
    assert err.startswith(path)
    assert words in err
    assert (folder / "network.json").read_bytes() == NETWORK_FILE.read_bytes()


def test_a_read_only_file_stays(plan_command, folder, monkeypatch):
    (folder / "plan.html").write_text("signed")
    monkeypatch.setattr(os, "access", lambda *_: False)  # Modes do not stop root.

    status, _, err = plan_command("network.json", *FAULT, "--report", "plan.html")

    assert (status, (folder / "plan.html").read_text()) == (2, "signed")
    assert "plan.html is read-only" in err


def test_bad_input_leaves_no_file(plan_command, folder):
    assert plan_command("network.json", "--fault", "line:99", "--report", "plan.html")[0] == 2
    assert names_in(folder) == ["network.json"]


def test_a_full_disk_keeps_the_old_report_and_still_gives_the_plan(plan_command, folder, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (folder / "plan.html").write_text("old")
    monkeypatch.setattr(os, "fsync", full)

    status, out, err = plan_command("network.json", *FAULT, "--json", "--report", "plan.html")

    assert (status, json.loads(out)["restored_kw"]) == (1, 2400)
    assert "plan.html was not written: No space left on device" in err
    assert (folder / "plan.html").read_text() == "old"
    assert names_in(folder) == ["network.json", "plan.html"]


def test_a_replaced_report_keeps_its_link_and_its_mode(plan_command, folder):
    (folder / "plan.html").touch(0o600)
    (folder / "latest.html").symlink_to("plan.html")

    plan_command("network.json", *FAULT, "--report", "latest.html")

    assert (folder / "latest.html").is_symlink()
    assert (folder / "plan.html").read_text("utf-8").endswith("</html>\n")
    assert (folder / "plan.html").stat().st_mode & 0o777 == 0o600


def test_another_process_writes_the_same_bytes(plan_command, folder):
    flags = [*FAULT, "--fault", "Cable B1", "--report"]
    plan_command("network.json", *flags, "here.html")
    command = [sys.executable, "-m", "refeed_daemon", "plan", NETWORK_FILE, *flags, "there.html"]
    subprocess.run(command, env=os.environ | {"PYTHONHASHSEED": "7"}, check=True, capture_output=True)

    assert (folder / "there.html").read_bytes() == (folder / "here.html").read_bytes()


def test_the_command_starts_without_loading_the_report():
    probe = "import sys, refeed_daemon.cli.main; print('refeed_daemon.report' in sys.modules)"

    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "False\n"
