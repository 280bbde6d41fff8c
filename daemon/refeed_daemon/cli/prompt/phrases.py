"""What follows a word: numbers, and names that may hold spaces."""

import re
from collections.abc import Awaitable, Callable

from refeed_optimizer.errors import InputError

Words = dict[str, Callable[[str], Awaitable[None]]]
"""What each word does with the rest of its line."""

# A colon inside an id has no space after it.
_NAME = re.compile(r'\s*(?:"(?P<quoted>[^"]+)"|(?P<bare>[^",\s][^,]*?))\s*(?P<end>,|:\s|:?$)')


def first_word(text: str) -> tuple[str, str]:
    word, rest = [*text.split(maxsplit=1), "", ""][:2]
    return word.casefold(), rest


def number_in(word: str) -> int | None:
    return int(word) if word.isascii() and word.isdigit() and len(word) < 19 else None


def one_name(text: str, usage: str) -> str:
    name = text.strip()
    if len(name) > 1 and name[0] == name[-1] and name[0] in "\"'":
        name = name[1:-1].strip()
    if not name:
        raise misused(usage)
    return name


def names_and_note(text: str, usage: str) -> tuple[list[str], str]:
    """From `A1 to A2, "Mill, east": crew 7`."""
    names, at = [], 0
    while found := _NAME.match(text, at):
        names.append(found["quoted"] or one_name(found["bare"], usage))
        at = found.end()
        if found["end"] != ",":
            return names, text[at:].strip()
    raise misused(usage)


def only_names(text: str, usage: str) -> list[str]:
    names, note = names_and_note(text, usage)
    if note:
        raise misused(usage)
    return names


def misused(usage: str) -> InputError:
    return InputError(f'Nothing was done. Write "{usage}".')
