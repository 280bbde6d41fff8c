"""What a site lets Refeed do, and how long it waits."""

from dataclasses import dataclass
from enum import StrEnum


class Mode(StrEnum):
    ADVISE = "advise"
    CONFIRM = "confirm"


@dataclass(frozen=True, slots=True, kw_only=True)
class Policy:
    mode: Mode = Mode.CONFIRM
    settle_s: float = 2.0
    lockout_s: float = 30.0
    command_s: float = 10.0
    proposal_s: float = 600.0
    silence_s: float = 10.0  # How long a link that is lost may still pass for up.
