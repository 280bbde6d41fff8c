"""A whole site, loaded and checked."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from refeed_adapters.field.link import LinkSettings
from refeed_adapters.field.point_list import read_points
from refeed_adapters.field.points import WRITTEN, Point, Signal
from refeed_adapters.networks.network_file import read_network_and_net
from refeed_daemon.control.live.modes import Modes
from refeed_daemon.control.live.register import Register
from refeed_daemon.control.policy import Mode, Policy
from refeed_daemon.site.forecast_file import ForecastFile
from refeed_daemon.site.listen import USUAL_SESSION_S, Listen, parse_listen
from refeed_daemon.site.schema import USUAL_THRESHOLD_S
from refeed_daemon.site.site_file import beside, read_site_file
from refeed_daemon.site.tls import TlsFiles
from refeed_optimizer.errors import InputError, raise_all
from refeed_optimizer.network.elements import CREW_OPERATE_S, Element, SwitchKind
from refeed_optimizer.network.network import Network
from refeed_optimizer.topology.wiring import wiring_of


@dataclass(frozen=True, slots=True, kw_only=True)
class Site:
    network: Network
    points: tuple[Point, ...]
    links: Mapping[str, LinkSettings]
    data_dir: Path
    listen: Listen
    policy: Policy
    forecast_file: ForecastFile | None = None
    tls: TlsFiles | None = None
    tls_proxies: tuple[str, ...] = ()
    session_s: float = USUAL_SESSION_S
    threshold_s: float = USUAL_THRESHOLD_S
    keep_days: int | None = None

    def points_in_use(self) -> list[Point]:
        """The links are not even told where to command a feeder that the site file keeps in advise mode."""
        advised = Modes(self.network, wiring_of(self.network).normally_closed, self.policy, Register()).advised
        return [point for point in self.points if point.signal not in WRITTEN or point.element not in advised]

    def sha256(self) -> str:
        """Of all in the network and the point list that a decision can rest on."""
        return self._sha256(map(_whole, self.network.elements.values()))

    def is_known_by(self, sha256: str) -> bool:
        """Also as in a journal from before islands, or before schedules, when no decision rested on their columns."""
        forms = _whole, ascii, _without_schedules
        return any(sha256 == self._sha256(map(form, self.network.elements.values())) for form in forms)

    def _sha256(self, elements: Iterable[str]) -> str:
        points = [(point.element, point.signal.value, point.link) for point in self.points]
        return hashlib.sha256(f"([{', '.join(elements)}], {points!a})".encode()).hexdigest()


def _whole(element: Element) -> str:
    given = (f.name for f in fields(element) if not f.repr and getattr(element, f.name) != f.default)
    return ascii(element) + "".join(f", {name}={getattr(element, name)!a}" for name in given)


def _without_schedules(element: Element) -> str:
    names = (f.name for f in fields(element) if f.repr and f.name not in ("sheddable", "profile", "capability"))
    return f"{type(element).__name__}({', '.join(f'{name}={getattr(element, name)!a}' for name in names)})"


def load_site(path: Path) -> Site:
    return load_site_and_net(path)[0]


def load_site_and_net(path: Path) -> tuple[Site, Any]:
    """The site, and the pandapower net that its network came from."""
    file = read_site_file(path)
    network, net = read_network_and_net(beside(path, file.network))
    links = {name: link.settings(name, path) for name, link in file.links.items()}
    points = read_points(beside(path, file.points), network, links)
    in_use = {point.link for point in points}
    certificate, key = file.http.certificate, file.http.key
    forecast_file = None
    if table := file.forecast:
        forecast_file = ForecastFile(
            path=beside(path, table.profiles), repeats=table.repeats, time_zone=table.time_zone
        )
    forecast = forecast_file.read(network) if forecast_file else None
    policy = file.policy(_feeder_modes(path, file.feeders, network), forecast)
    site = Site(
        network=as_wired(network, points),
        points=points,
        links={name: link for name, link in links.items() if name in in_use},
        data_dir=beside(path, file.data_dir),
        listen=parse_listen(file.http.listen),
        policy=replace(policy, sync_check=_sync_check(path, file.islands.sync_check, network)),
        forecast_file=forecast_file,
        tls=TlsFiles(beside(path, certificate), beside(path, key)) if certificate and key else None,
        tls_proxies=file.http.tls_proxy,
        session_s=file.http.session_s,
        threshold_s=file.regulator.threshold_s,
        keep_days=file.journal.keep_days,
    )
    return site, net


def as_wired(network: Network, points: Iterable[Point]) -> Network:
    """A switch with no command point needs a crew, whatever the network file says."""
    commanded = {point.element for point in points if point.signal is Signal.COMMAND}
    switches = tuple(
        replace(switch, remote=False, operate_s=max(switch.operate_s, CREW_OPERATE_S))
        if switch.remote and switch.id not in commanded
        else switch
        for switch in network.switches
    )
    return network if switches == network.switches else replace(network, switches=switches)


def breaker_named(network: Network, typed: str) -> str:
    switch = network.switch[network.resolve(typed, ["switch"])]
    if switch.kind is not SwitchKind.BREAKER:
        raise InputError(f"{network.label(switch.id)} is a {switch.kind}. Name a feeder by the breaker at its head.")
    return switch.id


def _sync_check(path: Path, typed: Iterable[str], network: Network) -> frozenset[str]:
    switches, problems = set(), []
    for name in typed:
        try:
            switches.add(switch := network.resolve(name, ["switch"]))
            if network.switch[switch].kind is SwitchKind.DISCONNECTOR:
                raise InputError(f"{network.label(switch)} is a disconnector, which cannot make current. Remove it.")
        except InputError as error:
            problems.append(f"{path}, islands.sync_check: {error}")
    raise_all(problems)
    return frozenset(switches)


def _feeder_modes(path: Path, typed: Mapping[str, str], network: Network) -> dict[str, Mode]:
    modes: dict[str, Mode] = {}
    problems = []
    for name, mode in typed.items():
        try:
            if (breaker := breaker_named(network, name)) in modes:
                raise InputError(f"{network.label(breaker)} is named twice. Keep one line.")
            modes[breaker] = Mode(mode)
        except InputError as error:
            problems.append(f"{path}, feeders.{name}: {error}")
    raise_all(problems)
    return modes
