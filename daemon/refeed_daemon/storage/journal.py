"""The journal: who did what and when, and each incident as it stood afterwards."""

import sqlite3
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from refeed_daemon.control.actions import Record
from refeed_daemon.control.incident import Incident
from refeed_daemon.errors import ServiceError
from refeed_daemon.storage.database import open_database
from refeed_optimizer.errors import InputError

_SCHEMA = [
    """CREATE TABLE entries (
        number INTEGER PRIMARY KEY, time TEXT NOT NULL, kind TEXT NOT NULL, text TEXT NOT NULL, operator TEXT,
        command TEXT UNIQUE, incident INTEGER, state TEXT, snapshot TEXT)""",
    "CREATE INDEX entries_of_incident ON entries (incident, number)",
]
_LATEST = """
    WITH span AS (
        SELECT incident, MIN(number) AS first, MAX(number) AS last FROM entries WHERE incident IS NOT NULL
        GROUP BY incident)
    SELECT newest.number, oldest.time, newest.snapshot FROM span
    JOIN entries oldest ON oldest.number = span.first JOIN entries newest ON newest.number = span.last
    WHERE newest.state != 'closed' OR span.incident IN (SELECT incident FROM span ORDER BY incident DESC LIMIT ?)
    ORDER BY span.incident"""
_OF_ONE_RUN: Any = {
    "basis": True,
    "due_s": True,
    "live_since_s": True,
    "pending": {"deadline_s", "inherited"},
    "trips": {"__all__": {"since_s", "settles_s", "fresh_until_s"}},
}
_SNAPSHOT = TypeAdapter(Incident)


@dataclass(frozen=True, slots=True)
class Case:
    incident: Incident
    opened_at: str


class Journal:
    """Its methods block on the disk, and may be called from any thread."""

    def __init__(self, data_dir: Path) -> None:
        self.path = data_dir / "journal.sqlite"
        self._database = open_database(self.path, [_SCHEMA])
        self._turn = threading.Lock()

    def append(self, entries: Sequence[tuple[str, Record]]) -> None:
        """Returns once the records, each with its time, are on disk: all of them or none."""
        rows = [(time, *_said(record), *_columns(record.incident)) for time, record in entries]
        try:
            with self._turn, self._database:
                self._database.executemany("INSERT INTO entries VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
        except sqlite3.Error as error:
            raise ServiceError(f"{self.path} cannot be written: {error}. Refeed sends nothing unrecorded.") from error

    def cases(self, recent: int) -> list[Case]:
        """Every open incident and the most recent ones, oldest first."""
        remedy = "Restore it from a backup, or move it away to start with no history."
        try:
            with self._turn:
                rows = self._database.execute(_LATEST, (recent,)).fetchall()
        except sqlite3.Error as error:
            raise InputError(f"{self.path} cannot be read: {error}. {remedy}") from None
        cases = []
        for number, opened_at, snapshot in rows:
            try:
                cases.append(Case(_SNAPSHOT.validate_json(snapshot), opened_at))
            except ValidationError:
                raise InputError(f"{self.path}, entry {number}: the incident is damaged. {remedy}") from None
        return cases

    def timeline(self, incident_id: int) -> list[dict[str, str | None]]:
        columns = ("time", "kind", "text", "operator", "command", "state")
        query = f"SELECT {', '.join(columns)} FROM entries WHERE incident = ? ORDER BY number"
        with self._turn:
            return [dict(zip(columns, row, strict=True)) for row in self._database.execute(query, (incident_id,))]

    def close(self) -> None:
        with self._turn:
            self._database.close()


def _said(record: Record) -> tuple[str, str, str | None, str | None]:
    return record.kind, record.text, record.by, record.command.id if record.command else None


def _columns(incident: Incident | None) -> tuple[int | None, str | None, str | None]:
    if incident is None:
        return None, None, None
    return incident.id, incident.state.value, _SNAPSHOT.dump_json(incident, exclude=_OF_ONE_RUN).decode()
