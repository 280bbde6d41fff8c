"""What an OPC UA link can be told, beyond where it leads."""

from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

CREDENTIAL = "credential:"
USUAL_CERTIFICATE = "certificates/refeed.der"
USUAL_KEY = "certificates/refeed.key"


class Security(StrEnum):
    ENCRYPT = "encrypt"  # And sign.
    SIGN = "sign"
    NONE = "none"


@dataclass(frozen=True, slots=True)
class Source:
    """Where a secret or a certificate is kept. What was typed may be a pasted secret, so it is never shown."""

    typed: str = field(repr=False)  # "credential:NAME", or a path.
    folder: Path = Path()

    @property
    def credential(self) -> str | None:
        return self.typed[len(CREDENTIAL) :].strip() if self.typed.lower().startswith(CREDENTIAL) else None


@dataclass(frozen=True, slots=True)
class Standby:
    host: str
    port: int
    path: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class OpcUaOptions:
    """With none given, a connection is plain and anonymous. A site file has to ask for that."""

    security: Security = Security.NONE
    server_certificates: tuple[Path, ...] = ()
    trust: Path | None = None  # A file or a folder of authorities and their revocation lists.
    certificate: Source | None = None
    key: Source | None = None
    key_password: Source | None = None
    user: str | None = None
    password: Source | None = None
    user_certificate: Source | None = None
    user_key: Source | None = None
    standby: Standby | None = None
    site_file: Path | None = field(default=None, compare=False)  # For messages.
