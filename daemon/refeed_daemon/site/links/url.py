"""Where a link leads."""

from urllib.parse import urlsplit

from refeed_adapters.field.link import Scheme
from refeed_optimizer.errors import InputError, suggestion

_USUAL_PORT = {Scheme.OPC_UA: 4840, Scheme.MODBUS: 502}


def parse_link_url(typed: str) -> tuple[Scheme, str, int, str]:
    """The scheme, host, port and path."""
    remedy = 'Write one such as "opc.tcp://10.0.0.5:4840" or "modbus://10.0.0.7:502".'
    if "@" in typed:
        raise InputError(
            "a URL may not hold a name and password. Take them out; OPC UA has the keys user and password."
        )
    if "?" in typed or "#" in typed:  # What follows may be a secret.
        raise InputError(f'this link can use nothing after a "?" or a "#". {remedy}')
    try:
        url = urlsplit(typed.strip())
        host, port = url.hostname, url.port
    except ValueError:
        raise InputError(f"this URL has no valid host and port. {remedy}") from None
    if url.scheme not in list(Scheme) or not host:
        raise InputError(f'"{typed}" is no link URL.{suggestion(url.scheme, Scheme) if host else ""} {remedy}')
    scheme = Scheme(url.scheme)
    if scheme is Scheme.MODBUS and url.path.strip("/"):
        raise InputError(f'"{typed}" holds more than this link can use. {remedy}')
    return scheme, host, _USUAL_PORT[scheme] if port is None else port, url.path
