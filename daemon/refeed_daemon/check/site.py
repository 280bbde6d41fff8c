"""Every finding of a site. It opens no connection, and writes nothing."""

import os
import re
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from refeed_adapters.field.connect import make_link
from refeed_adapters.field.opcua.identity import read_identity
from refeed_adapters.field.opcua.options import Security
from refeed_adapters.field.opcua.trust import read_trust
from refeed_daemon.check.findings import Finding, Weight, warning
from refeed_daemon.check.network import NetworkCheck
from refeed_daemon.check.points import blind_spots, unfit_scales
from refeed_daemon.site.site import SiteFiles
from refeed_daemon.site.site_file import beside
from refeed_daemon.site.tls import server_context
from refeed_optimizer.errors import InputError

_PARTICULARS = re.compile(r'Did you mean ".*?"\? |, such as ".*?"|".*?"|\d+')


def check_site(files: SiteFiles) -> list[Finding]:
    keys, points = files.keys, files.points
    found = [_refused(problem) for problem in (*files.problems, *_start_problems(files))]
    if files.network:
        checked = NetworkCheck(beside(files.path, keys.network), files.network, files.net)
        found += checked.findings(keys.planning.options())
        if survey := files.point_list:
            found += unfit_scales(survey, points, checked)
            if not files.problems:  # A faulty row is no missing one.
                found += blind_spots(survey, points, checked)
    return [*found, *_doubts(files)]


def _refused(problem: str) -> Finding:
    """Problems are of one kind if they are in the same column, and have the same remedy."""
    plain = _PARTICULARS.sub("", problem)
    return Finding(Weight.REFUSED, plain.partition(": ")[0] + plain.rpartition(". ")[2], problem)


def _start_problems(files: SiteFiles) -> Iterator[str]:
    """In what the daemon reads after the site, as it starts."""
    if files.tls:
        yield from _problems_of(partial(server_context, files.tls))
    in_use = {point.link for point in files.points}
    for name, link in files.links.items():
        if name not in in_use and not files.problems:
            continue
        readers = () if link.opcua.security is Security.NONE else (read_identity, read_trust)
        problems = [problem for read in readers for problem in _problems_of(partial(read, link))]
        if not problems and not files.problems:
            problems = _problems_of(partial(make_link, link, files.points, may_command=True))
        yield from problems
    if not os.path.isdir(nearest := _nearest(beside(files.path, files.keys.data_dir))):  # noqa: PTH112
        yield f"{files.path}, data_dir: {nearest} is not a folder. Choose another data_dir."


def _problems_of(read: Callable[[], object]) -> list[str]:
    try:
        read()
    except InputError as error:
        return str(error).split("\n")
    return []


def _nearest(path: Path) -> Path:
    """Unlike pathlib, os.path does not fail on a folder that this user may not enter."""
    return next((each for each in (path, *path.parents) if os.path.lexists(each)), path)


def _doubts(files: SiteFiles) -> Iterator[Finding]:
    path, keys, network = files.path, files.keys, files.network
    if not files.problems:
        in_use = {point.link for point in files.points}
        for name in (name for name in files.links if name not in in_use):
            yield warning("unused link", f"{path}, links.{name}: no point uses it. Add its points, or remove it.")
        if not os.access(nearest := _nearest(beside(path, keys.data_dir)), os.W_OK):
            yield warning(
                "data folder", f"{path}, data_dir: this user cannot write in {nearest}. See that the daemon's user can."
            )
    if files.forecast and files.forecast_file and files.forecast.row_at(time.time()) is None:
        yield warning(
            "forecast",
            f"{files.forecast_file.path}: it does not cover the present time. Renew it, or set repeats = true.",
        )
    if keys.islands.allowed and network and not any(u.black_start and u.in_service for u in network.generators):
        yield warning("islands", f'{path}, islands: no generator can form one. Set "black_start" on those that can.')
