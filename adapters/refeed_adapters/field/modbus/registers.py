"""Values in a table's cells, which are bits or 16-bit registers."""

import struct
from collections.abc import Sequence

from refeed_adapters.field.channels import FORMATS, ByteOrder, Channel, PointType, Raw
from refeed_adapters.field.modbus.spans import Slot


def from_cells(channel: Channel, slot: Slot, cells: Sequence[int]) -> Raw:
    if slot.span.table.holds_bits:
        code = sum(cell << place for place, cell in enumerate(cells))
    elif slot.bit is not None:
        code = (cells[0] & slot.mask) >> slot.bit
    else:
        registers = _reordered(cells, channel.order)
        raw: Raw = struct.unpack(FORMATS[channel.type], struct.pack(f">{len(registers)}H", *registers))[0]
        return raw
    return bool(code) if channel.type is PointType.BOOL else code


def to_cells(channel: Channel, slot: Slot, raw: Raw) -> Sequence[int]:
    """Bits outside the slot's mask are 0."""
    if slot.span.table.holds_bits:
        return [int(raw) >> place & 1 for place in range(slot.span.count)]
    if slot.bit is not None:
        return [int(raw) << slot.bit & slot.mask]
    data = struct.pack(FORMATS[channel.type], raw)
    return _reordered(struct.unpack(f">{len(data) // 2}H", data), channel.order)


def _reordered(registers: Sequence[int], order: ByteOrder) -> Sequence[int]:
    """To the wire's order, or back."""
    if order in (ByteOrder.CDAB, ByteOrder.DCBA):
        registers = registers[::-1]
    if order in (ByteOrder.BADC, ByteOrder.DCBA):
        registers = [register >> 8 | (register & 0xFF) << 8 for register in registers]
    return registers
