"""`refeed plan` and `refeed study`: planning offline, with no device in reach."""

import json
import sys
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from refeed_daemon.cli.plan_options import with_plan_options
from refeed_daemon.cli.plan_view import show_plan, show_study
from refeed_daemon.cli.search_view import search_shown
from refeed_optimizer import InputError, Network, Options, Profiles, plan_restoration

NetworkFile = Annotated[
    Path,
    typer.Argument(
        metavar="NETWORK", help="pandapower, OpenDSS, CGMES, MATPOWER, or bus and line tables.", readable=False
    ),
]
SideTable = Annotated[
    Path | None,
    typer.Option(metavar="FILE", readable=False, help="Customers, priorities, ratings and the like, by name."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, one plan a line.")]
Alternatives = Annotated[bool, typer.Option(help="Also offer a deeper level's plan where it restores more.")]
ProfilesFile = Annotated[
    Path | None,
    typer.Option("--profiles", metavar="FILE", readable=False, help="A CSV of multipliers. Plan for all its periods."),
]
ReportPath = Annotated[
    Path | None,
    typer.Option(metavar="FILE.html", readable=False, help="Also write the diagram and switching order to this file."),
]


@with_plan_options
def plan(
    options: Options,
    network_file: NetworkFile,
    fault: Annotated[
        list[str] | None, typer.Option(metavar="ELEMENT", help="A faulted line, bus or transformer. May be repeated.")
    ] = None,
    out: Annotated[
        list[str] | None, typer.Option(metavar="ELEMENT", help="An element that is already cut away. May be repeated.")
    ] = None,
    side_table: SideTable = None,
    profiles_file: ProfilesFile = None,
    alternatives: Alternatives = True,
    as_json: AsJson = False,
    report: ReportPath = None,
) -> None:
    """Plan the restoration after one or more faults."""
    if not fault and not out:
        raise InputError('There is nothing to plan for. Name the faulted element, as in --fault "line:12".')
    if report:
        from refeed_daemon.report.file import check_writable

        check_writable(report, {"network": network_file, "side table": side_table, "profiles": profiles_file})
    network, profiles = _read(network_file, side_table, profiles_file, options)
    try:
        with search_shown(options.time_limit_s) if profiles else nullcontext() as progress:
            asked = replace(options, alternatives=alternatives)
            found = plan_restoration(
                network, fault or (), out=out or (), options=asked, profiles=profiles, progress=progress
            )
    except InputError as error:
        raise InputError(f"{network_file}: {error}") from None
    try:
        if report:
            from refeed_daemon.report.file import write_whole
            from refeed_daemon.report.page import report_page

            write_whole(report, report_page(network, network_file.name, found, options))
    finally:  # A disk that has filled up meanwhile must not cost the plan.
        if as_json:
            print(json.dumps(found.to_dict()))
        else:
            show_plan(Console(), found.to_dict(), network.label)


@with_plan_options
def study(
    options: Options,
    network_file: NetworkFile,
    cases_file: Annotated[
        Path | None,
        typer.Option(
            "--cases", metavar="CASES.jsonl", readable=False, help="One case a line. Default: every line fault."
        ),
    ] = None,
    workers: Annotated[int, typer.Option(min=1, metavar="N", help="Processes that plan side by side.")] = 1,
    side_table: SideTable = None,
    profiles_file: ProfilesFile = None,
    alternatives: Alternatives = False,
    as_json: AsJson = False,
) -> None:
    """Plan for many cases."""
    from rich.progress import track

    from refeed_daemon.study.cases import every_line_fault, read_cases
    from refeed_daemon.study.runner import plans_for

    network, profiles = _read(network_file, side_table, profiles_file, options)
    cases = read_cases(cases_file, network) if cases_file else every_line_fault(network)
    plans = plans_for(network, cases, replace(options, alternatives=alternatives), workers, profiles)
    if as_json:
        for found in plans:
            print(json.dumps(found.to_dict()), flush=True)
    else:
        progress = Console(stderr=True)
        done = list(
            track(plans, "Planning", len(cases), console=progress, transient=True, disable=not sys.stderr.isatty())
        )
        show_study(Console(), done, network.label)


def _read(
    network_file: Path, side_table: Path | None, profiles_file: Path | None, options: Options
) -> tuple[Network, Profiles | None]:
    from refeed_adapters import read_network, read_profiles

    if options.method != "auto" and not profiles_file:
        raise InputError("--method is for plans of many periods. Give --profiles too, or leave it out.")
    network = read_network(network_file, side_table=side_table)
    return network, read_profiles(profiles_file, network) if profiles_file else None
