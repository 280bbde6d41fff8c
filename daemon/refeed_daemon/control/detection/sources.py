"""Tells the loss of a source from a dip, and from a blown fuse at a voltage transformer."""

from dataclasses import dataclass, replace

from refeed_daemon.control.detection.evidence import Trip, trip_of
from refeed_daemon.control.detection.flow import first_meters, flow_in
from refeed_daemon.control.live.field import LONG_AGO, LiveField
from refeed_daemon.control.live.meters import Meters
from refeed_daemon.control.live.switching import Switching
from refeed_daemon.control.policy import Policy

_STILL_FLOWING = 0.2  # Of the flow before.


@dataclass(frozen=True, slots=True)
class _Silence:
    began_s: float
    closed_before: frozenset[str]
    due_s: float
    flow_before: float | None = None


class SourceWatch:
    def __init__(self, field: LiveField, meters: Meters, policy: Policy) -> None:
        self._field, self._meters, self._policy = field, meters, policy
        self._seen: Switching | None = None
        self._once_live: set[str] = set()
        self._silent: dict[str, _Silence] = {}  # By the source's bus.

    def losses(self, now_s: float) -> list[Trip]:
        now = self._field.switching
        if now is not self._seen:
            self._look(now, now_s)
        due = [bus for bus, silence in self._silent.items() if now_s >= silence.due_s]
        for bus in due:
            self._silent[bus] = replace(self._silent[bus], due_s=now_s + self._policy.source_loss_s)
        lost = [bus for bus in due if not self._carries_load(bus, now, now_s)]
        return [self._loss(bus, now, now_s) for bus in lost]

    def is_undecided(self, now_s: float) -> bool:
        """A source was seen to lose its voltage, and its timer still runs."""
        patience_s = self._policy.source_loss_s + self._policy.skew_s
        return any(now_s <= silence.began_s + patience_s for silence in self._silent.values())

    def _look(self, now: Switching, now_s: float) -> None:
        before, self._seen = self._seen or now, now
        silent = {}
        for bus in now.sources:
            shown = now.voltage_from(bus)
            if any(shown.values()):
                self._once_live.add(bus)
            elif any(node in now.wiring.upstream for node in shown):
                began_s = now_s if bus in self._once_live else LONG_AGO
                silent[bus] = self._silent.get(bus) or _Silence(
                    began_s, before.closed, now_s + self._policy.source_loss_s
                )
        self._silent = silent

    def _carries_load(self, bus: str, now: Switching, now_s: float) -> bool:
        silence, heads = self._silent[bus], first_meters([bus], now, self._field)
        if silence.flow_before is None:
            before = self._meters.read(heads, silence.began_s - self._policy.skew_s)
            silence = self._silent[bus] = replace(silence, flow_before=flow_in(before))
        return flow_in(self._meters.read(heads, now_s)) >= max(1.0, _STILL_FLOWING * (silence.flow_before or 0.0))

    def _loss(self, bus: str, now: Switching, now_s: float) -> Trip:
        silence = self._silent[bus]
        trip = trip_of(
            self._field,
            self._policy,
            feeds={now.wiring.source_at[bus].id: bus},
            area=now.wiring.reach([bus], now.closed),
            conducting=now.closed,
            before=silence.closed_before,
            began_s=silence.began_s,
            now_s=now_s,
            timed=silence.began_s > LONG_AGO,
        )
        return replace(trip, source_bus=bus, sign=f"has had no voltage for {self._policy.source_loss_s:g} s")
