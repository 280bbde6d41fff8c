"""The commands that manage a site's accounts and tokens. They work while the daemon runs."""

import getpass
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated

import typer
from rich.cells import cell_len, set_cell_size
from rich.console import Console

from refeed_daemon.access.names import checked_name
from refeed_daemon.access.passwords import checked_password, hash_password
from refeed_daemon.cli.operating import SitePath
from refeed_daemon.cli.text import say
from refeed_daemon.storage.account_records import shell_user
from refeed_daemon.storage.accounts import Accounts, Change, Role
from refeed_optimizer.errors import InputError

_DAY_S = 86_400
_MOST_DAYS = 3650
_MOST_PIPED_BYTES = 4096

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Manage a site's accounts and tokens.")

Name = Annotated[str, typer.Argument(metavar="NAME", help="The person, as the journal names them.", show_default=False)]
RoleOption = Annotated[
    Role,
    typer.Option(
        case_sensitive=False, help="A viewer reads, an operator acts, an admin manages accounts.", show_default=False
    ),
]


def token(
    site: SitePath,
    name: Name,
    role: RoleOption,
    days: Annotated[float | None, typer.Option(metavar="N", help="It expires after this many days.")] = None,
) -> None:
    """Print a new bearer token for a site's HTTP API."""
    if days is not None and not 0 < days <= _MOST_DAYS:
        raise InputError(f"--days cannot be {days:g}. Give a number above 0 and up to {_MOST_DAYS}, or leave it out.")
    print(_accounts_of(site).new_token(name, role, None if days is None else days * _DAY_S))


@app.command()
def add(site: SitePath, name: Name, role: RoleOption) -> None:
    """Add an account. Its password is asked for, or piped in."""
    accounts, name = _accounts_of(site), checked_name(name)
    _tell(accounts.add(name, role, hash_password(_new_password()), shell_user()))


@app.command()
def password(site: SitePath, name: Name) -> None:
    """Set a password, asked for or piped in."""
    accounts = _accounts_of(site)
    name = accounts.profile(name).name
    _tell(accounts.set_password(name, hash_password(_new_password()), shell_user()))


@app.command("role")
def set_role(site: SitePath, name: Name, role: RoleOption) -> None:
    """Set the role that an account signs in with."""
    accounts = _accounts_of(site)
    change = accounts.set_role(name, role, shell_user())
    _tell(change)
    for held in accounts.tokens():
        if held.name == change.account and not role.covers(held.role):
            say(Console(), f'Token {held.id} keeps the role {held.role}. To end it, use "refeed account revoke".')


@app.command()
def disable(site: SitePath, name: Name) -> None:
    """Refuse an account's sign-ins, and revoke all its tokens."""
    _tell(_accounts_of(site).disable(name, shell_user()))


@app.command()
def enable(site: SitePath, name: Name) -> None:
    """Let a disabled account sign in again."""
    _tell(_accounts_of(site).enable(name, shell_user()))


@app.command("list")
def list_accounts(site: SitePath) -> None:
    """List the accounts."""
    rows = (
        (each.name, each.role, "set" if each.has_password else "none", "disabled" if each.disabled else "enabled")
        for each in _accounts_of(site).profiles()
    )
    _show_table(("Name", "Role", "Password", "State"), rows)


@app.command()
def tokens(site: SitePath) -> None:
    """List the tokens and sessions that work now."""
    rows = (
        (
            each.id,
            each.name,
            each.role,
            "session" if each.session else "token",
            each.made_at,
            each.expires_at or "never",
        )
        for each in _accounts_of(site).tokens()
    )
    _show_table(("Id", "Name", "Role", "Kind", "Made", "Expires"), rows)


@app.command()
def revoke(
    site: SitePath,
    token_id: Annotated[str, typer.Argument(metavar="ID", help='From "refeed account tokens".', show_default=False)],
) -> None:
    """Revoke a token or a session, at once."""
    _tell(_accounts_of(site).revoke(token_id, shell_user()))


@app.command()
def history(site: SitePath) -> None:
    """List who changed which account or token, and when."""
    rows = ((each.time, each.author, each.origin, each.account, each.text) for each in _accounts_of(site).changes())
    _show_table(("Time", "By", "From", "Account", "Change"), rows)


def _accounts_of(site: Path) -> Accounts:
    from refeed_daemon.site.site_file import beside, read_site_file

    return Accounts(beside(site, read_site_file(site).data_dir))


def _new_password() -> str:
    """Never from the command line, which other users and the shell's history can read."""
    if not sys.stdin.isatty():
        return sys.stdin.buffer.readline(_MOST_PIPED_BYTES).decode("utf-8-sig", "surrogateescape").rstrip("\r\n")
    try:
        typed = checked_password(getpass.getpass("New password: "))
        if getpass.getpass("The same again: ") != typed:
            raise InputError("The two passwords differ, and nothing was changed. Try again.")
    except (EOFError, UnicodeDecodeError):
        raise InputError("No password could be read, and nothing was changed. Try again.") from None
    return typed


def _tell(change: Change) -> None:
    say(Console(), f"{change.account}: {change.text}.")


def _show_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """One line a row however narrow the terminal, so that an id can be copied or found with grep."""
    console, lines = Console(), [header, *rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        say(console, "  ".join(map(set_cell_size, line, widths)).rstrip(), "bold" if line is header else None)
