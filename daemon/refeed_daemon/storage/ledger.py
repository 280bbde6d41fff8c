"""The journal as rows: hash-chained, and never changed. What the rows mean is the business of `journal`."""

import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from refeed_daemon.storage.chain import COLUMNS, START, Entry, Head, Row, head_of
from refeed_daemon.storage.data_folder import JOURNAL
from refeed_daemon.storage.database import format_of, open_database
from refeed_daemon.storage.gaps import PRUNED, Removal, all_gaps, removal_in
from refeed_daemon.storage.ledger_file import (
    FIRST_CHAINED_FORMAT,
    UPGRADES,
    JournalError,
    open_for_reading,
    worded_errors,
)
from refeed_daemon.storage.ledger_writer import Writer, unwritable
from refeed_daemon.storage.pruning import Expired, first_to_keep
from refeed_daemon.storage.verification import Verified, check_all, check_end, check_link
from refeed_optimizer.errors import InputError

__all__ = ["Entry", "JournalError", "Ledger", "Verified"]

_LARGEST = 2**63 - 1
_PAGE_ROWS = 200
_TYPES = (int, str, str, str, str | None, str | None, int | None, str | None, str | None, str | None, str)
# Hops through the index from one incident to the next, so the cost follows the incidents and not the entries.
_LATEST = """
    WITH RECURSIVE known (id) AS (
        SELECT MIN(incident) FROM entries
        UNION ALL SELECT (SELECT MIN(incident) FROM entries WHERE incident > id) FROM known WHERE id IS NOT NULL),
    latest (id, newest) AS (
        SELECT id, (SELECT MAX(number) FROM entries WHERE incident = id AND snapshot IS NOT NULL AND number < :before)
        FROM known)
    SELECT newest, (SELECT MIN(number) FROM entries WHERE incident = id) FROM latest JOIN entries ON number = newest
    WHERE state IS NOT 'closed' OR id IN (SELECT id FROM latest WHERE newest IS NOT NULL ORDER BY id DESC LIMIT :recent)
    ORDER BY id"""


class Ledger:
    """Its methods block on the disk, and may be called from any thread. A read never waits for a write."""

    def __init__(self, data_dir: Path, *, read_only: bool = False) -> None:
        self.path = data_dir / JOURNAL
        self._reading_turn = threading.Lock()
        self._writer: Writer | None = None
        with ExitStack() as opened, worded_errors(self.path):
            writing = None if read_only else opened.enter_context(closing(open_database(self.path, UPGRADES)))
            if not self.path.is_file():
                raise self._absent()
            self._reader = opened.enter_context(closing(open_for_reading(self.path)))
            with self._reading():
                self.is_chained = self._holds_a_chain(self._reader)
                last = self._rows("ORDER BY number DESC LIMIT 1")
                self._head_at_opening = head_of(last[0]) if last else START
                if writing:
                    check_end(self._reader, self.path)
                    self._writer = Writer(writing, self.path, self._head_at_opening)
            opened.pop_all()

    @property
    def head(self) -> Head:
        """The number and hash of the last entry written, or if read-only the last at opening. Touches no disk."""
        return self._writer.head if self._writer else self._head_at_opening

    def append(self, entries: Sequence[Entry]) -> None:
        """Returns once all are on disk. After a ServiceError, call it again with the same entries and any newer."""
        self._writing().append(entries)

    def prune(self, expired: Expired, time: str) -> Entry | None:
        """Removes one small batch and records that, both or neither. Gives the record, or None if all is gone."""
        return self._writing().prune(expired, time)

    def removal(self) -> Removal | None:
        """The last one by retention, which says where the record begins."""
        with self._reading():
            return self._removal()

    def hashes_of_gaps(self) -> dict[int, str]:
        """By the number of an entry that follows removed ones, the hash that it is chained to."""
        with self._reading():
            return {gap.last + 1: gap.hash for gap in all_gaps(self._reader) if isinstance(gap.last, int)}

    def first_to_keep(self, today: str, keep_days: int) -> Entry | None:
        """None while the journal is younger than that."""
        with self._reading():
            number = first_to_keep(self._reader, today, keep_days)
            return None if number is None else self._checked(number)

    def goes_on(self, incident: int, first: int) -> bool:
        """Whether the incident has this entry, or a later one."""
        with self._reading():
            return bool(self._rows("WHERE incident = ? AND number >= ? LIMIT 1", incident, first))

    def latest_of_incidents(self, recent: int, before: int | None = None) -> list[tuple[Entry, str]]:
        """The last snapshot and first time of every open incident and of the most recent ones, oldest first."""
        with self._reading():
            found = self._reader.execute(_LATEST, {"recent": max(_bound(recent), 0), "before": _bound(before)})
            latest = [(self._checked(newest), self._checked(oldest).time) for newest, oldest in found.fetchall()]
            unfinished = self._unfinished()
            return [(entry, opened_at) for entry, opened_at in latest if entry.incident != unfinished]

    def last(self, kind: str, before: int | None = None) -> Entry | None:
        with self._reading():
            query = "SELECT MAX(number) FROM entries WHERE kind = ? AND number < ?"
            (number,) = self._reader.execute(query, (kind, _bound(before))).fetchone()
            return None if number is None else self._checked(number)

    def of_incident(self, incident: int) -> list[Entry]:
        """All of them, or none."""
        with self._reading():
            if incident == self._unfinished():
                return []
            return [self._entry(row) for row in self._rows("WHERE incident = ? ORDER BY number", _bound(incident))]

    def between(self, first: int, last: int | None = None) -> Iterator[Entry]:
        """Both ends included. What is appended once the iteration has begun is left out."""
        with self._reading():
            (newest,) = self._reader.execute("SELECT MAX(number) FROM entries").fetchone()
        last = min(_bound(last), newest or 0)
        # A page at a time: a slow consumer must hold up neither other readers nor SQLite's checkpoints.
        while first <= last:
            with self._reading():
                page = f"WHERE number BETWEEN ? AND ? ORDER BY number LIMIT {_PAGE_ROWS}"
                rows = self._rows(page, _bound(first), last)
            if not rows:
                return
            yield from map(self._entry, rows)
            first = max(first, rows[-1][0]) + 1

    def verify(self, anchor: str | None = None) -> Verified:
        """Raises a JournalError for the first bad entry, or if no entry has the hash `anchor`."""
        # It takes long, so it has a connection of its own.
        with worded_errors(self.path), closing(open_for_reading(self.path)) as database:
            database.execute("BEGIN")
            if not self._holds_a_chain(database):
                remedy = "`refeed serve` chains its entries when it next starts."
                raise JournalError(self.path, "it is in format 1, which has no hashes to verify", remedy=remedy)
            return check_all(database, self.path, anchor)

    def close(self) -> None:
        # The writer goes last, because only it can fold the write-ahead log into the file.
        with self._reading_turn:
            self._reader.close()
        if self._writer:
            self._writer.close()

    def _writing(self) -> Writer:
        if self._writer is None:
            raise unwritable(self.path, "it was opened for reading only")
        return self._writer

    def _removal(self) -> Removal | None:
        # Not checked against its hash: a damaged journal must still be exported.
        rows = self._rows(f"WHERE kind = '{PRUNED}' ORDER BY number DESC LIMIT 1")
        return removal_in(self.path, rows[0][0], self._entry(rows[0]).data) if rows else None

    def _unfinished(self) -> int | None:
        removal = self._removal()
        return removal.unfinished if removal else None

    @contextmanager
    def _reading(self) -> Iterator[None]:
        with self._reading_turn, worded_errors(self.path), self._reader:
            self._reader.execute("BEGIN")
            yield

    def _holds_a_chain(self, database: sqlite3.Connection) -> bool:
        found = format_of(database, self.path, len(UPGRADES))
        if found < 1:
            raise self._absent()
        # Only this declaration makes SQLite guarantee that every number is a whole one.
        key = database.execute("SELECT name, type FROM pragma_table_info('entries') WHERE pk").fetchall()
        if key != [("number", "INTEGER")]:
            raise JournalError(self.path, "its table of entries is missing or damaged")
        return found >= FIRST_CHAINED_FORMAT

    def _absent(self) -> InputError:
        return InputError(f"There is no journal at {self.path}. Check data_dir: `refeed serve` starts one there.")

    def _rows(self, clauses: str, *values: int) -> list[Row]:
        columns = COLUMNS if self.is_chained else (*COLUMNS[:-2], "NULL", "''")
        return self._reader.execute(f"SELECT {', '.join(columns)} FROM entries {clauses}", values).fetchall()

    def _checked(self, number: int) -> Entry:
        rows = self._rows("WHERE number = ?", number)
        if not rows:
            raise JournalError(self.path, "it is missing", entry=number)
        if self.is_chained:
            check_link(self._reader, self.path, rows[0])
        return self._entry(rows[0])

    def _entry(self, row: Row) -> Entry:
        for column, value, expected in zip(COLUMNS, row, _TYPES, strict=True):
            if not isinstance(value, expected):
                raise JournalError(self.path, f"its {column} is damaged", entry=row[0])
        return Entry(**dict(zip(COLUMNS, row, strict=True)))


def _bound(number: int | None) -> int:
    """Within what SQLite can hold. None is no limit."""
    return _LARGEST if number is None else max(-_LARGEST, min(number, _LARGEST))
