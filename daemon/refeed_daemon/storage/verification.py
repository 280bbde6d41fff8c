"""Checks of the journal's chain: one link, its end, or all of it. Each needs its reads to be in one transaction."""

import re
import sqlite3
from dataclasses import dataclass
from pathlib import Path

from refeed_daemon.storage.chain import COLUMNS, START, Head, Row, follows, head_of
from refeed_daemon.storage.gaps import PRUNED, Gap, Removal, all_gaps, digest_of, gap_after, kept_before, removal_in
from refeed_daemon.storage.ledger_file import JournalError, stored_head
from refeed_optimizer.errors import InputError

_ROWS = f"SELECT {', '.join(COLUMNS)} FROM entries"


@dataclass(frozen=True, slots=True, kw_only=True)
class Verified:
    count: int
    head: Head
    anchored: int | None  # The number of the entry that has the anchor.
    removal: Removal | None = None
    is_removal_anchored: bool = False  # The last removal lies at or before the anchor.


def check_link(database: sqlite3.Connection, path: Path, row: Row) -> None:
    before = kept_before(database, row[0])
    _check_follows(path, before, gap_after(database, before[0]), row)


def check_reaches(path: Path, before: Head, gap: Gap) -> None:
    if gap.previous != before[1] or not isinstance(gap.last, int):
        raise JournalError(path, "it is not the entry that retention left here", entry=before[0])


def check_gaps(database: sqlite3.Connection, path: Path) -> Removal | None:
    """That nothing is missing but what the last removal answers for. Gives that removal."""
    gaps, removal = all_gaps(database), None
    if row := _last_removal(database):
        check_link(database, path, row)
        removal = removal_in(path, row[0], row[COLUMNS.index("data")])
    if digest_of(gaps) != (removal.gaps_sha256 if removal else digest_of([])):
        raise JournalError(path, "the entries that are missing are not those that retention removed")
    return removal


def check_end(database: sqlite3.Connection, path: Path) -> None:
    row = database.execute(f"{_ROWS} ORDER BY number DESC LIMIT 1").fetchone()
    if row:
        check_link(database, path, row)
    _check_head(database, path, head_of(row) if row else START)
    check_gaps(database, path)


def check_all(database: sqlite3.Connection, path: Path, anchor: str | None) -> Verified:
    anchor = None if anchor is None else _as_hash(anchor)
    count, head = 0, START
    anchored = 0 if anchor == START[1] else None
    gaps = {gap.first: gap for gap in all_gaps(database)}
    try:
        for row in database.execute(f"{_ROWS} ORDER BY number"):
            _check_follows(path, head, gaps.get(head[0] + 1), row)
            count, head = count + 1, head_of(row)
            if head[1] == anchor:
                anchored = head[0]
    except sqlite3.Error as error:
        raise JournalError(path, f"it cannot be read from here on: {error}", entry=head[0] + 1) from None
    _check_head(database, path, head)
    # The chain does not cover the indexes, and a restart finds its incidents through them.
    (finding,) = database.execute("PRAGMA integrity_check(1)").fetchone()
    if finding != "ok":
        raise JournalError(path, f"the entries are whole, but the file is damaged: {' '.join(finding.split())}")
    removal, removed_by = check_gaps(database, path), _last_removal(database)
    if anchor is not None and anchored is None and removal:
        raise JournalError(
            path,
            f"no entry has the hash {anchor}, so retention has removed it, or the journal was rewritten or replaced",
            remedy=f"{removal.words} If the anchor is older, give a newer one. If not, keep a copy as evidence.",
        )
    if anchor is not None and anchored is None:
        raise JournalError(
            path,
            f"no entry has the hash {anchor}, so the journal was rewritten, cut short or replaced",
            remedy="Check that the hash is this site's. If so, keep a copy as evidence and compare it with a backup.",
        )
    is_anchored = bool(removed_by and anchored and removed_by[0] <= anchored)
    return Verified(count=count, head=head, anchored=anchored, removal=removal, is_removal_anchored=is_anchored)


def _last_removal(database: sqlite3.Connection) -> Row | None:
    query = f"{_ROWS} WHERE kind = ? ORDER BY number DESC LIMIT 1"
    return next(database.execute(query, (PRUNED,)), None)


def _as_hash(anchor: str) -> str:
    tidied = anchor.strip().lower()
    if not re.fullmatch("[0-9a-f]{64}", tidied):
        raise InputError(f'The anchor "{anchor}" is not a hash. Give all 64 hexadecimal digits of one.')
    return tidied


def _check_follows(path: Path, before: Head, gap: Gap | None, row: Row) -> None:
    if gap:
        check_reaches(path, before, gap)
        before = gap.last, gap.hash
    if follows(before[1], row):
        return
    if row[0] > before[0] + 1:
        raise JournalError(path, f"it is missing, and the chain is broken at entry {row[0]}", entry=before[0] + 1)
    raise JournalError(path, "it does not match its hash, so it was changed or damaged", entry=row[0])


def _check_head(database: sqlite3.Connection, path: Path, last: Head) -> None:
    head = stored_head(database)
    if head is None:
        raise JournalError(path, "the record of where the journal ends is missing or damaged")
    if head[0] > last[0]:
        raise JournalError(path, f"it is missing: the journal went on to entry {head[0]}", entry=last[0] + 1)
    if head[0] < last[0]:
        raise JournalError(path, "it lies beyond the journal's recorded end", entry=head[0] + 1)
    if head != last:
        raise JournalError(path, "it is not the entry that the journal ended with", entry=last[0])
