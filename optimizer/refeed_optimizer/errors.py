"""The one error that bad input raises."""

import heapq
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

_MOST_SHOWN = 20
_MOST_SOUGHT = 100
_LONGEST_PROBLEM = 1200  # A problem quotes what was typed, which may be of any length.
_LONGEST_WORD = 200
_MOST_COMPARED = 200


class InputError(ValueError):
    """Something that the user gave is wrong. The message names the place and the remedy."""


def raise_all(problems: Iterable[str]) -> None:
    """Report every problem at once, so that a file is mended in one go."""
    found = list(problems)
    if found:
        more = [f"... and {len(found) - _MOST_SHOWN} more."] if len(found) > _MOST_SHOWN else []
        raise InputError("\n".join([*map(_shortened, found[:_MOST_SHOWN]), *more]))


def give_up_if_many(problems: Sequence[str]) -> None:
    """For loops over rows. Each problem may search all names for a suggestion, and few of them are shown."""
    if len(problems) >= _MOST_SOUGHT:
        more = f"... and at least {len(problems) - _MOST_SHOWN} more. The rest of the file was not checked."
        raise InputError("\n".join([*map(_shortened, problems[:_MOST_SHOWN]), more]))


def _shortened(problem: str) -> str:
    half = _LONGEST_PROBLEM // 2
    lines = problem.split("\n")
    return "\n".join(line if len(line) <= _LONGEST_PROBLEM else f"{line[:half]} ... {line[-half:]}" for line in lines)


def suggestion(typed: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, led by a space. Empty if none is near."""
    if len(wanted := typed.casefold()) > _LONGEST_WORD:
        return ""
    spelling = {word.casefold(): word for word in known}
    words: Iterable[str] = spelling
    if len(spelling) > _MOST_COMPARED:  # difflib is slow, so it gets those that share the most pairs of letters.
        pairs = {wanted[start : start + 2] for start in range(len(wanted))}
        words = heapq.nlargest(
            _MOST_COMPARED,
            spelling,
            key=lambda word: sum(map(word.__contains__, pairs)) / (len(word) + len(wanted) + 1),
        )
    near = get_close_matches(wanted, words, n=1)
    return f' Did you mean "{spelling[near[0]]}"?' if near else ""
