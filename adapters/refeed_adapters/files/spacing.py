"""Whether a column of times is evenly spaced, across a change of the clocks too."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import pairwise
from zoneinfo import ZoneInfo, available_timezones

_HOUR = timedelta(hours=1)
_NONE = timedelta(0)
_LAST_SMALL_HOUR = 4


def usual_step(times: Sequence[datetime | None]) -> timedelta:
    """The commonest step forward, and the shorter of two as common. An hour if there is none."""
    steps = Counter(b - a for a, b in pairwise(times) if a and b and b > a)
    return min(steps, key=lambda step: (-steps[step], step), default=_HOUR)


def out_of_step(times: Sequence[datetime | None], step: timedelta, *, clocks_change: bool) -> Iterator[int]:
    """The index of each time that does not follow the one before it. None stands for one that could not be read."""
    zones: Sequence[ZoneInfo] | None = None  # Those that explain every change so far.
    changed_at = datetime.min  # noqa: DTZ901
    excused = -1
    for index, (a, b) in enumerate(pairwise(times), start=1):
        if a is None or b is None or b - a == step:
            continue
        if clocks_change and b.tzinfo is None and abs(b - a - step) == _HOUR and b - changed_at > 24 * _HOUR:
            fitting = [zone for zone in zones or _zones() if _changes_between(a, b, step, zone)]
            if fitting:
                zones, changed_at = fitting, b
                continue
        before = times[index - 2]
        if index == excused and before and b - before == 2 * step:  # One wrong time spoils two steps.
            continue
        excused = index + 1
        yield index


def with_folds(times: Sequence[datetime]) -> Iterator[datetime]:
    """Marks the second pass through an hour that the clocks repeat."""
    latest = None
    for each in times:
        if latest is not None and each <= latest:
            yield each.replace(fold=1)
        else:
            latest = each
            yield each


def _changes_between(a: datetime, b: datetime, step: timedelta, zone: ZoneInfo) -> bool:
    start = a.replace(tzinfo=zone).astimezone(UTC)

    def wall(since: timedelta) -> datetime:
        return (start + since).astimezone(zone).replace(tzinfo=None)

    if wall(_NONE) != a or wall(step) != b:
        return False
    quarters = (number * _HOUR / 4 for number in range(1, int(step / (_HOUR / 4)) + 1))
    until_change = next((since for since in quarters if wall(since) != a + since), step)
    return (a + until_change).hour <= _LAST_SMALL_HOUR


@cache
def _zones() -> list[ZoneInfo]:
    return [ZoneInfo(key) for key in available_timezones()]
