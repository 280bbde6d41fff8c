"""A control room, the real planner and a simulated grid, on one simulated clock."""

from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path

from refeed_adapters.field.link import Delivery
from refeed_adapters.field.points import Reading, Signal, Value
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_daemon.control import events
from refeed_daemon.control.actions import Action, Record, RequestPlan, Send
from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.room import ControlRoom
from refeed_daemon.storage.journal import Journal
from refeed_optimizer.planning.plan import Plan
from refeed_optimizer.planning.planner import improving_plans
from tests.control.example import example_site, id_of

_TICK_S = 0.25


class Desk:
    """Elements are given by name. `without` lists the (switch, signal) pairs that have no point."""

    def __init__(self, *, without: Collection[tuple[str, Signal]] = (), **policy: object) -> None:
        site, net = example_site()
        self.network, self.options, self.policy = site.network, site.options, replace(site.policy, **policy)
        missing = {(id_of(name), signal) for name, signal in without}
        self.points = [p for p in site.points if p.signal is not Signal.CURRENT_A]
        self.points = [p for p in self.points if (p.element, p.signal) not in missing]
        self.grid = SimulatedGrid(net)
        self.records: list[Record] = []
        self.sent: list[str] = []
        self.planner: Callable[[RequestPlan], Plan | None] = self.best_plan
        self.slow_disk = False  # Commands wait in `unwritten` until `finish_writing`.
        self.unwritten: list[str] = []
        self.deliveries: dict[str, Delivery] = {}
        self.frozen_links: set[str] = set()  # Lost, and not yet noticed.
        self._lies: dict[tuple[str, Signal], Value] = {}
        self._down: set[str] = set()
        self._now_s = 1000.0
        self._start([])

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
    def story(self) -> str:
        return "\n".join(record.text for record in self.records)

    def is_live(self, name: str) -> bool:
        return self.grid.is_live(id_of(name))

    def fault(self, name: str) -> None:
        self.grid.fault(id_of(name))

    def by_hand(self, name: str, *, close: bool) -> None:
        self.grid.command(id_of(name), close=close)

    def lie(self, name: str, signal: Signal, value: Value) -> None:
        self._lies[id_of(name), signal] = value

    def stop_lying(self) -> None:
        self._lies.clear()

    def cut(self, link: str) -> None:
        self._down.add(link)
        self.tell(events.LinkDown(link, "cut"))

    def connect(self, link: str) -> None:
        self._down.discard(link)
        self.frozen_links.discard(link)
        self.tell(events.LinkUp(link, self._read(link, every=True)))

    def approve(self) -> None:
        self.tell(events.Approve(self.incident.id, "ana", self.incident.proposal.id))

    def advance(self, seconds: float) -> None:
        for _ in range(round(seconds / _TICK_S)):
            self._now_s += _TICK_S
            self.grid.advance(_TICK_S)
            self.tell(events.Tick(self._now_s))
            for link in sorted({point.link for point in self.points} - self._down - self.frozen_links):
                if readings := self._read(link):
                    self.tell(events.Readings(link, readings))

    def wait(self, reached: Callable[[], object]) -> None:
        for _ in range(400):
            if reached():
                return
            self.advance(_TICK_S)
        raise AssertionError(f"It did not happen:\n{self.story}")

    def wait_for(self, state: State) -> None:
        self.wait(lambda: any(record.incident for record in self.records) and self.incident.state is state)

    def propose(self, fault: str) -> None:
        known = len(self.records)
        self.fault(fault)
        self.wait(lambda: any(record.kind == "proposed" for record in self.records[known:]))

    def carry_out(self) -> None:
        self.wait_for(State.PROPOSED)
        self.approve()
        self.wait_for(State.RESTORED)

    def finish_writing(self) -> None:
        self.tell(events.CommandJournalled(self.unwritten.pop(0)))

    def restart(self, data_dir: Path) -> None:
        """Keeps only what a real journal gives back."""
        journal = Journal(data_dir)
        journal.append([("", record) for record in self.records])
        incidents = [case.incident for case in journal.cases(1)]
        journal.close()
        self._now_s = 0.0
        self._start(incidents)

    def best_plan(self, request: RequestPlan) -> Plan:
        return list(improving_plans(self.network, request.outage, self.options))[-1]

    def tell(self, event: events.Event) -> None:
        answers = [self._perform(action) for action in self.room.handle(event)]
        for answer in filter(None, answers):
            self.tell(answer)

    def _start(self, journalled: list[Incident]) -> None:
        self.room = ControlRoom(self.network, self.points, self.policy, journalled)
        self._shown: dict[tuple[str, Signal], Value] = {}
        self.tell(events.Tick(self._now_s))
        for link in sorted({point.link for point in self.points}):
            (self.cut if link in self._down else self.connect)(link)
        self.advance(5)

    def _read(self, link: str, *, every: bool = False) -> list[Reading]:
        readings = []
        for point in self.points:
            if point.link == link and point.signal is not Signal.COMMAND:
                key = point.element, point.signal
                value = self._lies.get(key, self.grid.value(*key))
                if every or self._shown[key] != value:
                    self._shown[key] = value
                    readings.append(Reading(*key, value))
        return readings

    def _perform(self, action: Action) -> events.Event | None:
        match action:
            case Record(command=command):
                self.records.append(action)
                if command and self.slow_disk:
                    self.unwritten.append(command.id)
                elif command:
                    return events.CommandJournalled(command.id)
            case RequestPlan(incident, revision):
                if plan := self.planner(action):
                    return events.PlanReady(incident, revision, plan)
            case Send(command):
                name = self.network.label(command.switch)
                self.sent.append(f"{command.verb} {name}")
                delivery = self.deliveries.get(name, Delivery.ACCEPTED)
                if delivery is not Delivery.REFUSED:
                    self.grid.command(command.switch, close=command.close)
                return events.CommandOutcome(command.id, delivery, "simulated")
        return None
