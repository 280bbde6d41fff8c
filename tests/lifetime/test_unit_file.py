"""The files in deploy/, as systemd's own tools judge them."""

import subprocess
from pathlib import Path

import pytest

from tests.end_to_end.plant import REFEED
from tests.installed import program

DEPLOY = Path(__file__).parents[2] / "deploy"
REMEDY = "Install Debian's systemd."


def run(name, *arguments):
    done = subprocess.run([program(name, remedy=REMEDY), *arguments], capture_output=True, text=True, check=False)
    return done.returncode, done.stdout + done.stderr


@pytest.fixture
def unit(tmp_path):
    """With the program where it is installed here."""
    path = tmp_path / "refeed.service"
    path.write_text((DEPLOY / path.name).read_text().replace("/opt/refeed/bin/refeed", REFEED))
    return path


def test_systemd_knows_every_line(unit):
    status, output = run("systemd-analyze", "verify", "--recursive-errors=no", unit)
    assert (status, unit.name in output) == (0, False), output

    unit.write_text(unit.read_text().replace("WatchdogSec", "WatchdogSecs"))
    assert run("systemd-analyze", "verify", "--recursive-errors=no", unit)[0] != 0


def test_the_exposure_is_at_most_two(unit):
    status, output = run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)
    assert status == 0, output

    unit.write_text(unit.read_text().replace("CapabilityBoundingSet=\n", ""))
    assert run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)[0] != 0


def test_the_user_of_the_unit_can_be_made(unit, tmp_path):
    (tmp_path / "etc").mkdir()
    status, output = run("systemd-sysusers", "--dry-run", f"--root={tmp_path}", DEPLOY / "refeed.sysusers")

    assert (status, "Creating user 'refeed'" in output, "\nUser=refeed\n" in unit.read_text()) == (0, True, True)
