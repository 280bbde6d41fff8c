"""The profiles file: evenly spaced times, then one column of multipliers a profile."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from refeed_adapters.files.spacing import out_of_step, usual_step, with_folds
from refeed_adapters.files.table import Row, keyword, read_series
from refeed_adapters.files.times import moment
from refeed_optimizer.errors import InputError, give_up_if_many, raise_all
from refeed_optimizer.network.network import Network
from refeed_optimizer.network.profiles import Profiles, profiled

_TIME = "time"
_EXAMPLE = "2026-06-01 09:00"
_MOST_NAMES = 100  # Each takes a search of all the columns.
_DAY_NUMBER = re.compile(r"[3-6]\d{4}([.,]\d+)?")
_DAY = timedelta(days=1)


class _Timeline(NamedTuple):
    times: list[datetime | None]
    step: timedelta
    problems: dict[int, str]  # By index of the row.


def read_profiles(path: str | PathLike[str], network: Network | None = None) -> Profiles:
    """Raises InputError with all that is wrong. With `network`, every profile that it names must have a column."""
    path = Path(path)
    today = datetime.now().astimezone().date()
    problems: list[str] = []
    used = None if network is None else {keyword(each.profile) for each in profiled(network)}

    def matters(name: str) -> bool:
        return used is None or keyword(name) in used

    names, found = read_series(path, _TIME, lambda cell: _is_time(cell, today), matters, problems=problems)
    rows = list(found)
    if not rows:
        raise_all(problems or [f"{path} has no row below its header. Add one for each period."])
    if _is_time_of_day(rows[0].cells[names[0]], today):
        raise InputError(rows[0].problem(names[0], f"put the date and the time in one column, as in {_EXAMPLE}."))
    timeline = _timeline(rows, today)
    if used is None:
        names = [name for name in names if not _is_remarks(rows, name)] or names
    columns: dict[str, list[float]] = {name: [] for name in names}
    for index, row in enumerate(rows):
        give_up_if_many(problems)
        if index in timeline.problems:
            problems.append(row.problem(_TIME, timeline.problems[index]))
        for name, column in list(columns.items()):
            try:
                column.append(_multiplier(row, name))
            except InputError as error:
                if matters(name):
                    problems.append(row.problem(name, str(error)))
                else:
                    del columns[name]
    profiles = Profiles(
        begins=tuple(with_folds([each for each in timeline.times if each])),
        hours=timeline.step / timedelta(hours=1),
        multipliers={name: tuple(column) for name, column in columns.items()},
    )
    if network is not None:
        profiles = _as_spelt_in(network, profiles)
        problems[:0] = [f"{path}: {problem}" for problem in islice(_unknown_names(network, profiles), _MOST_NAMES)]
    raise_all(problems)
    return profiles


def _is_remarks(rows: Sequence[Row], name: str) -> bool:
    cells = [cell for row in rows if (cell := row.cells[name])]
    return bool(cells) and all(cell[0].isalpha() for cell in cells)


def _multiplier(row: Row, name: str) -> float:
    text = row.cells[name]
    value = row.share(name)
    if value is None:
        raise InputError("the cell is empty. Give a multiplier, or 0 for no power.")
    if value < 0:
        raise InputError(f"{text} is negative. Give a multiplier of 0 or more.")
    return value


def _as_spelt_in(network: Network, profiles: Profiles) -> Profiles:
    columns = {keyword(name): column for name, column in profiles.multipliers.items()}
    spelt = {each.profile: columns[word] for each in profiled(network) if (word := keyword(each.profile)) in columns}
    words = set(map(keyword, spelt))
    unused = {name: column for name, column in profiles.multipliers.items() if keyword(name) not in words}
    return replace(profiles, multipliers=spelt | unused)


def _unknown_names(network: Network, profiles: Profiles) -> Iterator[str]:
    """One line a name: a misspelt heading would otherwise crowd out all else."""
    wanted = [each.profile for each in profiled(network) if each.profile not in profiles.multipliers]
    untold = Counter(wanted)
    for name, problem in zip(wanted, profiles.unknown_names(network), strict=True):
        if name in untold:
            others = untold.pop(name) - 1
            yield f"the network's {problem}" + (f" The same goes for {others} more." if others else "")
            if not untold:
                return


def _is_time(cell: str, today: date) -> bool:
    return any(moment(cell, day_first=order, today=today) for order in (True, False))


def _is_time_of_day(cell: str, today: date) -> bool:
    return _is_time(cell, today) and not any(moment(cell, day_first=order) for order in (True, False))


def _timeline(rows: Sequence[Row], today: date) -> _Timeline:
    """Where the day or the month may come first, the one order that makes sense of the column."""
    cells = [row.cells[_TIME] for row in rows]
    undated = _is_time_of_day(next((cell for cell in cells if _is_time(cell, today)), ""), today)
    readings = []
    for day_first in (True, False):
        times = [moment(cell, day_first=day_first, today=today if undated else None) for cell in cells]
        readings.append(_checked(cells, _past_midnight(times) if undated else times, undated=undated))
    best, other = sorted(readings, key=lambda reading: len(reading.problems))
    if len(best.problems) == len(other.problems):
        for index, (a, b) in enumerate(zip(best.times, other.times, strict=True)):
            if a and b and a != b:
                either = f"{a.day} {a:%B} or {b.day} {b:%B}"
                best.problems[index] = f'"{cells[index]}" may be {either}. Put the year first, as in {_EXAMPLE}.'
                break
    return best


def _past_midnight(times: Sequence[datetime | None]) -> list[datetime | None]:
    """Times of day run on into the next day. A short step back is a mistake, and stays one."""
    dated: list[datetime | None] = []
    previous = None
    for each in times:
        if each and previous and (each.tzinfo is None) == (previous.tzinfo is None) and previous - each >= _DAY / 2:
            each += ((previous - each - _DAY / 2) // _DAY + 1) * _DAY
        dated.append(each)
        previous = each or previous
    return dated


def _checked(cells: Sequence[str], times: list[datetime | None], *, undated: bool) -> _Timeline:
    problems: dict[int, str] = {}
    read = [each for each in times if each]
    with_offset = 2 * sum(each.tzinfo is not None for each in read) >= len(read)
    for index, (cell, each) in enumerate(zip(cells, times, strict=True)):
        if each is None and _DAY_NUMBER.fullmatch(cell):
            problems[index] = f'"{cell}" is a spreadsheet\'s count of days. Format the column as a date and time.'
        elif each is None:
            what = f'"{cell}" is not a date and time' if cell else "the cell is empty"
            problems[index] = f"{what}. Begin each row with one, such as {_EXAMPLE}."
        elif (each.tzinfo is not None) != with_offset:
            has = (
                "no offset from UTC, and other times have"
                if with_offset
                else "an offset from UTC, and others have none"
            )
            problems[index] = f'"{cell}" has {has}. Give every time one, or none.'
            times[index] = None
    step = usual_step(times)
    for index in out_of_step(times, step, clocks_change=not undated):
        a, b = times[index - 1], times[index]
        assert a and b  # noqa: PT018
        problems[index] = _misstep(cells[index - 1], cells[index], b - a, step)
    return _Timeline(times, step, problems)


def _misstep(before: str, cell: str, since: timedelta, step: timedelta) -> str:
    if not since:
        return f'"{cell}" repeats the time of the row before. Remove one of the two rows, or correct its time.'
    if since < timedelta(0):
        return f'"{cell}" is earlier than "{before}" in the row before. Sort the rows by time, or correct it.'
    missing = since // step - 1
    remedy = (
        "Correct the time."
        if since % step
        else f"Add the {f'{missing} missing rows' if missing > 1 else 'missing row'}."
    )
    return f'"{cell}" is {_span(since)} after the row before, where the step is {_span(step)}. {remedy}'


def _span(length: timedelta) -> str:
    seconds = length.total_seconds()
    unit, unit_s = next((pair for pair in (("h", 3600), ("min", 60)) if seconds % pair[1] == 0), ("s", 1))
    return f"{seconds / unit_s:,.12g} {unit}"
