"""The meters' recent past. They change all the time, so decisions look them up, and are not told of each change."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple, Protocol

from refeed_adapters.field.points import METERED, Point, Reading, Signal

_GRAIN_S = 1.0


class Metered(NamedTuple):
    element: str
    signal: Signal
    value: float


class Meters(Protocol):
    def read(self, elements: Iterable[str], at_s: float) -> list[Metered]:
        """What the meters of these elements showed then. One that was unknown is left out."""


class MeterHistory:
    def __init__(self, points: Iterable[Point], memory_s: float) -> None:
        self._link_of = {(p.element, p.signal): p.link for p in points if p.signal in METERED}
        self._samples: dict[tuple[str, Signal], deque[tuple[float, float | None]]] = {k: deque() for k in self._link_of}
        self._memory_s = memory_s

    def take(self, reading: Reading, now_s: float) -> None:
        samples = self._samples[reading.element, reading.signal]
        # A later value may replace an earlier one, but never passes for older than it is.
        if len(samples) > 1 and now_s - samples[-2][0] < _GRAIN_S:
            samples.pop()
        samples.append((now_s, reading.value if isinstance(reading.value, int | float) else None))
        while len(samples) > 1 and samples[1][0] < now_s - self._memory_s:
            samples.popleft()

    def lose(self, link: str, now_s: float) -> None:
        for (element, signal), on in self._link_of.items():
            if on == link:
                self.take(Reading(element, signal, None), now_s)

    def read(self, elements: Iterable[str], at_s: float) -> list[Metered]:
        found = []
        for element in elements:
            for signal in METERED:
                samples = reversed(self._samples.get((element, signal), ()))
                if (value := next((value for heard_s, value in samples if heard_s <= at_s), None)) is not None:
                    found.append(Metered(element, signal, value))
        return found
