"""The control room: one field, and every open incident on it."""

from collections.abc import Iterable, Mapping

from refeed_adapters.field.points import Point, Reading
from refeed_daemon.control import machine
from refeed_daemon.control.actions import Action, Record, RefusedError, Transition
from refeed_daemon.control.events import (
    CommandJournalled,
    CommandOutcome,
    Event,
    LinkDown,
    LinkUp,
    PlanFailed,
    PlanReady,
    Readings,
    Tick,
)
from refeed_daemon.control.evidence import Trip
from refeed_daemon.control.field import LiveField
from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.policy import Policy
from refeed_daemon.control.situation import Situation
from refeed_daemon.control.trips import TripWatch
from refeed_optimizer.network.network import Network
from refeed_optimizer.topology.wiring import Where, wiring_of


class ControlRoom:
    """The same events in the same order always give the same actions."""

    def __init__(
        self, network: Network, points: Iterable[Point], policy: Policy, journalled: Iterable[Incident] = ()
    ) -> None:
        """`journalled` holds every open incident of an earlier run, and the latest one whatever its state."""
        earlier = sorted(journalled, key=lambda incident: incident.id)
        self.field = LiveField(network, points)
        self._policy = policy
        self._now_s = 0.0
        self._last_id = earlier[-1].id if earlier else 0
        self._open: dict[int, Incident] = {}
        self._unsaid: list[Action] = []
        for incident in earlier:
            if incident.state is not State.CLOSED:
                self._unsaid += self._keep(machine.resume(incident))
        standing = [trip.breaker for incident in self._open.values() for trip in incident.trips if trip.standing]
        self._watch = TripWatch(self.field, policy, standing)

    @property
    def incidents(self) -> Mapping[int, Incident]:
        """Those that are open, oldest first."""
        return self._open

    def handle(self, event: Event) -> list[Action]:
        """Raises RefusedError for an operator's request that does not fit."""
        actions = self._apply(event)
        if self.field.has_been_read:
            explained = Where(lambda node: any(node in incident.dark for incident in self._open.values()))
            for trip in self._watch.lockouts(explained, self._closing(), self._now_s):
                actions += self._open_incident(trip)
            for incident in list(self._open.values()):
                actions += self._keep(machine.review(incident, self._situation(incident)))
        unsaid, self._unsaid = self._unsaid, []
        return unsaid + actions

    def _apply(self, event: Event) -> list[Action]:
        match event:
            case Tick(now_s):
                self._now_s = now_s
                return []
            case Readings(_, readings):
                return self._read(readings)
            case LinkUp(link, readings):
                self.field.set_link(link, down=None)
                return [Record("link_up", f"Link {link} is up."), *self._read(readings)]
            case LinkDown(link, reason):
                self.field.set_link(link, down=reason)
                return [Record("link_down", f"Link {link} is down: {reason}"), *self._read(self.field.blanks(link))]
            case CommandJournalled() | CommandOutcome():
                owners = (i for i in self._open.values() if i.pending and i.pending.command.id == event.command_id)
                incident = next(owners, None)
            case PlanReady() | PlanFailed():
                incident = self._open.get(event.incident)
            case _:
                if (incident := self._open.get(event.incident)) is None:
                    raise RefusedError(f"Incident {event.incident} is closed.")
        return self._keep(machine.step(incident, event, self._situation(incident))) if incident else []

    def _read(self, readings: Iterable[Reading]) -> list[Action]:
        closed_before = self.field.switching.closed
        actions: list[Action] = []
        for reading in readings:
            actions += self._watch.see(reading, closed_before, self._now_s)
            self.field.take(reading, self._now_s)
        return actions

    def _closing(self) -> frozenset[str]:
        """The switches that may have closed on a command without having said so."""
        failed = frozenset(switch for incident in self._open.values() for switch in incident.failed)
        return (failed & self.field.switching.unknown).union(*(incident.closing for incident in self._open.values()))

    def _open_incident(self, trip: Trip) -> list[Action]:
        network, live = self.field.network, self.field.switching.live
        joints = wiring_of(network).joints
        near = {*trip.area, *(far for node in trip.area for far, _ in joints[node])} - live
        touching = [incident for incident in self._open.values() if not near.isdisjoint(incident.interrupted)]
        if not touching:
            self._last_id += 1
        for absorbed in touching[1:]:
            del self._open[absorbed.id]
        reason = f"{network.label(trip.breaker)} has locked out."
        return self._keep(machine.open_incident(self._last_id, trip, touching, reason))

    def _keep(self, transition: Transition) -> list[Action]:
        incident, actions = transition
        if incident.state is State.CLOSED:
            del self._open[incident.id]
        else:
            self._open[incident.id] = incident
        return actions

    def _situation(self, incident: Incident) -> Situation:
        return Situation(
            now_s=self._now_s,
            policy=self._policy,
            switching=self.field.switching,
            indicators=self.field.indicators,
            others=tuple(other for other in self._open.values() if other.id != incident.id),
        )
