"""Where the HTTP API listens."""

from dataclasses import dataclass

from refeed_adapters.field.addresses import is_loopback
from refeed_optimizer.errors import InputError

DEFAULT_LISTEN = "127.0.0.1:8750"


@dataclass(frozen=True, slots=True)
class Listen:
    host: str
    port: int  # 0 takes a free one.

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_listen(typed: str) -> Listen:
    host, _, port = typed.strip().rpartition(":")
    if not host or not (port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= 65535):
        raise InputError(f'"{typed}" is not an address and a port. Write one such as "{DEFAULT_LISTEN}".')
    host = "127.0.0.1" if host.casefold() == "localhost" else host.removeprefix("[").removesuffix("]")
    if not is_loopback(host):
        raise InputError(
            f'"{typed}" is not on loopback, and tokens would cross the network unencrypted. '
            f'Write "127.0.0.1:{port}", and reach it through SSH or a TLS proxy.'
        )
    return Listen(host, int(port))
