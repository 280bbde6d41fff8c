"""The time limit."""

import time


class Clock:
    def __init__(self, limit_s: float, parent: "Clock | None" = None) -> None:
        self._parent = parent
        self.has_cut_work_short = False  # It, or a share of it, was found expired.
        self._began = time.perf_counter()
        self._limit_s = limit_s

    @property
    def used_s(self) -> float:
        return time.perf_counter() - self._began

    @property
    def left_s(self) -> float:
        return self._limit_s - self.used_s

    @property
    def expired(self) -> bool:
        if self.left_s > 0:
            return False
        clock: Clock | None = self
        while clock:
            clock.has_cut_work_short, clock = True, clock._parent
        return True

    @property
    def grace_s(self) -> float:
        """How long past the limit a solver is waited for."""
        return min(0.03 * max(self._limit_s, 0.0), 0.2)

    def share(self, fraction: float) -> "Clock":
        """A clock for one part of the work, which leaves time for the rest."""
        return Clock(self.left_s * fraction, self)
