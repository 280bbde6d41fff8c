"""The command that copies a site's data folder."""

import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from refeed_daemon.cli.operating import SitePath
from refeed_daemon.cli.text import printable


def backup(
    site: SitePath,
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new folder for the copy.", show_default=False)],
) -> None:
    """Copy the journal and the accounts, and verify the copy. The daemon may be running."""
    from refeed_daemon.site.site_file import beside, read_site_file
    from refeed_daemon.storage.backup import back_up

    data_dir = beside(site, read_site_file(site).data_dir)
    # So that a stop takes the unfinished copy away.
    usual = signal.signal(signal.SIGTERM, lambda *_: sys.exit("The backup was stopped."))
    try:
        made = back_up(data_dir, folder)
    finally:
        signal.signal(signal.SIGTERM, usual)
    held = "the journal and the accounts" if made.has_accounts else "the journal; the site has no accounts yet"
    print(printable(f"The backup in {folder} is verified and on disk. It holds {held}."))
    if made.journal:
        print("Head: entry {}, hash {}".format(*made.journal.head))
    else:
        print("The journal is in format 1, which has no hashes, so only the file's integrity was checked.")
