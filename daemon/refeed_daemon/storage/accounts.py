"""Who may use the API. Passwords and tokens are kept only as hashes, and each change with its author."""

import hashlib
import secrets
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from refeed_daemon.access.names import checked_name, name_key
from refeed_daemon.errors import ServiceError
from refeed_daemon.storage.account_formats import ID_DIGITS, UPGRADES
from refeed_daemon.storage.account_records import Account, Author, Change, Profile, Role, Token, shell_user
from refeed_daemon.storage.data_folder import ACCOUNTS, make_data_folder
from refeed_daemon.storage.database import open_database
from refeed_optimizer.errors import InputError, suggestion

__all__ = ["Account", "Accounts", "Author", "Change", "ConflictError", "NotFoundError", "Profile", "Role", "Token"]

MOST_SESSIONS = 50

_PROFILES = "SELECT name, role, password_hash IS NOT NULL, disabled, made FROM accounts"
_LIVE_TOKENS = """
    SELECT id, name, tokens.role, session, tokens.made, expires FROM tokens JOIN accounts ON account = key
    WHERE NOT disabled AND (expires IS NULL OR expires > ?)"""


class NotFoundError(InputError):
    """There is no such account or token."""


class ConflictError(InputError):
    """The change does not fit the account as it stands."""


class Accounts:
    """Reads the file at every call, so that what another process changes holds at once."""

    def __init__(self, data_dir: Path, clock: Callable[[], datetime] = lambda: datetime.now(UTC)) -> None:
        make_data_folder(data_dir)
        self._path, self._clock = data_dir / ACCOUNTS, clock
        self._open().close()
        with suppress(PermissionError):  # Only its owner can close it to other users.
            self._path.chmod(self._path.stat().st_mode & 0o770)

    def holder_of(self, secret: str) -> Account | None:
        token = self.token_for(secret)
        return token.holder if token else None

    def token_for(self, secret: str) -> Token | None:
        with self._reading() as database:
            return next(self._tokens(database, "AND sha256 = ?", _digest(secret)), None)

    def tokens(self) -> list[Token]:
        """Those that work now."""
        with self._reading() as database:
            return list(self._tokens(database, "ORDER BY key, tokens.rowid"))

    def profile(self, name: str) -> Profile:
        with self._reading() as database:
            return _existing(database, name)

    def profiles(self) -> list[Profile]:
        with self._reading() as database:
            return list(_profiles(database, "ORDER BY key"))

    def changes(self) -> list[Change]:
        """Oldest first."""
        with self._reading() as database:
            rows = database.execute("SELECT time, author, origin, account, text FROM changes ORDER BY number")
            return [Change(*row) for row in rows]

    def credentials(self, name: str) -> tuple[str | None, str | None]:
        """The stored spelling if there is such an account, and the password's hash if it may sign in."""
        with self._reading() as database:
            row = database.execute(
                "SELECT name, CASE WHEN NOT disabled THEN password_hash END FROM accounts WHERE key = ?",
                [name_key(name)],
            ).fetchone()
        return row or (None, None)

    def add(self, name: str, role: Role, password_hash: str | None, by: Author) -> Change:
        name = checked_name(name)
        with self._writing() as database:
            if taken := _find(database, name):
                raise ConflictError(f'There is already an account "{taken.name}". Change it, or choose another name.')
            return self._add(database, name, role, password_hash, by)

    def set_password(self, name: str, password_hash: str, by: Author) -> Change:
        return self._update(name, "password_hash", password_hash, by, "password set, and sessions ended")

    def set_role(self, name: str, role: Role, by: Author) -> Change:
        return self._update(name, "role", role.value, by, f"role set to {role}, and sessions ended")

    def disable(self, name: str, by: Author) -> Change:
        """Its tokens go for good: one that was stolen must not come back with the account."""
        with self._writing() as database:
            profile = _existing(database, name)
            database.execute("UPDATE accounts SET disabled = 1 WHERE key = ?", [name_key(name)])
            database.execute("DELETE FROM tokens WHERE account = ?", [name_key(name)])
            return self._note(database, by, profile.name, "disabled, and all tokens revoked")

    def enable(self, name: str, by: Author) -> Change:
        with self._writing() as database:
            profile = _existing(database, name)
            database.execute("UPDATE accounts SET disabled = 0 WHERE key = ?", [name_key(name)])
            return self._note(database, by, profile.name, "enabled")

    def new_token(self, name: str, role: Role, lifetime_s: float | None = None) -> str:
        """For the command line. Makes the account if it is missing, and otherwise leaves its role alone."""
        name, by = checked_name(name), shell_user()
        with self._writing() as database:
            if not (profile := _find(database, name)):
                self._add(database, name, role, None, by)
            elif profile.disabled:
                raise ConflictError(f'"{profile.name}" is disabled. Run "refeed account enable" first.')
            secret, token = self._issue(database, name, role, lifetime_s, session=False)
            self._note(database, by, token.name, f"{role} token {token.id} made")
        return secret

    def new_session(self, name: str, password_hash: str, lifetime_s: float) -> tuple[str, Token] | None:
        """None if the account was disabled, or its password changed, while that hash was being checked."""
        key = name_key(name)
        with self._writing() as database:
            row = database.execute(
                "SELECT role FROM accounts WHERE key = ? AND password_hash = ? AND NOT disabled", (key, password_hash)
            ).fetchone()
            if row is None:
                return None
            database.execute(
                """DELETE FROM tokens WHERE id IN (
                    SELECT id FROM tokens WHERE account = ? AND session ORDER BY rowid DESC LIMIT -1 OFFSET ?)""",
                (key, MOST_SESSIONS - 1),
            )
            return self._issue(database, name, Role(row[0]), lifetime_s, session=True)

    def revoke(self, token_id: str, by: Author) -> Change:
        token_id = token_id.strip().lower()
        with self._writing() as database:
            if not (token := next((each for each in self._tokens(database, "") if each.id == token_id), None)):
                # What was given is not repeated: it may be the token itself.
                raise NotFoundError(f"No token has this id. Give the {ID_DIGITS} characters from the list of tokens.")
            database.execute("DELETE FROM tokens WHERE id = ?", [token.id])
            return self._note(database, by, token.name, f"{'session' if token.session else 'token'} {token.id} revoked")

    def _add(self, database: sqlite3.Connection, name: str, role: Role, hashed: str | None, by: Author) -> Change:
        database.execute(
            "INSERT INTO accounts VALUES (?, ?, ?, ?, 0, ?)", (name_key(name), name, role.value, hashed, self._time())
        )
        return self._note(database, by, name, f"added as {role}, with {'a' if hashed else 'no'} password")

    def _update(self, name: str, column: str, value: str, by: Author, text: str) -> Change:
        with self._writing() as database:
            profile = _existing(database, name)
            database.execute(f"UPDATE accounts SET {column} = ? WHERE key = ?", (value, name_key(name)))
            database.execute("DELETE FROM tokens WHERE account = ? AND session", [name_key(name)])
            return self._note(database, by, profile.name, text)

    def _issue(
        self, database: sqlite3.Connection, name: str, role: Role, lifetime_s: float | None, *, session: bool
    ) -> tuple[str, Token]:
        secret = f"refeed_{secrets.token_urlsafe(32)}"
        digest, now = _digest(secret), self._time()
        expires = None if lifetime_s is None else self._time(lifetime_s)
        token = Token(digest[:ID_DIGITS], _existing(database, name).name, role, session, now, expires)
        database.execute("DELETE FROM tokens WHERE expires <= ?", [now])
        database.execute(
            "INSERT INTO tokens VALUES (?, ?, ?, ?, ?, ?, ?)",
            (token.id, digest, name_key(name), role.value, session, now, expires),
        )
        return secret, token

    def _tokens(self, database: sqlite3.Connection, clause: str, *values: str) -> Iterator[Token]:
        rows = database.execute(f"{_LIVE_TOKENS} {clause}", (self._time(), *values)).fetchall()
        for token_id, name, role, session, made, expires in rows:
            yield Token(token_id, name, Role(role), bool(session), made, expires)

    def _note(self, database: sqlite3.Connection, by: Author, name: str, text: str) -> Change:
        row = self._time(), by.name, by.origin, name, text
        database.execute("INSERT INTO changes VALUES (NULL, ?, ?, ?, ?, ?)", row)
        return Change(*row)

    def _time(self, after_s: float = 0) -> str:
        """Of one length and zone, so that SQL can compare times as text."""
        return (self._clock() + timedelta(seconds=after_s)).astimezone(UTC).isoformat(timespec="seconds")

    def _open(self) -> sqlite3.Connection:
        # Tokens must still work on a full disk, or nobody could see the alarm or stop a plan.
        return open_database(self._path, UPGRADES, write_ahead=False)

    @contextmanager
    def _reading(self) -> Iterator[sqlite3.Connection]:
        try:
            database = self._open()
        except InputError as error:  # It opened at the start, so this is no fault of the caller's.
            raise ServiceError(str(error).replace(str(self._path), self._path.name)) from None
        try:
            with closing(database):
                yield database
        except sqlite3.Error as error:
            raise ServiceError(f"{self._path.name} failed: {error}. Check its permissions and the disk.") from None

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        with self._reading() as database, database:
            database.execute("BEGIN IMMEDIATE")
            yield database


def _profiles(database: sqlite3.Connection, clause: str, *values: str) -> Iterator[Profile]:
    for name, role, has_password, disabled, made in database.execute(f"{_PROFILES} {clause}", values).fetchall():
        yield Profile(name, Role(role), bool(has_password), bool(disabled), made)


def _find(database: sqlite3.Connection, name: str) -> Profile | None:
    return next(_profiles(database, "WHERE key = ?", name_key(name)), None)


def _existing(database: sqlite3.Connection, name: str) -> Profile:
    if profile := _find(database, name):
        return profile
    near = suggestion(name, (profile.name for profile in _profiles(database, "")))
    raise NotFoundError(f"There is no account of this name.{near or ' Check it against the list of accounts.'}")


def _digest(secret: str) -> str:
    # A token holds 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()
