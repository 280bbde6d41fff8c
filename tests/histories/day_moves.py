"""What the hours, and the people at loads and generators, add to a night at a site with a forecast."""

from dataclasses import replace

from refeed_adapters.field.points import SET_POINTS, Position, Signal
from refeed_daemon.control import events
from refeed_daemon.control.incident import State
from refeed_daemon.control.live.register import MarkKind
from tests.histories.moves import TROUBLES, Moves

_STRIDE_S = 300


class DayMoves(Moves):
    def fault(self):
        """Mostly near a feeder's head, where the others cannot carry all that is cut off."""
        conductors = self._conductors
        if self.random.random() < 0.7 and not self.faults:
            self._conductors = [self.night.id("Cable A1-A2")]
        super().fault()
        self._conductors = conductors

    def attend(self):
        waits = any(incident.later or incident.opened for incident in self._incidents(State.RESTORED))
        if waits and not self._incidents(State.PROPOSED, State.EXECUTING) and self.random.random() < 0.85:
            self.wait_until_due()
        else:
            super().attend()
        for _ in range(self.random.choice((0, 4, 30))):
            if self._incidents(State.LOCATING, State.PLANNING, State.EXECUTING):
                self.night.advance(1, tick_s=0.5)

    def wait_until_due(self):
        """Nothing is under way in the long strides."""
        night = self.night
        night.advance(12, tick_s=0.5)
        due_s = min((i.timetable.review_s for i in self._incidents() if i.timetable), default=night.now_s)
        while night.now_s < due_s and not any(incident.pending for incident in self._incidents()):
            night.advance(stride_s := min(_STRIDE_S, max(due_s - night.now_s, 1)), stride_s)

    def work_at_a_load(self):
        """Refeed hears of it before its next command."""
        night, load = self.night, self.random.choice(self.night.loads)
        is_heard = night.is_up(night.link_of(load)) and not night.lies_about(load, Signal.POSITION)
        if not is_heard or any(incident.is_busy for incident in self._incidents()):
            return
        for close in self.random.choice(((True,), (False,), (True, False))):
            if self.grid.is_closed(load) != close:
                self.grid.operate_by_hand(load, close=close)
                (self.witness.opened_by_hand.discard if close else self.witness.opened_by_hand.add)(load)
                night.poll(at_once=True)

    def upset_generator(self):
        """It stops or sags, whatever it was told."""
        night, unit, share = self.night, self.random.choice(self.night.units), self.random.choice((0, 0, 0.5))
        gave_kw = self.grid.value(unit, Signal.POWER_KW)
        if not self.grid.is_live(unit) or any(incident.pending for incident in self._incidents()):
            return
        for signal, value in zip(SET_POINTS, (gave_kw * share, 0), strict=True):
            self.grid.set_point(unit, signal, value)
        night.advance(1)
        self.witness.upset_s = night.now_s
        was_set = night.room.field.switching.set_kva.get(unit, 0j).real > 150
        if was_set and gave_kw and not self.grid.value(unit, Signal.POWER_KW):
            self.witness.shut_down[unit] = night.now_s
        if not self.grid.value(unit, Signal.POWER_KW):
            self.witness.sees_stop(unit)

    def trouble_a_device(self):
        night, device = self.night, self._a_device()
        is_unit = device in night.units
        unread = (Signal.POWER_KW, None) if is_unit else (Signal.POSITION, self.random.choice((None, Position.MOVING)))
        self.random.choice(
            (
                lambda: self.grid.jam(device),
                lambda: self.grid.set_local(device, self.random.random() < 0.7),
                lambda: night.lie(device, *unread),
                lambda: night.ask(events.PlaceMark(self._person(), MarkKind.TAG, (device,))),
                lambda: night.ask(events.PlaceMark(self._person(), MarkKind.HOT_LINE, (self._bus_of(device),))),
                lambda: night.ask(events.PlaceMark(self._person(), MarkKind.PERMIT, (self._bus_of(device),))),
            )
        )()

    def change_forecast(self):
        truth, factor = self.night.truth, self.random.choice((1, 1, 0.8, 1.2))
        homes = tuple(multiple * factor for multiple in truth.multipliers["homes"])
        self.night.tell(events.NewForecast(replace(truth, multipliers={**truth.multipliers, "homes": homes})))
        self.witness.upset_s = self.night.now_s

    def expect_repair(self):
        for incident in self._an_incident():
            at_s = self.night.now_s + self.random.choice((60, 1800, 7200))
            self.night.ask(events.ExpectRepair(incident.id, self._person(), at_s))

    def _bus_of(self, device):
        return self.night.network.elements[device].bus

    def _a_device(self):
        return self.random.choice((*self.night.loads, *self.night.units))


DAY_ROUTINE = {DayMoves.attend: 50, Moves.mend: 5, Moves.repair: 1, DayMoves.fault: 1, DayMoves.wait_until_due: 2}
DAY_TROUBLES = {move: weight / 2 for move, weight in TROUBLES.items()} | {
    DayMoves.work_at_a_load: 5,
    DayMoves.upset_generator: 5,
    DayMoves.trouble_a_device: 6,
    DayMoves.change_forecast: 2,
    DayMoves.expect_repair: 1,
}
