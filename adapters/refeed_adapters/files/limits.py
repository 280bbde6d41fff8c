"""How large a user's file may be. Each limit is far above real use, and docs/tables.md states them."""

import re

from refeed_optimizer.errors import InputError

MOST_BYTES = 256_000_000  # Of a file, and of all that an archive unpacks to.
MOST_SETTINGS_BYTES = 2_000_000  # Of a site file.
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
_TOML_TEXT = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?|'
    r"'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
_TOML_KEY = re.compile(r"[^=,\n]++")
_BRACKET = re.compile(r"[][{}]")


def check_json_nesting(text: str, place: object) -> None:
    """Before the text is parsed. Whether it is JSON at all is left to the parser."""
    _check_brackets(_JSON_TEXT.sub("", text), place)


def check_toml_nesting(text: str, place: object) -> None:
    """A key such as a.b.c nests too, and takes the parser a time that grows with the square of its length."""
    bare = _TOML_TEXT.sub("", text)
    _check_brackets(bare, place)
    if any(key[0].count(".") >= MOST_NESTING for key in _TOML_KEY.finditer(bare)):
        raise too_deep(place)


def _check_brackets(bare: str, place: object) -> None:
    depth = 0
    for bracket in _BRACKET.finditer(bare):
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
