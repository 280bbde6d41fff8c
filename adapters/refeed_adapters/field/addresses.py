"""Where a link leads."""

import ipaddress

from refeed_adapters.field.link import LinkSettings


def url_of(link: LinkSettings) -> str:
    host = f"[{link.host}]" if ":" in link.host else link.host
    path = f"/{link.path.removeprefix('/')}" if link.path else ""
    return f"{link.scheme}://{host}:{link.port}{path}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def endpoint_of(link: LinkSettings) -> tuple[str, str, int | str]:
    """Equal for links to one server. Port 0 stands for a free port, so it is never shared."""
    host = link.host.casefold()
    return link.scheme, "127.0.0.1" if host == "localhost" else host, link.port or link.name
