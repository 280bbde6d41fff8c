"""The command that makes Refeed's OPC UA certificate."""

from typing import Annotated

import typer

from refeed_daemon.cli.operating import SitePath
from refeed_daemon.cli.text import printable
from refeed_optimizer.errors import InputError


def certificate(
    site: SitePath,
    host: Annotated[
        str | None, typer.Option(metavar="NAME", help="The machine that will run the daemon, if not this one.")
    ] = None,
    days: Annotated[int, typer.Option(min=1, max=36_500, metavar="N", help="How long it is valid.")] = 1825,
) -> None:
    """Make the key and the certificate that OPC UA servers know Refeed by, or show those that exist."""
    from refeed_adapters.field.opcua.enrolment import enrol
    from refeed_daemon.site.site_file import read_site_file

    links = [table.settings(name, site) for name, table in read_site_file(site).links.items()]
    secured = [link for link in links if link.opcua.certificate]
    if not secured:
        raise InputError(f'{site} has no secured OPC UA link. Put server_certificate in place of security = "none".')
    for files in dict.fromkeys((link.opcua.certificate, link.opcua.key) for link in secured):
        sharing = [link for link in secured if (link.opcua.certificate, link.opcua.key) == files]
        done = enrol(sharing[0], host=host, days=days)
        lines = [
            *([f"Made {path}" for path in done.made] or [f"{done.certificate_file} exists, and was left as it is."]),
            f"Application URI: {done.uri}",
            f"Fingerprint: {done.fingerprint}",
            f"Valid until: {done.last_day}",
            f"Next, have {done.certificate_file} trusted on the server of each of these links: "
            f"{', '.join(link.name for link in sharing)}.",
            f"Keep the key on this machine, readable only by the daemon's user. Then try: refeed probe {site}",
        ]
        print("\n".join(map(printable, lines)))
