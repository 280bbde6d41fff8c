"""`refeed plan` and `refeed study` with profiles."""

import json
import re
import sys

import pytest

from refeed_daemon.cli.timetable import timetable
from tests.study.day import PROFILES, write_day
from tests.study.test_plan_and_study import cases_file, refeed  # noqa: F401

FAULT = "--fault", "Head cable"


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    return write_day(tmp_path_factory.mktemp("day"), works="[red]Works\x1b[2J", diesel="[b]Diesel\x1b[2J")


@pytest.fixture
def run(refeed, day):  # noqa: F811
    return lambda command, *flags: refeed(command, *day, *flags)


@pytest.mark.parametrize("method", ["benders", "integrated"])
def test_json_holds_the_later_steps_and_the_schedule(run, method):
    status, out, err = run("plan", *FAULT, "--method", method, "--json")
    [plan] = map(json.loads, out.splitlines())
    of_works = [(step["action"], step.get("period")) for step in plan["steps"] if step["device"] == "load:1"]

    assert (status, err) == (0, "")
    assert of_works == [("open", None), ("close", 2)]
    assert (plan["schedule"]["method"], plan["schedule"]["weighted_kwh_lost"]) == (method, pytest.approx(4000))


def test_the_text_has_pickups_set_points_and_margins_by_time_with_names_as_text(run):
    _, out, _ = run("plan", *FAULT)

    assert re.search(r"OPEN \(load\) +\[red\]Works\\x1b\[2J", out)
    assert "Restores 300 kW in 1.5 min" in out
    assert "Dark at first: 2,000 kW" in out
    assert r"11:00  CLOSE the load breaker at [red]Works\x1b[2J" in out
    assert re.search(r"From +\[b\]Diesel\\x1b\[2J", out)
    assert re.search(r"11:00 +400 / 0", out)
    assert re.search(r"11:00 +1,300 +0 +0.999 +1.000 +0.099 +86.7% +13.3%", out)
    assert "Energy not supplied: 4,000 kWh" in out
    assert "\x1b" not in out


def test_a_terminal_sees_the_search_and_standard_output_stays_json(run, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    _, out, err = run("plan", *FAULT, "--json")

    assert json.loads(out)["restored_kw"] == 300
    assert re.search(r"Planning: [\d.]+ of 15 s, \d+ configurations? tried", err)
    assert "loses 4,000 weighted kWh; bound 4,000; gap 0.0%" in err


def test_a_study_shows_the_energy_lost_by_each_worker(run, tmp_path):
    cases = cases_file(tmp_path, '{"faults": ["Head cable"]}', '{"faults": ["Far"]}')
    _, out, _ = run("study", "--cases", cases, "--workers", 2)

    assert re.search(r"Head cable +2,300 +300 +4,000", out)
    assert re.search(r"Far +2,300 +0 +17,900", out)
    assert "Energy not supplied: 21,900 kWh" in out


def test_what_cannot_be_used_with_profiles_gets_a_message_and_status_2(run, refeed, day, tmp_path):  # noqa: F811
    (tmp_path / "gap.csv").write_text(PROFILES.replace("12:00", "13:00"))
    for (status, out, err), words in (
        (run("study", "--profiles", tmp_path / "gap.csv", "--json"), "gap.csv, row 5, time"),
        (run("plan", *FAULT, "--balance"), "Balancing is for plans without profiles"),
        (run("plan", *FAULT, "--report", day[-1]), "is the profiles file"),
        (refeed("plan", day[0], *FAULT, "--method", "benders"), "Give --profiles too"),
    ):
        assert (status, out) == (2, "")
        assert words in err


@pytest.mark.parametrize(
    ("begins", "times"),
    [
        (["2026-10-25T02:00", "2026-10-25T02:00"], ["02:00", "02:00 again"]),
        (["2026-10-25T02:00+02:00", "2026-10-25T02:00+01:00"], ["02:00 UTC+02:00", "02:00 UTC+01:00"]),
        (["2026-06-01T23:00", "2026-06-02T00:00"], ["01 Jun 23:00", "02 Jun 00:00"]),
    ],
)
def test_no_two_periods_are_told_by_the_same_time(begins, times):
    plan = {"steps": [], "schedule": {"periods": [{"begins": each} for each in begins]}}

    assert [slot.time for slot in timetable(plan)] == times
