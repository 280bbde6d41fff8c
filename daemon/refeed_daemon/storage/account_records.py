"""What accounts.sqlite tells of people and tokens. No record holds a secret. Times are ISO 8601, in UTC."""

import getpass
import os
from dataclasses import dataclass
from enum import StrEnum


class Role(StrEnum):
    """From the least allowed to the most."""

    VIEWER = "viewer"
    OPERATOR = "operator"
    ADMIN = "admin"

    def covers(self, other: "Role") -> bool:
        return list(Role).index(self) >= list(Role).index(other)


@dataclass(frozen=True, slots=True)
class Account:
    """Who is asking: the name in its one stored spelling, and the role of the token shown."""

    name: str
    role: Role


@dataclass(frozen=True, slots=True)
class Profile:
    name: str
    role: Role  # That of its sessions. Other tokens have their own.
    has_password: bool
    disabled: bool
    made_at: str


@dataclass(frozen=True, slots=True)
class Token:
    id: str
    name: str
    role: Role
    session: bool  # Made by signing in.
    made_at: str
    expires_at: str | None

    @property
    def holder(self) -> Account:
        return Account(self.name, self.role)


@dataclass(frozen=True, slots=True)
class Author:
    name: str
    origin: str  # The client's address, or "command line".


@dataclass(frozen=True, slots=True)
class Change:
    time: str
    author: str
    origin: str
    account: str
    text: str


def shell_user() -> Author:
    try:
        name = os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        name = f"uid {os.getuid()}"
    return Author(name, "command line")
