"""A checked copy of a data folder, made while the daemon writes to it."""

import os
import shutil
import sqlite3
import tempfile
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from refeed_daemon.errors import ServiceError
from refeed_daemon.storage.data_folder import ACCOUNTS, JOURNAL
from refeed_daemon.storage.ledger import JournalError, Ledger, Verified
from refeed_daemon.storage.ledger_file import open_for_reading, worded_errors
from refeed_optimizer.errors import InputError

_SPARE_BYTES = 64 << 20  # Left for the daemon, where the backup shares its disk.
_PATIENCE_S = 30.0
_NO_BACKUP = "No backup was made."


@dataclass(frozen=True, slots=True)
class Backup:
    journal: Verified | None  # None in format 1, which has no chain.
    has_accounts: bool


def back_up(data_dir: Path, target: Path) -> Backup:
    """`target` appears once the copy is verified and on disk, and otherwise not at all."""
    try:
        Ledger(data_dir, read_only=True).close()
        draft = _draft_for(target)
        try:
            backup = _fill(draft, data_dir)
            _publish(draft, target)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    except JournalError as error:
        raise ServiceError(f"{_NO_BACKUP} {error}") from None
    except (sqlite3.Error, OSError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ServiceError(
            f"{_NO_BACKUP} Copying {data_dir} to {target} failed: {reason}. Check both disks, and the room left."
        ) from None
    return backup


def _draft_for(target: Path) -> Path:
    _check_vacant(target)
    try:
        # The parent is not made: where it is missing, a disk may not be mounted.
        return Path(tempfile.mkdtemp(prefix=".refeed-unfinished-", dir=target.parent))
    except OSError as error:
        raise InputError(
            f"{target} cannot be made: {error.strerror}. Give a new name in a folder that exists and can be written."
        ) from None


def _check_vacant(target: Path) -> None:
    if os.path.lexists(target):
        raise InputError(f"{target} is already there, and a backup overwrites nothing. Give the name of a new folder.")


def _fill(draft: Path, data_dir: Path) -> Backup:
    with closing(open_for_reading(data_dir / JOURNAL)) as journal:
        _check_room(journal, data_dir, draft)
        _copy(journal, draft / JOURNAL)
    if has_accounts := (data_dir / ACCOUNTS).exists():
        with closing(_accounts_in_memory(data_dir / ACCOUNTS)) as accounts:
            _copy(accounts, draft / ACCOUNTS)
        _check_integrity(draft / ACCOUNTS, data_dir)
    try:
        with closing(Ledger(draft, read_only=True)) as copy:
            if copy.is_chained:
                return Backup(copy.verify(), has_accounts)
    except JournalError as error:
        raise ServiceError(f"{_NO_BACKUP} {str(error).replace(str(draft), f'The copy of {data_dir}')}") from None
    _check_integrity(draft / JOURNAL, data_dir)
    return Backup(None, has_accounts)


def _check_room(journal: sqlite3.Connection, data_dir: Path, draft: Path) -> None:
    (needed,) = journal.execute("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size").fetchone()
    needed += _SPARE_BYTES if draft.stat().st_dev == data_dir.stat().st_dev else 0
    if (free := shutil.disk_usage(draft).free) < needed:
        raise ServiceError(
            f"{_NO_BACKUP} It needs {needed / 1e6:.1f} MB in {draft.parent}, which has {free / 1e6:.1f} MB free. "
            "Make room, or choose another disk."
        )


def _accounts_in_memory(path: Path) -> sqlite3.Connection:
    """A reader of this file holds up its writers, so it must not wait for a slow target."""
    memory = sqlite3.connect(":memory:")
    # Never as an archive: with no log beside it, a file in use would pass for one.
    address = f"{path.absolute().as_uri()}?mode=ro"
    with worded_errors(path), closing(sqlite3.connect(address, uri=True, timeout=_PATIENCE_S)) as accounts:
        _hold_still(accounts)
        accounts.backup(memory)
    return memory


def _hold_still(database: sqlite3.Connection) -> None:
    """Within one read, no write can make the copy start again, and a lock ends in an error and not a wait for ever."""
    database.execute("BEGIN")
    database.execute("SELECT COUNT(*) FROM sqlite_master").fetchall()


def _copy(source: sqlite3.Connection, path: Path) -> None:
    path.touch(mode=0o600, exist_ok=False)
    with closing(sqlite3.connect(path)) as copy:
        if not source.in_transaction:
            _hold_still(source)
        source.backup(copy)
        source.rollback()
        copy.execute("PRAGMA journal_mode = DELETE")  # One file, which reading leaves alone.
    _sync(path)


def _check_integrity(path: Path, data_dir: Path) -> None:
    with closing(open_for_reading(path)) as copy:
        (finding,) = copy.execute("PRAGMA integrity_check(1)").fetchone()
    if finding != "ok":
        raise JournalError(data_dir / path.name, f"its copy is damaged: {' '.join(finding.split())}")


def _publish(draft: Path, target: Path) -> None:
    _sync(draft)
    _check_vacant(target)
    draft.rename(target)  # Should something come in between, this replaces at most an empty folder.
    try:
        _sync(target.parent)
    except PermissionError:  # A drop box cannot be opened.
        os.sync()
    except OSError:
        target.rename(draft)
        raise


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
