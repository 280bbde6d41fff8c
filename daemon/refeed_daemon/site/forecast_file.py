"""Puts a profiles file on the site's clock."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

from refeed_adapters.files.profiles import read_profiles
from refeed_daemon.control.forecast import Forecast
from refeed_optimizer.errors import InputError
from refeed_optimizer.network.network import Network
from refeed_optimizer.network.profiles import Profiles, profiled

_DAY = timedelta(days=1)


@dataclass(frozen=True, slots=True, kw_only=True)
class ForecastFile:
    path: Path
    repeats: bool
    time_zone: str | None

    def read(self, network: Network) -> Forecast:
        """Raises InputError."""
        profiles = read_profiles(self.path, network)
        if self.time_zone is None and profiles.begins[0].tzinfo is None:
            raise InputError(
                f"{self.path}: its times have no offset from UTC. "
                'Name their zone under [forecast] in the site file, as in time_zone = "Europe/Berlin".'
            )
        zone = ZoneInfo(self.time_zone or "UTC")
        rows, edges = self._typical_days(profiles, zone) if self.repeats else self._dated(profiles, zone)
        names = sorted({each.profile for each in profiled(network)})
        return Forecast(
            edges_s=tuple(edge.timestamp() for edge in edges),
            multipliers={name: tuple(profiles.multipliers[name][row] for row in rows) for name in names},
            repeats=self.repeats,
            time_zone=self.time_zone,
        )

    def _typical_days(self, profiles: Profiles, zone: ZoneInfo) -> tuple[list[int], list[datetime]]:
        step = timedelta(hours=profiles.hours)
        clock = [(each.astimezone(zone) if each.tzinfo else each).replace(tzinfo=UTC) for each in profiles.begins]
        if changed := next((b for a, b in pairwise(clock) if b - a != step), None):
            raise InputError(
                f"{self.path}, at {changed:%Y-%m-%d %H:%M}: the clocks change, so these are no typical days. "
                "Choose other days, or remove repeats = true from the site file."
            )
        if (length := step * len(clock)) % _DAY:
            raise InputError(
                f"{self.path} covers {length / timedelta(hours=1):g} h, and only whole days can repeat. "
                "Add the missing rows, or remove repeats = true from the site file."
            )
        return list(range(len(clock))), [*clock, clock[-1] + step]

    def _dated(self, profiles: Profiles, zone: ZoneInfo) -> tuple[list[int], list[datetime]]:
        """A file may ignore a change of the clocks. An hour that is skipped drops out, and one that repeats lasts."""
        step = timedelta(hours=profiles.hours)
        begins = {
            row: (each if each.tzinfo else each.replace(tzinfo=zone)).astimezone(UTC)
            for row, each in enumerate(profiles.begins)
            if each.tzinfo or not _is_skipped(each, zone, step)
        }
        for (_, a), (row, b) in pairwise(begins.items()):
            if b <= a or (b - a != step and (a - step).astimezone(zone).utcoffset() == b.astimezone(zone).utcoffset()):
                raise InputError(
                    f"{self.path}, at {profiles.begins[row]:%Y-%m-%d %H:%M}: the clocks change in this file, but not "
                    f"in {zone.key}. Correct the times, or the time_zone under [forecast] in the site file."
                )
        if not begins:
            raise InputError(f"{self.path}: the clocks of {zone.key} skip all its times. Correct them.")
        edges = list(begins.values())
        return list(begins), [*edges, edges[-1] + step]


def _is_skipped(begins: datetime, zone: ZoneInfo, step: timedelta) -> bool:
    """A row that is longer than the hour that is skipped still has the rest of its time."""
    shown = begins.replace(tzinfo=zone).astimezone(UTC).astimezone(zone).replace(tzinfo=None)
    return shown - begins >= step
