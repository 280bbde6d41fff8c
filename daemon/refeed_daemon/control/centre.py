"""The control room with its meters and alarms, keeping note of all that its decisions rest on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from refeed_adapters.field.points import METERED, Point
from refeed_daemon.control import events
from refeed_daemon.control.actions import Action, Record, RefusedError, Send
from refeed_daemon.control.detection.flow import FlowWatch
from refeed_daemon.control.incident import Incident
from refeed_daemon.control.live.meters import Metered, MeterHistory
from refeed_daemon.control.live.register import Register
from refeed_daemon.control.live.standstill import Standstill
from refeed_daemon.control.policy import Policy
from refeed_daemon.control.room import ControlRoom
from refeed_daemon.control.watch.alarms import Alarms
from refeed_optimizer.network.network import Network

_FLOW_EVERY_S = 1.0
_SPARE_MEMORY_S = 120.0  # For the reclosing that comes before a lockout.


@dataclass(frozen=True, slots=True)
class Input:
    """One event, for the journal. It comes before the actions that it caused."""

    event: events.Event
    meters: tuple[tuple[Metered, ...], ...] = ()  # The answer to each look at the meters, in order.
    sent: tuple[str, ...] = ()


Output = Input | Action


class Centre:
    def __init__(
        self,
        network: Network,
        points: Sequence[Point],
        policy: Policy,
        journalled: Iterable[Incident] = (),
        register: Register | None = None,
    ) -> None:
        memory_s = policy.lockout_s + policy.source_loss_s + policy.skew_s + _SPARE_MEMORY_S
        self.history = MeterHistory(points, memory_s)  # For looks that no decision rests on.
        self._looks: list[tuple[Metered, ...]] = []
        self._untold_tick: Input | None = None
        self._now_s = self._flow_due_s = 0.0
        self.room = ControlRoom(network, points, policy, self, journalled, register or Register())
        self.alarms = Alarms(self.room, self.history, policy)
        self._flow = FlowWatch(self.room.field, self.history, policy.source_loss_s)
        self._standstill = Standstill(self.room.field, self.history)

    def handle(self, event: events.Event) -> tuple[list[Output], RefusedError | None]:
        """What to do, and why an operator's request was refused if it was."""
        outputs, refused = self._handle(event)
        if isinstance(event, events.Tick) and self._now_s >= self._flow_due_s:
            self._flow_due_s = self._now_s + _FLOW_EVERY_S
            if (heads := self._flow.stopped(self._now_s)) != self.room.field.switching.flowless:
                outputs += self._handle(events.FlowStopped(heads))[0]
        return outputs, refused

    def take_over(self, earlier: "Centre") -> None:
        """Across a reload. It reaches the room as an event, so a replay needs none of it."""
        self._flow.take_over(earlier._flow)

    def read(self, elements: Iterable[str], at_s: float) -> list[Metered]:
        found = self.history.read(elements, at_s)
        self._looks.append(tuple(found))
        return found

    def _handle(self, event: events.Event) -> tuple[list[Output], RefusedError | None]:
        if isinstance(event, events.Tick):
            self._now_s = event.now_s
        elif isinstance(event, events.LinkDown):
            self.history.lose(event.link, self._now_s)
        elif isinstance(event, events.Readings | events.LinkUp):
            event = self._without_meters(event)
            if isinstance(event, events.Readings) and not event.readings:
                return [], None
        before, refused = dict(self.room.incidents), None
        self._looks.clear()  # A link that asks whether a command is still wanted makes no decision.
        try:
            actions = self.room.handle(event)
        except RefusedError as error:
            actions, refused = refusal_records(event, error), error
        self._standstill.follow(self._now_s, [each.islanded for each in self.room.incidents.values()])
        told = Input(event, tuple(self._looks), sent_ids(actions))
        inputs = self._worth_keeping(told, changed=bool(actions or told.meters) or before != self.room.incidents)
        at_once = bool(actions) or isinstance(event, events.JournalTrouble)
        return [*inputs, *actions, *self.alarms.look(self._now_s, at_once=at_once)], refused

    def _without_meters(self, event: events.Readings | events.LinkUp) -> events.Readings | events.LinkUp:
        for reading in event.readings:
            if reading.signal in METERED:
                self.history.take(reading, self._now_s)
        return replace(event, readings=tuple(reading for reading in event.readings if reading.signal not in METERED))

    def _worth_keeping(self, told: Input, *, changed: bool) -> list[Input]:
        """A tick that changed nothing matters only as the time of the next event."""
        untold, self._untold_tick = self._untold_tick, None
        if not isinstance(told.event, events.Tick):
            return [untold, told] if untold else [told]
        if not changed:
            self._untold_tick = told
        return [told] if changed else []


def sent_ids(actions: Iterable[Action]) -> tuple[str, ...]:
    return tuple(action.command.id for action in actions if isinstance(action, Send))


def refusal_records(request: events.Event, error: RefusedError) -> list[Action]:
    by, about = getattr(request, "by", None), getattr(request, "incident", None)
    return [Record("request_refused", f"{type(request).__name__} by {by} was refused. {error}", by=by, about=about)]
