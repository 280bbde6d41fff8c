"""A command as a typed write or a method call, and what the server's answer to it means."""

from collections.abc import Awaitable, Callable, Sequence
from functools import partial

from asyncua import ua
from asyncua.common.ua_utils import data_type_to_variant_type
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from refeed_adapters.field.channels import Channel, PointType, Raw
from refeed_adapters.field.connection import LinkError
from refeed_adapters.field.link import Delivery
from refeed_adapters.field.opcua.addresses import Address, Kind, address_of
from refeed_adapters.field.opcua.data import NOT_CARRIED_OUT, VARIANT_TYPES, is_trusted, name_of, trusted_value
from refeed_adapters.field.opcua.session import Session

Outcome = tuple[Delivery, str]


async def prepare(session: Session, channel: Channel, raw: Raw) -> Callable[[], Awaitable[Outcome]]:
    """Asks the server all that has to be known first. What it returns sends without waiting."""
    address = address_of(channel.address)
    node = session.node(address.node)
    if address.kind is Kind.CALL:
        request = ua.CallMethodRequest(await _owner(session, address, node), node)
        request.InputArguments = await _arguments(session, channel, address, node, raw)
        return partial(_call, session, channel, request, address.ok)
    variant_type = VARIANT_TYPES[channel.type]
    if channel.type is PointType.DPI:
        (data_type,) = await session.read([node], AttributeIds.DataType)
        if data_type.StatusCode:
            data_type.StatusCode.check()
        variant_type = await _fitting(session, channel, trusted_value(data_type))
    # Many servers refuse a write that carries a status or a time.
    value = ua.DataValue(ua.Variant(raw, variant_type), StatusCode=None)
    return partial(_write, session, channel, ua.WriteParameters([ua.WriteValue(node, AttributeIds.Value, Value=value)]))


def outcome_of(channel: Channel, status: ua.StatusCode) -> Outcome:
    if status.is_good():
        return Delivery.ACCEPTED, "the server accepted the command"
    name = name_of(status)
    remedy = f": {channel.address} is no {channel.type}" if name == "BadTypeMismatch" else ""
    return Delivery.REFUSED if name in NOT_CARRIED_OUT else Delivery.UNKNOWN, f"the server answered {name}{remedy}"


async def _write(session: Session, channel: Channel, request: ua.WriteParameters) -> Outcome:
    (status,) = await session.services.write(request)
    return outcome_of(channel, status)


async def _call(session: Session, channel: Channel, request: ua.CallMethodRequest, ok: int | None) -> Outcome:
    (result,) = await session.services.call([request])
    outputs = [each.Value for each in result.OutputArguments or ()]
    if result.StatusCode.is_good() and not _tell_of_success(outputs, ok):
        # The method ran. Only its maker knows whether this means that nothing moved.
        return Delivery.UNKNOWN, f"the method returned {outputs!r:.200}"
    return outcome_of(channel, result.StatusCode)


def _tell_of_success(outputs: Sequence[object], ok: int | None) -> bool:
    if ok is not None:
        return bool(outputs) and outputs[0] == ok
    return not any(
        each is False or (type(each) is int and each != 0) or (isinstance(each, ua.StatusCode) and not each.is_good())
        for each in outputs
    )


async def _owner(session: Session, address: Address, method: ua.NodeId) -> ua.NodeId:
    (node_class,) = await session.read([method], AttributeIds.NodeClass)
    if trusted_value(node_class) != ua.NodeClass.Method:
        raise LinkError(f"the server has no method {address.text}")
    if address.owner:
        return session.node(address.owner)
    owners = set(await session.related(method, ObjectIds.HasComponent, ua.BrowseDirection.Inverse))
    if len(owners) != 1:
        raise LinkError(f'{address.text} belongs to {len(owners)} objects: name the right one after "object:"')
    return owners.pop()


async def _arguments(
    session: Session, channel: Channel, address: Address, method: ua.NodeId, raw: Raw
) -> list[ua.Variant]:
    (listed,) = await session.children([(method, "InputArguments")])
    declared: object = [] if listed is None else None
    if isinstance(listed, ua.NodeId):
        (data,) = await session.read([listed])
        declared = (trusted_value(data) or []) if is_trusted(data.StatusCode) else None
    if not isinstance(declared, list):
        raise LinkError(f"the arguments of {address.text} cannot be read")
    if len(declared) != (given := 0 if address.valueless else 1):
        raise LinkError(f"{address.text} is listed with {given} arguments, but the server's takes {len(declared)}")
    if any(each.ValueRank >= 0 for each in declared):
        raise LinkError(f"{address.text} takes an array")
    return [ua.Variant(raw, await _fitting(session, channel, each.DataType)) for each in declared]


async def _fitting(session: Session, channel: Channel, data_type: object) -> ua.VariantType:
    if not isinstance(data_type, ua.NodeId):
        raise LinkError(f"the server does not tell the type of {channel.address}")
    has = await data_type_to_variant_type(session.client.get_node(data_type))
    # Servers keep a double point in an integer of any width, and take no other.
    is_integer = ua.VariantType.SByte.value <= has.value <= ua.VariantType.UInt64.value
    if not (is_integer if channel.type is PointType.DPI else has is VARIANT_TYPES[channel.type]):
        raise LinkError(f"{channel.address} is listed as {channel.type}, but the server has a {has.name}")
    return has
