"""Where a value lives on an OPC UA server: in a variable, an event, an alarm or a method."""

import re
from base64 import b64decode
from dataclasses import dataclass
from enum import StrEnum
from uuid import UUID

from refeed_adapters.field.channels import Place, PointType, Use
from refeed_adapters.field.link import LinkSettings
from refeed_optimizer.errors import InputError, suggestion

_LAST_NAMESPACE = 0xFFFF
_NODE = re.compile(r"(?:(?:ns=([0-9]{1,5})|nsu=([^;]+?))\s*;\s*)?([isgb])=(.+)", re.IGNORECASE)
_KIND = re.compile(r"([a-z]+)\s*:\s*(.*)", re.IGNORECASE)
_PART = re.compile(r"\s+(type|object|ok)\s*:\s*", re.IGNORECASE)
_NO_ARGUMENT = re.compile(r"\s*\(\s*\)$")


class Kind(StrEnum):
    VARIABLE = ""
    EVENT = "event"
    ALARM = "alarm"
    CALL = "call"


_PARTS = {Kind.EVENT: ("type",), Kind.ALARM: (), Kind.CALL: ("object", "ok")}


@dataclass(frozen=True, slots=True)
class NodeAddress:
    namespace: str | int  # A URI, or an index.
    identifier: int | str | UUID | bytes


@dataclass(frozen=True, slots=True)
class Address:
    kind: Kind
    text: str
    node: NodeAddress  # The variable, the event's source, the alarm's condition, or the method.
    event_type: NodeAddress | None = None
    owner: NodeAddress | None = None  # The object that a method is called on.
    valueless: bool = False
    ok: int | None = None  # The first output of a method that has succeeded.


def locate(typed: str, link: LinkSettings, point_type: PointType, use: Use) -> Place:
    address = address_of(typed)
    if address.kind in (Kind.EVENT, Kind.ALARM):
        if use is not Use.READ:
            raise InputError(f'an {address.kind} cannot be written. Give a variable, or a method after "call:".')
        if point_type is not PointType.BOOL:
            raise InputError(f'an {address.kind} is no {point_type}. Write the type "bool".')
    if address.kind is Kind.CALL and use is Use.READ:
        raise InputError("a method cannot be read. Give the variable that shows the value.")
    if address.valueless and use is Use.NUMBER:
        raise InputError('a method with no argument cannot carry a number. Take "()" away.')
    # An object may be the source of several events, and several objects may share their type's method.
    cell = (link.path.strip("/"), address.node, address.kind is Kind.EVENT, address.event_type or address.owner)
    return Place(address.text, (cell,), momentary=address.kind is Kind.EVENT, valueless=address.valueless)


def address_of(typed: str) -> Address:
    if not (match := _KIND.fullmatch(typed)):
        return Address(Kind.VARIABLE, typed, node_address(typed))
    if match[1].lower() not in _PARTS:
        raise InputError(
            f'"{typed}" is no OPC UA node id.{suggestion(match[1], _PARTS)} '
            'Write one such as "nsu=urn:field;s=CB0.Pos", alone or after "event:", "alarm:" or "call:".'
        )
    kind = Kind(match[1].lower())
    node, *rest = _PART.split(match[2])
    parts = {name.lower(): text for name, text in zip(rest[::2], rest[1::2], strict=True)}
    if len(parts) != len(rest) // 2 or not parts.keys() <= set(_PARTS[kind]):
        allowed = " and ".join(f'one "{name}:"' for name in _PARTS[kind]) or "nothing"
        raise InputError(f'"{typed}" holds too much. After its node, "{kind}:" takes {allowed}.')
    node, valueless = _NO_ARGUMENT.subn("", node) if kind is Kind.CALL else (node, 0)
    spelled = "".join(f" {name}:{parts[name]}" for name in _PARTS[kind] if name in parts)
    return Address(
        kind,
        f"{kind}:{node}{'()' * valueless}{spelled}",
        node_address(node),
        event_type=node_address(parts["type"]) if "type" in parts else None,
        owner=node_address(parts["object"]) if "object" in parts else None,
        valueless=bool(valueless),
        ok=_success(parts["ok"]) if "ok" in parts else None,
    )


def _success(typed: str) -> int:
    if typed.lower() in ("true", "false"):
        return typed.lower() == "true"
    if not re.fullmatch(r"-?[0-9]{1,19}", typed):
        raise InputError(f'"{typed}" is no result of a method. After "ok:", write true, false or a whole number.')
    return int(typed)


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
