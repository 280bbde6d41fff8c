"""Tables in a terminal, whose cells are never read as markup."""

from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from refeed_daemon.cli.text import fit_for


def new_table(console: Console, words: Iterable[str], figures: Iterable[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in words:
        table.add_column(heading, overflow="fold")  # A switch's name is never cut short.
    for heading in figures:
        table.add_column(Text(fit_for(console, heading)), justify="right", overflow="fold")
    return table


def add_row(console: Console, table: Table, *cells: object) -> None:
    table.add_row(*(Text(fit_for(console, str(cell))) for cell in cells))
