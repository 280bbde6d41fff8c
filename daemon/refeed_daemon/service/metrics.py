"""Prometheus metrics. Every label has a fixed set of values."""

import asyncio
import math
import time

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest

from refeed_daemon.control import events
from refeed_daemon.control.actions import Record
from refeed_daemon.control.centre import Centre
from refeed_daemon.control.incident import State
from refeed_daemon.control.live.register import MarkKind
from refeed_daemon.control.watch.alarms import AlarmKind
from refeed_daemon.site.site import Site
from refeed_optimizer.topology.wiring import wiring_of

_LAG_EVERY_S = 0.1
_COMMAND_ENDS = ("confirmed", "unconfirmed", "refused", "withdrawn")


class Metrics:
    def __init__(self, site: Site) -> None:
        self._links = tuple(site.links)
        self._registry = registry = CollectorRegistry()
        self._link_up = Gauge("refeed_link_up", "1 while the link delivers readings.", ["link"], registry=registry)
        self._planner_up = Gauge("refeed_planner_up", "1 while the planner answers.", registry=registry)
        self._unknown = Gauge("refeed_switches_unknown", "Switches that show no position.", registry=registry)
        self._incidents = Gauge("refeed_incidents", "Open incidents.", ["state"], registry=registry)
        self._dark_kw = Gauge("refeed_dark_kw", "Load that faults have left without supply.", registry=registry)
        self._journal_up = Gauge("refeed_journal_up", "1 while the journal can be written.", registry=registry)
        self._alarms = Gauge("refeed_alarms", "Standing alarms.", ["kind"], registry=registry)
        self._marks = Gauge("refeed_marks", "Standing tags, permits and earths.", ["kind"], registry=registry)
        self._lockouts = Counter("refeed_lockouts", "Breaker lockouts.", registry=registry)
        self._commands = Counter("refeed_commands", "Commands by how they ended.", ["outcome"], registry=registry)
        self._planning_s = Histogram(
            "refeed_planning_seconds",
            "Time that the planner took for a plan.",
            buckets=(0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30),
            registry=registry,
        )
        self._lag_s = Histogram("refeed_event_loop_lag_seconds", "How late the loop ran a timer.", registry=registry)
        self._reload_accepted = Gauge(
            "refeed_reload_accepted", "0 if the last reload of the site was refused.", registry=registry
        )
        self._reload_accepted.set(1)
        for outcome in _COMMAND_ENDS:
            self._commands.labels(outcome)

    def reloaded(self, ok: bool) -> None:
        self._reload_accepted.set(ok)

    async def run(self) -> None:
        while True:
            due_s = time.monotonic() + _LAG_EVERY_S
            await asyncio.sleep(_LAG_EVERY_S)
            self._lag_s.observe(max(0.0, time.monotonic() - due_s))

    def see(self, event: events.Event) -> None:
        if isinstance(event, events.PlanReady):
            self._planning_s.observe(event.plan.solve_s)

    def count(self, record: Record, now_s: float) -> None:
        if record.kind == "lockout":
            self._lockouts.inc()
        elif record.kind in _COMMAND_ENDS:
            self._commands.labels(record.kind).inc()

    def render(self, centre: Centre, *, planner_up: bool) -> bytes:
        room, alarms = centre.room, centre.alarms.standing
        incidents = room.incidents.values()
        self._journal_up.set(room.journal_trouble is None)
        for alarm_kind in AlarmKind:
            self._alarms.labels(alarm_kind.value).set(sum(alarm.kind is alarm_kind for alarm in alarms))
        for mark_kind in MarkKind:
            self._marks.labels(mark_kind.value).set(sum(mark.kind is mark_kind for mark in room.field.register.marks))
        for link in self._links:
            self._link_up.labels(link).set(link not in room.field.links_down)
        for state in State:
            if state is not State.CLOSED:
                self._incidents.labels(state.value).set(sum(incident.state is state for incident in incidents))
        dark = {load for incident in incidents for load in incident.dark_loads(wiring_of(room.field.network))}
        self._dark_kw.set(math.fsum(load.p_kw for load in dark))
        self._unknown.set(len(room.field.switching.unknown))
        self._planner_up.set(planner_up)
        return generate_latest(self._registry)
