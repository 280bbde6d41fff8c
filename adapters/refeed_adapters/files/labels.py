"""The names by which one table refers to the rows of another."""

import re
import unicodedata

_PADDED = re.compile(r"0[0-9]")
_WHOLE_NUMBER = re.compile(r"([0-9]+)(?:[.,]0+)?")


def folded(label: str) -> str:
    """Letter case and spacing make no difference, as in every name that a person types."""
    return " ".join(unicodedata.normalize("NFC", label).casefold().split())


def unpadded(label: str) -> str:
    """What is left once a spreadsheet has taken the label for a number: "007" and "7.0" are "7"."""
    return match[1].lstrip("0") or "0" if (match := _WHOLE_NUMBER.fullmatch(label)) else folded(label)


def same_number(typed: str, twin: str) -> bool:
    """Of two labels that are alike once unpadded: "7.0" is "7" as a program exports it, but "007" may be another."""
    return not any(_PADDED.match(label) for label in (typed, twin))


def padding_hint(typed: str, twin: str) -> str:
    return (
        f' There is "{twin}": a spreadsheet may have changed the zeros of "{typed}" or of that. '
        "Spell it in one way, in columns that are formatted as text."
    )
