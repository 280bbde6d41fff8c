"""Remote tap changers, which run to their set position one step at a time."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from refeed_adapters.networks.rows import rows


class TapChangers:
    def __init__(self, net: Any, step_s: float) -> None:
        remote = [row for row in rows(net, "trafo", []) if row.in_service and row.flag("remote_tap", default=False)]
        self.ranges = {row.id: range(int(row.number("tap_min")), int(row.number("tap_max")) + 1) for row in remote}
        self.positions = {row.id: round(row.number("tap_pos")) for row in remote}
        self._step_s = step_s
        self._runs: dict[str, tuple[int, float]] = {}  # Where each is going, and when its present step ends.

    def run_to(self, trafo: str, position: int, now_s: float) -> None:
        _, ends_s = self._runs.pop(trafo, (position, now_s + self._step_s))
        if position != self.positions[trafo]:
            self._runs[trafo] = position, ends_s

    def halt(self, trafo: str) -> None:
        self._runs.pop(trafo, None)

    def events(self) -> Iterator[tuple[float, Callable[[], None]]]:
        for trafo, (_, ends_s) in self._runs.items():
            yield ends_s, partial(self._step, trafo)

    def _step(self, trafo: str) -> None:
        position, now_s = self._runs.pop(trafo)
        self.positions[trafo] += 1 if position > self.positions[trafo] else -1
        self.run_to(trafo, position, now_s)
