"""What storms, and the people at generators and tap changers, add to a night at a site with islands."""

from refeed_adapters.field.points import Position, Signal
from refeed_daemon.control import events
from refeed_daemon.control.incident import State
from refeed_daemon.control.live.register import MarkKind
from tests.histories.day_moves import DayMoves
from tests.histories.moves import TROUBLES, Moves

_CUTTING_OFF = ("Line A1-V1", "Line A1-V1", "Line A1-A2", "Line A1-H1", "Line North-A1", "A1")


class IslandMoves(DayMoves):
    def fault(self):
        """The first mostly leaves a generator cut off, and later ones often strike its island."""
        night, conductors, known = self.night, self._conductors, len(self.faults)
        islanded = self._islanded()
        if not self.faults and self.random.random() < 0.85:
            names = {night.network.label(each): each for each in conductors}
            self._conductors = [names[name] for name in _CUTTING_OFF if name in names]
        elif islanded and self.random.random() < 0.5:
            self._conductors = islanded
        Moves.fault(self)
        self._conductors, self.witness.upset_s = conductors, night.now_s
        for fault in set(self.faults[known:]).intersection(islanded):
            self.witness.told_faults.pop(fault, None)  # No breaker tells of it. The witness sees its island go dark.

    def attend(self):
        Moves.attend(self)
        for _ in range(self.random.choice((0, 3, 8, 25))):
            if self._incidents(State.LOCATING, State.PLANNING, State.EXECUTING):
                self.night.advance(1, tick_s=0.5)

    def switch_by_hand(self):
        self._with_hands(super().switch_by_hand)

    def lose_source(self):
        self._with_hands(super().lose_source)

    def send_crew(self):
        """Only an order that Refeed has called back is the crew's own fault."""
        is_recalled = any(each.orders and each.state is not State.EXECUTING for each in self._incidents())
        self._with_hands(super().send_crew) if is_recalled else super().send_crew()

    def give_back(self):
        self._look_at_late_devices(super().give_back)

    def repair(self):
        self._look_at_late_devices(super().repair)

    def work_at_a_unit(self):
        """Refeed hears of it before its next command."""
        night, unit = self.night, self.random.choice(self.night.formers)
        is_heard = night.is_up(night.link_of(unit)) and not night.lies_about(unit, Signal.POSITION)
        if not is_heard or night.late or any(incident.is_busy for incident in self._incidents()):
            return
        if self.grid.is_closed(unit):
            self.grid.operate_by_hand(unit, close=False)
            night.advance(1)
        elif self._incidents() and not self.grid.is_live(unit):
            self.grid.operate_by_hand(unit, close=True)
            self.witness.hand_started.add(unit)
            self.witness.switched_off.clear()
        self.witness.upset_s = night.now_s
        night.poll(at_once=True)

    def change_fuel(self):
        unit = self.night.id("Diesel")
        self.grid.set_fuel(unit, self.random.choice((0.3, 2, 3000)))

    def delay(self):
        self.night.sluggish.add(self._a_switch())

    def trouble_a_unit(self):
        night, device = self.night, self.random.choice((*self.night.formers, *self.night.changers))
        signal = Signal.TAP_POSITION if device in night.changers else Signal.POSITION
        kind = self.random.choice((MarkKind.PERMIT, MarkKind.EARTH, MarkKind.HOT_LINE))
        place = device if device in night.changers else self._bus_of(device)
        self.random.choice(
            (
                lambda: self.grid.jam(device),
                lambda: self.grid.set_local(device, self.random.random() < 0.7),
                lambda: night.lie(device, signal, None),
                lambda: night.lie(device, signal, None if device in night.changers else Position.MOVING),
                lambda: night.ask(events.PlaceMark(self._person(), MarkKind.TAG, (device,))),
                lambda: night.ask(events.PlaceMark(self._person(), kind, (place,))),
            )
        )()

    def _islanded(self):
        on_the_grid = self.night.room.field.switching.live
        return [each for each in self._conductors if self.grid.is_live(each) and each not in on_the_grid]

    def _with_hands(self, move):
        self.witness.by_hand_s = self.witness.upset_s = self.night.now_s
        move()

    def _look_at_late_devices(self, move):
        """Whoever clears a device or its section sees to it that no old command is left in it."""
        failed = {device for incident in self._incidents() for device in incident.failed}
        self.night.late = [each for each in self.night.late if each[0].switch not in failed]
        move()


ISLAND_ROUTINE = {IslandMoves.attend: 40, Moves.mend: 4, IslandMoves.repair: 1, IslandMoves.fault: 1}
ISLAND_TROUBLES = {getattr(IslandMoves, move.__name__): weight / 2 for move, weight in TROUBLES.items()} | {
    IslandMoves.fault: 5,
    Moves.kill: 3,
    Moves.lose_link: 3,
    IslandMoves.work_at_a_unit: 4,
    IslandMoves.trouble_a_unit: 3,
    IslandMoves.change_fuel: 1,
    IslandMoves.delay: 4,
    DayMoves.work_at_a_load: 1,
    DayMoves.upset_generator: 2,
}
