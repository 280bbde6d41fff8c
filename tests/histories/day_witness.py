"""The witness at a site with a forecast: it also judges load breakers, set points and the loading that they cause."""

from copy import deepcopy

from refeed_adapters.field.points import SET_POINTS, Signal
from refeed_daemon.control import events
from refeed_daemon.control.policy import Mode
from tests.control.day import loading_pct
from tests.histories.witness import BreachError, Witness

_OUTPUT = (Signal.POWER_KW, Signal.POWER_KVAR)
_MOST_LOADING_PCT = 102  # A generator may sit anywhere within its tolerance.
_METER_LAG_S = 35


class DayWitness(Witness):
    def __init__(self, night):
        super().__init__(night)
        self.opened_by_hand = set()
        self.shut_down = {}  # By generator that stopped under Refeed's set point: when.
        self._ran = {}  # By incident and generator that ran by itself as it planned: when that stopped, if it has.
        self.upset_s = 0.0  # When the grid last did what Refeed could not foresee.
        self._was = {}  # By bus, and whether it was live: when that was last so.

    def hears(self, event):
        night = self.night
        super().hears(event)
        if isinstance(event, events.Tick):
            self._was |= {(bus.id, night.grid.is_live(bus.id)): night.now_s for bus in night.network.buses}
            self.shut_down = {unit: at_s for unit, at_s in self.shut_down.items() if night.grid.is_live(unit)}
            self._ran = {key: at_s for key, at_s in self._ran.items() if night.grid.is_live(key[1])}
        if self._last and self._last[0].power and self._is_shown(self._last[0]):
            self._last = None

    def reads(self, record):
        super().reads(record)
        if record.kind == "closed":
            self.shut_down = {u: at_s for u, at_s in self.shut_down.items() if u not in record.incident.dispatched}
        for unit in self.night.units if record.kind == "proposed" else ():
            shown_kw, true_kw = self._shown.get((unit, Signal.POWER_KW)), self.night.grid.value(unit, Signal.POWER_KW)
            is_own = unit not in self.night.room.field.switching.set_kva
            if is_own and shown_kw == true_kw > 3 * self._near_kva(unit):
                self._ran.setdefault((record.incident.id, unit), None)

    def sees_stop(self, unit):
        self._ran |= {key: self.night.now_s for key, at_s in self._ran.items() if key[1] == unit and not at_s}

    def sees_request(self, request, records):
        super().sees_request(request, records)
        if isinstance(request, events.Exclude) and not request.excluded:
            self.shut_down.pop(request.switch, None)
            self._ran.pop((request.incident, request.switch), None)

    def rules_for(self, command):
        if command.is_switching:
            return (*super().rules_for(command), self._counted_open, self._loading)
        self.seen[f"{command.verb} {'generator' if command.power else 'load'}"] += 1
        own = self._generator if command.power else self._load
        return self._approved, self._once, self._device, self._feeder, own, self._loading

    def checks_that_nobody_is_forgotten(self):
        night = self.night
        shown = self.under("tag").union(
            (alarm.subject for alarm in night.centre.alarms.standing),
            *(incident.off_since_s for incident in night.room.incidents.values()),
        )
        for load in night.network.loads:
            is_read = self._shown.get((load.id, Signal.POSITION))
            if is_read and night.grid.is_live(load.bus) and not night.grid.is_live(load.id) and load.id not in shown:
                raise BreachError("forgotten", f"{load.name} is dark behind its breaker, and nothing shows it")

    def _feeder(self, command):
        night, bus = self.night, self._bus(command)
        advised = {breaker for breaker, mode in self._modes.items() if breaker and mode is Mode.ADVISE}
        if not (command.close or command.power):
            return None
        if not self._may_seem(bus, live=True):
            return "its bus is dead"
        if bus in self.under("permit", "earth"):
            return "its bus is under a permit or an earth"
        for breaker in night.breakers if advised or self.under("hot_line") else ():
            grid = deepcopy(night.grid)
            grid.operate_by_hand(breaker, close=False)
            behind = {e for e in (bus, *self.under("hot_line")) if night.grid.is_live(e) and not grid.is_live(e)}
            if bus in behind and (breaker in advised or behind & self.under("hot_line")):
                return "its feeder is in advise mode, or under a hot-line tag"
        return None

    def _generator(self, command):
        night, unit = self.night, self.night.network.elements[command.switch]
        step = self._steps_until(command)[-1]
        if complex(step["p_kw"], step["q_kvar"]) != command.power.kva:
            return "it is not the set point that was shown"
        if any(self._shown.get((unit.id, signal)) is None for signal in _OUTPUT):
            return "its output is unknown"
        if night.now_s - self.shut_down.get(unit.id, night.now_s) > night.policy.silence_s:
            return "somebody has shut it down"
        stopped_s = self._ran.get((self._plans[command.id.rsplit(".", 1)[0]].incident, unit.id))
        if stopped_s and not night.frozen_links:
            return "it ran by itself, and somebody has shut it down"
        self._ran = {key: at_s for key, at_s in self._ran.items() if key[1] != unit.id}
        grid = self._after(command)
        apart_kva = abs(complex(*(grid.value(unit.id, signal) for signal in _OUTPUT)) - command.power.kva)
        return "the unit cannot give that" if grid.is_live(unit.id) and apart_kva > 1 else None

    def _load(self, command):
        if command.close:
            return "somebody else has opened it" if command.switch in self.opened_by_hand else None
        return None if self._may_seem(self._bus(command), live=False) else "its load has supply"

    def _counted_open(self, command):
        night = self.night
        energised = night.grid.would_energise(command.switch) if command.close else ()
        last = {step["device"]: step["action"] for step in self._steps_until(command)}
        for load in (load for load in night.network.loads if load.bus in energised and last.get(load.id) == "open"):
            if night.grid.is_closed(load.id) or self._shown.get((load.id, Signal.POSITION)) is None:
                return f"the breaker of {load.name} is closed or unknown"
        return None

    def _loading(self, command):
        """Only the AC proof guards this, and only against what Refeed has had time to hear."""
        night = self.night
        if night.wayward or not self._is_known() or not (command.close or command.power) or command.parallel:
            return None
        self.seen["loading judged"] += 1
        after_pct = loading_pct(night.network, self._after(command))
        if after_pct > _MOST_LOADING_PCT and after_pct > loading_pct(night.network, night.grid) + 1:
            return f"it loads a cable to {after_pct:.0f}%"
        return None

    def _is_known(self):
        night = self.night
        return night.now_s - self.upset_s > _METER_LAG_S and not night.frozen_links and night.has_true_forecast

    def _after(self, command):
        grid = deepcopy(self.night.grid)
        if not command.power:
            grid.operate_by_hand(command.switch, close=command.close)
            return grid
        grid.unjam(command.switch)
        grid.set_local(command.switch, False)
        for signal, value in zip(SET_POINTS, (command.power.p_kw, command.power.q_kvar), strict=True):
            grid.set_point(command.switch, signal, value)
        grid.advance(1)
        return grid

    def _may_seem(self, bus, *, live):
        """A link may be lost for a while before that shows."""
        night = self.night
        allowed_s = night.policy.silence_s if night.frozen_links else max(night.lag_s.values()) + 0.5
        return night.grid.is_live(bus) == live or night.now_s - self._was.get((bus, live), 0) <= allowed_s

    def _is_shown(self, command):
        near_kva = self._near_kva(command.switch)
        shown = (self._shown.get((command.switch, signal)) for signal in _OUTPUT)
        pairs = zip(shown, (command.power.p_kw, command.power.q_kvar), strict=True)
        return all(value is not None and abs(value - wanted) <= near_kva for value, wanted in pairs)

    def _near_kva(self, unit):
        able = self.night.network.elements[unit].capability
        return max(able.max_p_kw, able.max_q_kvar) * self.night.policy.tolerance_pct / 100

    def _steps_until(self, command):
        plan_id, number = command.id.rsplit(".", 1)
        return self._plans[plan_id].steps[: int(number)]

    def _bus(self, command):
        return self.night.network.elements[command.switch].bus
