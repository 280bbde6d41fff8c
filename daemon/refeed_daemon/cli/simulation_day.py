"""Takes a simulated field through the day that the daemon expects."""

import asyncio
import time
from collections.abc import Callable

from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_daemon.control.forecast import Forecast

_LOOK_S = 0.1


class SimulatedDay:
    """From its making, the grid stands as the forecast has it now. Outside the forecast it stands as in its file."""

    def __init__(self, grid: SimulatedGrid, forecast: Forecast, now_s: Callable[[], float] = time.time) -> None:
        self._grid, self._forecast, self._now_s = grid, forecast, now_s
        self._row = forecast.row_at(now_s())
        self._apply()

    async def follow(self, tell: Callable[[str], object] = lambda _: None) -> None:
        tell(self._news())
        while True:
            await asyncio.sleep(_LOOK_S)
            if (row := self._forecast.row_at(self._now_s())) != self._row:
                self._row = row
                self._apply()
                tell(self._news())

    def _multipliers(self) -> dict[str, float]:
        return {name: 1.0 if self._row is None else day[self._row] for name, day in self._forecast.multipliers.items()}

    def _apply(self) -> None:
        self._grid.follow_profiles(self._multipliers())

    def _news(self) -> str:
        at = self._forecast.told(self._now_s())
        if self._row is None:
            return f"The profiles have no row for {at}. Loads and generators stand as in the network."
        figures = ", ".join(f"{name} {multiplier:g}" for name, multiplier in self._multipliers().items())
        return f"Profiles at {at}: {figures or 'the network names none'}."
