"""What calls for an operator's attention, and who has answered. No decision rests on it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import count

from refeed_daemon.control.actions import Record, RefusedError
from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.plans.approval import AUTOMATIC
from refeed_daemon.control.watch.alarms import Alarm, AlarmKind

INCIDENT = "incident"
_NEWS = ("lockout", "source_lost", "resumed", "repaired", "ordered", "postponed", "overdue", "generator_lost")
_SETTLED = (State.RESTORED, State.CLOSED)
_GRAVEST, _USUAL = 1, 2
MOST_CLEARED = 200  # Where nobody acknowledges them, the oldest give way. The journal has them all.
_PRIORITIES: dict[str, int] = {
    **dict.fromkeys((AlarmKind.JOURNAL, AlarmKind.RECALL, AlarmKind.LIVE_WORK), _GRAVEST),
    **dict.fromkeys((AlarmKind.FORECAST, AlarmKind.LINK, AlarmKind.RELOAD), 3),
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Call:
    id: int  # New each time that it is raised, so that nobody acknowledges what they have not seen.
    kind: str
    subject: str
    text: str
    incident: int | None
    since_s: float
    standing: bool = True
    acknowledged_by: str | None = None
    acknowledged_s: float | None = None
    shelved_until_s: float | None = None

    @property
    def priority(self) -> int:
        return _PRIORITIES.get(self.kind, _USUAL)

    @property
    def may_be_shelved(self) -> bool:
        return self.kind != INCIDENT and self.priority != _GRAVEST


class Annunciator:
    """A call stays until its cause is gone and somebody has acknowledged it."""

    def __init__(self, first_id: int = 1) -> None:
        self._ids = count(first_id)
        self._calls: dict[tuple[str, str], Call] = {}
        self._last_seen: dict[int, Incident] = {}

    @property
    def calls(self) -> list[Call]:
        """The unanswered first, and then the gravest and the newest."""
        return sorted(self._calls.values(), key=lambda call: (bool(call.acknowledged_by), call.priority, -call.id))

    def hear(self, record: Record, now_s: float) -> None:
        if not (incident := record.incident):
            return
        key, before = (INCIDENT, str(incident.id)), self._last_seen.pop(incident.id, None)
        if incident.state is not State.CLOSED:
            self._last_seen[incident.id] = incident
        if not record.by and _needs_a_person(record.kind, before, incident):
            self._raise(*key, record.text, incident.id, now_s)
        if call := self._calls.get(key):
            # Whoever acts on an incident has seen it. But a stop may be of everything, and an answer to another alarm.
            if record.by not in (None, AUTOMATIC) and record.kind not in ("stopped", "acknowledged", "shelved"):
                call = _acknowledged(call, record.by, now_s)
            if before and _has_order(before) and not _has_order(incident):
                call = replace(call, text=record.text)  # Nobody must pass that order on now.
            self._keep(replace(call, standing=incident.state not in _SETTLED and not _is_checking(incident)))

    def follow(self, alarms: Iterable[Alarm], now_s: float) -> None:
        standing = {(alarm.kind.value, alarm.subject): alarm for alarm in alarms}
        for key, alarm in standing.items():
            call = self._calls.get(key)
            if call and (now_s < call.shelved_until_s if call.shelved_until_s else call.standing):
                self._calls[key] = replace(call, text=alarm.text, standing=True)
            else:
                self._raise(*key, alarm.text, alarm.incident, alarm.since_s)
        for key, call in list(self._calls.items()):
            if call.kind != INCIDENT and key not in standing:
                until_s = call.shelved_until_s
                self._keep(replace(call, standing=False, shelved_until_s=until_s if now_s < (until_s or 0) else None))

    def acknowledge(self, ids: Iterable[int], by: str, now_s: float) -> list[Call]:
        """Those that had not been acknowledged yet. One that has gone, or been raised again since, is passed over."""
        wanted = set(ids)
        answered = [call for call in self.calls if call.id in wanted and not call.acknowledged_by]
        for call in answered:
            self._keep(_acknowledged(call, by, now_s))
        return answered

    def shelve(self, call_id: int, by: str, now_s: float, for_s: float) -> Call:
        """It stays quiet for that long, however often it comes and goes. Raises RefusedError."""
        call = next((call for call in self._calls.values() if call.id == call_id), None)
        if call is None:
            raise RefusedError("That alarm has gone, or has been raised again. Read the list anew.")
        if not call.may_be_shelved:
            raise RefusedError("An incident or an alarm of priority 1 cannot be shelved. Acknowledge it.")
        self._keep(replace(call, acknowledged_by=by, acknowledged_s=now_s, shelved_until_s=now_s + for_s))
        return call

    def _raise(self, kind: str, subject: str, text: str, incident: int | None, since_s: float) -> None:
        self._keep(Call(id=next(self._ids), kind=kind, subject=subject, text=text, incident=incident, since_s=since_s))
        cleared = (call for call in self._calls.values() if not call.standing and not call.shelved_until_s)
        for call in sorted(cleared, key=lambda call: (-call.priority, call.id))[:-MOST_CLEARED]:
            del self._calls[call.kind, call.subject]

    def _keep(self, call: Call) -> None:
        self._calls[call.kind, call.subject] = call
        if call.acknowledged_by and not call.standing and not call.shelved_until_s:
            del self._calls[call.kind, call.subject]


def _acknowledged(call: Call, by: str | None, now_s: float) -> Call:
    return call if call.acknowledged_by else replace(call, acknowledged_by=by, acknowledged_s=now_s)


def _is_checking(incident: Incident) -> bool:
    return incident.reviewing and incident.state is State.PLANNING


def _has_order(incident: Incident) -> bool:
    return incident.state is State.EXECUTING and bool(incident.orders)


def _needs_a_person(kind: str, before: Incident | None, incident: Incident) -> bool:
    if kind in _NEWS:
        return True
    if incident.reviewing and kind in ("review", "proposed"):  # Most checks find nothing to ask for.
        return kind == "proposed"
    if before is None or before.state is incident.state or incident.state in _SETTLED:
        return False
    if kind == "paused":  # Whoever approves step by step expects it.
        return before.proposal is not None and before.proposal.approved_by == AUTOMATIC
    return before.state in (State.EXECUTING, State.RESTORED) or incident.state is State.HALTED
