"""Reads the forecast again when its file changes, so that a new day's needs no restart."""

import asyncio
from collections.abc import Callable

from refeed_daemon.control.events import NewForecast
from refeed_daemon.service.aside import aside
from refeed_daemon.site.site import Site
from refeed_optimizer.errors import InputError

_LOOK_S = 10.0

_Stamp = tuple[int, int] | None


class Forecasts:
    def __init__(self, site: Site, tell: Callable[[NewForecast], None], note: Callable[[str], None]) -> None:
        self._site, self._tell, self._note = site, tell, note
        self._forecast = site.policy.forecast
        self._seen: _Stamp = None
        self._read: _Stamp | bool = False

    async def run(self) -> None:
        while self._site.forecast_file:
            await asyncio.sleep(_LOOK_S)
            await self.look()

    async def look(self) -> None:
        """A file counts once it has stayed the same between two looks: half of one may be a valid, short forecast."""
        file = self._site.forecast_file
        assert file
        before, self._seen = self._seen, await aside(self._stamp)
        if self._seen != before or self._seen == self._read:
            return
        self._read = self._seen
        try:
            forecast = await aside(file.read, self._site.network)
        except InputError as error:
            self._note(f"The forecast stays as it was, as its file cannot be used. {error}")
            return
        if forecast != self._forecast:
            self._forecast = forecast
            self._tell(NewForecast(forecast))

    def _stamp(self) -> _Stamp:
        assert self._site.forecast_file
        try:
            status = self._site.forecast_file.path.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size
