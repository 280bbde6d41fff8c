"""Hears what the dispatcher handles, and answers a scrape."""

import math

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest

from refeed_daemon.control import events
from refeed_daemon.control.actions import Record
from refeed_daemon.control.centre import Centre
from refeed_daemon.control.incident import State
from refeed_daemon.control.live.register import MarkKind
from refeed_daemon.control.watch.alarms import AlarmKind
from refeed_daemon.service.metrics.links import LinkMetrics
from refeed_daemon.service.metrics.process import ProcessMetrics
from refeed_daemon.service.metrics.response import ResponseMetrics
from refeed_daemon.site.site import Site
from refeed_optimizer.network.elements import customers_of
from refeed_optimizer.planning.plan import Plan
from refeed_optimizer.topology.wiring import wiring_of

_COMMAND_ENDS = ("confirmed", "unconfirmed", "refused", "withdrawn")


class Metrics:
    def __init__(self, site: Site) -> None:
        self._registry = registry = CollectorRegistry()
        self._links = LinkMetrics(site, registry)
        self._response = ResponseMetrics(registry)
        self._process = ProcessMetrics(site.data_dir, registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(name, text, labels, registry=registry)

        self._planner_up = gauge("refeed_planner_up", "1 while the planner answers.")
        self._journal_up = gauge("refeed_journal_up", "1 while the journal can be written.")
        self._reload_accepted = gauge("refeed_reload_accepted", "0 if the last reload of the site was refused.")
        self._unknown = gauge("refeed_switches_unknown", "Switches that show no position.")
        self._incidents = gauge("refeed_incidents", "Open incidents.", "state")
        self._dark_kw = gauge("refeed_dark_kw", "Load that faults have left without supply.")
        self._dark_customers = gauge("refeed_dark_customers", "Customers without supply. NaN if a load has no count.")
        self._alarms = gauge("refeed_alarms", "Standing alarms.", "kind")
        self._marks = gauge("refeed_marks", "Standing tags, permits and earths.", "kind")
        self._lockouts = Counter("refeed_lockouts", "Breaker lockouts.", registry=registry)
        self._commands = Counter("refeed_commands", "Commands by how they ended.", ["outcome"], registry=registry)
        self._failures = Counter("refeed_planner_failures", "Requests that got no plan.", registry=registry)
        self._unbounded = Counter("refeed_plans_unbounded", "Plans whose gap is not known.", registry=registry)
        self._planning_s = Histogram(
            "refeed_planning_seconds",
            "Time that the planner took for a plan.",
            buckets=(0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30),
            registry=registry,
        )
        self._gap = Histogram(
            "refeed_plan_gap_ratio",
            "How far a plan may be from the best, where that is known.",
            buckets=(0, 0.001, 0.01, 0.03, 0.1, 0.3, 1),
            registry=registry,
        )
        self._reload_accepted.set(1)
        for outcome in _COMMAND_ENDS:
            self._commands.labels(outcome)

    async def run(self) -> None:
        await self._process.run()

    def reloaded(self, ok: bool) -> None:
        self._reload_accepted.set(ok)

    def see(self, event: events.Event) -> None:
        match event:
            case events.Readings() | events.LinkUp() | events.LinkDown():
                self._links.see(event)
            case events.PlanReady(plan=plan):
                self._see_plan(plan)
            case events.PlanFailed():
                self._failures.inc()

    def count(self, record: Record, now_s: float) -> None:
        self._response.count(record, now_s)
        if record.kind == "lockout":
            self._lockouts.inc()
        elif record.kind in _COMMAND_ENDS:
            self._commands.labels(record.kind).inc()

    def render(self, centre: Centre, now_s: float, *, planner_up: bool) -> bytes:
        room, alarms = centre.room, centre.alarms.standing
        incidents = room.incidents.values()
        self._links.refresh()
        self._response.refresh(now_s)
        self._journal_up.set(room.journal_trouble is None)
        self._planner_up.set(planner_up)
        for alarm_kind in AlarmKind:
            self._alarms.labels(alarm_kind.value).set(sum(alarm.kind is alarm_kind for alarm in alarms))
        for mark_kind in MarkKind:
            self._marks.labels(mark_kind.value).set(sum(mark.kind is mark_kind for mark in room.field.register.marks))
        for state in State:
            if state is not State.CLOSED:
                self._incidents.labels(state.value).set(sum(incident.state is state for incident in incidents))
        dark = list({load for incident in incidents for load in incident.dark_loads(wiring_of(room.field.network))})
        customers = customers_of(dark)
        self._dark_customers.set(math.nan if customers is None else customers)
        self._dark_kw.set(math.fsum(load.p_kw for load in dark))
        self._unknown.set(len(room.field.switching.unknown))
        return generate_latest(self._registry)

    def _see_plan(self, plan: Plan) -> None:
        self._planning_s.observe(plan.solve_s)
        if plan.gap is None:
            self._unbounded.inc()
        else:
            self._gap.observe(plan.gap)
