"""From a link's samples to its points' readings."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from refeed_adapters.field.channels import Channel, Sample
from refeed_adapters.field.points import Point, Position, Reading, Signal, Value
from refeed_adapters.field.values import decode, decode_pair

_LONGEST_SKEW_S = 2.0  # Between an event and a change of position, as they arrive.
_LONGEST_ON_CLOSED_S = 30.0  # No opening comes this long after its event, even through a gateway that polls.


@dataclass(slots=True)
class _Latch:
    """An event, held until its breaker closes again."""

    point: Point
    value: bool | None = None
    source_s: float | None = None
    arrived_s: float = 0.0

    def is_older_than(self, closing: Reading) -> bool:
        """The news of a reclosing may trail that of the next trip."""
        if self.source_s is not None and closing.source_s is not None:
            return self.source_s < closing.source_s
        return time.monotonic() - self.arrived_s > _LONGEST_SKEW_S


class Readout:
    """For one connection."""

    def __init__(self, points: Iterable[Point]) -> None:
        self._points = list(points)
        self._points_on: dict[Channel, list[Point]] = {}
        self._latches: dict[str, dict[Signal, _Latch]] = {}
        self._latest: dict[Channel, Sample] = {}
        self._last_position: dict[str, Value] = {}
        self._closed_since_s: dict[str, float] = {}
        for point in self._points:
            for channel in point.channels:
                self._points_on.setdefault(channel, []).append(point)
            if point.momentary:
                self._latches.setdefault(point.element, {})[point.signal] = _Latch(point)

    @property
    def channels(self) -> list[Channel]:
        return list(self._points_on)

    def samples_of(self, point: Point) -> list[Sample | None]:
        return [self._latest.get(channel) for channel in point.channels]

    def first(self, samples: Sequence[Sample]) -> tuple[list[Reading], list[Reading]]:
        """Every point as it was found, and what has changed since. Events may have been missed, so they are unknown."""
        found: dict[Channel, Sample] = {}
        later = []
        for sample in samples:
            is_event = sample.raw is True and any(point.momentary for point in self._points_on[sample.channel])
            if is_event or found.setdefault(sample.channel, sample) is not sample:
                later.append(sample)
        self._latest.update(found)
        readings = {(p.element, p.signal): Reading(p.element, p.signal, None) for p in self._points}
        for point in self._points:
            if not point.momentary:
                now = self._reading(point)
                readings |= {(each.element, each.signal): each for each in (now, *self._cleared(now))}
        return list(readings.values()), self.take(later)

    def take(self, samples: Sequence[Sample]) -> list[Reading]:
        readings = self._lapsed()
        skipped = self._halfway(samples)
        for index, sample in enumerate(samples):
            self._latest[sample.channel] = sample
            for point in self._points_on[sample.channel]:
                if point.momentary:
                    readings += self._latched(point, sample)
                elif index not in skipped:
                    now = self._reading(point, sample)
                    if point.element in self._latches:
                        readings += (*self._doubted(point), now, *self._cleared(now))
                    else:
                        readings.append(now)
        return readings

    def _halfway(self, samples: Sequence[Sample]) -> set[int]:
        """A contact that changed together with its partner. Taken alone, it could show a position that never was."""
        halves: set[int] = set()
        waiting: dict[Point, int] = {}
        for index, sample in enumerate(samples):
            for point in self._points_on[sample.channel]:
                if point.open_address is None:
                    continue
                other = samples[before := waiting.pop(point, index)]
                if other.channel != sample.channel and other.source_s == sample.source_s:
                    halves.add(before)
                else:
                    waiting[point] = index
        return halves

    def _reading(self, point: Point, latest: Sample | None = None) -> Reading:
        if latest and point.open_address is None:  # Nearly every change, thousands a second.
            return Reading(point.element, point.signal, decode(point, latest.raw), latest.source_s)
        samples = self.samples_of(point)
        raws = [sample.raw if sample else None for sample in samples]
        value = decode(point, raws[0]) if len(raws) == 1 else decode_pair(point, raws[0], raws[1])
        times_s = [sample.source_s for sample in samples if sample and sample.source_s is not None]
        return Reading(point.element, point.signal, value, max(times_s, default=None))

    def _latched(self, point: Point, sample: Sample) -> list[Reading]:
        latch = self._latches[point.element][point.signal]
        if sample.raw is not True:
            was, is_closed = latch.value, self._last_position.get(point.element) is Position.CLOSED
            if sample.raw is None and was is False:
                latch.value = None  # The server can no longer tell.
            elif sample.raw is False and was is None and is_closed:
                latch.value = False
            return [] if latch.value is was else [Reading(point.element, point.signal, latch.value)]
        latch.value, latch.source_s, latch.arrived_s = True, sample.source_s, time.monotonic()
        # An event is fresh, whatever stood before it.
        return [Reading(point.element, point.signal, value, sample.source_s) for value in (False, True)]

    def _lapsed(self) -> list[Reading]:
        """Left on a closed breaker, an old event would explain whatever opens it next."""
        lapsed = []
        before_s = time.monotonic() - _LONGEST_ON_CLOSED_S
        for breaker, closed_s in self._closed_since_s.items():
            for signal, latch in self._latches[breaker].items():
                if latch.value and max(closed_s, latch.arrived_s) < before_s:
                    latch.value = False if self._is_listening(latch) else None
                    lapsed.append(Reading(breaker, signal, latch.value))
        return lapsed

    def _doubted(self, point: Point) -> list[Reading]:
        """A server that has lost a breaker's position would not hear of its events either."""
        if point.signal is not Signal.POSITION or point.element not in self._latches:
            return []
        if all(sample and sample.raw is not None for sample in self.samples_of(point)):
            return []
        self._last_position.pop(point.element, None)
        quiet = [latch for latch in self._latches[point.element].values() if latch.value is False]
        for latch in quiet:
            latch.value = None
        return [Reading(point.element, latch.point.signal, None) for latch in quiet]

    def _is_listening(self, latch: _Latch) -> bool:
        heard = self._latest.get(latch.point.channels[0])
        return heard is not None and heard.raw is not None

    def _cleared(self, now: Reading) -> list[Reading]:
        if now.signal is not Signal.POSITION or now.element not in self._latches:
            return []
        if now.value is Position.CLOSED:
            self._closed_since_s.setdefault(now.element, time.monotonic())
        else:
            self._closed_since_s.pop(now.element, None)
        if now.value is None:
            return []
        was, self._last_position[now.element] = self._last_position.get(now.element), now.value
        if now.value is not Position.CLOSED or was is Position.CLOSED:
            return []
        cleared = []
        for latch in self._latches[now.element].values():
            if self._is_listening(latch) and (not latch.value or latch.is_older_than(now)):
                latch.value = False
                cleared.append(Reading(now.element, latch.point.signal, False, now.source_s))
        return cleared
