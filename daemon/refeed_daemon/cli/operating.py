"""The commands that run a site, or talk to one."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from refeed_daemon.cli.lifetime import run_service, until_serving, until_signalled
from refeed_daemon.errors import ServiceError
from refeed_daemon.service.asked import Asked
from refeed_daemon.site.listen import DEFAULT_LISTEN, parse_listen
from refeed_optimizer.errors import InputError

_USUAL_DELAY_S = 10.0
_SHORTEST_PERIOD_S = 60  # Time to plan, approve and switch.
_DAY_S = 86_400

SitePath = Annotated[Path, typer.Argument(metavar="SITE.toml", help="The site file.", show_default=False)]


def demo(
    network: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A network of any format. Without it, the Oberrhein grid.")
    ] = None,
    listen: Annotated[str, typer.Option(metavar="ADDRESS", help="Where the HTTP API listens.")] = DEFAULT_LISTEN,
    fault: Annotated[
        str | None, typer.Option(metavar="ELEMENT", help="The line, bus or transformer that faults.")
    ] = None,
    profiles: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A profiles file to follow and plan for. Its first row is now.")
    ] = None,
    period: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="How long each row lasts, to see a day go by sooner.")
    ] = None,
    islands: Annotated[bool, typer.Option("--islands", help="Let black-start generators form islands.")] = False,
) -> None:
    """Fault a simulated grid, and restore it on your approval."""
    if profiles and not network:
        raise InputError("--profiles is for a network that names its profiles. Add --network FILE.")
    if islands and not network:
        raise InputError("--islands is for a network with a black-start generator. Add --network FILE.")
    if islands and profiles:
        raise InputError("Islands are planned for the present loads alone. Leave out --islands or --profiles.")
    if period is not None and not profiles:
        raise InputError("--period says how long a row of the profiles lasts. Add --profiles FILE.")
    if period is not None and not _SHORTEST_PERIOD_S <= period <= _DAY_S:
        raise InputError(f"--period cannot be {period:g}. Give seconds from {_SHORTEST_PERIOD_S} to {_DAY_S}.")
    with until_signalled():
        address = parse_listen(listen)
        if not address.on_loopback:
            raise InputError(
                f'"{address}" is not on loopback, and the demo has no TLS. '
                f'Write "127.0.0.1:{address.port}", and reach it through SSH.'
            )
        from refeed_daemon.cli.demo import run_demo

        run_demo(network, address, fault, profiles, period, islands=islands)


def serve(site: SitePath) -> None:
    """Watch a site's field, and restore supply after a fault. SIGHUP reloads the site."""
    asked = Asked()
    with until_serving(asked):
        from refeed_daemon.service.logs import configure_logs, log, log_stray_errors
        from refeed_daemon.service.notify import Notifier

        configure_logs()
        life = None
        try:
            notifier = Notifier.from_environment()
            from refeed_daemon.service.life import Life
            from refeed_daemon.site.site import load_site

            life, loaded = Life(partial(load_site, site), asked, notifier), load_site(site)
            log_stray_errors()
            run_service(partial(life.run, loaded), asked)
        except Exception as error:
            if isinstance(error, InputError) and not (life and life.has_begun):
                raise
            is_foreseen = isinstance(error, InputError | ServiceError)
            log.critical("failed" if is_foreseen else "crashed", text=str(error), exc_info=not is_foreseen)
            raise typer.Exit(1) from None


def simulate(
    site: SitePath,
    fault: Annotated[
        list[str] | None,
        typer.Option(metavar="ELEMENT", help="A line, bus or transformer that faults. May be repeated."),
    ] = None,
    after: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help=f"How long until the fault.  [default: {_USUAL_DELAY_S:g}]"),
    ] = None,
) -> None:
    """Serve a site's points from a simulated field, on loopback."""
    if after is not None and not fault:
        raise InputError("--after says when a fault happens. Add --fault ELEMENT.")
    if after is not None and not 0 <= after < float("inf"):
        raise InputError(f"--after cannot be {after:g}. Give a number of seconds from 0.")
    with until_signalled():
        from refeed_daemon.cli.simulation import run_simulation

        run_simulation(site, fault or [], _USUAL_DELAY_S if after is None else after)


def watch(
    url: Annotated[str, typer.Option("--url", metavar="URL", help="The daemon's API.")] = f"http://{DEFAULT_LISTEN}",
    token: Annotated[
        str,
        typer.Option(
            "--token",
            metavar="TOKEN",
            envvar="REFEED_TOKEN",
            show_default=False,
            help="Prefer the variable: other users can read a command line.",
        ),
    ] = "",
    ca: Annotated[
        Path | None, typer.Option("--ca", metavar="FILE", help="The site's own CA certificate (PEM), for https.")
    ] = None,
) -> None:
    """Follow incidents and alarms in a terminal: approve, stop, and enter reports and tags."""
    with until_signalled():
        from refeed_daemon.cli.watch import run_watch

        run_watch(url, token, ca)
