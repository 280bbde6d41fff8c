"""From a link's settings to the link."""

from collections.abc import Sequence

from refeed_adapters.field.connection import Connector
from refeed_adapters.field.link import Link, LinkSettings, Scheme
from refeed_adapters.field.modbus import connection as modbus
from refeed_adapters.field.opcua import connection as opcua
from refeed_adapters.field.points import WRITTEN, Point
from refeed_adapters.field.recipes import written_channels
from refeed_adapters.field.reconnecting import ReconnectingLink


def connector_for(settings: LinkSettings, points: Sequence[Point] = ()) -> Connector:
    """For a link and all its points. Raises InputError if its certificates or secrets are of no use."""
    if settings.scheme is Scheme.OPC_UA:
        return opcua.connector(settings)
    pairs = [(p.channels[0], p.channels[1]) for p in points if p.open_address and p.signal not in WRITTEN]
    written = [channel for point in points if point.signal in WRITTEN for channel in written_channels(point)]
    return modbus.connector(settings, pairs=pairs, written=written)


def make_link(settings: LinkSettings, points: Sequence[Point], *, may_command: bool) -> Link:
    """The link for its share of the site's points. Unless it may command, it is given no address to write to."""
    own = [point for point in points if point.link == settings.name]
    read = [point for point in own if point.signal not in WRITTEN]
    written = {(point.element, point.signal): point for point in own if point.signal in WRITTEN and may_command}
    return ReconnectingLink(settings, connector_for(settings, own), read, written)
