"""Values in 16-bit registers."""

import struct
from collections.abc import Sequence

from refeed_adapters.field.channels import FORMATS, PointType, Raw


def from_registers(point_type: PointType, registers: Sequence[int]) -> Raw:
    """The high word comes first."""
    raw: Raw = struct.unpack(FORMATS[point_type], struct.pack(f">{len(registers)}H", *registers))[0]
    return raw


def to_registers(point_type: PointType, raw: Raw) -> tuple[int, ...]:
    data = struct.pack(FORMATS[point_type], raw)
    return struct.unpack(f">{len(data) // 2}H", data)
