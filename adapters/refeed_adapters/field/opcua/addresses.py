"""Where a value lives on an OPC UA server."""

import re
from base64 import b64decode
from dataclasses import dataclass
from uuid import UUID

from refeed_adapters.field.channels import Place, PointType, Use
from refeed_adapters.field.link import LinkSettings
from refeed_optimizer.errors import InputError

_LAST_NAMESPACE = 0xFFFF
_NODE = re.compile(r"(?:(?:ns=([0-9]{1,5})|nsu=([^;]+?))\s*;\s*)?([isgb])=(.+)", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class NodeAddress:
    namespace: str | int  # A URI, or an index.
    identifier: int | str | UUID | bytes


def locate(typed: str, link: LinkSettings, point_type: PointType, use: Use) -> Place:
    return Place(typed, ((link.path.strip("/"), node_address(typed)),))


def node_address(address: str) -> NodeAddress:
    try:
        if match := _NODE.fullmatch(address):
            index, uri, kind, text = match.groups()
            if int(index or 0) <= _LAST_NAMESPACE:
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
