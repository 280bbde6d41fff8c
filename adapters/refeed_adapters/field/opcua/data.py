"""How far OPC UA's node ids, qualities, times and results can be taken at their word."""

from collections.abc import Sequence

from asyncua import ua
from asyncua.ua.status_codes import StatusCodes

from refeed_adapters.field.channels import GOOD, Channel, PointType, Sample
from refeed_adapters.field.connection import LinkError
from refeed_adapters.field.opcua.addresses import NodeAddress

VARIANT_TYPES = {
    PointType.BOOL: ua.VariantType.Boolean,
    PointType.DPI: ua.VariantType.Int32,
    PointType.INT16: ua.VariantType.Int16,
    PointType.UINT16: ua.VariantType.UInt16,
    PointType.INT32: ua.VariantType.Int32,
    PointType.UINT32: ua.VariantType.UInt32,
    PointType.FLOAT32: ua.VariantType.Float,
    PointType.FLOAT64: ua.VariantType.Double,
}
NOT_CARRIED_OUT = frozenset(
    {
        "BadAttributeIdInvalid",
        "BadInvalidState",
        "BadNodeIdInvalid",
        "BadNodeIdUnknown",
        "BadNotSupported",
        "BadNotWritable",
        "BadOutOfRange",
        "BadSecurityModeInsufficient",
        "BadServiceUnsupported",
        "BadSessionIdInvalid",
        "BadTypeMismatch",
        "BadUserAccessDenied",
        "BadWriteNotSupported",
    }
)
"""After any other bad result of a write, such as a gateway's BadTimeout, the device may have acted."""

_SEVERITY_BITS = 0xC000_0000
_CODE_BITS = 0xFFFF_0000


def node_id(address: NodeAddress, namespaces: Sequence[str]) -> ua.NodeId:
    index = address.namespace
    if isinstance(index, str):
        if index not in namespaces:
            raise LinkError(f'the server has no namespace "{index}"')
        index = namespaces.index(index)
    return ua.NodeId(address.identifier, index)  # type: ignore[arg-type]  # It takes the plain types too.


def trusted_value(data: ua.DataValue | None) -> object:
    """The value if its quality is good, else None. One that somebody has overridden is no word from the field."""
    if data is None or data.Value is None:
        return None
    code = 0 if data.StatusCode is None else data.StatusCode.value
    if code & _SEVERITY_BITS or code & _CODE_BITS == StatusCodes.GoodLocalOverride:
        return None
    return data.Value.Value


def sample_of(channel: Channel, data: ua.DataValue) -> Sample:
    raw = trusted_value(data)
    quality = GOOD if raw is not None or data.StatusCode is None else data.StatusCode.name
    return Sample(channel, raw, quality, data.SourceTimestamp.timestamp() if data.SourceTimestamp else None)


def oldest_first(items: Sequence[ua.MonitoredItemNotification]) -> list[ua.MonitoredItemNotification]:
    """Servers group changes by point. Interleave them by time, but keep each point's own order whatever its clock."""
    latest_s: dict[int, float] = {}
    keys: list[tuple[float, int]] = []
    for place, item in enumerate(items):
        stamp = item.Value.SourceTimestamp or item.Value.ServerTimestamp
        latest_s[item.ClientHandle] = max(latest_s.get(item.ClientHandle, 0.0), stamp.timestamp() if stamp else 0.0)
        keys.append((latest_s[item.ClientHandle], place))
    return [items[place] for _, place in sorted(keys)]
