"""Whether the service has failed in a way that a restart may cure.

A link that is down and a disk that is full are not among them. A restart would only lose what is held in memory.
"""

import time
from collections.abc import Sequence

from refeed_daemon.storage.journal import Item, Journal

SILENT_S = 30.0
WEDGED_S = 60.0
PLANNERLESS_S = 600.0  # Its supervisor has tried several new processes by then.


class TimedJournal(Journal):
    writing_since_s: float | None = None
    returned_s = 0.0  # When a write last succeeded or failed.

    def append(self, items: Sequence[tuple[str, Item]]) -> None:
        self.writing_since_s = time.monotonic()
        try:
            super().append(items)
        finally:
            self.writing_since_s, self.returned_s = None, time.monotonic()


def ailment(
    now_s: float, *, ticked_s: float, served_s: float, planner_seen_s: float, writing_since_s: float
) -> str | None:
    for part, last_s, limit_s in (
        ("The control loop has not run", ticked_s, SILENT_S),
        ("The HTTP server has not been able to answer", served_s, SILENT_S),
        ("A write to the journal has not returned", writing_since_s, WEDGED_S),
        ("The planner has not answered", planner_seen_s, PLANNERLESS_S),
    ):
        if now_s - last_s > limit_s:
            return f"{part} for {limit_s:g} s."
    return None
