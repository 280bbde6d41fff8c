"""The command that reads every point once, for commissioning."""

import json
from typing import Annotated

import typer

from refeed_daemon.cli.operating import SitePath
from refeed_optimizer.errors import InputError, suggestion


def probe(
    site: SitePath,
    link: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this link. May be repeated.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, one point a line.")] = False,
) -> None:
    """Read every point once, and show its value, quality and age. Never writes."""
    import asyncio
    import logging

    from refeed_adapters.field.connect import connector_for
    from refeed_adapters.field.probe import Finding, probe_link
    from refeed_daemon.cli.probe_view import show_findings, to_json, verdict
    from refeed_daemon.errors import ServiceError
    from refeed_daemon.service.logs import configure_logs
    from refeed_daemon.site.site import load_site

    configure_logs(logging.ERROR)  # The links' warnings would repeat the table.
    loaded = load_site(site)
    for name in link or ():
        if name not in loaded.links:
            known = ", ".join(loaded.links)
            raise InputError(
                f'{site} has no link "{name}" with points.{suggestion(name, loaded.links)} It has: {known}.'
            )
    shares = {name: [point for point in loaded.points if point.link == name] for name in link or loaded.links}
    connectors = {name: connector_for(loaded.links[name], points) for name, points in shares.items()}

    async def read_all() -> list[tuple[list[Finding], str | None]]:
        return await asyncio.gather(*(probe_link(connectors[name], points) for name, points in shares.items()))

    results = dict(zip(connectors, asyncio.run(read_all()), strict=True))
    if as_json:
        for finding in (finding for findings, _ in results.values() for finding in findings):
            print(json.dumps(to_json(finding, loaded.network), allow_nan=False))
    else:
        show_findings(results, loaded.network)
    if failure := verdict(results):
        raise ServiceError(failure)
