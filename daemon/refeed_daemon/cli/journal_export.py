"""The journal as lines of text: exact for programs, and harmless for people."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Mapping

from refeed_daemon.cli.text import printable
from refeed_daemon.storage.chain import COLUMNS, Entry

_FOR_PEOPLE = ("number", "time", "incident", "state", "kind", "operator", "command", "text")
_FOR_REPLAY_ONLY = "input"
# Where decimals take a comma, spreadsheets start a new cell at a semicolon. Some accept full-width signs too.
_FORMULA_START = re.compile('(^|;)(?=[ "]*[-+=@\uff0d\uff0b\uff1d\uff20])')


def jsonl_lines(entries: Iterable[Entry], hashes_of_gaps: Mapping[int, str]) -> Iterator[str]:
    for entry in entries:
        after_gap = {"previous": hashes_of_gaps[entry.number]} if entry.number in hashes_of_gaps else {}
        yield json.dumps({column: getattr(entry, column) for column in COLUMNS} | after_gap) + "\n"


def csv_lines(entries: Iterable[Entry]) -> Iterator[str]:
    yield csv_line(_FOR_PEOPLE)
    for entry in entries:
        if entry.kind != _FOR_REPLAY_ONLY:
            yield csv_line(getattr(entry, column) for column in _FOR_PEOPLE)


def csv_line(values: Iterable[str | float | None]) -> str:
    line = io.StringIO()
    cells = (_FORMULA_START.sub(r"\1'", printable(value)) if isinstance(value, str) else value for value in values)
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue()
