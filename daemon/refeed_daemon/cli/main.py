"""The `refeed` command, and its exit status."""

import sys
from typing import Annotated

import typer

from refeed_daemon.cli import accounts, backup, certificate, journal, operating, planning, probe, setting_up
from refeed_daemon.cli.text import printable
from refeed_daemon.errors import ServiceError
from refeed_optimizer.errors import InputError

_INTERRUPTED = 130

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command()(operating.demo)
app.command()(planning.plan)
app.command()(planning.study)
app.command()(setting_up.init)
app.command()(setting_up.check)
app.command()(operating.serve)
app.command()(operating.simulate)
app.command()(probe.probe)
app.command()(certificate.certificate)
app.command()(accounts.token)
app.add_typer(accounts.app, name="account")
app.command()(operating.watch)
app.add_typer(journal.journal_app, name="journal")
app.command()(backup.backup)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"refeed {version('refeed')}")
        raise typer.Exit


@app.callback()
def _refeed(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Locate faults on a medium-voltage network, isolate them, and restore supply."""


def main() -> None:
    """Exits with 0 when done, 2 for bad input or usage, and 1 for anything else."""
    try:
        app(prog_name="refeed")
    except (InputError, ServiceError) as error:
        print("\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except SystemExit as leaving:
        sys.exit(1 if leaving.code == _INTERRUPTED else leaving.code)
