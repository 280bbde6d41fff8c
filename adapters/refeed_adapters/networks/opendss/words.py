"""OpenDSS's command language, split into words. The engine only ever sees lines that are put together here."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

_CLOSERS = {'"': '"', "'": "'", "[": "]", "(": ")", "{": "}"}
# A quotation that is never closed runs to the end of the line.
_WORD = re.compile(
    r"""(?:("[^"]*|'[^']*|\[[^\]]*|\([^)]*|\{[^}]*)["'\])}]?|((?:[^ \t,=!/]+|/(?!/))*+))[ \t]*([,=]?)[ \t]*"""
)
_PLAIN = re.compile(r"""(?!["'\[({])(?:[^\s,=!/]|/(?!/))+""")
_VARIABLE = re.compile(r"(?<![^\s,|=])@[^\s,|.^]+")
_LONGEST_VARIABLE = 100_000


class ScriptError(ValueError):
    """Wrong in one command. Whoever catches it knows the file and the line."""


class Word(NamedTuple):
    name: str  # Empty if the value stands by its position.
    value: str
    quoted: bool = False  # OpenDSS then reads a number as a sum in reverse Polish notation.

    def __str__(self) -> str:
        lead = f"{self.name}=" if self.name else ""
        if not self.quoted and _PLAIN.fullmatch(self.value):
            return lead + self.value
        for opener, closer in _CLOSERS.items():
            if closer not in self.value:
                return f"{lead}{opener}{self.value}{closer}"
        raise ScriptError("a value holds every kind of quotation mark and bracket. Take some out.")

    @property
    def is_yes(self) -> bool:
        return self.value[:1].lower() in ("y", "t")


def command_lines(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines. As in OpenDSS, a block comment takes the whole of its first and its last line."""
    in_comment = False
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.replace("\xa0", " ").strip().strip("\x1a")
        in_comment = in_comment or line.startswith("/*")
        if in_comment:
            in_comment = "*/" not in line
        elif line:
            yield number, line


def split(line: str) -> list[Word]:
    words, name, at = [], "", 0
    while at < len(line) and not line.startswith(("!", "//"), at):
        found = _WORD.match(line, at)
        assert found
        quotation, plain, delimiter = found.groups()
        text, at = quotation[1:].strip() if quotation else plain, found.end()
        if delimiter == "=" and not name:
            name = text
        else:
            words.append(Word(name, text, bool(quotation)))
            name = ""
    return [*words, Word(name, "")] if name else words


def substituted(word: Word, variables: Mapping[str, str]) -> Word:
    if "@" not in word.value:
        return word
    added = 0

    def value(found: re.Match[str]) -> str:
        nonlocal added
        if (text := variables.get(found[0].lower())) is None:
            raise ScriptError(f'the variable "{found[0]:.40}" has no value. Give it one with var, further up.')
        if (added := added + len(text)) > _LONGEST_VARIABLE:
            raise ScriptError(f"its variables come to over {_LONGEST_VARIABLE:,} characters. Write the values out.")
        return text

    return word._replace(value=_VARIABLE.sub(value, word.value))


class Names:
    """Full names for what is typed: the name itself, or else the first in OpenDSS's order that begins so."""

    def __init__(self, names: Sequence[str]) -> None:
        self.all = [name.lower() for name in names]
        numbered = list(enumerate(self.all))
        self._index = {name[:length]: n for n, name in reversed(numbered) for length in range(1, len(name))}
        self._index.update({name: n for n, name in reversed(numbered)})

    def full(self, typed: str) -> str | None:
        index = self._index.get(typed.lower())
        return None if index is None else self.all[index]

    def name_each(self, words: Sequence[Word]) -> Iterator[tuple[str | None, Word]]:
        """A value without a name belongs to the name after the last one. None if there is no such name."""
        index: int | None = -1
        for word in words:
            index = self._index.get(word.name.lower()) if word.name else None if index is None else index + 1
            yield (self.all[index] if index is not None and index < len(self.all) else None), word
