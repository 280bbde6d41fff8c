import io
import sys

import pytest

from refeed_daemon.access.passwords import password_matches
from refeed_daemon.storage.accounts import Accounts
from tests.accounts.office import PASSWORD, WRONG
from tests.service.test_command_line import refeed

__all__ = ["refeed"]


@pytest.fixture
def account(refeed, monkeypatch, quick_hashes):
    def run(command, *arguments, piped=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(piped)))
        return refeed("account", command, "site.toml", *arguments)

    return run


def has_password(folder, password):
    return password_matches(Accounts(folder / "data").credentials("ana")[1], password)


def test_the_life_of_an_account(account, refeed, tmp_path):
    added = account("add", "[b]Ana", "--role", "admin", piped=PASSWORD.encode())
    assert added == (0, "[b]Ana: added as admin, with a password.\n", "")
    token = refeed("token", "site.toml", "[B]ANA", "--role", "admin", "--days", "30")[1].strip()
    token_id, *details = account("tokens")[1].splitlines()[1].split()
    assert details[:3] == ["[b]Ana", "admin", "token"]
    assert details[4] > details[3]
    assert f"Token {token_id} keeps the role admin" in account("role", "[b]ana", "--role", "viewer")[1]
    account("revoke", token_id)
    assert Accounts(tmp_path / "data").holder_of(token) is None
    account("disable", "[b]ana")
    assert account("list")[1].splitlines()[1].split() == ["[b]Ana", "viewer", "set", "disabled"]
    account("enable", "[b]ana")
    assert account("history")[1].count("command line") == 6


@pytest.mark.parametrize("line", [f"{WRONG}\n", f"\ufeff{WRONG}\r\n"])
def test_a_password_may_be_piped_in(account, tmp_path, line):
    account("add", "ana", "--role", "viewer", piped=PASSWORD.encode())
    account("password", "ana", piped=line.encode())

    assert (has_password(tmp_path, PASSWORD), has_password(tmp_path, WRONG)) == (False, True)


@pytest.mark.parametrize(("again", "status"), [(PASSWORD, 0), (WRONG, 2)])
def test_a_terminal_is_asked_twice(refeed, monkeypatch, tmp_path, quick_hashes, again, status):
    answers = iter([PASSWORD, again])
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
    monkeypatch.setattr("getpass.getpass", lambda _: next(answers))

    assert refeed("account", "add", "site.toml", "ana", "--role", "viewer")[0] == status
    assert has_password(tmp_path, PASSWORD) == (status == 0)


@pytest.mark.parametrize(
    ("arguments", "piped", "message"),
    [
        ("add ana --role admin", b"", "12 to 256 characters"),
        ("add ana --role admin", b"eleven char", "12 to 256 characters"),
        ("add ana --role admin", b"121212121212", "5 different characters"),
        ("add ana --role admin", PASSWORD.encode("latin-1"), "not UTF-8"),
        ("password ana", PASSWORD.encode(), "no account of this name"),
        ("disable \udcff", b"", "no account of this name"),
        ("revoke 0123456789ab", b"", "No token has this id"),
        ("revoke \udcff", b"", "No token has this id"),
    ],
)
def test_bad_input_changes_nothing(account, tmp_path, arguments, piped, message):
    status, _, err = account(*arguments.split(), piped=piped)

    assert (status, message in err) == (2, True)
    assert Accounts(tmp_path / "data").changes() == []
