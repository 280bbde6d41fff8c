"""MATLAB text as statements of tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from refeed_adapters.files.limits import MOST_NESTING

_TOKEN = re.compile(
    r"""(?P<space>[^\S\n]+|\.\.\.[^\n]*\n?)
      | (?P<comment>[%#][^\n]*)
      | (?P<number>(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)
      | (?P<name>[A-Za-z][A-Za-z0-9_]*(?:\.[A-Za-z][A-Za-z0-9_]*)*+)
      | (?P<text>'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")
      | (?P<sign>\.[*/^']|[=~!<>]=|&&|\|\||.|\n)""",
    re.VERBOSE,
)
_PLAIN_ROW = re.compile(r"[-+0-9.eE \t]++(?=[;\n\]%])")
_BLOCK_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)
_CLOSES = {"(": ")", "[": "]", "{": "}"}
_VALUE_ENDS = {"number", "name", "text", ")", "]", "}", "'", ".'"}


class ScriptError(Exception):
    """The cause and the remedy. Without a line, it is that of the statement."""

    def __init__(self, why: str, line: int | None = None) -> None:
        super().__init__(why)
        self.line = line


class Token(NamedTuple):
    kind: str  # number, name, text, row (of plain numbers), or the sign itself.
    text: str
    line: int
    spaced: bool  # Between brackets, a space before a token changes its meaning.


def statements(source: str) -> Iterator[list[Token]]:
    source = _without_block_comments(source) + "\n\n"
    tokens: list[Token] = []
    opened: list[Token] = []
    at, line, spaced = 0, 1, False
    while at < len(source):
        before = tokens[-1].kind if tokens else ""
        if before in ("[", ";") and opened[-1].kind == "[" and (row := _plain_row(source, at, spaced=spaced)):
            kind, text = "row", row
        elif source[at] == "'" and before in _VALUE_ENDS and not spaced:
            kind, text = "'", "'"
        else:
            match = _TOKEN.match(source, at)
            assert match and match.lastgroup  # noqa: PT018
            kind, text = match[0] if match.lastgroup == "sign" else match.lastgroup, match[0]
            if kind in ("'", '"'):
                raise ScriptError("a text does not end on its line. Close its quote.", line)
        at += len(text)
        if kind in (";", ",", "\n") and not opened:
            if tokens:
                yield tokens
            tokens = []
        elif kind not in ("space", "comment"):
            tokens.append(Token(";" if kind == "\n" else kind, text, line, spaced))
            _track_brackets(tokens[-1], opened)
        spaced = kind == "space"
        line += text.endswith("\n")
    if opened:
        raise ScriptError(f'"{opened[0].text}" is never closed. Check that the file is complete.', opened[0].line)


def _plain_row(source: str, at: int, *, spaced: bool) -> str:
    """Nearly all of a case is such rows, and one token for each is many times faster."""
    match = None if spaced else _PLAIN_ROW.match(source, at)
    try:
        return match[0] if match and [float(word) for word in match[0].split()] else ""
    except ValueError:
        return ""


def _track_brackets(token: Token, opened: list[Token]) -> None:
    if token.kind in _CLOSES:
        opened.append(token)
        if len(opened) > MOST_NESTING:
            raise ScriptError(f"brackets nest over {MOST_NESTING} deep. Write the value itself.", token.line)
    elif token.kind in (")", "]", "}") and not (opened and _CLOSES[opened.pop().kind] == token.kind):
        raise ScriptError(f'"{token.text}" has no opening bracket to match. Correct the brackets.', token.line)


def _without_block_comments(source: str) -> str:
    """They nest, and their marks count only when alone on a line. Lines keep their numbers."""
    kept: list[str] = []
    depth = since = 0
    for mark in _BLOCK_MARK.finditer(source):
        if mark[1] == "{":
            depth += 1
            if depth == 1:
                kept.append(source[since : mark.start()])
                since = mark.start()
        elif depth:
            depth -= 1
            if not depth:
                kept.append("\n" * source.count("\n", since, mark.end()))
                since = mark.end()
    if depth:
        raise ScriptError('the comment "%{" never ends. Close it with "%}".', source.count("\n", 0, since) + 1)
    return "".join(kept) + source[since:]
