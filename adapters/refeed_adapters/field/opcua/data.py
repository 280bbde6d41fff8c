"""How far OPC UA's node ids, qualities, times and results can be taken at their word."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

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
        "BadArgumentsMissing",
        "BadAttributeIdInvalid",
        "BadInvalidArgument",
        "BadInvalidState",
        "BadMethodInvalid",
        "BadNodeIdInvalid",
        "BadNodeIdUnknown",
        "BadNotExecutable",
        "BadNotImplemented",
        "BadNotSupported",
        "BadNotWritable",
        "BadOutOfRange",
        "BadSecurityModeInsufficient",
        "BadServiceUnsupported",
        "BadSessionIdInvalid",
        "BadTooManyArguments",
        "BadTypeMismatch",
        "BadUserAccessDenied",
        "BadWriteNotSupported",
    }
)
"""After any other bad result of a write or a call, such as a gateway's BadTimeout, the device may have acted."""

_NOT_FROM_THE_FIELD = frozenset(
    code
    for name, code in vars(StatusCodes).items()
    if name.startswith(("GoodLocalOverride", "GoodEdited", "GoodNoData"))
)
_SEVERITY_BITS = 0xC000_0000
_CODE_BITS = 0xFFFF_0000
_OVERFLOW_BITS = 0x0480
_LAST_YEAR = 9999


class Change(NamedTuple):
    sample: Sample
    at_s: float | None  # By the device's clock, or else the server's.


def standard(number: int) -> ua.NodeId:
    return ua.NodeId(ua.Int32(number))


def node_id(address: NodeAddress, namespaces: Sequence[str]) -> ua.NodeId:
    index = address.namespace
    if isinstance(index, str):
        if index not in namespaces:
            raise LinkError(f'the server has no namespace "{index}"')
        index = namespaces.index(index)
    return ua.NodeId(address.identifier, index)  # type: ignore[arg-type]  # It takes the plain types too.


def trusted_value(data: ua.DataValue | None) -> object:
    """The value if its quality is good, else None. One that is overridden or edited is no word from the field."""
    if data is None or data.Value is None:
        return None
    return data.Value.Value if is_trusted(data.StatusCode) else None


def is_trusted(status: ua.StatusCode | None) -> bool:
    code = 0 if status is None else status.value
    return not code & _SEVERITY_BITS and code & _CODE_BITS not in _NOT_FROM_THE_FIELD


def name_of(status: ua.StatusCode) -> str:
    return ua.StatusCode(ua.UInt32(status.value & _CODE_BITS)).name


def has_overflowed(data: ua.DataValue) -> bool:
    """The server has dropped changes that came before this one."""
    return data.StatusCode is not None and data.StatusCode.value & _OVERFLOW_BITS == _OVERFLOW_BITS


def seconds_of(stamp: object) -> float | None:
    """A device that has no time sends the first or the last that its clock can tell: 1601, 1970 or 9999."""
    return stamp.timestamp() if isinstance(stamp, datetime) and 1970 < stamp.year < _LAST_YEAR else None


def sample_of(channel: Channel, data: ua.DataValue) -> Sample:
    raw, quality = trusted_value(data), GOOD
    if raw is None:
        quality = "no value" if data.StatusCode is None or is_trusted(data.StatusCode) else name_of(data.StatusCode)
    return Sample(channel, raw, quality, seconds_of(data.SourceTimestamp))


def oldest_first(changes: Sequence[Change]) -> list[Sample]:
    """Servers group changes by point. Interleave them by time, but keep each point's own order whatever its clock."""
    latest_s: dict[str, float] = {}
    keys: list[tuple[float, int]] = []
    for place, (sample, at_s) in enumerate(changes):
        address = sample.channel.address
        latest_s[address] = max(latest_s.get(address, 0.0), at_s or 0.0)
        keys.append((latest_s[address], place))
    return [changes[place].sample for _, place in sorted(keys)]
