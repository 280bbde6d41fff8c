"""The journal's file: its formats, how it is opened for reading, and the words for damage to it."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from refeed_daemon.storage.chain import HASHED, START, Head, hash_of, stored_text
from refeed_daemon.storage.database import Upgrade
from refeed_optimizer.errors import InputError

FIRST_CHAINED_FORMAT = 2
FIRST_PRUNED_FORMAT = 3
RESTORE = "Keep a copy as evidence. Then restore it from a backup, or move it away to start with no history."


class JournalError(InputError):
    """The journal is there, and cannot be relied on."""

    def __init__(self, path: Path, problem: str, *, entry: int | None = None, remedy: str = RESTORE) -> None:
        place = path if entry is None else f"{path}, entry {entry}"
        super().__init__(f"{place}: {problem}. {remedy}")
        self.entry = entry


def _chain_old_entries(database: sqlite3.Connection) -> None:
    database.text_factory = stored_text
    number, previous = START
    query = f"SELECT {', '.join(HASHED)} FROM entries WHERE number = ?"
    for (number,) in database.execute("SELECT number FROM entries ORDER BY number").fetchall():
        previous = hash_of(previous, database.execute(query, (number,)).fetchone())
        database.execute("UPDATE entries SET hash = ? WHERE number = ?", (previous, number))
    store_head(database, (number, previous))


UPGRADES: list[Upgrade] = [
    [
        """CREATE TABLE entries (
            number INTEGER PRIMARY KEY, time TEXT NOT NULL, kind TEXT NOT NULL, text TEXT NOT NULL, operator TEXT,
            command TEXT UNIQUE, incident INTEGER, state TEXT, snapshot TEXT)""",
        "CREATE INDEX entries_of_incident ON entries (incident, number)",
    ],
    [
        "ALTER TABLE entries ADD COLUMN data TEXT",
        "ALTER TABLE entries ADD COLUMN hash TEXT NOT NULL DEFAULT ''",
        "CREATE TABLE head (number INTEGER NOT NULL, hash TEXT NOT NULL)",
        _chain_old_entries,
        "CREATE INDEX entries_of_kind ON entries (kind, number)",
        "CREATE INDEX snapshots_of_incident ON entries (incident, number) WHERE snapshot IS NOT NULL",
        *(
            f"""CREATE TRIGGER no_{change.lower()} BEFORE {change} ON entries
                BEGIN SELECT RAISE(ABORT, 'the journal is append-only'); END"""
            for change in ("UPDATE", "DELETE")
        ),
    ],
    [
        """CREATE TABLE gaps (
            first INTEGER PRIMARY KEY, last INTEGER NOT NULL, previous TEXT NOT NULL, hash TEXT NOT NULL)""",
        "CREATE INDEX entries_of_day ON entries (substr(time, 1, 10), number)",
        "DROP TRIGGER IF EXISTS no_delete",
        """CREATE TRIGGER no_delete BEFORE DELETE ON entries
            WHEN NOT IFNULL((SELECT last >= OLD.number FROM gaps WHERE first <= OLD.number ORDER BY first DESC), 0)
            BEGIN SELECT RAISE(ABORT, 'the journal is append-only'); END""",
    ],
]


def store_head(database: sqlite3.Connection, head: Head) -> None:
    # Not an UPDATE: SQLite skips one that changes nothing, and a repeated append must still reach the disk.
    database.execute("DELETE FROM head")
    database.execute("INSERT INTO head VALUES (?, ?)", head)


def stored_head(database: sqlite3.Connection) -> Head | None:
    heads = database.execute("SELECT number, hash FROM head").fetchall()
    return heads[0] if len(heads) == 1 and isinstance(heads[0][0], int) else None


def open_for_reading(path: Path) -> sqlite3.Connection:
    # Reading makes SQLite's side files. Where that is impossible and there is no log, as in an archive, do without.
    archived = not os.access(path.parent, os.W_OK) and not Path(f"{path}-wal").exists()
    address = f"{path.absolute().as_uri()}?mode=ro{'&immutable=1' if archived else ''}"
    database = sqlite3.connect(address, uri=True, check_same_thread=False)
    database.text_factory = stored_text
    return database


@contextmanager
def worded_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError, UnicodeDecodeError) as error:  # SQLite quotes a damaged schema in its message.
        remedy = "Check its permissions and the disk, or restore it from a backup."
        raise JournalError(path, f"it cannot be read: {error}", remedy=remedy) from None
