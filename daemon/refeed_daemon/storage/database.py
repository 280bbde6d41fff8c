"""SQLite files that survive a power cut, and that say which format they are in."""

import sqlite3
from collections.abc import Callable, Sequence
from pathlib import Path

from refeed_optimizer.errors import InputError

Upgrade = Sequence[str | Callable[[sqlite3.Connection], None]]
"""The statements and functions that take a file from one format to the next. The first makes an empty file format 1."""


def open_database(path: Path, upgrades: Sequence[Upgrade], *, write_ahead: bool = True) -> sqlite3.Connection:
    """Opens the file in the newest format, or makes it. The caller may use it from any one thread at a time.

    With a write-ahead log no read waits for a write, but merely opening the file needs room on the disk.
    """
    try:
        database = sqlite3.connect(path, check_same_thread=False)
        try:
            _prepare(database, path, upgrades, write_ahead)
        except BaseException:
            database.close()
            raise
    except sqlite3.Error as error:
        raise InputError(
            f"{path} cannot be used: {error}. Check its permissions and the disk, or restore it from a backup."
        ) from None
    return database


def format_of(database: sqlite3.Connection, path: Path, newest: int) -> int:
    found = int(database.execute("PRAGMA user_version").fetchone()[0])
    if found > newest:
        raise InputError(f"{path} is in format {found}, and this version reads format {newest}. Upgrade Refeed.")
    return found


def _prepare(database: sqlite3.Connection, path: Path, upgrades: Sequence[Upgrade], write_ahead: bool) -> None:
    newest = len(upgrades)
    found = format_of(database, path, newest)
    database.execute(f"PRAGMA journal_mode = {'WAL' if write_ahead else 'DELETE'}")
    database.execute(f"PRAGMA synchronous = {'FULL' if write_ahead else 'EXTRA'}")
    if found == newest:
        return
    with database:
        database.execute("BEGIN IMMEDIATE")
        # Another process may have upgraded it in the meantime.
        for upgrade in upgrades[format_of(database, path, newest) :]:
            for change in upgrade:
                if isinstance(change, str):
                    database.execute(change)
                else:
                    change(database)
        database.execute(f"PRAGMA user_version = {newest}")
