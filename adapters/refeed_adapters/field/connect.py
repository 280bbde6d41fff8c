"""From a link's settings to the link."""

from collections.abc import Callable, Sequence
from functools import partial

from refeed_adapters.field.connection import Connection, ReconnectingLink
from refeed_adapters.field.link import Link, LinkSettings, Scheme
from refeed_adapters.field.modbus import ModbusConnection
from refeed_adapters.field.opcua import OpcUaConnection
from refeed_adapters.field.points import WRITTEN, Point

_CONNECTIONS: dict[Scheme, Callable[[LinkSettings, Sequence[Point]], Connection]] = {
    Scheme.MODBUS: ModbusConnection,
    Scheme.OPC_UA: OpcUaConnection,
}


def make_link(settings: LinkSettings, points: Sequence[Point], *, may_command: bool) -> Link:
    """The link for its share of the site's points. Unless it may command, it is given no address to write to."""
    own = [point for point in points if point.link == settings.name]
    read = [point for point in own if point.signal not in WRITTEN]
    written = {(point.element, point.signal): point for point in own if point.signal in WRITTEN and may_command}
    return ReconnectingLink(settings, partial(_CONNECTIONS[settings.scheme], settings, read), written)
