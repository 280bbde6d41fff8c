"""Removes entries that have expired, a few at a time, and leaves a chain that still verifies."""

import json
import sqlite3
from dataclasses import dataclass
from pathlib import Path

from refeed_daemon.storage.chain import COLUMNS, Entry, Row
from refeed_daemon.storage.gaps import Gap, Removal, all_gaps, digest_of, gap_after, kept_before
from refeed_daemon.storage.verification import check_gaps, check_link, check_reaches

# A command may have to wait for one batch.
BATCH_ENTRIES = 100
_BATCH_CHARACTERS = 250_000

_ROW = f"SELECT {', '.join(COLUMNS)} FROM entries WHERE number = ?"
# By the index of incidents, every batch would sort all that has expired.
_OLDEST = """
    SELECT number, incident FROM entries NOT INDEXED
    WHERE number < ? AND number IS NOT ? AND (incident IS NULL OR incident IN (SELECT value FROM json_each(?)))
    ORDER BY number LIMIT ?"""
_OF_INCIDENT = "SELECT number FROM entries WHERE incident = ? ORDER BY number LIMIT ?"
_DAY_BEFORE = """
    SELECT substr(time, 1, 10), MIN(number) FROM entries WHERE substr(time, 1, 10) = (
        SELECT MAX(substr(time, 1, 10)) FROM entries WHERE substr(time, 1, 10) < ?)"""


@dataclass(frozen=True, slots=True, kw_only=True)
class Expired:
    """What may go. Nothing that is written later can make it wrong."""

    before: int  # An entry's number.
    before_time: str
    keep_days: int
    incidents: tuple[int, ...]  # Those that are not named stay.
    register: int | None  # This entry stays.


def first_to_keep(database: sqlite3.Connection, today: str, keep_days: int) -> int | None:
    """Only days that have an entry count, so a clock that jumps years ahead has moved on by one."""
    day, firsts = f"{today}T", []  # Sorts just after today.
    for _ in range(keep_days + 1):
        day, first = database.execute(_DAY_BEFORE, (day,)).fetchone()
        if first is None:
            return None
        firsts.append(int(first))
    return min(firsts)


def remove_batch(database: sqlite3.Connection, path: Path, expired: Expired, time: str) -> Entry | None:
    """Gives the entry that must be added in the same transaction, or None if nothing is left to remove."""
    # Damage must not vanish with what is removed, nor be vouched for by the new entry.
    earlier = check_gaps(database, path)
    numbers, incident = _next_batch(database, expired, earlier.unfinished if earlier else None)
    removed, characters = [], 0
    for number in numbers:
        row = database.execute(_ROW, (number,)).fetchone()
        _remove(database, path, row)
        removed.append(row)
        characters += sum(len(value) for value in row if isinstance(value, str))
        if characters > _BATCH_CHARACTERS:
            break
    if not removed:
        return None
    if incident not in {row[COLUMNS.index("incident")] for row in removed}:
        incident = None
    is_unfinished = database.execute(_OF_INCIDENT, (incident, 1)).fetchone() is not None
    whole = expired.before, expired.before_time
    if earlier:  # The setting may have been raised since.
        whole = max(whole, (earlier.whole_from, earlier.whole_since))
    removal = Removal(
        whole_from=whole[0],
        whole_since=whole[1],
        unfinished=incident if is_unfinished else None,
        gaps_sha256=digest_of(all_gaps(database)),
    )
    of_incident = "" if incident is None else f", with {'part' if is_unfinished else 'the last'} of incident {incident}"
    what = f"{len(removed)} of the entries from {removed[0][0]} to {removed[-1][0]}{of_incident}"
    return removal.as_entry(time, f"Retention of {expired.keep_days} days removed {what}.")


def _next_batch(database: sqlite3.Connection, expired: Expired, incident: int | None) -> tuple[list[int], int | None]:
    """Oldest first, but an incident that is begun is finished: so only one is ever in part, and it stays closed."""
    numbers = []
    if incident is None:
        values = expired.before, expired.register, json.dumps(expired.incidents), BATCH_ENTRIES
        for number, incident in database.execute(_OLDEST, values).fetchall():
            if incident is not None:
                break
            numbers.append(number)
    own = database.execute(_OF_INCIDENT, (incident, BATCH_ENTRIES - len(numbers))).fetchall()
    return [*numbers, *(number for (number,) in own)], incident


def _remove(database: sqlite3.Connection, path: Path, row: Row) -> None:
    check_link(database, path, row)
    number, previous = kept_before(database, row[0])
    gap = Gap(number + 1, row[0], previous, row[-1])
    if following := gap_after(database, row[0]):
        check_reaches(path, (row[0], row[-1]), following)
        database.execute("DELETE FROM gaps WHERE first = ?", (following.first,))
        gap = gap._replace(last=following.last, hash=following.hash)
    elif successor := database.execute(_ROW, (row[0] + 1,)).fetchone():
        check_link(database, path, successor)
    database.execute("INSERT OR REPLACE INTO gaps VALUES (?, ?, ?, ?)", gap)
    database.execute("DELETE FROM entries WHERE number = ?", (row[0],))
