"""The formats of accounts.sqlite, and the way from each to the next."""

import sqlite3

from refeed_daemon.access.names import name_key
from refeed_daemon.storage.database import Upgrade

ID_DIGITS = 12
"""A token's public id is the start of its hash, so a token that turns up somewhere can be traced."""


def _adopt_tokens(database: sqlite3.Connection) -> None:
    """Each holder gets an account with no password, spelt as on the first token and in the role of the last."""
    for digest, name, role, made in database.execute("SELECT * FROM tokens_1 ORDER BY rowid").fetchall():
        database.execute(
            "INSERT INTO accounts VALUES (?, ?, ?, NULL, 0, ?) ON CONFLICT (key) DO UPDATE SET role = excluded.role",
            (name_key(name), name, role, made),
        )
        database.execute(
            "INSERT INTO tokens VALUES (?, ?, ?, ?, 0, ?, NULL)",
            (digest[:ID_DIGITS], digest, name_key(name), role, made),
        )


UPGRADES: list[Upgrade] = [
    ["CREATE TABLE tokens (sha256 TEXT PRIMARY KEY, name TEXT NOT NULL, role TEXT NOT NULL, made TEXT NOT NULL)"],
    [
        "ALTER TABLE tokens RENAME TO tokens_1",
        """CREATE TABLE accounts (
            key TEXT PRIMARY KEY, name TEXT NOT NULL, role TEXT NOT NULL, password_hash TEXT,
            disabled INTEGER NOT NULL, made TEXT NOT NULL)""",
        """CREATE TABLE tokens (
            id TEXT PRIMARY KEY, sha256 TEXT NOT NULL UNIQUE, account TEXT NOT NULL REFERENCES accounts,
            role TEXT NOT NULL, session INTEGER NOT NULL, made TEXT NOT NULL, expires TEXT)""",
        """CREATE TABLE changes (
            number INTEGER PRIMARY KEY, time TEXT NOT NULL, author TEXT NOT NULL, origin TEXT NOT NULL,
            account TEXT NOT NULL, text TEXT NOT NULL)""",
        _adopt_tokens,
        "DROP TABLE tokens_1",
    ],
]
