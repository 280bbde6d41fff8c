"""How large a user's file may be. Each limit is far above real use, and docs/tables.md states them."""

import re

from refeed_optimizer.errors import InputError

MOST_BYTES = 256_000_000  # Of a file, and of all that an archive unpacks to.
MOST_SETTINGS_BYTES = 4_000_000  # Of a site file.
MOST_ROWS = 1_000_000
MOST_COLUMNS = 10_000
MOST_CELLS = 20_000_000  # Rows times columns.
MOST_CELL_CHARACTERS = 32_767  # As in a spreadsheet.
MOST_NESTING = 64  # Of JSON, TOML and XML.
MOST_MEMBERS = 10_000  # Files in an archive.
MOST_ARCHIVE_NESTING = 2  # A zip of zips, as CGMES models are handed over.
MOST_EXPANSION = 200  # Unpacked size over packed size. Real XML stays below 50.
ALWAYS_UNPACKED_BYTES = 8_000_000  # Up to here the expansion does not matter.

_JSON_TEXT = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_BRACKET = re.compile(r"[][{}]")


def check_json_nesting(text: str, place: object) -> None:
    """Before the text is parsed. Whether it is JSON at all is left to the parser."""
    depth = 0
    for bracket in _BRACKET.finditer(_JSON_TEXT.sub("", text)):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > MOST_NESTING:
            raise too_deep(place)


def too_deep(place: object) -> InputError:
    return InputError(
        f"{place} is nested more than {MOST_NESTING} levels deep, which is the limit. "
        "Check that it is the file you mean."
    )


def too_many(place: object, what: str, limit: int) -> InputError:
    return InputError(f"{place} has more than {limit:,} {what}, which is the limit. Remove what is not needed.")


def megabytes(size: int) -> str:
    return f"{size / 1e6:,.0f} MB"
