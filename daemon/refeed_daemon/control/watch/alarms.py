"""Conditions that ask something of an operator. Each stands until its cause is gone."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import partial

from refeed_adapters.field.points import Signal
from refeed_daemon.control.actions import Record
from refeed_daemon.control.incident import State
from refeed_daemon.control.islands.standing import standing
from refeed_daemon.control.live.loads import Loads
from refeed_daemon.control.live.meters import Meters
from refeed_daemon.control.live.register import MarkKind
from refeed_daemon.control.policy import Policy
from refeed_daemon.control.room import ControlRoom
from refeed_daemon.control.schedule.periods import shortfall
from refeed_daemon.control.watch.helpers import parallels_of, strain_ahead, strains_of
from refeed_optimizer.network.network import id_order

_LOOK_S = 1.0
_FLOW_EVERY_S = 5.0
_LOW_FUEL_H, _ENOUGH_FUEL_H = 1.0, 1.2
# Plans run close to the limits, and meters waver. So a strain is judged on these multiples of the load.
_RISES_AT, _CLEARS_AT = 0.99, 1.02


class AlarmKind(StrEnum):
    JOURNAL = "journal"
    RECALL = "recall"
    LIVE_WORK = "live_work"
    PARALLEL = "parallel"
    STRAIN = "strain"
    FUEL = "fuel"
    OUTLOOK = "outlook"
    VOLTAGE = "voltage"
    LOCKOUT = "lockout"
    LEFT_OFF = "left_off"
    FORECAST = "forecast"
    LINK = "link"
    RELOAD = "reload"


# Links differ in delay, and meters lag, so these must last before they count.
_FLEETING = (
    AlarmKind.PARALLEL,
    AlarmKind.STRAIN,
    AlarmKind.FUEL,
    AlarmKind.OUTLOOK,
    AlarmKind.VOLTAGE,
    AlarmKind.LOCKOUT,
    AlarmKind.LEFT_OFF,
)
_JOURNALLED_ELSEWHERE = (AlarmKind.LINK, AlarmKind.RELOAD)


@dataclass(frozen=True, slots=True)
class Alarm:
    kind: AlarmKind
    subject: str
    text: str
    incident: int | None = None
    since_s: float = 0.0


class Alarms:
    def __init__(self, room: ControlRoom, meters: Meters, policy: Policy) -> None:
        self._room, self._meters, self._policy = room, meters, policy
        self.refused_reload: str | None = None
        self._seen: dict[tuple[AlarmKind, str], Alarm] = {}
        self._standing: dict[tuple[AlarmKind, str], Alarm] = {}
        self._strains: Mapping[int, list[str]] = {}
        self._ahead: dict[int, str | None] = {}
        self._look_s = self._flow_s = 0.0

    @property
    def standing(self) -> list[Alarm]:
        """The gravest first."""
        return sorted(self._standing.values(), key=lambda alarm: list(AlarmKind).index(alarm.kind))

    def look(self, now_s: float, *, at_once: bool) -> list[Record]:
        if not at_once and now_s < self._look_s:
            return []
        self._look_s = now_s + _LOOK_S
        if now_s >= self._flow_s:
            self._flow_s, self._strains = now_s + _FLOW_EVERY_S, self._run_flows(now_s)
        every = (*self._conditions(), *self._of_forecast(now_s), *self._of_islands(now_s))
        if self.refused_reload:
            every += (Alarm(AlarmKind.RELOAD, "site", self.refused_reload),)
        found = {(alarm.kind, alarm.subject): alarm for alarm in every}
        self._seen = {
            key: replace(alarm, since_s=self._seen[key].since_s if key in self._seen else now_s)
            for key, alarm in found.items()
        }
        patience_s = _FLOW_EVERY_S + _LOOK_S / 2
        before, self._standing = (
            self._standing,
            {
                key: alarm
                for key, alarm in self._seen.items()
                if alarm.kind not in _FLEETING or now_s - alarm.since_s > patience_s
            },
        )
        raised = [("alarm", alarm) for key, alarm in self._standing.items() if key not in before]
        cleared = [("alarm_cleared", alarm) for key, alarm in before.items() if key not in self._standing]
        return [
            self._record(kind, alarm) for kind, alarm in raised + cleared if alarm.kind not in _JOURNALLED_ELSEWHERE
        ]

    def _record(self, kind: str, alarm: Alarm) -> Record:
        text = alarm.text if kind == "alarm" else f"Cleared: {alarm.text}"
        return Record(kind, text, self._room.incidents.get(alarm.incident or 0), about=alarm.incident)

    def _run_flows(self, now_s: float) -> dict[int, list[str]]:
        found, self._ahead = {}, {}
        # The room's own estimator remembers, and its looks at the meters are journalled for replay.
        loads = Loads(self._room.field, self._meters)
        for number, incident in self._room.incidents.items() if self._room.field.has_been_read else ():
            situation = replace(self._room.situation(incident), loads=loads)
            self._ahead[number] = strain_ahead(incident, situation)
            strained = partial(strains_of, incident, situation, self._meters)
            stands = (AlarmKind.STRAIN, str(number)) in self._standing
            if strained(_CLEARS_AT if stands else _RISES_AT):
                found[number] = strained() or self._strains.get(number, [])
        return found

    def _conditions(self) -> Iterator[Alarm]:
        field = self._room.field
        now, label = field.switching, field.network.label
        if trouble := self._room.journal_trouble:
            yield Alarm(AlarmKind.JOURNAL, "journal", f"{trouble} Free space on the disk, or repair it.")
        for link, why in field.links_down.items():
            yield Alarm(AlarmKind.LINK, link, f"Link {link} is down: {why}")
        yield from self._of_incidents()
        yield from self._of_live_work()
        yield from self._of_loads_left_off()
        for node in sorted(now.contradicted, key=id_order):
            shows = "voltage, but should be dead" if now.voltage[node] else "no voltage, but should have supply"
            yield Alarm(AlarmKind.VOLTAGE, node, f"{label(node)} shows {shows}. Check the positions and the sensor.")
        for bus in sorted(now.lost & now.surely_live, key=id_order):
            text = f"{label(bus)} has lost its source, and is fed backwards from another. Part them."
            yield Alarm(AlarmKind.PARALLEL, bus, text)
        for head in sorted(now.flowless, key=id_order):
            text = f"{label(head)} is closed, but has stopped carrying load. Check whether its source is lost."
            yield Alarm(AlarmKind.VOLTAGE, head, text)
        for breaker in field.having(Signal.LOCKOUT):
            if field.value(breaker, Signal.LOCKOUT) and not now.shows(breaker, closed=False):
                text = f"{label(breaker)} shows a lockout, but not that it is open. Check whether its feeder is dark."
                yield Alarm(AlarmKind.LOCKOUT, breaker, text)

    def _of_forecast(self, now_s: float) -> Iterator[Alarm]:
        incidents = self._room.incidents
        if forecast := self._room.field.forecast:
            repairs_s = [each.repair_at_s for each in incidents.values() if each.repair_at_s and not each.repaired]
            if shortfall(forecast, now_s, max([now_s + self._policy.repair_h * 3600, *repairs_s])):
                covers = " to ".join(forecast.told(forecast.edges_s[end]) for end in (0, -1))
                text = f"The forecast covers only {covers}, which is not from now until a repair. Renew its file."
                yield Alarm(AlarmKind.FORECAST, "forecast", text)
        for number, ahead in self._ahead.items():
            if ahead and (incident := incidents.get(number)):
                waits = incident.proposal if incident.state is State.PROPOSED else None
                remedy = f"Plan {waits.id} waits for approval." if waits else "Raise generation, or move or shed load."
                yield Alarm(AlarmKind.OUTLOOK, str(number), f"{ahead} {remedy}", number)

    def _of_islands(self, now_s: float) -> Iterator[Alarm]:
        now, label = self._room.field.switching, self._room.field.network.label
        for unit in sorted(now.forming, key=id_order):
            if now.bus_of(unit) in now.surely_live:
                yield Alarm(AlarmKind.PARALLEL, unit, f"{label(unit)} holds its own voltage against the grid. Stop it.")
        for island in standing(now, self._meters, self._room.incidents.values(), now_s):
            unit, name = island.unit, label(island.unit)
            if island.is_sure and False in now.voltage_from(now.bus_of(unit)).values():
                text = f"{name} shows that it runs, but its island shows no voltage. Check the unit and the sensor."
                yield Alarm(AlarmKind.VOLTAGE, unit, text, island.incident)
            if island.output_kw is not None and island.output_kw > island.max_kw:
                text = f"{name} gives more than its {island.max_kw:,.0f} kW, and may trip. Shed load in its island."
                yield Alarm(AlarmKind.STRAIN, unit, text, island.incident)
            least_h = _ENOUGH_FUEL_H if (AlarmKind.FUEL, unit) in self._standing else _LOW_FUEL_H
            if island.first_dry and island.hours_left is not None and island.hours_left < least_h:
                text = f"The island of {name} has about an hour left, or less. Refuel {label(island.first_dry)}."
                yield Alarm(AlarmKind.FUEL, unit, text, island.incident)

    def _of_loads_left_off(self) -> Iterator[Alarm]:
        field = self._room.field
        now, tagged = field.switching, field.register.under(MarkKind.TAG)
        # A link that is lost has closed nothing.
        still = {load for load in now.unread if (AlarmKind.LEFT_OFF, load) in self._standing}
        for load in sorted((now.off | still).difference(tagged), key=id_order):
            if now.bus_of(load) in now.live and not any(load in each.opened for each in self._room.incidents.values()):
                text = f"{now.network.label(load)} is dark behind its open breaker, which Refeed will not close."
                yield Alarm(AlarmKind.LEFT_OFF, load, f"{text} Have it closed, or tag it.")

    def _of_live_work(self) -> Iterator[Alarm]:
        now = self._room.field.switching
        for node in sorted(now.worked_on, key=id_order):
            # A link that is lost has switched nothing off.
            still = (AlarmKind.LIVE_WORK, node) in self._standing and node in now.maybe_live
            if node in now.surely_live or node in now.islands or node in now.back_fed or still:
                has = "has" if node in now.surely_live or node in now.islands else "may have"
                text = f"{now.network.label(node)} is {now.worked_on[node]}, but {has} supply."
                yield Alarm(AlarmKind.LIVE_WORK, node, f"{text} Warn the crew, and check the positions.")

    def _of_incidents(self) -> Iterator[Alarm]:
        label = self._room.field.network.label
        for number, incident in self._room.incidents.items():
            if incident.state is not State.EXECUTING:
                for command in (order.command for order in incident.orders):
                    text = f"Order {command.id} to {command.verb} {label(command.switch)} no longer holds."
                    yield Alarm(AlarmKind.RECALL, command.id, f"{text} Call the crew back, and report.", number)
            for tie in parallels_of(incident, self._room.field.switching):
                text = f"{label(tie)} holds two feeds in parallel, and no plan is running to end that. Part them."
                yield Alarm(AlarmKind.PARALLEL, tie, text, number)
            if strains := self._strains.get(number):
                text = f"On a feeder that helps incident {number}, {strains[0]}. Move or shed load."
                yield Alarm(AlarmKind.STRAIN, str(number), text, number)
