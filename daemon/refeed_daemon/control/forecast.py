"""Which row of a site's profiles holds at which moment."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from refeed_optimizer.network.network import Network
from refeed_optimizer.network.profiles import profiled

_QUARTER_S = 900.0  # Clocks change only on a quarter of an hour.


class Span(NamedTuple):
    row: int
    begins_s: float
    ends_s: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Forecast:
    """Times are seconds since 1970. Where the rows repeat, `edges_s` are read on the local clock as if it were UTC."""

    edges_s: tuple[float, ...]  # Where each row begins, and the last ends.
    multipliers: Mapping[str, tuple[float, ...]]  # By profile: one for each row.
    repeats: bool = False
    time_zone: str | None = None

    def row_at(self, at_s: float) -> int | None:
        """None where the forecast says nothing."""
        row = bisect_right(self.edges_s, self._on_its_axis(at_s)) - 1
        return row if 0 <= row < len(self.edges_s) - 1 else None

    def scale(self, network: Network, row: int | None) -> dict[str, float]:
        """By load and generator, for those that have a profile. Outside the forecast none has a figure."""
        return {} if row is None else {each.id: self.multipliers[each.profile][row] for each in profiled(network)}

    def spans(self, from_s: float, until_s: float) -> Iterator[Span]:
        """The rest of the row at `from_s`, and whole rows from there until that time or the forecast's end."""
        while from_s < until_s and (row := self.row_at(from_s)) is not None:
            ends_s = self._end_of(row, from_s)
            yield Span(row, from_s, ends_s)
            from_s = ends_s

    def agrees_with(self, other: "Forecast", from_s: float, until_s: float) -> bool:
        def rows(forecast: Forecast) -> list[tuple[float, dict[str, float]]]:
            spans = forecast.spans(from_s, until_s)
            return [(s.ends_s, {name: each[s.row] for name, each in forecast.multipliers.items()}) for s in spans]

        return rows(self) == rows(other)

    def moment(self, at_s: float) -> datetime:
        return datetime.fromtimestamp(at_s, ZoneInfo(self.time_zone) if self.time_zone else UTC)

    def told(self, at_s: float) -> str:
        """As it goes into a sentence."""
        return f"{self.moment(at_s):%Y-%m-%d %H:%M %Z}"

    def _on_its_axis(self, at_s: float) -> float:
        if not self.repeats:
            return at_s
        first_s, offset = self.edges_s[0], self.moment(at_s).utcoffset()
        return first_s + (at_s + (offset.total_seconds() if offset else 0) - first_s) % (self.edges_s[-1] - first_s)

    def _end_of(self, row: int, at_s: float) -> float:
        while True:
            ends_s = round(at_s + self.edges_s[row + 1] - self._on_its_axis(at_s), 3)
            ends_s, quarter_s = max(ends_s, at_s + 0.001), (at_s // _QUARTER_S + 1) * _QUARTER_S
            if not self.repeats or ends_s <= quarter_s:
                return ends_s
            if self.row_at(at_s := quarter_s) != row:
                return at_s
