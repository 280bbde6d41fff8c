"""Where retention has removed entries, and the entry that answers for that."""

import json
import sqlite3
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple

from refeed_daemon.storage.chain import START, Entry, Head, hash_of
from refeed_daemon.storage.ledger_file import FIRST_PRUNED_FORMAT, JournalError

PRUNED = "pruned"


class Gap(NamedTuple):
    """It holds the hashes at both its ends, so that the chain reaches across it."""

    first: int
    last: int
    previous: str  # The hash of the entry before the first.
    hash: str  # That of the last.


@dataclass(frozen=True, slots=True, kw_only=True)
class Removal:
    """The data of a `pruned` entry. The newest one speaks for all before it."""

    whole_from: int  # No entry from this one on was removed.
    whole_since: str  # That entry's time.
    unfinished: int | None  # An incident that is only partly removed, and already counts as gone.
    gaps_sha256: str

    @property
    def words(self) -> str:
        return f"The record is whole from entry {self.whole_from}, at {self.whole_since}."

    def as_entry(self, time: str, what: str) -> Entry:
        data = json.dumps(asdict(self), separators=(",", ":"))
        return Entry(time=time, kind=PRUNED, text=f"{what} {self.words}", data=data)


def removal_in(path: Path, number: int, data: str | None) -> Removal:
    try:
        return Removal(**json.loads(data or ""))
    except (ValueError, TypeError):
        raise JournalError(path, "what it holds cannot be read", entry=number) from None


def all_gaps(database: sqlite3.Connection) -> list[Gap]:
    return _gaps(database, "ORDER BY first")


def gap_after(database: sqlite3.Connection, number: int) -> Gap | None:
    return next(iter(_gaps(database, "WHERE first = ? + 1", number)), None)


def kept_before(database: sqlite3.Connection, number: int) -> Head:
    query = "SELECT number, hash FROM entries WHERE number < ? ORDER BY number DESC LIMIT 1"
    return database.execute(query, (number,)).fetchone() or START


def digest_of(gaps: list[Gap]) -> str:
    return hash_of(None, [value for gap in gaps for value in gap])


def _gaps(database: sqlite3.Connection, clause: str, *values: int) -> list[Gap]:
    if database.execute("PRAGMA user_version").fetchone()[0] < FIRST_PRUNED_FORMAT:
        return []
    return [Gap(*row) for row in database.execute(f"SELECT first, last, previous, hash FROM gaps {clause}", values)]
