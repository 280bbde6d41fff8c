"""Who may use the API. A token is kept only as its hash."""

import hashlib
import secrets
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path

from refeed_daemon.storage.data_folder import make_data_folder
from refeed_daemon.storage.database import open_database
from refeed_optimizer.errors import InputError

_LONGEST_NAME = 64
_SCHEMA = ["CREATE TABLE tokens (sha256 TEXT PRIMARY KEY, name TEXT NOT NULL, role TEXT NOT NULL, made TEXT NOT NULL)"]


class Role(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"
    ADMIN = "admin"


@dataclass(frozen=True, slots=True)
class Account:
    name: str
    role: Role


class Accounts:
    """Reads the file at every call, so that a token made by another process works at once."""

    def __init__(self, data_dir: Path) -> None:
        make_data_folder(data_dir)
        self._path = data_dir / "accounts.sqlite"
        open_database(self._path, [_SCHEMA]).close()

    def new_token(self, name: str, role: Role) -> str:
        name = name.strip()
        if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
            raise InputError(f"{name!r} cannot be a name in the journal. Give 1 to {_LONGEST_NAME} plain characters.")
        token = f"refeed_{secrets.token_urlsafe(32)}"
        made = datetime.now(UTC).isoformat(timespec="seconds")
        with closing(open_database(self._path, [_SCHEMA])) as database, database:
            database.execute("INSERT INTO tokens VALUES (?, ?, ?, ?)", (_digest(token), name, role.value, made))
        return token

    def holder_of(self, token: str) -> Account | None:
        with closing(open_database(self._path, [_SCHEMA])) as database:
            row = database.execute("SELECT name, role FROM tokens WHERE sha256 = ?", (_digest(token),)).fetchone()
        return Account(row[0], Role(row[1])) if row else None


def _digest(token: str) -> str:
    # A token holds 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(token.encode()).hexdigest()
