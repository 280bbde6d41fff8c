"""A desk at which nothing is instant: links lag, the disk and the planner take time, and the daemon can be killed."""

from collections import deque
from dataclasses import replace
from pathlib import Path
from random import Random

from refeed_adapters.field.link import Delivery
from refeed_adapters.field.points import Signal
from refeed_daemon.control import events
from refeed_daemon.control.actions import Record, RequestAlternatives, RequestPlan, Send
from refeed_daemon.control.centre import Input
from refeed_daemon.planner.worker import plans_for
from refeed_optimizer.network.elements import SwitchKind
from refeed_optimizer.planning.plan import Step
from tests.control.desk import Desk
from tests.histories.witness import Witness


class Night(Desk):
    """A wayward planner forgets what it must leave alone, and adds and drops steps at random."""

    witness_type = Witness

    def __init__(self, stage, random: Random, folder: Path, *, wayward: bool, aloud: bool, **settings):
        self.random, self.folder, self.wayward = random, folder, wayward
        self._aloud = aloud
        self.witness = self.witness_type(self)
        self.disk_fails = False
        self.lag_s = {link: random.choice((0, 0, 0.25, 1)) for link in ("substation", "feeders")}
        self.notices_s: dict[str, float] = {}  # By frozen link: when its loss is found out.
        self._in_transit = {link: deque() for link in self.lag_s}
        self._volatile = []  # For the journal, and not yet on disk.
        self._agenda = []
        self.fed_fault_s = 0.0  # When a close last met a fault.
        self._read_at = {}
        super().__init__(stage, **settings)
        self.breakers = [switch.id for switch in self.network.switches if switch.kind is SwitchKind.BREAKER]

    def note(self, text):
        if self._aloud:
            print(f"{self.now_s % 1e6:8.2f}  {text}")

    def link_of(self, switch, signal=Signal.POSITION):
        return self.room.field.having(signal).get(switch)

    def is_up(self, link):
        return link not in self._down and link not in self.frozen_links

    def lie(self, name, signal, value):
        super().lie(name, signal, value)
        self._read_at.clear()

    def lies_about(self, element, signal):
        return (element, signal) in self._lies

    def stop_lying(self):
        super().stop_lying()
        self._read_at.clear()

    def freeze(self, link):
        if self.is_up(link):
            self.frozen_links.add(link)
            self._in_transit[link].clear()
            self.notices_s[link] = self.now_s + self.random.uniform(0, self.policy.silence_s - 2)

    def cut(self, link):
        self._forget(link)
        super().cut(link)

    def connect(self, link):
        self._forget(link)
        super().connect(link)

    def fail_disk(self, *, fails):
        if fails != self.disk_fails:
            self.disk_fails = fails
            self.tell(events.JournalTrouble("The disk is full." if fails else None))
            self.write()

    def kill(self):
        """What is not on disk is lost, but for an operator's entry: one that went unanswered would be made again."""
        self.disk_fails = False
        if any(isinstance(item, Record) and item.by and not item.command for item in self._volatile):
            self._commit()
        self._volatile.clear()
        self._agenda.clear()
        self._down |= self.frozen_links
        self.witness.sees_restart()
        downtime_s = self.random.choice((0.5, 5, 120))
        self.now_s += downtime_s
        self.grid.advance(downtime_s)
        self.restart(self.folder)

    def ask(self, request):
        """Raises RefusedError. The answer comes when the entry is on disk."""
        outputs, refused = self.centre.handle(request)
        if not refused:
            self.witness.sees_request(request, [output for output in outputs if isinstance(output, Record)])
        self._perform_all(outputs)
        self.write()
        if refused:
            raise refused

    def tell(self, event):
        self.witness.hears(event)
        if self._aloud and isinstance(event, events.Readings):
            self.note("; ".join(f"{self.network.label(r.element)} {r.signal} {r.value}" for r in event.readings))
        self._perform_all(self.centre.handle(event)[0])

    def advance(self, seconds, tick_s=0.25):
        for _ in range(round(seconds / tick_s)):
            self.now_s += tick_s
            trips = len(self.grid.trips)
            self.grid.advance(tick_s)
            self.fed_fault_s = self.now_s if len(self.grid.trips) > trips else self.fed_fault_s
            self.tell(events.Tick(self.now_s))
            for link in [link for link, at_s in self.notices_s.items() if at_s <= self.now_s]:
                self.cut(link)
            self.poll()
            while due := next((job for job in self._agenda if job[0] <= self.now_s), None):
                self._agenda.remove(due)
                due[1]()

    def poll(self, *, at_once=False):
        for link, in_transit in self._in_transit.items():
            if self.is_up(link) and self._read_at.get(link) != self.grid.revision:
                self._read_at[link] = self.grid.revision
                if readings := self._read(link):
                    in_transit.append((self.now_s + self.lag_s[link], readings))
            while in_transit and (at_once or in_transit[0][0] <= self.now_s):
                self.tell(events.Readings(link, in_transit.popleft()[1]))

    def write(self):
        if not self.disk_fails:
            for command in self._commit():
                self.tell(events.CommandJournalled(command.id))

    def _commit(self):
        items, self._volatile = self._volatile, []
        self.unsaved += items
        commands = [item.command for item in items if isinstance(item, Record) and item.command]
        self.witness.on_disk.update(command.id for command in commands)
        return commands

    def _perform_all(self, outputs):
        for output in outputs:
            match output:
                case Input():
                    self._volatile.append(output)
                case Record():
                    self._volatile.append(output)
                    self.records.append(output)
                    self.note(f"  {output.kind}: {output.text}")
                    self.witness.reads(output)
                    self._soon(self.write, 0, 0, 0, 0.25, 2)
                case RequestPlan():
                    self._soon(lambda request=output: self._plan(request), 0, 0, 0.5, 3)
                case RequestAlternatives() if self._alternatives:
                    self._soon(lambda request=output: self._find_alternatives(request), 0, 1)
                case Send(command):
                    self._soon(lambda command=command: self._operate(command), 0, 0, 0.5)

    def _soon(self, job, *delays_s):
        self._agenda.append((self.now_s + self.random.choice(delays_s), job))

    def _plan(self, request):
        if self.random.random() < 0.02:
            self.tell(events.PlanFailed(request.incident, request.revision, "its process ended"))
            return
        if self.wayward and self.random.random() < 0.5:
            request = replace(request, outage=replace(request.outage, locked=frozenset(), keep_dead=frozenset()))
        plan = self.best_plan(request)
        if self.wayward and self.random.random() < 0.6:
            plan = replace(plan, steps=self._spoiled(plan.steps, request.outage))
        self.tell(events.PlanReady(request.incident, request.revision, plan))

    def _spoiled(self, steps, outage):
        random, steps = self.random, list(steps)
        switches = [switch.id for switch in self.network.switches]
        for _ in range(random.randint(1, 2)):
            if steps and random.random() < 0.3:
                steps.pop(random.randrange(len(steps)))
                continue
            switch = random.choice(random.choice((switches, sorted(set(switches) - outage.closed) or switches)))
            if all(step.device != switch for step in steps):
                close = switch not in outage.closed
                step = Step(
                    action="close" if close else "open", device=switch, parallel=close and random.random() < 0.5
                )
                steps.insert(random.randint(0, len(steps)), step)
        return tuple(steps)

    def _find_alternatives(self, request):
        plans = tuple(plans_for(self.network, request, self.policy.options))
        self.tell(events.AlternativesReady(request.incident, request.revision, plans))

    def _operate(self, command):
        if not self.room.wants(command.id):
            self.tell(events.CommandOutcome(command.id, Delivery.WITHDRAWN, ""))
            return
        self.witness.judges(command)
        self.sent.append(f"{command.verb} {self.network.label(command.switch)}")
        delivery = self.random.choices((Delivery.ACCEPTED, Delivery.UNKNOWN, Delivery.REFUSED), (30, 2, 1))[0]
        signal = Signal.SET_P_KW if command.power else Signal.COMMAND if command.tap is None else Signal.SET_TAP
        if not self.is_up(self.link_of(command.switch, signal)):
            delivery = Delivery.UNKNOWN
        if delivery is Delivery.ACCEPTED or (delivery is Delivery.UNKNOWN and self.random.random() < 0.5):
            self._deliver(command)
        self._soon(lambda: self.tell(events.CommandOutcome(command.id, delivery, "simulated")), 0, 0, 2)

    def _forget(self, link):
        self._in_transit[link].clear()
        self.frozen_links.discard(link)
        self.notices_s.pop(link, None)
