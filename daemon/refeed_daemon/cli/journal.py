"""The commands that read a site's journal. They never change it, and work while the daemon runs."""

import sys
from collections.abc import Iterable
from contextlib import closing, suppress
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from refeed_daemon.cli.operating import SitePath
from refeed_daemon.cli.text import printable
from refeed_daemon.errors import ServiceError
from refeed_optimizer.errors import InputError

if TYPE_CHECKING:
    from refeed_daemon.storage.ledger import Ledger

journal_app = typer.Typer(
    help="Read a site's journal.", add_completion=False, no_args_is_help=True, rich_markup_mode=None
)


class Format(StrEnum):
    JSONL = "jsonl"
    CSV = "csv"


@journal_app.command()
def verify(
    site: SitePath,
    anchor: Annotated[
        str | None, typer.Option(metavar="HASH", help="A hash that was kept elsewhere, and must be in the chain.")
    ] = None,
) -> None:
    """Check that no entry was changed, removed or slipped in."""
    from refeed_daemon.storage.ledger import JournalError

    try:
        with closing(ledger_of(site)) as ledger:
            verified = ledger.verify(anchor)
    except JournalError as error:
        # Here a damaged journal is the answer, and not bad input.
        raise ServiceError(str(error)) from None
    number, head = verified.head
    print(f"The chain is whole: {verified.count} {'entry' if verified.count == 1 else 'entries'}.")
    print(f"Head: entry {number}, hash {head}")
    if verified.removal:
        print(printable(f"{verified.removal.words} Retention has removed older entries, as the journal records."))
    if verified.anchored is None:
        print("Only --anchor, with a hash that was kept elsewhere, shows that the chain was not rewritten as a whole.")
    elif verified.anchored and verified.removal and not verified.is_removal_anchored:
        print(f"The anchor is entry {verified.anchored}: nothing between there and the gap before it was rewritten.")
        print("Only an anchor from after the last removal vouches for the removals, and for what lies between them.")
    elif verified.anchored:
        print(f"The anchor is entry {verified.anchored}: nothing up to there was rewritten.")
    else:
        print("The anchor is the start of every journal, so it vouches for no entry.")


@journal_app.command()
def export(
    site: SitePath,
    incident: Annotated[int | None, typer.Option(metavar="N", help="Only this incident's entries.")] = None,
    form: Annotated[
        Format, typer.Option("--format", case_sensitive=False, help="jsonl is exact, and csv is for people.")
    ] = Format.JSONL,
) -> None:
    """Write the journal to standard output."""
    from refeed_daemon.cli.journal_export import csv_lines, jsonl_lines

    with closing(ledger_of(site)) as ledger:
        entries = ledger.between(1) if incident is None else ledger.of_incident(incident)
        removal = ledger.removal()
        begins = f"Retention has removed older entries. {removal.words} " if removal else ""
        if incident is not None and not entries:
            raise InputError(f"{ledger.path} has no incident {incident}. {begins}Leave out --incident to see them all.")
        _write(csv_lines(entries) if form is Format.CSV else jsonl_lines(entries, ledger.hashes_of_gaps()))
        if incident is None and ledger.removal() != removal:
            raise ServiceError("The export may be incomplete: retention removed entries meanwhile. Try again.")
        if incident is None and begins:
            print(printable(begins.strip()), file=sys.stderr)


@journal_app.command()
def replay(
    site: SitePath,
    incident: Annotated[int, typer.Argument(metavar="INCIDENT", help="Its number.", show_default=False)],
) -> None:
    """Decide an incident again from its recorded inputs, and compare. Touches no device."""
    from importlib.metadata import version

    from refeed_daemon.service import replay as replaying
    from refeed_daemon.site.site import load_site
    from refeed_daemon.storage.journal import Journal

    loaded, count = load_site(site), 0
    with closing(Journal(loaded.data_dir, read_only=True)) as journal:
        for run in replaying.runs_of(journal, incident):
            if (recorded_by := journal.start_in(run.start).version) != version("refeed"):
                _write(
                    [printable(f"This was recorded by Refeed {recorded_by}, which may have decided otherwise.") + "\n"]
                )
            if run.only is not None:
                _write([printable(f"This begins at the checkpoint of {run.start.time}, within a run.") + "\n"])
            for entry in replaying.replay(journal, loaded, run):
                if entry.incident == incident:
                    count += 1
                    _write([printable(f"{entry.time}  {entry.state:<9}  {entry.text}") + "\n"])
    _write([f"The replay makes the same {count} decisions on incident {incident}, and sends the same commands.\n"])


def ledger_of(site: Path) -> "Ledger":
    """The site's journal, for reading. Its network and points are not loaded."""
    from refeed_daemon.site.site_file import beside, read_site_file
    from refeed_daemon.storage.ledger import Ledger

    return Ledger(beside(site, read_site_file(site).data_dir), read_only=True)


def _write(lines: Iterable[str]) -> None:
    """In UTF-8, whatever the locale."""
    try:
        sys.stdout.buffer.writelines(line.encode() for line in lines)
        sys.stdout.buffer.flush()
    except OSError as error:
        with suppress(OSError):
            sys.stdout.close()  # Or Python tries the rest again as it exits, and complains.
        if isinstance(error, BrokenPipeError):
            raise typer.Exit(1) from None
        raise ServiceError(f"The export is incomplete: {error.strerror}. Send it somewhere else.") from None
