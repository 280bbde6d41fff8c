"""Journals to test on, and ways to get at them behind Refeed's back."""

import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from refeed_daemon.storage.ledger import Entry, Ledger

ROOT = Path(__file__).parents[2]
FORMAT_1_ROWS = [
    (1, "08:00", "started", "Refeed started", None, None, None, None, None),
    (2, "08:01", "trip", "Süd tripped", None, None, 1, "locating", '{"id": 1}'),
    (3, "08:02", "command", "Open S\x002", "ana", "c-1", 1, "executing", '{"id": 1, "step": 1}'),
]


def note(text="noted", **columns):
    return Entry(**{"time": "08:00", "kind": "note", "text": text, **columns})


def whole(n):
    """An entry with something in every column."""
    return note(f"step {n}", operator="ana", command=f"c-{n}", incident=1, state="executing", snapshot="{}", data="[]")


def as_given(entries):
    return [replace(entry, number=0, hash="") for entry in entries]


def write(folder, entries):
    with closing(Ledger(folder)) as ledger:
        ledger.append(entries)
        return ledger.head


def verify(folder, anchor=None):
    with closing(Ledger(folder, read_only=True)) as ledger:
        return ledger.verify(anchor)


def run_sql(folder, script):
    with closing(sqlite3.connect(folder / "journal.sqlite")) as database:
        database.executescript(script)


def tamper(folder, script):
    run_sql(folder, f"DROP TRIGGER no_update; DROP TRIGGER no_delete; {script}")


def write_format_1(folder, rows=FORMAT_1_ROWS):
    """As the versions that used this format made it."""
    with closing(sqlite3.connect(folder / "journal.sqlite")) as database, database:
        database.executescript("""
            PRAGMA journal_mode = WAL;
            CREATE TABLE entries (
                number INTEGER PRIMARY KEY, time TEXT NOT NULL, kind TEXT NOT NULL, text TEXT NOT NULL, operator TEXT,
                command TEXT UNIQUE, incident INTEGER, state TEXT, snapshot TEXT);
            CREATE INDEX entries_of_incident ON entries (incident, number);
            PRAGMA user_version = 1;""")
        database.executemany("INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)


def child(job, folder):
    """Starts a job of `troubled_process.py`."""
    command = [sys.executable, "-m", "tests.journal.troubled_process", job, str(folder)]
    return subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True)


def write_format_2(folder):
    """From a dump of a file that a version with this format made."""
    run_sql(folder, (Path(__file__).parent / "format_2.sql").read_text())


def on_day(day):
    return (datetime(2026, 1, 1, 8, tzinfo=UTC) + timedelta(days=day)).isoformat(timespec="milliseconds")
