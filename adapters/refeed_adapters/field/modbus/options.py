"""What a Modbus link can be told, beyond where it leads."""

from dataclasses import dataclass

from refeed_adapters.field.channels import ByteOrder

MOST_BITS, MOST_REGISTERS = 2000, 125  # In one read, by the standard.


@dataclass(frozen=True, slots=True, kw_only=True)
class ModbusOptions:
    unit: int = 1
    byte_order: ByteOrder = ByteOrder.ABCD  # For points that name none.
    modicon: bool = False  # Addresses may be typed as 40001.
    write_multiple: bool = False  # The device takes only functions 15 and 16.
    max_gap: int | None = None  # Unlisted addresses that a read may cross. None: only between a pair's contacts.
    max_registers: int = MOST_REGISTERS
    max_bits: int = MOST_BITS
    max_connections: int | None = None  # Shared by the links to one gateway. None: one of its own.
