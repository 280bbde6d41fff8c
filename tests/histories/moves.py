"""What weather, devices and people do to a night, one move at a time."""

from refeed_adapters.field.points import Position, Signal
from refeed_daemon.control import events
from refeed_daemon.control.incident import State
from refeed_daemon.control.live.register import MarkKind
from refeed_daemon.control.policy import Mode
from refeed_optimizer.topology.wiring import wiring_of

PEOPLE = ("ana", "ben", "cem")
_INDICATORS_BUSY_S = 6


class Moves:
    """Moves aim at what an incident has in hand more often than chance would."""

    def __init__(self, night):
        self.night, self.random, self.grid, self.witness = night, night.random, night.grid, night.witness
        self.faults = []
        self.is_truthful = True  # No indicator has lied, and no operator has misplaced a fault.
        self._switches = [switch.id for switch in night.network.switches]
        self._breakers = night.breakers
        loaded = dict.fromkeys(load.bus for load in night.network.loads)
        self._conductors = [*(e for e in night.network.elements if e.startswith("line:")), *loaded]
        self._done_orders = set()
        self._last_fault_s = 0.0

    def fault(self):
        element, transient = self.random.choice(self._conductors), self.random.random() < 0.1
        if element not in self.faults:
            # Just after another fault has struck or been fed, the indicators of the farther one hide the nearer.
            is_alone = self.night.now_s - self._last_fault_s > _INDICATORS_BUSY_S
            is_alone &= self.night.now_s - self.night.fed_fault_s > self.night.policy.skew_s
            if self.grid.is_live(element) and not transient and self.is_truthful and is_alone:
                self.witness.told_faults[element] = self.night.now_s
            self._last_fault_s = self.night.now_s
            self.faults.append(element)
            self.night.note(f"a fault strikes {self.night.network.label(element)}, transient: {transient}")
            self.grid.fault(element, transient=transient)

    def lose_source(self):
        source = self.random.choice(self.night.network.sources)
        self.random.choice((self.grid.lose_source, self.grid.restore_source))(source.id)
        self.night.poll(at_once=True)

    def upset_protection(self):
        breaker = self.random.choice(self._breakers)
        reclose = lambda breaker: self.grid.set_reclosing(breaker, (0.5, 3))  # noqa: E731
        self.random.choice((reclose, reclose, self.grid.trip_with, self._fail_to_trip))(breaker)

    def shed(self):
        breaker = self.random.choice(self._breakers)
        if self.grid.is_closed(breaker) and self._is_heard(breaker) and self.night.link_of(breaker, Signal.LOAD_SHED):
            self._switch_off(lambda: self.grid.shed(breaker, frequency=self.random.random() < 0.5))

    def jam(self):
        self.grid.jam(self._a_switch())

    def silence(self):
        self.night.lie(self._a_switch(), Signal.POSITION, self.random.choice((None, Position.MOVING)))

    def set_local(self):
        self.grid.set_local(self._a_switch(), self.random.random() < 0.7)

    def fail_indicator(self):
        self.night.lie(self.random.choice(self._switches), Signal.FAULT_PASSED, None)

    def falsify_indicator(self):
        self._mislead()
        self.night.lie(self.random.choice(self._switches), Signal.FAULT_PASSED, self.random.random() < 0.5)

    def lose_link(self):
        self.random.choice((self.night.cut, self.night.freeze))(self.random.choice(list(self.night.lag_s)))

    def fill_disk(self):
        self.night.fail_disk(fails=True)

    def mend(self):
        for link in self.night.lag_s:
            if not self.night.is_up(link):
                self.night.cut(link)
                self.night.connect(link)
        self.night.fail_disk(fails=False)
        if self.random.random() < 0.5:
            self.night.stop_lying()

    def kill(self):
        self.night.kill()

    def wait_long(self):
        self.night.advance(12)
        self.night.advance(self.random.choice((40, 200, 700)), tick_s=20)

    def switch_by_hand(self):
        """People make mistakes, but Refeed hears of them before its next command: no guard can beat that race."""
        switch = self._a_switch()
        if switch not in self._switches:  # A plan's load breakers and generators have moves of their own.
            return
        if not self._is_heard(switch) or any(incident.is_busy for incident in self._incidents()):
            return
        if self.grid.is_closed(switch):
            self._switch_off(lambda: self.grid.operate_by_hand(switch, close=False))
        elif self.grid.would_energise(switch):
            if self.grid.would_energise(switch).intersection(self.faults):
                self.night.fed_fault_s = self.night.now_s
            self.grid.operate_by_hand(switch, close=True)
            self.witness.switched_off.clear()
        if not self.night.link_of(switch):
            self.night.ask(events.EnterPosition(self._person(), switch, self.grid.is_closed(switch)))
        self.night.poll(at_once=True)

    def approve(self):
        for incident in self._incidents(State.PROPOSED)[: self.random.randint(1, 2)]:
            plan = self.random.choice((incident.proposal, incident.proposal, *incident.proposal.alternatives))
            step = plan.done + 1 if self.random.random() < 0.25 else None
            for _ in range(self.night.policy.approvals):
                self.night.ask(events.Approve(incident.id, self._person(), plan.id, step))

    def attend(self):
        """Do what keeps things going."""
        if any(incident.orders for incident in self._incidents()):
            self.send_crew()
        elif self._incidents(State.PROPOSED):
            self.approve()
        elif not self._incidents():
            self.fault()
        elif not self._incidents(State.LOCATING, State.PLANNING, State.EXECUTING):
            self.random.choice((self.repair, self.repair, self.mend, self.replan, self.lift_mark, self.give_back))()

    def give_back(self):
        for incident in self._an_incident():
            for switch in sorted(incident.failed | incident.excluded)[:1]:
                self.grid.unjam(switch)
                self.night.ask(events.Exclude(incident.id, self._person(), switch, excluded=False))

    def approve_blindly(self):
        for incident in self._an_incident():
            plan_id = f"{incident.id}-{self.random.randint(0, incident.revision + 1)}"
            self.night.ask(events.Approve(incident.id, self._person(), plan_id, self.random.choice((None, 1, 2, 9))))

    def interrupt(self):
        for incident in self._an_incident():
            request = self.random.choice((events.Stop, events.Stop, events.Reject, events.Dismiss, None))
            self.night.ask(request(incident.id, self._person()) if request else events.StopAll(self._person()))

    def replan(self):
        for incident in self._incidents(State.HALTED, State.REJECTED, State.RESTORED)[:1]:
            self.night.ask(events.Replan(incident.id, self._person()))

    def exclude(self):
        for incident in self._an_incident():
            self.night.ask(events.Exclude(incident.id, self._person(), self._a_switch()))

    def relocate(self):
        for incident in self._an_incident():
            suspects = tuple(fault for fault in self.faults if fault in incident.interrupted)
            if self.random.random() < 0.3:
                self._mislead()
                suspects = (self.random.choice(sorted(incident.interrupted)),)
            self.night.ask(events.Relocate(incident.id, self._person(), suspects))

    def send_crew(self):
        """It may carry out an order that was withdrawn, and it reports later."""
        for incident in self._incidents():
            for command in (order.command for order in incident.orders):
                if command.id not in self._done_orders and self.random.random() < 0.8:
                    self._done_orders.add(command.id)
                    self.grid.operate_by_hand(command.switch, close=command.close)
                    self.night.advance(self.random.choice((0, 2)))
                if self.random.random() < 0.8:
                    done = command.id in self._done_orders
                    self.night.ask(events.CrewReport(incident.id, self._person(), command.id, done))

    def repair(self):
        """A crew clears the whole stretch of suspects that it is sent to."""
        for incident in self._an_incident():
            if incident.suspects:
                named = self.random.choice(sorted(incident.suspects))
                elsewhere = set(self.night.network.elements) - incident.suspects
                cleared = wiring_of(self.night.network).reach([named], self._switches, avoid=elsewhere)
                for fault in [fault for fault in self.faults if fault in cleared]:
                    self.faults.remove(fault)
                    self.witness.told_faults.pop(fault, None)
                    self.grid.repair(fault)
                self.night.ask(events.Repaired(incident.id, self._person(), (named,)))

    def place_mark(self):
        kind = self.random.choice((*MarkKind, MarkKind.TAG, MarkKind.PERMIT))
        dead = [element for element in self._conductors if not self.grid.is_live(element)]
        element = self._a_switch() if kind is MarkKind.TAG else self.random.choice(dead or self._conductors)
        self.night.ask(events.PlaceMark(self._person(), kind, (element,)))

    def lift_mark(self):
        if self.witness.marks:
            self.night.ask(events.LiftMark(self._person(), self.random.choice(list(self.witness.marks))))

    def set_mode(self):
        """For a while: in advise mode nothing more would happen."""
        breaker = self.random.choice((None, self.random.choice(self._breakers)))
        self.night.ask(events.SetMode(self._person(), self.random.choice((*Mode, Mode.ADVISE)), breaker))
        self.night.advance(3)
        self.attend()
        self.night.advance(3)
        self.night.ask(events.SetMode(self._person(), self.night.policy.mode, breaker))

    def _fail_to_trip(self, breaker):
        if self.night.network.label(breaker) == "Recloser":
            self.grid.fail_to_trip(breaker)

    def _switch_off(self, opening):
        """Only on a quiet network can Refeed tell who cut a section off."""
        live = {element for element in self._conductors if self.grid.is_live(element)}
        opening()
        self.night.poll(at_once=True)
        if not self._incidents():
            self.witness.switched_off |= {element for element in live if not self.grid.is_live(element)}

    def _mislead(self):
        self.is_truthful = False
        self.witness.told_faults.clear()

    def _is_heard(self, switch):
        return self.night.link_of(switch) not in self.night.frozen_links

    def _incidents(self, *states):
        found = [incident for incident in self.night.room.incidents.values() if not states or incident.state in states]
        return self.random.sample(found, len(found))

    def _an_incident(self):
        return self._incidents()[:1]

    def _a_switch(self):
        planned = [command.switch for incident in self._incidents() for command in incident.planned]
        return self.random.choice(planned if planned and self.random.random() < 0.7 else self._switches)

    def _person(self):
        return self.random.choice(PEOPLE)


ROUTINE = {Moves.attend: 50, Moves.mend: 5, Moves.repair: 1, Moves.fault: 1}
TROUBLES = {
    Moves.fault: 5,
    Moves.lose_source: 1,
    Moves.upset_protection: 2,
    Moves.shed: 1,
    Moves.jam: 2,
    Moves.silence: 2,
    Moves.set_local: 1,
    Moves.fail_indicator: 1,
    Moves.falsify_indicator: 2,
    Moves.lose_link: 2,
    Moves.fill_disk: 1,
    Moves.kill: 3,
    Moves.wait_long: 1,
    Moves.switch_by_hand: 2,
    Moves.approve_blindly: 2,
    Moves.interrupt: 2,
    Moves.exclude: 2,
    Moves.relocate: 1,
    Moves.place_mark: 5,
    Moves.set_mode: 3,
}
