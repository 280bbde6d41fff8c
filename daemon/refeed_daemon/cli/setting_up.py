"""The commands that make a site, and check one."""

import shlex
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, TextIO

import typer

from refeed_daemon.check.findings import Finding, Weight
from refeed_daemon.cli.findings_view import counted, finding_lines
from refeed_daemon.cli.operating import SitePath
from refeed_daemon.cli.text import printable
from refeed_optimizer.errors import InputError


def init(
    network: Annotated[
        Path, typer.Argument(metavar="NETWORK", help="The network's file or folder, in any format.", show_default=False)
    ],
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="Where the site goes. Made if missing.", show_default=False)
    ],
    side_table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Customers, ratings and other columns, by element name.")
    ] = None,
) -> None:
    """Write a site file and a point list to start from. They run at once against the simulated field."""
    from refeed_daemon.check.network import NetworkCheck
    from refeed_daemon.cli.first_fault import first_fault
    from refeed_daemon.site.first.files import FirstSite
    from refeed_optimizer.planning.options import Options

    first = FirstSite(network, folder, side_table)
    findings = NetworkCheck(network, first.network, first.net).findings(Options())
    line = first_fault(first.network)
    first.write()
    _print(finding_lines(findings), sys.stderr)
    lines = [f"Wrote {first.site_file} and {first.points_file}, with {counted(len(first.points), 'point')}."]
    if faults := _faults(findings):
        lines.append(f"The network has {counted(faults, 'fault')}, told above. The site runs, and fails its check.")
    _print([*lines, "", *_next_steps(first.site_file, line and first.name_of(line))], sys.stdout)


def _next_steps(site_file: Path, fault: str | None) -> list[str]:
    site = shlex.quote(f"./{site_file}" if str(site_file).startswith("-") else str(site_file))
    return [
        "Check it:",
        f"  refeed check {site}",
        "Run each of these in a terminal of its own:",
        f"  refeed simulate {site}",
        f"  refeed serve {site}",
        f"  REFEED_TOKEN=$(refeed token {site} ana --role operator) refeed watch",
        *(
            ["Once all three are up, type this into the first, and answer the plan in the third:", f"  fault {fault}"]
            if fault
            else ["No line lies behind a remote breaker, so no fault would lock one out, and there is none to suggest."]
        ),
    ]


def check(
    site: SitePath,
    every: Annotated[bool, typer.Option("--all", help="List every finding, however many are alike.")] = False,
) -> None:
    """Report every fault in a site's files at once. Touches no device, and writes nothing."""
    from refeed_daemon.check.site import check_site
    from refeed_daemon.site.site import SiteFiles

    files = SiteFiles(site)
    findings = check_site(files)
    _print(finding_lines(findings, every=every), sys.stderr)
    faults = _faults(findings)
    warnings = counted(len(findings) - faults, "warning")
    if faults or not (network := files.network):
        unread = "" if files.network else " Until the network can be read, nothing that needs it is checked."
        least = "at least " if any(finding.text.startswith("... and") for finding in findings) else ""
        raise InputError(f"{site} has {least}{counted(faults, 'fault')} and {warnings}.{unread}")
    sizes = ((network.buses, "bus"), (network.switches, "switch"), (files.points, "point"))
    size = ", ".join(counted(len(things), what) for things, what in sizes)
    _print([f"{site} is OK, with {warnings}: {size}." if findings else f"{site} is OK: {size}."], sys.stdout)


def _faults(findings: Iterable[Finding]) -> int:
    return sum(finding.weight is not Weight.WARNING for finding in findings)


def _print(lines: Iterable[str], file: TextIO) -> None:
    encoding = file.encoding or "utf-8"
    for line in lines:
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding), file=file)
