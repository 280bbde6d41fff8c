"""The one error that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_SHOWN = 20


class InputError(ValueError):
    """Something that the user gave is wrong. The message names the place and the remedy."""


def raise_all(problems: Iterable[str]) -> None:
    """Report every problem at once, so that a file is mended in one go."""
    found = list(problems)
    if len(found) > _MOST_SHOWN:
        found[_MOST_SHOWN:] = [f"... and {len(found) - _MOST_SHOWN} more."]
    if found:
        raise InputError("\n".join(found))


def suggestion(typed: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, led by a space. Empty if none is near."""
    spelling = {word.casefold(): word for word in known}
    near = get_close_matches(typed.casefold(), spelling, n=1)
    return f' Did you mean "{spelling[near[0]]}"?' if near else ""
