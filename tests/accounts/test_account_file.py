import hashlib
import sqlite3
from contextlib import closing

import pytest

from refeed_daemon.access.passwords import hash_password, password_matches
from refeed_daemon.storage.accounts import MOST_SESSIONS, Account, Accounts, ConflictError, Role
from refeed_optimizer.errors import InputError
from tests.accounts.office import PASSWORD, SETUP, WRONG, Clock


def test_every_format_1_token_keeps_its_holder_and_role(tmp_path):
    old = {"a": ("Ana", "admin"), "b": ("ben", "operator"), "c": ("ANA", "viewer"), "d": ("\u3164", "viewer")}
    with closing(sqlite3.connect(tmp_path / "accounts.sqlite")) as database, database:
        database.execute("CREATE TABLE tokens (sha256 TEXT PRIMARY KEY, name TEXT, role TEXT, made TEXT)")
        for token, holder in old.items():
            digest = hashlib.sha256(token.encode()).hexdigest()
            database.execute("INSERT INTO tokens VALUES (?, ?, ?, '2025-01-01T00:00:00+00:00')", (digest, *holder))
        database.execute("PRAGMA user_version = 1")
    accounts = Accounts(tmp_path)

    assert {token: accounts.holder_of(token) for token in old} == {
        "a": Account("Ana", Role.ADMIN),
        "b": Account("ben", Role.OPERATOR),
        "c": Account("Ana", Role.VIEWER),
        "d": Account("\u3164", Role.VIEWER),
    }
    assert (accounts.profile("ana").role, accounts.credentials("ana")) == (Role.VIEWER, ("Ana", None))
    accounts.revoke(accounts.token_for("a").id, SETUP)
    assert Accounts(tmp_path).holder_of("a") is None
    with closing(sqlite3.connect(tmp_path / "accounts.sqlite")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (2,)


def test_a_new_file_lets_nobody_in_and_is_closed_to_other_users(tmp_path):
    assert (Accounts(tmp_path).profiles(), Accounts(tmp_path).tokens()) == ([], [])
    assert (tmp_path / "accounts.sqlite").stat().st_mode & 0o007 == 0


def test_a_file_with_a_write_ahead_log_loses_it_so_that_reading_needs_no_room(tmp_path):
    token = Accounts(tmp_path).new_token("ana", Role.VIEWER)
    with closing(sqlite3.connect(tmp_path / "accounts.sqlite")) as database:
        database.execute("PRAGMA journal_mode = WAL")

    assert Accounts(tmp_path).holder_of(token)
    with closing(sqlite3.connect(tmp_path / "accounts.sqlite")) as database:
        assert database.execute("PRAGMA journal_mode").fetchone() == ("delete",)


def test_a_token_is_kept_only_as_its_hash(tmp_path):
    token = Accounts(tmp_path).new_token("O'Brien", Role.OPERATOR)

    assert Accounts(tmp_path).holder_of(token) == Account("O'Brien", Role.OPERATOR)
    assert Accounts(tmp_path).holder_of(token[:-1]) is None
    assert not any(token.encode() in file.read_bytes() for file in tmp_path.iterdir())


@pytest.mark.parametrize("name", [" ", "ana\nben", "\x1b[2J", "a" * 65, "ana\u200b", "\u3164", "\udcff"])
def test_a_name_must_read_plainly_in_the_journal(tmp_path, name):
    with pytest.raises(InputError, match="cannot be a name"):
        Accounts(tmp_path).new_token(name, Role.VIEWER)


@pytest.mark.parametrize("other", ["ZOË WEISS", "Zoe\u0308 Weiß", " zoë   weiß", "\uff3aoë Weiß", "Zoë\ufe0f Weiß"])
def test_one_person_has_one_name(tmp_path, other):
    accounts = Accounts(tmp_path)
    accounts.add("Zoë Weiß", Role.OPERATOR, None, SETUP)

    assert accounts.holder_of(accounts.new_token(other, Role.OPERATOR)).name == "Zoë Weiß"
    with pytest.raises(ConflictError):
        accounts.add(other, Role.ADMIN, None, SETUP)


def test_a_token_keeps_its_own_role(tmp_path):
    accounts = Accounts(tmp_path)
    tokens = [accounts.new_token("ana", role) for role in Role]
    assert accounts.profile("ana").role is Role.VIEWER
    accounts.set_role("ana", Role.OPERATOR, SETUP)

    assert [accounts.holder_of(token).role for token in tokens] == list(Role)


def test_a_token_may_expire(tmp_path):
    clock = Clock()
    accounts = Accounts(tmp_path, clock.utc)
    brief, lasting = accounts.new_token("ana", Role.VIEWER, 60), accounts.new_token("ana", Role.VIEWER)
    clock.now_s = 59
    assert accounts.holder_of(brief)
    clock.now_s = 60

    assert accounts.holder_of(brief) is None
    assert accounts.tokens() == [accounts.token_for(lasting)]


def test_tokens_do_not_come_back_with_a_disabled_account(tmp_path):
    accounts = Accounts(tmp_path)
    token = accounts.new_token("ana", Role.ADMIN)
    accounts.disable("ANA", SETUP)
    with pytest.raises(ConflictError, match="is disabled"):
        accounts.new_token("ana", Role.ADMIN)
    accounts.enable("ana", SETUP)

    assert accounts.holder_of(token) is None


def test_a_password_changed_during_its_check_opens_no_session(tmp_path):
    accounts = Accounts(tmp_path)
    accounts.add("ana", Role.VIEWER, "old hash", SETUP)
    accounts.set_password("ana", "new hash", SETUP)

    assert accounts.new_session("ana", "old hash", 60) is None


def test_only_the_newest_sessions_are_kept(tmp_path):
    accounts = Accounts(tmp_path)
    accounts.add("ana", Role.VIEWER, "hash", SETUP)
    token = accounts.new_token("ana", Role.VIEWER)
    sessions = [accounts.new_session("ana", "hash", 3600)[1] for _ in range(MOST_SESSIONS + 1)]

    assert accounts.tokens() == [accounts.token_for(token), *sessions[1:]]


def test_a_password_is_hashed_with_argon2id_however_its_accents_were_typed():
    hashed = hash_password(PASSWORD)

    assert hashed.startswith("$argon2id$v=19$m=65536,t=3,p=1$")
    assert password_matches(hashed, PASSWORD.replace("\u00e9", "e\u0301"))
    assert not password_matches(hashed, WRONG)
    assert not password_matches("damaged", PASSWORD)
