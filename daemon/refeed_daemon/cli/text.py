"""Other people's text, made safe for a terminal."""

from rich.console import Console


def printable(text: str) -> str:
    """Spells out control characters, which could otherwise redraw what an operator is about to approve."""
    return "".join(
        character if character.isprintable() else character.encode("unicode_escape").decode() for character in text
    )


def fit_for(console: Console, text: str) -> str:
    """Printable, and with what the console cannot encode spelt out too."""
    return printable(text).encode(console.encoding, "backslashreplace").decode(console.encoding)


def say(console: Console, text: str, style: str | None = None) -> None:
    """One line, never read as markup, and never broken so that it can be copied."""
    console.print(fit_for(console, text), style=style, markup=False, emoji=False, highlight=False, soft_wrap=True)
