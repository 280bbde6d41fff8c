"""Where the HTTP API listens."""

import ipaddress
from dataclasses import dataclass

from refeed_adapters.field.addresses import is_loopback
from refeed_optimizer.errors import InputError

DEFAULT_LISTEN = "127.0.0.1:8750"
USUAL_SESSION_S = 13 * 3600.0  # A long shift, and its handover.


@dataclass(frozen=True, slots=True)
class Listen:
    host: str
    port: int  # 0 takes a free one.

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def on_loopback(self) -> bool:
        return is_loopback(self.host)


def parse_listen(typed: str) -> Listen:
    host, _, port = typed.strip().rpartition(":")
    if not host or not (port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= 65535):
        raise InputError(f'"{typed}" is not an address and a port. Write one such as "{DEFAULT_LISTEN}".')
    host = "127.0.0.1" if host.casefold() == "localhost" else host.removeprefix("[").removesuffix("]")
    try:
        ipaddress.ip_address(host)
    except ValueError:
        raise InputError(
            f'"{typed}" does not begin with an IP address. Write one such as "{DEFAULT_LISTEN}".'
        ) from None
    return Listen(host, int(port))


def parse_proxy(typed: str) -> str:
    remedy = 'Write the address that the proxy connects from, such as "127.0.0.1", or its network, as in "10.0.0.0/29".'
    try:
        network = ipaddress.ip_network(typed.strip())
    except ValueError:
        raise InputError(f'"{typed}" is no IP address or network. {remedy}') from None
    if network.network_address.is_unspecified:
        raise InputError(f'"{typed}" names no proxy in particular, and any client could pose as one. {remedy}')
    return str(network)
