"""A site's `[forecast]`: its keys, how its rows lie on the clock, and a file that changes."""

from dataclasses import replace
from datetime import datetime, timedelta

import pytest

from refeed_adapters.field.points import WRITTEN
from refeed_daemon.control.live.expected import carried
from refeed_daemon.control.policy import Mode
from refeed_daemon.service.forecasts import Forecasts
from refeed_daemon.site.forecast_file import ForecastFile
from refeed_daemon.site.site_file import read_site_file
from refeed_optimizer.errors import InputError
from tests.control.day import DAY_AHEAD, day_site

SITE = (DAY_AHEAD / "site.toml").read_text()


def written(folder, times, *, repeats=False, zone="Europe/Berlin"):
    """Each row's multipliers are its number."""
    rows = "".join(f"{time},{number},{number},{number}\n" for number, time in enumerate(times))
    (folder / "profiles.csv").write_text(f"time,homes,works,solar\n{rows}")
    return ForecastFile(path=folder / "profiles.csv", repeats=repeats, time_zone=zone)


def hours(first, count):
    return [f"{datetime.fromisoformat(first) + timedelta(hours=n):%Y-%m-%d %H:%M}" for n in range(count)]


def periods(file, begins, length_h):
    forecast, begins_s = file.read(day_site()[0].network), datetime.fromisoformat(begins).timestamp()
    spans = forecast.spans(begins_s, begins_s + length_h * 3600)
    return [(forecast.multipliers["homes"][row], (to_s - from_s) / 3600) for row, from_s, to_s in spans]


def test_the_first_period_is_the_rest_of_its_row_and_a_dated_forecast_ends(tmp_path):
    file = written(tmp_path, hours("2026-06-01 09:00", 3))

    assert periods(file, "2026-06-01 09:45+02:00", 8) == [(0, 0.25), (1, 1), (2, 1)]
    assert periods(file, "2026-06-01 08:59+02:00", 8) == periods(file, "2026-06-01 12:00+02:00", 8) == []


def test_a_typical_week_keeps_its_weekdays_in_another_season(tmp_path):
    file = written(tmp_path, hours("2026-06-01 00:00", 168), repeats=True)

    assert periods(file, "2027-01-10 23:30+01:00", 1) == [(167, 0.5), (0, 1)]  # From Sunday into Monday.


@pytest.mark.parametrize(
    ("repeats", "times", "begins", "expected"),
    [
        (True, hours("2026-06-01 00:00", 24), "2026-03-29 01:00+01:00", [(1, 1), (3, 1), (4, 1)]),
        (True, hours("2026-06-01 00:00", 24), "2026-10-25 01:00+02:00", [(1, 1), (2, 1), (2, 1)]),
        (False, hours("2026-03-29 00:00", 6), "2026-03-29 01:00+01:00", [(1, 1), (3, 1), (4, 1)]),
        (False, hours("2026-10-25 00:00", 6), "2026-10-25 01:00+02:00", [(1, 1), (2, 2)]),
        (
            False,
            hours("2026-10-25 00:00", 3) + hours("2026-10-25 02:00", 3),
            "2026-10-25 01:00+02:00",
            [(1, 1), (2, 1), (3, 1)],
        ),
        (
            False,
            hours("2026-03-29 00:00", 2) + hours("2026-03-29 03:00", 3),
            "2026-03-29 01:00+01:00",
            [(1, 1), (2, 1), (3, 1)],
        ),
    ],
)
def test_a_change_of_the_clocks(tmp_path, repeats, times, begins, expected):
    assert periods(written(tmp_path, times, repeats=repeats), begins, 3) == expected


@pytest.mark.parametrize(
    ("times", "settings", "message"),
    [
        (hours("2026-06-01 09:00", 12), {"repeats": True}, "covers 12 h, and only whole days can repeat"),
        (hours("2026-06-01 09:00", 12), {"zone": None}, "no offset from UTC. Name their zone"),
        (hours("2026-03-29 00:00", 2) + hours("2026-03-29 03:00", 3), {"zone": "UTC"}, "03:00: the clocks change in"),
        (hours("2026-03-29 00:00", 2) + hours("2026-03-29 03:00", 22), {"repeats": True}, "no typical days"),
    ],
)
def test_a_file_that_does_not_fit_the_clock_is_refused(tmp_path, times, settings, message):
    with pytest.raises(InputError, match=f"profiles.csv.*{message}"):
        written(tmp_path, times, **settings).read(day_site()[0].network)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Europe/Berlin", "Europe/Berlim", 'forecast.time_zone: unknown zone .* Did you mean "Europe/Berlin"'),
        ('time_zone = "Europe/Berlin"', "", "forecast: typical days follow the local clock"),
        ("repair_h = 8", "", "forecast.repair_h: this is missing"),
        ("repair_h = 8", "repair_h = 0", "forecast.repair_h: 0 does not fit here. Write a number above 0"),
        ("repeats = true", 'repeats = "yes"', "forecast.repeats: .* Write true or false"),
    ],
)
def test_a_bad_key_is_named(tmp_path, old, new, message):
    (tmp_path / "site.toml").write_text(SITE.replace(old, new))

    with pytest.raises(InputError, match=message):
        read_site_file(tmp_path / "site.toml")


@pytest.mark.parametrize(
    ("measured", "then", "later", "expected"),
    [(0.6, 0.5, 1.0, 1.2), (0.3, 0.5, 1.0, 1.0), (0.3, 0.5, 0.5, 0.3), (0.5, 0.01, 1.0, 2.48), (0.2, 0.0, 1.0, 1.2)],
)
def test_a_meter_corrects_the_forecast_only_upwards(measured, then, later, expected):
    assert carried(measured, then, later) == pytest.approx(expected)


def test_a_feeder_in_advise_mode_gets_no_address_for_its_generator():
    site = day_site()[0]
    site = replace(site, policy=replace(site.policy, feeder_modes={site.network.resolve("Breaker B"): Mode.ADVISE}))
    writable = {site.network.label(point.element) for point in site.points_in_use() if point.signal in WRITTEN}

    assert "Gas engine" in writable
    assert "Biogas plant" not in writable


async def test_a_changed_file_is_taken_once_it_rests_and_a_bad_one_changes_nothing(tmp_path):
    file, told, noted = written(tmp_path, hours("2026-06-01 09:00", 3)), [], []
    site = day_site()[0]
    site = replace(site, forecast_file=file, policy=replace(site.policy, forecast=file.read(site.network)))
    forecasts = Forecasts(site, told.append, noted.append)
    await forecasts.look()
    await forecasts.look()
    written(tmp_path, hours("2026-06-02 09:00", 5))
    await forecasts.look()
    assert told == []

    await forecasts.look()
    file.path.write_text("time,homes\n2026-06-03 09:00,1\n")
    for _ in range(3):
        await forecasts.look()

    assert [len(event.forecast.multipliers["homes"]) for event in told] == [5]
    (why,) = noted
    assert 'no column "works"' in why
