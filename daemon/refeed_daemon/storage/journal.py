"""The journal: who did what and when, on which evidence, and how things stood afterwards."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import TypeAdapter

from refeed_daemon.control.actions import Record
from refeed_daemon.control.centre import Input
from refeed_daemon.control.events import Event
from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.live.meters import Metered
from refeed_daemon.control.live.register import Register
from refeed_daemon.storage.checkpoints import Checkpoint, Start
from refeed_daemon.storage.gaps import PRUNED
from refeed_daemon.storage.ledger import Entry, JournalError, Ledger

__all__ = ["Case", "Item", "Journal", "Start", "entry_of"]

_Kept = TypeVar("_Kept")

_OF_ONE_RUN: Any = {
    "basis": True,
    "due_s": True,
    "proof_due_s": True,
    "live_since_s": True,
    "back_since_s": True,
    "pending": {"deadline_s", "inherited", "look_s"},
    "trips": {"__all__": {"since_s", "settles_s", "fresh_until_s", "voltage_since_s"}},
}


@dataclass(frozen=True, slots=True)
class Case:
    incident: Incident
    opened_at: str
    plan_changed: str | None = None  # Why the plan before the present one ended early. Only the timeline keeps it.


Item = Record | Input | Start

_SNAPSHOT = TypeAdapter(Incident)
_REGISTER = TypeAdapter(Register)
_START = TypeAdapter(Start)
_CHECKPOINT = TypeAdapter(Checkpoint)
_METERS = TypeAdapter(tuple[tuple[Metered, ...], ...])
_EVENTS: Mapping[str, TypeAdapter[Any]] = {kind.__name__: TypeAdapter(kind) for kind in get_args(Event)}


class Journal:
    """Its methods block on the disk, and may be called from any thread. `before` is an entry's number."""

    def __init__(self, data_dir: Path, *, read_only: bool = False) -> None:
        self.ledger = Ledger(data_dir, read_only=read_only)
        self.path = self.ledger.path

    def append(self, items: Sequence[tuple[str, Item]]) -> None:
        """Returns once the items, each with its time, are on disk: all of them or none."""
        self.ledger.append([entry_of(time, item) for time, item in items])

    def cases(self, recent: int, before: int | None = None) -> list[Case]:
        """Every open incident and the most recent ones, oldest first."""
        latest = self.ledger.latest_of_incidents(recent, before)
        return [Case(self._decoded(_SNAPSHOT, entry, entry.snapshot), opened_at) for entry, opened_at in latest]

    def register(self, before: int | None = None) -> Register:
        entry = self.ledger.last("register", before)
        return self._decoded(_REGISTER, entry, entry.data) if entry else Register()

    def timeline(self, incident_id: int) -> list[dict[str, str | None]]:
        columns = ("time", "kind", "text", "operator", "command", "state")
        entries = self.ledger.of_incident(incident_id)
        # A higher id than any on disk has not been written yet.
        if not entries and (removal := self.ledger.removal()) and incident_id < self._highest_id():
            text = f"Retention has removed this incident's entries. {removal.words}"
            entries = [Entry(time=removal.whole_since, kind=PRUNED, text=text, state=State.CLOSED.value)]
        return [{column: getattr(entry, column) for column in columns} for entry in entries]

    def snapshots(self, incident_id: int) -> list[tuple[Entry, Incident]]:
        """Each entry of the incident, and how it stood afterwards."""
        entries = (entry for entry in self.ledger.of_incident(incident_id) if entry.snapshot)
        return [(entry, self._decoded(_SNAPSHOT, entry, entry.snapshot)) for entry in entries]

    def start_in(self, entry: Entry) -> Start:
        if entry.kind == "checkpoint":
            return self._decoded(_CHECKPOINT, entry, entry.data)
        return self._decoded(_START, entry, entry.data)

    def input_in(self, entry: Entry) -> Input:
        try:
            data = json.loads(entry.data or "")
            event = _EVENTS[entry.text].validate_python(data["event"])
            return Input(event, _METERS.validate_python(data.get("meters", ())), tuple(data.get("sent", ())))
        except (ValueError, LookupError, TypeError):
            raise self._unreadable(entry) from None

    def close(self) -> None:
        self.ledger.close()

    def _highest_id(self) -> int:
        return max((entry.incident or 0 for entry, _ in self.ledger.latest_of_incidents(1)), default=0)

    def _decoded(self, form: TypeAdapter[_Kept], entry: Entry, text: str | None) -> _Kept:
        try:
            return form.validate_python(json.loads(text or ""))
        except ValueError:
            raise self._unreadable(entry) from None

    def _unreadable(self, entry: Entry) -> JournalError:
        return JournalError(self.path, "what it holds cannot be read", entry=entry.number)


def entry_of(time: str, item: Item) -> Entry:
    match item:
        case Checkpoint():
            text = "The settings and the field's state are noted, for replay."
            return Entry(time=time, kind="checkpoint", text=text, data=_json(_CHECKPOINT.dump_python(item)))
        case Start():
            text = f"Refeed {item.version} started in {item.policy.mode} mode."
            return Entry(time=time, kind="started", text=text, data=_json(_START.dump_python(item)))
        case Input(event, meters, sent):
            name = type(event).__name__
            data = {"event": _EVENTS[name].dump_python(event), "meters": meters, "sent": sent}
            return Entry(time=time, kind="input", text=name, data=_json({k: v for k, v in data.items() if v}))
    incident = item.incident
    return Entry(
        time=time,
        kind=item.kind,
        text=item.text,
        operator=item.by,
        command=item.command.id if item.command else None,
        incident=incident.id if incident else None,
        state=incident.state.value if incident else None,
        snapshot=_json(_SNAPSHOT.dump_python(incident, exclude=_OF_ONE_RUN)) if incident else None,
        data=_json(_REGISTER.dump_python(item.register)) if item.register else None,
    )


def _json(document: object) -> str:
    """Python's own encoder takes any text, and so no name or note can keep an entry out of the journal."""
    return json.dumps(document, separators=(",", ":"), default=_plain)


def _plain(value: Any) -> object:
    return sorted(value) if isinstance(value, frozenset | set) else value.value
