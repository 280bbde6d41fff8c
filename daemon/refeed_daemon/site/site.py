"""A whole site, loaded and checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from refeed_adapters.field.link import LinkSettings
from refeed_adapters.field.point_list import read_points
from refeed_adapters.field.points import Point
from refeed_adapters.networks.network_file import read_network_and_net
from refeed_daemon.control.policy import Policy
from refeed_daemon.site.listen import USUAL_SESSION_S, Listen, parse_listen
from refeed_daemon.site.site_file import beside, read_site_file
from refeed_daemon.site.tls import TlsFiles
from refeed_optimizer.network.network import Network
from refeed_optimizer.planning.options import Options


@dataclass(frozen=True, slots=True, kw_only=True)
class Site:
    network: Network
    points: tuple[Point, ...]
    links: Mapping[str, LinkSettings]
    data_dir: Path
    listen: Listen
    policy: Policy
    options: Options
    tls: TlsFiles | None = None
    tls_proxies: tuple[str, ...] = ()
    session_s: float = USUAL_SESSION_S


def load_site(path: Path) -> Site:
    return load_site_and_net(path)[0]


def load_site_and_net(path: Path) -> tuple[Site, Any]:
    """The site, and the pandapower net that its network came from."""
    file = read_site_file(path)
    network, net = read_network_and_net(beside(path, file.network))
    links = {name: link.settings(name) for name, link in file.links.items()}
    points = read_points(beside(path, file.points), network, links)
    in_use = {point.link for point in points}
    certificate, key = file.http.certificate, file.http.key
    site = Site(
        network=network,
        points=points,
        links={name: link for name, link in links.items() if name in in_use},
        data_dir=beside(path, file.data_dir),
        listen=parse_listen(file.http.listen),
        policy=file.policy(),
        options=file.planning.options(),
        tls=TlsFiles(beside(path, certificate), beside(path, key)) if certificate and key else None,
        tls_proxies=file.http.tls_proxy,
        session_s=file.http.session_s,
    )
    return site, net
