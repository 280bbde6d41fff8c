"""An entry of the journal, and the hash that ties it to all those before it. docs/journal.md publishes the recipe."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

Row = tuple[Any, ...]
"""The values of `COLUMNS`. A damaged file can hold anything in them."""
Head = tuple[int, str]
"""The number and hash of a last entry."""

HASHED = ("number", "time", "kind", "text", "operator", "command", "incident", "state", "snapshot", "data")
COLUMNS = (*HASHED, "hash")
START: Head = (0, "0" * 64)


@dataclass(frozen=True, slots=True, kw_only=True)
class Entry:
    time: str
    kind: str
    text: str
    operator: str | None = None
    command: str | None = None  # No two entries have the same.
    incident: int | None = None
    state: str | None = None
    snapshot: str | None = None  # JSON
    data: str | None = None  # JSON
    number: int = 0  # This and the hash are set on what is read, and ignored in what is written.
    hash: str = ""


def storable(text: str) -> str:
    """Spells out lone surrogates, which UTF-8 cannot hold. Inside a JSON string the spelling means the same."""
    return text.encode("utf-8", "backslashreplace").decode()


def stored_text(raw: bytes) -> str:
    """Lets bytes that are not UTF-8 through, so that the hash can say which entry they are in."""
    return raw.decode("utf-8", "surrogateescape")


def hash_of(previous: object, values: Sequence[object]) -> str:
    return hashlib.sha256(b"".join(map(_encoded, (previous, *values)))).hexdigest()


def follows(previous: object, row: Row) -> bool:
    return bool(hash_of(previous, row[:-1]) == row[-1])


def head_of(row: Row) -> Head:
    return row[0], row[-1]


def chained(head: Head, entries: Sequence[Entry]) -> list[Row]:
    """The rows that continue a chain."""
    number, previous = head
    rows = []
    for entry in entries:
        number += 1
        given = (getattr(entry, column) for column in HASHED[1:])
        values = (number, *(storable(value) if isinstance(value, str) else value for value in given))
        previous = hash_of(previous, values)
        rows.append((*values, previous))
    return rows


def _encoded(value: object) -> bytes:
    if value is None:
        return b"n;"
    if isinstance(value, str):
        raw = value.encode("utf-8", "surrogateescape")
        return b"s%d:%b;" % (len(raw), raw)
    if isinstance(value, int):
        return b"i%d;" % value
    # Refeed writes nothing else, so this must differ from all of the above.
    return b"?%a;" % (value,)
