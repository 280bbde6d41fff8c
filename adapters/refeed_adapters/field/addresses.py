"""Where a point lives on its device, in each protocol's own terms."""

import ipaddress
import re
from base64 import b64decode
from dataclasses import dataclass
from enum import StrEnum
from uuid import UUID

from refeed_adapters.field.link import LinkSettings
from refeed_adapters.field.points import Point, PointType
from refeed_optimizer.errors import InputError, suggestion

_LAST_ADDRESS = 0xFFFF
_REGISTERS = {PointType.INT32: 2, PointType.UINT32: 2, PointType.FLOAT32: 2, PointType.FLOAT64: 4}
_MODBUS = re.compile(r"([a-z]+)\s*:\s*([0-9]{1,9})")
_NODE = re.compile(r"(?:(?:ns=([0-9]{1,5})|nsu=([^;]+?))\s*;\s*)?([isgb])=(.+)", re.IGNORECASE)


class Table(StrEnum):
    COIL = "coil"
    DISCRETE = "discrete"
    HOLDING = "holding"
    INPUT = "input"

    @property
    def holds_bits(self) -> bool:
        return self in (Table.COIL, Table.DISCRETE)

    @property
    def writable(self) -> bool:
        return self in (Table.COIL, Table.HOLDING)


@dataclass(frozen=True, slots=True, order=True)
class Span:
    """A run of Modbus bits or registers, counted from 0."""

    table: Table
    start: int
    count: int

    @property
    def stop(self) -> int:
        return self.start + self.count

    def __str__(self) -> str:
        return f"{self.table}:{self.start}"


@dataclass(frozen=True, slots=True)
class NodeAddress:
    namespace: str | int  # A URI, or an index.
    identifier: int | str | UUID | bytes


def modbus_span(address: str, point_type: PointType) -> Span:
    match = _MODBUS.fullmatch(address.casefold())
    if not match or match[1] not in list(Table):
        raise InputError(
            f'"{address}" is no Modbus address.{suggestion(match[1], Table) if match else ""} '
            'Write coil, discrete, holding or input, and a number counted from 0, such as "coil:12".'
        )
    table = Table(match[1])
    span = Span(table, int(match[2]), 1 if table.holds_bits else _REGISTERS.get(point_type, 1))
    if span.stop - 1 > _LAST_ADDRESS:
        raise InputError(f'"{address}" reaches past the end of the table. Give an address from 0 to {_LAST_ADDRESS}.')
    return span


def span_of(point: Point) -> Span:
    return modbus_span(point.address, point.type)


def node_address(address: str) -> NodeAddress:
    try:
        if match := _NODE.fullmatch(address):
            index, uri, kind, text = match.groups()
            if int(index or 0) <= _LAST_ADDRESS:
                return NodeAddress(uri or int(index or 0), _identifier(kind.lower(), text))
    except ValueError:
        pass
    if ";" not in address and address.lower().startswith(("ns=", "nsu=")):
        raise InputError(
            f'"{address}" is only a namespace. Add the node, as in "{address};s=CB0.Pos", '
            "and put quotes around it if semicolons part the columns."
        )
    raise InputError(f'"{address}" is no OPC UA node id. Write one such as "nsu=urn:field;s=CB0.Pos" or "ns=2;i=1001".')


def _identifier(kind: str, text: str) -> int | str | UUID | bytes:
    match kind:
        case "s":
            return text
        case "g":
            return UUID(text)
        case "b":
            return b64decode(text, validate=True)
    if not text.isdecimal() or int(text) >= 2**32:
        raise ValueError(text)
    return int(text)


def url_of(link: LinkSettings) -> str:
    host = f"[{link.host}]" if ":" in link.host else link.host
    path = f"/{link.path.removeprefix('/')}" if link.path else ""
    return f"{link.scheme}://{host}:{link.port}{path}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def endpoint_of(link: LinkSettings) -> tuple[str, str, int | str]:
    """Equal for links to one server. Port 0 stands for a free port, so it is never shared."""
    host = link.host.casefold()
    return link.scheme, "127.0.0.1" if host == "localhost" else host, link.port or link.name
