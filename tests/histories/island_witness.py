"""The witness at a site with islands: it also judges starts, stops and taps, and remembers what went dark and why."""

from copy import deepcopy

from refeed_adapters.field.points import Position, Signal
from refeed_adapters.simulation.unit_relay import Stop
from refeed_daemon.control import events
from tests.histories.day_witness import DayWitness
from tests.histories.witness import BreachError

_START_S = 4.0


class IslandWitness(DayWitness):
    def __init__(self, night):
        super().__init__(night)
        self.by_hand_s = 0.0  # When somebody last did what may put two sources out of step.
        self.hand_started = set()
        self.went_dark = {}  # By bus of an island that Refeed was shown, and did not end: when.
        self._islands = {}  # By bus: its unit.
        self._ending = {}  # By unit: until when its end may be Refeed's doing.
        self._suspected = set()
        self._hazards = self._stops = 0

    def hears(self, event):
        super().hears(event)
        if isinstance(event, events.Tick):
            self._follow_islands()
            self._follow_hazards()
        if self._last and self._last[0].tap == self._shown.get((self._last[0].switch, Signal.TAP_POSITION), "unread"):
            self._last = None

    def reads(self, record):
        super().reads(record)
        self._suspected |= record.incident.suspects if record.incident else set()

    def sees_request(self, request, records):
        super().sees_request(request, records)
        if isinstance(request, events.Repaired | events.Relocate | events.Dismiss):
            still = {node for incident in self.night.room.incidents.values() for node in incident.suspects}
            self.went_dark = {bus: at_s for bus, at_s in self.went_dark.items() if bus not in self._suspected - still}
            self._suspected = still

    def judges(self, command):
        super().judges(command)
        self.seen["sync"] += command.syncs
        night = self.night
        if command.verb == "stop":
            self._ending[command.switch] = night.now_s + command.allowed_s(night.policy) + 120
        self.seen["two islands"] += command.verb == "start" and bool(night.grid.islands())

    def rules_for(self, command):
        if command.is_switching:
            return (*super().rules_for(command), self._dark_island)
        if not (command.starts_or_stops or command.tap is not None):
            return (self._allowed, *super().rules_for(command))
        as_a_close = self._counted_open, self._loading
        own = {
            "start": (self._allowed, self._people, self._faults, self._dark_island, self._start, *as_a_close),
            "stop": (self._stop,),
            "tap": (self._tap,),
        }
        return self._approved, self._by_a_person, self._once, self._device, *own[command.verb]

    def _follow_islands(self):
        night, grid = self.night, self.night.grid
        causes, self._stops = dict(grid.stops[self._stops :]), len(grid.stops)
        for bus, unit in self._islands.items():
            is_explained = causes.get(unit) is Stop.NO_FUEL or night.now_s < self._ending.get(unit, 0)
            if not grid.is_live(bus) and not is_explained:
                self.went_dark[bus] = night.now_s
        self.went_dark = {bus: at_s for bus, at_s in self.went_dark.items() if not grid.is_live(bus)}
        self.hand_started = {u for u in self.hand_started if grid.value(u, Signal.POSITION) is not Position.OPEN}
        shown = (each for each in grid.islands() if self._shown.get((each.unit, Signal.POSITION)) is Position.CLOSED)
        is_heard = all(map(night.is_up, night.lag_s))
        self._islands = {b: each.unit for each in shown for b in each.buses if is_heard or b in self._islands}

    def _follow_hazards(self):
        """A command that was sound as it left may meet a late one, or a unit that was starting."""
        night = self.night
        new, self._hazards = night.grid.hazards[self._hazards :], len(night.grid.hazards)
        for kind, element in new:
            if kind == "out_of_sync" and night.now_s - self.by_hand_s > 2 * _START_S:
                raise BreachError("plant", f"{self._named([element])} has closed out of step")

    def _allowed(self, _):
        return None if self.night.policy.options.islands else "the site allows no islands"

    def _by_a_person(self, command):
        return None if self._plans[command.id.rsplit(".", 1)[0]].approvals else "nobody has approved it"

    def _dark_island(self, command):
        night = self.night
        energised = night.grid.would_energise(command.switch) if command.close else frozenset()
        heard_by_s = night.now_s - (night.policy.silence_s if night.frozen_links else night.policy.skew_s)
        if at := energised & {bus for bus, at_s in self.went_dark.items() if at_s < heard_by_s}:
            return f"it feeds {self._named(at)}, whose island went dark unexplained"
        return None

    def _loading(self, command):
        night = self.night
        if not night.wayward and self._is_known() and (command.close or command.power) and not night.late:
            before_kw = {island.unit: island.output_kva.real for island in night.grid.islands() if island.output_kva}
            for island in self._after(command).islands():
                most_kw = max(night.network.elements[island.unit].black_start.max_p_kw, before_kw.get(island.unit, 0))
                if island.output_kva is None or island.output_kva.real > most_kw + 1:
                    return f"it overloads {self._named([island.unit])}"
        return super()._loading(command)

    def _after(self, command):
        grid = super()._after(command)
        grid.advance(_START_S if command.verb == "start" else 0)
        return grid

    def _start(self, command):
        night, unit = self.night, command.switch
        if night.grid.is_live(unit):
            return "its bus is live"
        if at := night.grid.would_energise(unit) & self.under("hot_line"):
            return f"it energises {self._named(at)}, under a hot-line tag"
        grid = deepcopy(night.grid)
        known = len(grid.hazards)
        grid.operate_by_hand(unit, close=True)
        grid.advance(_START_S)
        harms = {kind for kind, _ in grid.hazards[known:]}
        self.seen["hidden fault fed"] += "fed_fault" in harms
        return f"the grid reports {', '.join(sorted(harms))}" if harms - {"fed_fault"} else None

    def _stop(self, command):
        if command.switch in self.hand_started:
            return "somebody else has started it"
        steps = self._plans[command.id.rsplit(".", 1)[0]].steps[len(self._steps_until(command)) :]
        serves = any(island.unit == command.switch for island in self.night.grid.islands())
        return "nothing feeds its island again" if serves and all(s["action"] != "close" for s in steps) else None

    def _tap(self, command):
        night, changer = self.night, command.switch
        if command.tap != self._steps_until(command)[-1]["position"]:
            return "it is not the position that was shown"
        if command.tap not in night.grid.tap_range(changer) or self._shown.get((changer, Signal.TAP_POSITION)) is None:
            return "it has no such position, or shows none"
        if changer in self.under("permit", "earth", "hot_line"):
            return "somebody works on it"
        if night.wayward or night.frozen_links or night.late or night.now_s - self.upset_s < night.policy.silence_s:
            return None
        grid = deepcopy(night.grid)
        grid.set_point(changer, Signal.SET_TAP, command.tap)
        grid.advance(len(grid.tap_range(changer)))
        return (
            "it puts a voltage beyond its limits"
            if self._excess_pu(grid) > self._excess_pu(night.grid) + 0.005
            else None
        )

    def _excess_pu(self, grid):
        options = self.night.policy.options
        voltages = [grid.voltage_pu(bus.id) or 0.0 for bus in self.night.network.buses if grid.is_live(bus.id)]
        return max([0.0, *(max(options.v_min_pu - pu, pu - options.v_max_pu) for pu in voltages)])
