"""The control room: the live field, and every open incident."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial

from refeed_adapters.field.points import Point, Reading, Signal
from refeed_daemon.control import events, machine, requests
from refeed_daemon.control.actions import Action, Record, RefusedError, Transition
from refeed_daemon.control.detection.evidence import Trip, discounting
from refeed_daemon.control.detection.sources import SourceWatch
from refeed_daemon.control.detection.trips import TripWatch
from refeed_daemon.control.execution import crews, steps
from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.live.entries import enter
from refeed_daemon.control.live.field import LONG_AGO, LiveField
from refeed_daemon.control.live.identity import digest_of
from refeed_daemon.control.live.loads import Loads
from refeed_daemon.control.live.meters import Meters
from refeed_daemon.control.live.register import MarkKind, Register
from refeed_daemon.control.policy import Mode, Policy
from refeed_daemon.control.schedule import reviews
from refeed_daemon.control.situation import Situation
from refeed_optimizer.network.network import Network, id_order
from refeed_optimizer.topology.wiring import Where


class ControlRoom:
    """The same events in the same order, with the same meter readings, always give the same actions."""

    def __init__(
        self,
        network: Network,
        points: Iterable[Point],
        policy: Policy,
        meters: Meters,
        journalled: Iterable[Incident],
        register: Register,
    ) -> None:
        """`journalled` holds every open incident of an earlier run, and the latest one whatever its state."""
        earlier = sorted(journalled, key=lambda incident: incident.id)
        self.field = LiveField(network, points, policy, register)
        self.journal_trouble: str | None = None
        self.ending: str | None = None
        self._policy = policy
        self._loads = Loads(self.field, meters)
        self._now_s = 0.0
        self._last_id = earlier[-1].id if earlier else 0
        self._open: dict[int, Incident] = {}
        self._unsaid: list[Action] = []
        for incident in earlier:
            if incident.state is not State.CLOSED:
                self._unsaid += self._keep(machine.resume(incident))
        tripped = [trip.breaker for incident in self._open.values() for trip in incident.trips if trip.standing]
        opened = [s for incident in self._open.values() for s, closed in incident.moved.items() if not closed]
        self._trips = TripWatch(self.field, policy, [*tripped, *opened])
        self._sources = SourceWatch(self.field, meters, policy)

    @property
    def incidents(self) -> Mapping[int, Incident]:
        """Those that are open, oldest first."""
        return self._open

    def handle(self, event: events.Event) -> list[Action]:
        """Raises RefusedError for an operator's request that does not fit."""
        actions = self._apply(event)
        if self.field.has_been_read:
            actions += self._detect()
            # Every incident has taken in the news before any of them acts on another's.
            for phase in (machine.follow, partial(machine.wind_down, self.ending) if self.ending else machine.act):
                for number in list(self._open):
                    actions += self._keep(phase(self._open[number], self.situation(self._open[number])))
        unsaid, self._unsaid = self._unsaid, []
        return unsaid + actions

    def wants(self, command_id: str) -> bool:
        """Whether a command that was sent, and still waits for its link, may leave now."""
        incident = self._owner_of(command_id)
        return incident is not None and not self.ending and steps.is_wanted(incident, self.situation(incident))

    def is_weighing(self) -> bool:
        """Whether a trip is being judged on evidence that only this run has."""
        if not self.field.has_been_read:
            return False
        return any(watch.is_undecided(self._now_s) for watch in (self._trips, self._sources)) or any(
            not all(trip.location for trip in each.trips) or steps.awaits_evidence(each, self.situation(each))
            for each in self._open.values()
        )

    def situation(self, incident: Incident) -> Situation:
        return Situation(
            now_s=self._now_s,
            policy=self._policy,
            field=self.field,
            loads=self._loads,
            others=tuple(other for other in self._open.values() if other.id != incident.id),
            journal_trouble=self.journal_trouble,
        )

    def _apply(self, event: events.Event) -> list[Action]:
        match event:
            case events.Tick(now_s):
                self._now_s = now_s
                return []
            case events.Readings() | events.LinkUp() | events.LinkDown():
                return self._hear_link(event)
            case events.FlowStopped(heads):
                self.field.set_flowless(heads)
                return []
            case events.NewForecast(forecast):
                self.field.forecast = forecast
                self._open |= {number: reviews.review_soon(each, self._now_s) for number, each in self._open.items()}
                return [Record("forecast", "The forecast has been read again.")]
            case events.JournalTrouble(reason):
                self.journal_trouble = reason
                return []
            case events.Ending(reason):
                self.ending = reason
                return [
                    Record("ending", f"{reason} It sends no new command." if reason else "Refeed goes on as before.")
                ]
            case events.CommandJournalled() | events.CommandOutcome():
                incident = self._owner_of(event.command_id)
            case events.PlanReady() | events.PlanFailed() | events.AlternativesReady():
                incident = self._open.get(event.incident)
            case _:
                return self._ask(event)
        return self._keep(machine.hear(incident, event, self.situation(incident))) if incident else []

    def _hear_link(self, event: events.Readings | events.LinkUp | events.LinkDown) -> list[Action]:
        link = event.link
        if isinstance(event, events.LinkDown):
            self.field.set_link(link, down=event.reason)
            return [Record("link_down", f"Link {link} is down: {event.reason}"), *self._read(self.field.blanks(link))]
        self.field.heard_s[link] = self._now_s
        if isinstance(event, events.Readings):
            return self._read(event.readings)
        self.field.set_link(link, down=None)
        return [Record("link_up", f"Link {link} is up."), *self._read(event.readings)]

    def _read(self, readings: Iterable[Reading]) -> list[Action]:
        closed_before = self.field.switching.closed
        opening = {c.switch for incident in self._open.values() for c in incident.under_way if not c.close}
        actions: list[Action] = []
        for reading in readings:
            actions += self._trips.see(reading, closed_before, opening, self._now_s)
            self.field.take(reading, self._now_s)
        return actions

    def _ask(self, request: events.OperatorRequest) -> list[Action]:
        match request:
            case events.StopAll(by):
                return self._stop_all(by)
            case events.Approve() if self.ending:
                raise RefusedError(f"{self.ending} Approve the plan that it proposes afterwards.")
            case events.EnterPosition(_, switch) if order := self._order_at(switch):
                raise RefusedError(f"A crew is on order {order} at this switch. Enter its report in the incident.")
            case events.PlaceMark() | events.LiftMark() | events.EnterPosition() | events.SetMode():
                return [enter(self.field, self._policy, request, self._now_s)]
        if (incident := self._open.get(request.incident)) is None:
            raise RefusedError(f"Incident {request.incident} is closed.")
        actions: list[Action] = []
        if isinstance(request, events.CrewReport):
            command = crews.order_for(incident, request, self.situation(incident)).command
            if request.done and command.switch not in self.field.having(Signal.POSITION):
                position = events.EnterPosition(request.by, command.switch, command.close)
                actions.append(replace(enter(self.field, self._policy, position, self._now_s), about=incident.id))
        return actions + self._keep(machine.ask(incident, request, self.situation(incident)))

    def _stop_all(self, by: str) -> list[Action]:
        stoppable = [number for number, incident in self._open.items() if requests.can_stop(incident)]
        actions = [action for number in stoppable for action in self._ask(events.Stop(number, by))]
        # Or a trip that has not yet locked out would start switching a moment later.
        if self.field.modes.system is Mode.AUTOMATIC:
            actions += self._ask(events.SetMode(by, Mode.CONFIRM))
        return actions or [Record("stopped", f"{by} asked for a stop. Nothing was running.", by=by)]

    def _owner_of(self, command_id: str) -> Incident | None:
        return next((i for i in self._open.values() if i.pending and i.pending.command.id == command_id), None)

    def _order_at(self, switch: str) -> str | None:
        commands = (order.command for incident in self._open.values() for order in incident.orders)
        return next((command.id for command in commands if command.switch == switch), None)

    def _detect(self) -> list[Action]:
        incidents = self._open.values()
        explained = Where(lambda node: any(node in incident.dark for incident in incidents))
        # These may have closed on a command without having said so.
        closing = (
            frozenset(switch for incident in incidents for switch in incident.failed) & self.field.switching.unknown
        )
        closing = closing.union(*(incident.closing for incident in incidents))
        actions: list[Action] = [*self._trips.sheddings()]
        for trip in (*self._trips.lockouts(explained, closing, self._now_s), *self._sources.losses(self._now_s)):
            actions += self._open_incident(trip)
        return actions

    def _open_incident(self, trip: Trip) -> list[Action]:
        now = self.field.switching
        trip = replace(trip, digest=digest_of(trip.area, now.network))
        if trip.witnessed:
            # The meters are read a little before the trip, so a close that led to it had not happened yet.
            closes = (s for each in self._open.values() for s in (*each.closing, *filter(each.moved.get, each.moved)))
            late = {switch for switch in closes if self.field.moved_s.get(switch, LONG_AGO) >= trip.since_s}
            # A breaker's last move is the trip itself, so go by when what it feeds had supply.
            late = late.difference(trip.feeds).union(b for b in trip.feeds if self._had_just_closed(b, trip))
            before = (trip.off_normal_before ^ now.wiring.normally_closed) - late
            trip = replace(trip, load=self._loads.frozen(trip.area, before, trip.since_s))
        if not trip.timed:
            trip = discounting(trip, (old for each in self._open.values() for old in each.trips), now.wiring)
        near = {*trip.area, *(far for node in trip.area for far, _ in now.wiring.joints[node] if far not in now.live)}
        touching = [incident for incident in self._open.values() if not near.isdisjoint(incident.interrupted)]
        if not touching:
            self._last_id += 1
        for absorbed in touching[1:]:
            del self._open[absorbed.id]
        reason = f"{now.network.label(trip.breaker)} {trip.sign}."
        repair_at_s = (trip.at_s or self._now_s) + self._policy.repair_h * 3600 if self.field.forecast else None
        return self._keep(machine.open_incident(self._last_id, trip, touching, now.wiring, reason, repair_at_s))

    def _had_just_closed(self, breaker: str, trip: Trip) -> bool:
        return any(
            trip.feeds[breaker] in each.dark or (each.moved.get(breaker) and each.supplied_s >= trip.since_s)
            for each in self._open.values()
        )

    def _keep(self, transition: Transition) -> list[Action]:
        incident, actions = transition
        before = self._open.get(incident.id)
        if incident.state is State.CLOSED:
            del self._open[incident.id]
            actions = [*self._tag_failed(incident), *actions]
        else:
            self._open[incident.id] = incident
        if before and before.moved is not incident.moved:
            self._tell_others(incident, [c.switch for c in before.under_way if c not in incident.under_way])
        trips = (trip for each in self._open.values() for trip in each.trips)
        self.field.set_lost(frozenset(trip.source_bus for trip in trips if trip.source_bus and trip.standing))
        held = (pair for each in self._open.values() for pair in each.dispatched.items())
        self.field.set_points({unit: each.set_point.kva for unit, each in held if each.set_point}, self._now_s)
        return actions

    def _tag_failed(self, incident: Incident) -> list[Action]:
        """A device that has failed is no better for the end of its incident."""
        text = f"It did not follow a command in incident {incident.id}."
        tags = (events.PlaceMark("Refeed", MarkKind.TAG, (s,), text) for s in sorted(incident.failed, key=id_order))
        return [replace(enter(self.field, self._policy, tag, self._now_s), about=incident.id) for tag in tags]

    def _tell_others(self, mover: Incident, switches: list[str]) -> None:
        """The other plans have left room for these steps, so they go on from the new positions."""
        for switch in switches:
            if switch in mover.moved and self.field.switching.shows(switch, closed=mover.moved[switch]):
                for other in self.situation(mover).others:
                    if other.basis and other.state is not State.HALTED:
                        basis = other.basis.after(switch, close=mover.moved[switch])
                        self._open[other.id] = replace(other, basis=basis)
