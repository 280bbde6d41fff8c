"""Dates and times as people and spreadsheets spell them."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_CLOCK = re.compile(
    r"(?:^|,? |(?<=\d)t)(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>[0-5]\d)?)?$",
    re.ASCII,
)
_LONGEST = 80
_HOURS_MARK = re.compile(r"(?:(?<=\d \d)|(?<=\d \d\d))[h.](?=\d\d$)", re.ASCII)  # 9h30 and 9.30, after a date.
_CLOCK_FIRST = re.compile(r"^(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?),? (\d.*[-/. ]\d\d+)$", re.ASCII)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)", re.ASCII)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", re.ASCII)
_DOTTED = re.compile(r"(\d\d?)\. ?(\d\d?)\. ?(\d{4}|\d\d)", re.ASCII)  # Always the day first.
_EITHER_FIRST = re.compile(r"(\d\d?)[-/](\d\d?)[-/](\d{4}|(?<=/)\d\d)", re.ASCII)
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NAMED = [
    re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{both}[-., ]+(?P<year>\d{{4}}|\d\d)", re.ASCII)
    for both in (rf"{_DAY}[-. ]+(?P<month>[a-z]{{3,}})", rf"(?P<month>[a-z]{{3,}})[-. ]+{_DAY}")
]


def moment(typed: str, *, day_first: bool, today: date | None = None) -> datetime | None:
    """None if the text is no time. A date alone is its midnight; a time of day alone needs `today`."""
    if len(typed) > _LONGEST:
        return None
    text = " ".join(typed.casefold().split()).replace(" at ", " ").removesuffix(" uhr")
    text = _CLOCK_FIRST.sub(r"\2 \1", _HOURS_MARK.sub(":", text))
    with suppress(ValueError, OverflowError):
        clock = _CLOCK.search(text)
        spelt = text[: clock.start()] if clock else text
        day = today if clock and not spelt else _date(spelt, day_first)
        if day is None:
            found = datetime.fromisoformat(typed)
        else:
            found = _on(day, clock) if clock else datetime.combine(day, time())
        return found if 1900 <= found.year < 9000 else None
    return None


def _date(text: str, day_first: bool) -> date | None:
    if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        year, month, day = map(int, match.groups())
    elif match := _DOTTED.fullmatch(text):
        day, month, year = map(int, match.groups())
    elif match := _EITHER_FIRST.fullmatch(text):
        first, second, year = map(int, match.groups())
        day, month = (first, second) if day_first else (second, first)
    elif match := _NAMED[0].fullmatch(text) or _NAMED[1].fullmatch(text):
        month = next((number for number, name in enumerate(_MONTHS, 1) if name.startswith(match["month"])), 0)
        day, year = int(match["day"]), int(match["year"])
    else:
        return None
    return date(year + 2000 * (year < 100), month, day)


def _on(day: date, clock: re.Match[str]) -> datetime:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = round(float((clock["second"] or "0").replace(",", ".")))  # Spreadsheets drift by milliseconds.
    if minute > 59 or second > 60 or (hour, minute, second) > (24, 0, 0) or (clock["half"] and not 1 <= hour <= 12):
        raise ValueError(clock[0])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    offset = timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
    zone = timezone(-offset if clock["sign"] == "-" else offset) if clock["utc"] or clock["sign"] else None
    return datetime.combine(day, time(), zone) + timedelta(hours=hour, minutes=minute, seconds=second)
