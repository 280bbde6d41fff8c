"""SQLite files that survive a power cut, and that say which format they are in."""

import sqlite3
from collections.abc import Sequence
from pathlib import Path

from refeed_optimizer.errors import InputError


def open_database(path: Path, file_format: int, schema: Sequence[str]) -> sqlite3.Connection:
    """Opens the file, or makes it. The caller may use it from any one thread at a time."""
    try:
        database = sqlite3.connect(path, check_same_thread=False)
        try:
            _prepare(database, path, file_format, schema)
        except BaseException:
            database.close()
            raise
    except sqlite3.Error as error:
        raise InputError(
            f"{path} cannot be used: {error}. Check its permissions and the disk, or restore it from a backup."
        ) from None
    return database


def _prepare(database: sqlite3.Connection, path: Path, file_format: int, schema: Sequence[str]) -> None:
    if (found := _format_of(database)) > file_format:
        raise InputError(f"{path} is in format {found}, and this version reads format {file_format}. Upgrade Refeed.")
    database.execute("PRAGMA journal_mode = WAL")
    database.execute("PRAGMA synchronous = FULL")
    if found:
        return
    with database:
        database.execute("BEGIN IMMEDIATE")
        # Another process may have made it in the meantime.
        if not _format_of(database):
            for statement in schema:
                database.execute(statement)
            database.execute(f"PRAGMA user_version = {file_format}")


def _format_of(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])
