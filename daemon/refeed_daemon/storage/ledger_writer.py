"""Appends to the journal's file, and carries on after the disk has failed."""

import os
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from refeed_daemon.errors import ServiceError
from refeed_daemon.storage.chain import COLUMNS, Entry, Head, Row, chained, head_of, stored_text
from refeed_daemon.storage.ledger_file import store_head, stored_head
from refeed_daemon.storage.pruning import Expired, remove_batch

_INSERT = f"INSERT INTO entries ({', '.join(COLUMNS)}) VALUES ({', '.join('?' * len(COLUMNS))})"


class Writer:
    def __init__(self, database: sqlite3.Connection, path: Path, head: Head) -> None:
        self.head = head
        self._database = database
        self._database.text_factory = stored_text
        self._path = path
        self._file = path.stat()
        self._turn = threading.Lock()
        self._in_doubt: set[Head] = set()  # Where the journal ends if a commit that reported failure took effect.

    def append(self, entries: Sequence[Entry]) -> None:
        if not entries:
            return
        with self._turn:
            with self._transaction():
                head = self._write(*self._still_to_write(entries))
            self._reach(head)

    def prune(self, expired: Expired, time: str) -> Entry | None:
        """Removes one batch, and gives the entry that records it."""
        with self._turn:
            with self._transaction():
                if stored_head(self._database) != self.head:
                    raise unwritable(self._path, "the last write to it is in doubt")
                if (entry := remove_batch(self._database, self._path, expired, time)) is None:
                    return None
                head = self._write(*self._still_to_write([entry]))
            self._reach(head)
            return entry

    def close(self) -> None:
        with self._turn:
            self._database.close()

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        try:
            # SQLite would go on writing to a file that nobody can open again.
            if not os.path.samestat(self._file, self._path.stat()):
                raise unwritable(self._path, "it was replaced while in use, so Refeed needs a restart")
            self._database.rollback()  # On a failing disk, the last rollback may have failed too.
            with self._database:
                self._database.execute("BEGIN IMMEDIATE")
                yield
        except (sqlite3.Error, OSError, OverflowError) as error:
            raise unwritable(self._path, error) from error

    def _write(self, head: Head, rows: list[Row]) -> Head:
        self._database.executemany(_INSERT, rows)
        store_head(self._database, head)
        self._in_doubt.add(head)
        return head

    def _reach(self, head: Head) -> None:
        self.head = head
        self._in_doubt.clear()

    def _still_to_write(self, entries: Sequence[Entry]) -> tuple[Head, list[Row]]:
        found = stored_head(self._database)
        rows = chained(self.head, entries)
        if found == self.head:
            return head_of(rows[-1]), rows
        if found is None or found not in self._in_doubt:
            raise unwritable(self._path, "something else has written to it, so it needs verifying and Refeed a restart")
        heads = [head_of(row) for row in rows]
        # The same entries give the same hashes, which shows how many of these are there already.
        if found in heads:
            return heads[-1], rows[heads.index(found) + 1 :]
        self.head = found
        return self._still_to_write(entries)


def unwritable(path: Path, reason: object) -> ServiceError:
    return ServiceError(f"{path} cannot be written: {reason}. Refeed sends nothing unrecorded.")
