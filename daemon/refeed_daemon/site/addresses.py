"""The addresses in a site file: where to listen, and where a link leads."""

import ipaddress
from dataclasses import dataclass
from urllib.parse import urlsplit

from refeed_adapters.field.link import Scheme
from refeed_optimizer.errors import InputError, suggestion

DEFAULT_LISTEN = "127.0.0.1:8750"
_USUAL_PORT = {Scheme.OPC_UA: 4840, Scheme.MODBUS: 502}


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
    try:
        is_loopback = ipaddress.ip_address(host).is_loopback
    except ValueError:
        is_loopback = False
    if not is_loopback:
        raise InputError(
            f'"{typed}" is not on loopback, and tokens would cross the network unencrypted. '
            f'Write "127.0.0.1:{port}", and reach it through SSH or a TLS proxy.'
        )
    return Listen(host, int(port))


def parse_link_url(typed: str) -> tuple[Scheme, str, int, str]:
    """The scheme, host, port and path."""
    remedy = 'Write one such as "opc.tcp://10.0.0.5:4840" or "modbus://10.0.0.7:502".'
    if "@" in typed:
        raise InputError("a link cannot sign in with a name and password. Take them out of the URL.")
    try:
        url = urlsplit(typed.strip())
        host, port = url.hostname, url.port
    except ValueError:
        raise InputError(f'"{typed}" has no valid host and port. {remedy}') from None
    if url.scheme not in list(Scheme) or not host:
        raise InputError(f'"{typed}" is no link URL.{suggestion(url.scheme, Scheme) if host else ""} {remedy}')
    scheme = Scheme(url.scheme)
    if url.query or url.fragment or (scheme is Scheme.MODBUS and url.path.strip("/")):
        raise InputError(f'"{typed}" holds more than this link can use. {remedy}')
    return scheme, host, _USUAL_PORT[scheme] if port is None else port, url.path
