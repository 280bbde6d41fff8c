"""How the search for a plan with profiles stands, on a terminal's standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.text import Text

from refeed_optimizer import Progress


@contextmanager
def search_shown(time_limit_s: float) -> Iterator[Callable[[Progress], object] | None]:
    """Gives the planner's `progress` callback, or None where nobody watches. The display leaves nothing behind."""
    if not sys.stderr.isatty():
        yield None
        return
    latest: Progress | None = None
    began_s = time.monotonic()

    def take(progress: Progress) -> None:
        nonlocal latest
        is_first, latest = latest is None, progress
        if is_first:
            live.refresh()

    def words() -> Text:
        # The clock is our own, so that it runs on while the planner has no news.
        return Text(_standing(latest, time.monotonic() - began_s, time_limit_s))

    live = Live(console=Console(stderr=True), get_renderable=words, transient=True, redirect_stdout=False)
    with live:
        yield take


def _standing(progress: Progress | None, elapsed_s: float, time_limit_s: float) -> str:
    clock = f"Planning: {elapsed_s:.1f} of {time_limit_s:g} s"
    if progress is None:
        return f"{clock}\nNo verified plan yet"
    lost_kwh, bound_kwh, tried = progress.weighted_kwh_lost, progress.weighted_kwh_bound, progress.configurations
    gap = max(0.0, 1 - bound_kwh / lost_kwh) if lost_kwh else 0.0
    return (
        f"{clock}, {tried:,} configuration{'s' * (tried != 1)} tried\n"
        f"Best verified plan loses {lost_kwh:,.0f} weighted kWh; bound {bound_kwh:,.0f}; gap {gap:.1%}"
    )
