"""The profiles file: read as people save it, or refused by row."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from refeed_adapters import read_profiles
from refeed_optimizer import InputError, Network
from refeed_optimizer.network.elements import Bus, Load, Source


@pytest.fixture
def read(tmp_path):
    def read_text(text, network=None, encoding="utf-8"):
        (tmp_path / "day.csv").write_bytes(text.encode(encoding))
        return read_profiles(tmp_path / "day.csv", network)

    return read_text


@pytest.fixture
def refusal(read):
    def lines(text, network=None):
        with pytest.raises(InputError) as error:
            read(text, network)
        assert all("day.csv" in line for line in str(error.value).splitlines())
        return [line.partition("day.csv")[2] for line in str(error.value).splitlines()]

    return lines


def at(*times):
    return "time,homes\n" + "".join(f'"{each}",1\n' for each in times)


def on(day, *times):
    return at(*(f"{day} {each}" for each in times))


def naming(*profiles):
    loads = tuple(Load(id=f"load:{n}", name=f"L{n}", bus="bus:0", p_kw=1, profile=p) for n, p in enumerate(profiles))
    return Network(buses=(Bus(id="bus:0", vn_kv=20),), sources=(Source(id="ext_grid:0", bus="bus:0"),), loads=loads)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("time,homes,solar\n2026-06-01 09:00:00,0.5,0\n2026-06-01 09:30:00,1.25,1\n", "utf-8-sig"),
        ("sep=;\r\nZeit;homes;solar\r\n01.06.2026 09:00;0,5;0\r\n01.06.2026 09:30;1,25;1\r\n;;\r\n", "utf-8"),
        ("Forecast, June\n\n\thomes\tsolar\n1 Jun 2026 9:00 AM\t50%\t0\n1 Jun 2026 9:30 AM\t125 %\t1\n", "utf-16"),
        (" when , homes , solar ,\n2026/6/1 9:00 , .5 , 0\n2026-06-01T09:29:59.998 , 1.25 , 1e0 ,\n", "utf-8"),
    ],
)
def test_it_is_read_however_it_was_saved(read, text, encoding):
    profiles = read(text, encoding=encoding)

    assert [each.isoformat() for each in profiles.begins] == ["2026-06-01T09:00:00", "2026-06-01T09:30:00"]
    assert (profiles.hours, profiles.multipliers) == (0.5, {"homes": (0.5, 1.25), "solar": (0, 1)})


def test_one_row_is_one_hour(read):
    assert read(at("2026-06-01 09:00")).hours == 1


def test_all_that_is_wrong_is_named_at_once(refusal):
    rows = ["09:00,1,1", "10:00,,1", "11:00,n/a,1", "12:00,-1,1", "15:00,1,1", "15:00,1,1", "16:00,1,1", "16:20,1,1"]
    rows += ["08:00,1,1", "25:00,1,1"]
    found = refusal("time,homes,Homes\n" + "".join(f"2026-06-01 {row}\n" for row in rows))
    wanted = [
        ", row 1: columns 2 and 3 are both",
        ", row 3, homes: the cell is empty",
        ', row 4, homes: "n/a" is not a number',
        ", row 5, homes: -1 is negative",
        ', row 6, time: "2026-06-01 15:00" is 3 h after the row before, where the step is 1 h. Add the 2 missing rows.',
        ', row 7, time: "2026-06-01 15:00" repeats',
        ', row 9, time: "2026-06-01 16:20" is 20 min after',
        ', row 10, time: "2026-06-01 08:00" is earlier',
        ', row 11, time: "2026-06-01 25:00" is not a date and time',
    ]

    assert [line[: len(start)] for line, start in zip(found, wanted, strict=True)] == wanted


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2026-06-01 09:00,1\n2026-06-01 10:00,1\n", "row 1: there is no header"),
        ("time,homes\n", "has no row below its header"),
        ("time,,homes\n2026-06-01 09:00,1,1\n", "row 1: column 2 has no heading"),
        ("date,hour,homes\n2026-06-01,09:00,1\n", "row 2, hour: put the date and the time in one column"),
        (at("01/06/2026 09:00", "01/06/2026 10:00"), 'row 2, time: "01/06/2026 09:00" may be 1 June or 6 January'),
        (on("2026-06-01", "09:00Z", "10:00", "11:00Z"), 'row 3, time: "2026-06-01 10:00" has no offset'),
        (on("2026-06-01", "08:00", "09:00", "10:10", "11:00", "12:00"), "row 4, time"),
        (at("10:00", "09:00"), 'row 3, time: "09:00" is earlier'),
    ],
)
def test_one_mistake_gets_one_message(refusal, text, words):
    [line] = refusal(text)

    assert words in line


@pytest.mark.parametrize(
    ("times", "first"),
    [
        (["21/06/2026 09:00"], "2026-06-21T09:00:00"),
        (["6/21/2026 12:00 AM"], "2026-06-21T00:00:00"),
        (["01/06/2026 23:00", "02/06/2026 00:00", "02/06/2026 01:00"], "2026-06-01T23:00:00"),
        (["Jun 1, 2026 11 pm", "2026-06-01 24:00", "2026-06-02 01:00"], "2026-06-01T23:00:00"),
    ],
)
def test_a_date_is_read_in_the_one_way_that_fits(read, times, first):
    profiles = read(at(*times))

    assert (profiles.begins[0].isoformat(), profiles.hours) == (first, 1)


def test_times_of_day_begin_today_and_run_past_midnight(read):
    before = datetime.now().astimezone().date()
    first, second, third = read(at("23:00", "00:00", "01:00")).begins

    assert before <= first.date() <= datetime.now().astimezone().date()
    assert (first.hour, second - first, third - second) == (23, timedelta(hours=1), timedelta(hours=1))


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(
    ("zone", "day"),
    [("Europe/Berlin", "03-29"), ("Europe/Berlin", "10-25"), ("America/Denver", "03-08"), ("America/Denver", "11-01")],
)
def test_a_change_of_the_clocks_is_evenly_spaced(read, zone, day, minutes):
    start = datetime.fromisoformat(f"2026-{day} 00:00").replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    instants = [start + timedelta(minutes=minutes * number) for number in range(300 // minutes)]
    local = [each.astimezone(ZoneInfo(zone)) for each in instants]
    naive, aware = read(at(*(f"{each:%Y-%m-%d %H:%M}" for each in local))), read(at(*local))

    assert naive.hours == aware.hours == minutes / 60
    assert list(aware.begins) == instants
    assert {each.tzinfo for each in naive.begins} == {None}
    assert [each.replace(tzinfo=ZoneInfo(zone)).astimezone(UTC) for each in naive.begins] == instants


@pytest.mark.parametrize(
    ("day", "times", "row"),
    [
        ("2026-06-01", "00:00 01:00 03:00 04:00", 4),
        ("2026-06-01", "01:00 02:00 02:00 03:00", 4),
        ("2026-03-29", "12:00 13:00 15:00 16:00", 4),
        ("2026-03-29", "01:00 02:00 02:00 03:00", 4),
        ("2026-10-25", "00:00 01:00 03:00 04:00", 4),
        ("2026-10-25", "01:00 02:00 02:00 02:00 03:00", 5),
        ("2026-03-29", "00:00 02:00 04:00 05:00 06:00 07:00", 4),
        ("2026-03-29", "00:00Z 01:00Z 03:00Z 04:00Z", 4),
    ],
)
def test_the_same_gap_where_no_clock_changes_is_an_error(refusal, day, times, row):
    [line] = refusal(on(day, *times.split()))

    assert line.startswith(f", row {row}, time")


def test_names_match_the_networks_whatever_their_case_and_remarks_are_passed_over(read):
    network = naming("homes", "Street lights", "")
    profiles = read("time,HOMES,street  Lights,Remarks\n2026-06-01 09:00,0.5,2,checked\n", network)

    assert profiles.scale(network, 0) == {"load:0": 0.5, "load:1": 2}


def test_an_unknown_name_is_an_error_at_its_load(refusal):
    unknown, cell = refusal("time,homes\n2026-06-01 09:00,x\n", naming("homes", "hmoes", "hmoes"))

    assert 'load:1 "L1", profile: the profiles have no column "hmoes". Did you mean "homes"?' in unknown
    assert unknown.endswith("The same goes for 1 more.")
    assert cell.startswith(", row 2, homes")


@pytest.mark.parametrize(
    "typed",
    [
        "6/21/26 9:30",
        "20260621 09:30",
        "21.06.2026 9.30",
        "21/06/2026 9h30",
        "09:30 21.06.2026",
        "June 21, 2026 at 9:30 am",
    ],
)
def test_other_spellings_of_a_date_are_the_same_moment(read, typed):
    assert read(at(typed)).begins[0].isoformat() == "2026-06-21T09:30:00"


def test_the_times_may_stand_in_any_column_among_others_that_are_not_used(read):
    text = ",homes,Time,°C,note,note\n0,0.5,2026-06-01 09:00,-3,1st,\n1,0.75,2026-06-01 10:00,,,x\n"

    assert read(text, naming("homes")).multipliers == {"homes": (0.5, 0.75)}


def test_a_date_that_lost_its_format_is_named_as_such(refusal):
    assert "count of days. Format the column" in refusal(at("46194.375"))[0]
