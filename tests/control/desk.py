"""A control room, the real planners and a simulated grid, on one simulated clock."""

from collections.abc import Callable, Collection
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

from refeed_adapters.field.channels import PointType
from refeed_adapters.field.link import Delivery
from refeed_adapters.field.points import METERED, SET_POINTS, WRITTEN, Point, Reading, Signal, Value
from refeed_daemon.control import events
from refeed_daemon.control.actions import Record, RefusedError, RequestAlternatives, RequestPlan, Send
from refeed_daemon.control.centre import Centre, Input, Output
from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.live.register import MarkKind, Register
from refeed_daemon.control.plans.proposal import Command
from refeed_daemon.site.site import as_wired
from refeed_daemon.storage.journal import Item, Journal, Start
from refeed_optimizer.planning.plan import Plan
from tests.control.example import Stage, example_stage
from tests.control.known_plans import known_plans

TICK_S = 0.25


class Desk:
    """Elements are given by name. `without` and `also` list (element, signal) pairs that lose or gain a point."""

    def __init__(
        self,
        stage: Stage | None = None,
        *,
        without: Collection[tuple[str, Signal]] = (),
        also: Collection[tuple[str, Signal]] = (),
        meters: bool = False,
        alternatives: bool = False,
        now_s: float = 1e9,
        **policy: object,
    ) -> None:
        site, grid = stage or example_stage()
        self.id = site.network.resolve
        missing = {(self.id(name), signal) for name, signal in without}
        if not meters:  # Only a generator's output can confirm its set point.
            settable = {point.element for point in site.points if point.signal in SET_POINTS}
            missing |= {(p.element, p.signal) for p in site.points if p.signal in METERED and p.element not in settable}
        points = [point for point in site.points if (point.element, point.signal) not in missing]
        points += (
            Point(element=self.id(n), signal=s, link="substation", address="", type=PointType.BOOL) for n, s in also
        )
        self.network, self.points = as_wired(site.network, points), points
        self.policy = replace(site.policy, **policy)
        self.site = replace(site, network=self.network, points=tuple(points), policy=self.policy)
        self.grid = deepcopy(grid)
        self.records: list[Record] = []
        self.unsaved: list[Item] = []
        self.sent: list[str] = []
        self.requests: list[RequestPlan] = []
        self.planner: Callable[[RequestPlan], Plan | None] = self.best_plan
        self.slow_disk = False  # Commands wait in `unwritten` until `finish_writing`.
        self.unwritten: list[str] = []
        self.deliveries: dict[str, Delivery] = {}
        self.frozen_links: set[str] = set()  # Lost, and not yet noticed.
        self.now_s = now_s
        self._alternatives = alternatives
        self._lies: dict[tuple[str, Signal], Value] = {}
        self._down: set[str] = set()
        self._read_as_of: dict[str, object] = {}
        self._start([], Register())

    @property
    def incident(self) -> Incident:
        """The one that was last heard of."""
        latest = next(record.incident for record in reversed(self.records) if record.incident)
        return self.room.incidents.get(latest.id, latest)

    @property
    def steps(self) -> list[str]:
        return [f"{c.verb} {self.network.label(c.switch)}" for c in self.incident.proposal.commands]

    @property
    def suspects(self) -> set[str]:
        return {self.network.label(node) for node in self.incident.suspects}

    @property
    def doubts(self) -> str:
        return " ".join(doubt for trip in self.incident.trips for doubt in trip.location.doubts)

    @property
    def story(self) -> str:
        return "\n".join(record.text for record in self.records)

    @property
    def alarms(self) -> str:
        return "\n".join(alarm.text for alarm in self.centre.alarms.standing)

    @property
    def is_normal(self) -> bool:
        return all(self.grid.is_closed(switch.id) == switch.closed for switch in self.network.switches)

    def is_live(self, name: str) -> bool:
        return self.grid.is_live(self.id(name))

    def fault(self, name: str) -> None:
        self.grid.fault(self.id(name))

    def by_hand(self, name: str, *, close: bool) -> None:
        self.grid.operate_by_hand(self.id(name), close=close)

    def lie(self, name: str, signal: Signal, value: Value) -> None:
        self._lies[self.id(name), signal] = value

    def stop_lying(self) -> None:
        self._lies.clear()

    def cut(self, link: str) -> None:
        self._down.add(link)
        self.tell(events.LinkDown(link, "cut"))

    def connect(self, link: str) -> None:
        self._down.discard(link)
        self.frozen_links.discard(link)
        self.tell(events.LinkUp(link, self._read(link, every=True)))

    def approve(self, by: str = "ana", step: int | None = None) -> None:
        self.tell(events.Approve(self.incident.id, by, self.incident.proposal.id, step))

    def mark(self, kind: str, *names: str) -> None:
        self.tell(events.PlaceMark("ben", MarkKind(kind), tuple(map(self.id, names))))

    def repair(self, name: str) -> None:
        self.grid.repair(self.id(name))
        self.tell(events.Repaired(self.incident.id, "ana", (self.id(name),)))

    def send_crew(self) -> None:
        """It carries out the order that stands, and reports."""
        self.wait(lambda: self.incident.orders)
        command = self.incident.orders[0].command
        self.grid.operate_by_hand(command.switch, close=command.close)
        self.advance(1)
        self.tell(events.CrewReport(self.incident.id, "ana", command.id, done=True))

    def advance(self, seconds: float, tick_s: float = TICK_S) -> None:
        for _ in range(round(seconds / tick_s)):
            self.now_s += tick_s
            self.grid.advance(tick_s)
            self.tell(events.Tick(self.now_s))
            for link in sorted({point.link for point in self.points} - self._down - self.frozen_links):
                if readings := self._read(link):
                    self.tell(events.Readings(link, readings))

    def wait(self, reached: Callable[[], object]) -> None:
        for _ in range(400):
            if reached():
                return
            self.advance(TICK_S)
        raise AssertionError(f"It did not happen:\n{self.story}")

    def wait_for(self, state: State) -> None:
        self.wait(lambda: any(record.incident for record in self.records) and self.incident.state is state)

    def propose(self, fault: str) -> None:
        known = len(self.records)
        self.fault(fault)
        self.wait(lambda: any(record.kind == "proposed" for record in self.records[known:]))

    def carry_out(self, until: State = State.RESTORED) -> None:
        self.wait_for(State.PROPOSED)
        self.approve()
        self.wait_for(until)

    def approve_all(self, seconds: int = 60) -> None:
        """As an operator would who reads nothing."""
        for _ in range(seconds):
            for incident in list(self.room.incidents.values()):
                if incident.state is State.PROPOSED:
                    with suppress(RefusedError):
                        self.tell(events.Approve(incident.id, "ana", incident.proposal.id))
            self.advance(1)

    def give_back(self, name: str) -> None:
        self.tell(events.Exclude(self.incident.id, "ana", self.id(name), excluded=False))

    def finish_writing(self) -> None:
        self.tell(events.CommandJournalled(self.unwritten.pop(0)))

    def save(self, data_dir: Path) -> Journal:
        journal = Journal(data_dir)
        journal.append([("", item) for item in self.unsaved])
        self.unsaved.clear()
        return journal

    def restart(self, data_dir: Path) -> None:
        """Keeps only what a real journal gives back."""
        journal = self.save(data_dir)
        incidents, register = [case.incident for case in journal.cases(1)], journal.register()
        journal.close()
        self.unwritten.clear()
        self._start(incidents, register)

    def best_plan(self, request: RequestPlan) -> Plan:
        return known_plans(self.network, request, self.policy.options)[-1]

    def tell(self, event: events.Event) -> None:
        outputs, refused = self.centre.handle(event)
        answers = [self.perform(output) for output in outputs]
        if refused:
            raise refused
        for answer in filter(None, answers):
            self.tell(answer)

    def perform(self, output: Output) -> events.Event | None:
        match output:
            case Input():
                self.unsaved.append(output)
            case Record(command=command):
                self.records.append(output)
                self.unsaved.append(output)
                if command and self.slow_disk:
                    self.unwritten.append(command.id)
                elif command:
                    return events.CommandJournalled(command.id)
            case RequestPlan(incident, revision):
                self.requests.append(output)
                if plan := self.planner(output):
                    return events.PlanReady(incident, revision, plan)
            case RequestAlternatives(incident, revision) if self._alternatives:
                plans = known_plans(self.network, output, self.policy.options)
                return events.AlternativesReady(incident, revision, plans)
            case Send(command):
                name = self.network.label(command.switch)
                self.sent.append(f"{command.verb} {name}")
                delivery = self.deliveries.get(name, Delivery.ACCEPTED)
                if delivery not in (Delivery.REFUSED, Delivery.WITHDRAWN):
                    self._deliver(command)
                return events.CommandOutcome(command.id, delivery, "simulated")
        return None

    def _deliver(self, command: Command) -> None:
        if command.power:
            for signal, value in zip(SET_POINTS, (command.power.p_kw, command.power.q_kvar), strict=True):
                self.grid.set_point(command.switch, signal, value)
        elif command.tap is not None:
            self.grid.set_point(command.switch, Signal.SET_TAP, command.tap)
        else:
            self.grid.command(command.switch, close=command.close)

    def _start(self, journalled: list[Incident], register: Register) -> None:
        self.centre = Centre(self.network, self.points, self.policy, journalled, register)
        self.room = self.centre.room
        self.unsaved.append(Start("test", self.site.sha256(), self.policy))
        self._shown: dict[tuple[str, Signal], Value] = {}
        self.tell(events.Tick(self.now_s))
        for link in sorted({point.link for point in self.points}):
            (self.cut if link in self._down else self.connect)(link)
        self.advance(5)

    def _read(self, link: str, *, every: bool = False) -> tuple[Reading, ...]:
        as_of = self.grid, self.grid.revision, {**self._lies}
        if not every and self._read_as_of.get(link) == as_of:
            return ()
        self._read_as_of[link] = as_of
        readings = []
        for point in self.points:
            if point.link == link and point.signal not in WRITTEN:
                key = point.element, point.signal
                value = self._lies[key] if key in self._lies else self.grid.value(*key)
                if every or self._shown[key] != value:
                    self._shown[key] = value
                    readings.append(Reading(*key, value))
        return tuple(readings)
