"""Where a replay can begin: at the start of a run, or at a checkpoint once retention has removed that."""

from dataclasses import dataclass, replace

from refeed_adapters.field.points import Reading, Signal
from refeed_daemon.control import events
from refeed_daemon.control.policy import Policy


@dataclass(frozen=True, slots=True)
class Start:
    """The first entry of a run: all that a replay needs besides the network and the points."""

    version: str
    site_sha256: str
    policy: Policy


@dataclass(frozen=True, slots=True)
class Checkpoint(Start):
    """The run's start again, and the few events that bring a fresh control room to the field as it now stands."""

    tick: events.Tick
    read: tuple[events.LinkUp, ...]
    down: tuple[events.LinkDown, ...]
    flow: events.FlowStopped

    @property
    def lead_in(self) -> list[events.Event]:
        return [self.tick, *self.read, *self.down, self.flow]


class FieldSummary:
    """What a run's inputs add up to. It grows with the points, and not with time."""

    def __init__(self, start: Start) -> None:
        self._start = start
        self._tick = events.Tick(0.0)
        self._flow = events.FlowStopped(frozenset())
        self._down: dict[str, events.LinkDown] = {}
        self._read: dict[str, dict[tuple[str, Signal], tuple[Reading, ...]]] = {}

    def take(self, event: events.Event) -> None:
        match event:
            case events.Tick():
                self._tick = event
            case events.FlowStopped():
                self._flow = event
            case events.NewForecast(forecast):
                self._start = replace(self._start, policy=replace(self._start.policy, forecast=forecast))
            case events.LinkDown(link):
                self._down[link] = event
            case events.LinkUp(link, readings) | events.Readings(link, readings):
                self._down.pop(link, None)
                latest = self._read.setdefault(link, {})
                for reading in readings:
                    key = reading.element, reading.signal
                    # A switch that cannot be read is taken to stand as it last did.
                    latest[key] = (*latest.get(key, ())[:1], reading) if reading.value is None else (reading,)

    def checkpoint(self) -> Checkpoint:
        read = tuple(
            events.LinkUp(link, tuple(reading for readings in latest.values() for reading in readings))
            for link, latest in self._read.items()
        )
        start, down = self._start, tuple(self._down.values())
        return Checkpoint(start.version, start.site_sha256, start.policy, self._tick, read, down, self._flow)
