"""From a link's settings to the link."""

from collections.abc import Callable, Sequence

from refeed_adapters.field.connection import Connector
from refeed_adapters.field.link import Link, LinkSettings, Scheme
from refeed_adapters.field.modbus import connection as modbus
from refeed_adapters.field.opcua import connection as opcua
from refeed_adapters.field.points import WRITTEN, Point
from refeed_adapters.field.reconnecting import ReconnectingLink

_CONNECTORS: dict[Scheme, Callable[[LinkSettings], Connector]] = {
    Scheme.MODBUS: modbus.connector,
    Scheme.OPC_UA: opcua.connector,
}


def connector_for(settings: LinkSettings) -> Connector:
    """Raises InputError if the link's certificates or secrets are of no use."""
    return _CONNECTORS[settings.scheme](settings)


def make_link(settings: LinkSettings, points: Sequence[Point], *, may_command: bool) -> Link:
    """The link for its share of the site's points. Unless it may command, it is given no address to write to."""
    own = [point for point in points if point.link == settings.name]
    read = [point for point in own if point.signal not in WRITTEN]
    written = {(point.element, point.signal): point for point in own if point.signal in WRITTEN and may_command}
    return ReconnectingLink(settings, connector_for(settings), read, written)
