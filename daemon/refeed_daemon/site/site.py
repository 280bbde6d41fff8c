"""A whole site, loaded and checked."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, TypeVar

from refeed_adapters.field.link import LinkSettings
from refeed_adapters.field.points import WRITTEN, Point, Signal
from refeed_adapters.networks.network_file import read_network_and_net
from refeed_daemon.control.forecast import Forecast
from refeed_daemon.control.live.modes import Modes
from refeed_daemon.control.live.register import Register
from refeed_daemon.control.policy import Mode, Policy
from refeed_daemon.site.forecast_file import ForecastFile
from refeed_daemon.site.listen import USUAL_SESSION_S, Listen, parse_listen
from refeed_daemon.site.point_survey import AnyNetwork, PointSurvey
from refeed_daemon.site.schema import USUAL_THRESHOLD_S
from refeed_daemon.site.site_file import beside, read_site_file
from refeed_daemon.site.sound_keys import sound_keys
from refeed_daemon.site.tls import TlsFiles
from refeed_optimizer.errors import InputError, raise_all
from refeed_optimizer.network.elements import CREW_OPERATE_S, Element, SwitchKind
from refeed_optimizer.network.network import Network
from refeed_optimizer.topology.wiring import wiring_of

_Read = TypeVar("_Read")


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
    """The site, and the pandapower net that its network came from. Raises one InputError for all its files."""
    files = SiteFiles(path)
    return files.site(), files.net


class SiteFiles:
    """Reads each of a site's files as far as the others allow. What cannot be read is None, and `problems` say why."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.problems: list[str] = []
        self.keys = keys = self._attempt(lambda: read_site_file(path)) or sound_keys(path, self.problems)
        self.links = {name: link.settings(name, path) for name, link in keys.links.items()}
        self.network: Network | None = None
        self.net: Any = None
        if keys.network:
            self.network, self.net = self._network() or (None, None)
        self.point_list = PointSurvey(beside(path, keys.points), self.network, self.links) if keys.points else None
        self.points = self.point_list.read(self.problems) if self.point_list else ()
        self.forecast_file, self.forecast = self._forecast()
        certificate, key = keys.http.certificate, keys.http.key
        self.tls = TlsFiles(beside(path, certificate), beside(path, key)) if certificate and key else None
        self._feeder_modes: Mapping[str, Mode] = {}
        self._sync_check: frozenset[str] = frozenset()
        if network := self.network:
            self._feeder_modes = self._attempt(lambda: _feeder_modes(path, keys.feeders, network)) or {}
            self._sync_check = self._attempt(lambda: _sync_check(path, keys.islands.sync_check, network)) or frozenset()

    def site(self) -> Site:
        """Raises InputError."""
        raise_all(self.problems)
        assert self.network
        keys, in_use = self.keys, {point.link for point in self.points}
        return Site(
            network=as_wired(self.network, self.points),
            points=self.points,
            links={name: link for name, link in self.links.items() if name in in_use},
            data_dir=beside(self.path, keys.data_dir),
            listen=parse_listen(keys.http.listen),
            policy=replace(keys.policy(self._feeder_modes, self.forecast), sync_check=self._sync_check),
            forecast_file=self.forecast_file,
            tls=self.tls,
            tls_proxies=keys.http.tls_proxy,
            session_s=keys.http.session_s,
            threshold_s=keys.regulator.threshold_s,
            keep_days=keys.journal.keep_days,
        )

    def _network(self) -> tuple[Network, Any] | None:
        path = beside(self.path, self.keys.network)
        if self.keys.side_table:
            side_table = beside(self.path, self.keys.side_table)
            if whole := self._attempt(lambda: read_network_and_net(path, side_table=side_table)):
                return whole
            # The network may be sound by itself.
            with suppress(InputError):
                return read_network_and_net(path)
            return None
        return self._attempt(lambda: read_network_and_net(path))

    def _forecast(self) -> tuple[ForecastFile | None, Forecast | None]:
        if not (table := self.keys.forecast):
            return None, None
        file = ForecastFile(path=beside(self.path, table.profiles), repeats=table.repeats, time_zone=table.time_zone)
        return file, self._attempt(lambda: file.read(self.network or AnyNetwork(buses=())))

    def _attempt(self, read: Callable[[], _Read]) -> _Read | None:
        try:
            return read()
        except InputError as error:
            self.problems += str(error).split("\n")
            return None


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
