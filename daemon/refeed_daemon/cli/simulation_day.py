"""Takes a simulated field through the day that the daemon expects."""

import asyncio
import time
from collections.abc import Callable

from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_daemon.control.forecast import Forecast

_LOOK_S = 0.1
_LEAD_S = 2.0  # The daemon checks a pickup as its period begins. By then the meters must show that period's load.


class SimulatedDay:
    """From its making, the grid stands as the forecast has it now. Outside the forecast it stands as in its file."""

    def __init__(self, grid: SimulatedGrid, forecast: Forecast, now_s: Callable[[], float] = time.time) -> None:
        self.forecast = forecast  # May be replaced.
        self._grid, self._now_s = grid, now_s
        grid.follow_profiles(self._multipliers(forecast.row_at(now_s() + _LEAD_S)))

    async def follow(self, tell: Callable[[str], object] = lambda _: None) -> None:
        applied = None
        while True:
            at_s = self._now_s() + _LEAD_S
            row = self.forecast.row_at(at_s)
            if (row, multipliers := self._multipliers(row)) != applied:
                applied = row, multipliers
                self._grid.follow_profiles(multipliers)
                tell(self._news(row, self.forecast.told(at_s)))
            await asyncio.sleep(_LOOK_S)

    def _multipliers(self, row: int | None) -> dict[str, float]:
        return {name: 1.0 if row is None else rows[row] for name, rows in self.forecast.multipliers.items()}

    def _news(self, row: int | None, at: str) -> str:
        if row is None:
            return f"The profiles have no row for {at}. Loads and generators stand as in the network."
        figures = ", ".join(f"{name} {multiplier:g}" for name, multiplier in self._multipliers(row).items())
        return f"Profiles at {at}: {figures or 'the network names none'}."
