"""HTML from data. Whatever is not yet `Html` is text, and stays text."""

from collections.abc import Iterable
from dataclasses import dataclass
from html import escape

from refeed_daemon.cli.text import printable

_VOID = frozenset({"input", "meta"})


@dataclass(frozen=True, slots=True)
class Html:
    source: str


Content = Html | str | None | Iterable["Content"]


def tag(opening: str, /, *content: Content, **attributes: str) -> Html:
    """`opening` is an element's name with its classes, as in "p.note". In an attribute's name, _ stands for -."""
    name, *classes = opening.split(".")
    if classes:
        attributes["class"] = " ".join(classes)
    pairs = "".join(f' {key.replace("_", "-")}="{_source(value)}"' for key, value in attributes.items())
    return Html(f"<{name}{pairs}>" + ("" if name in _VOID else f"{_source(content)}</{name}>"))


def _source(content: Content) -> str:
    if isinstance(content, Html):
        return content.source
    if isinstance(content, str):
        return escape(printable(content))
    return "".join(map(_source, content or ()))
