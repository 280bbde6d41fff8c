"""What a Modbus link can be told, beyond where it leads."""

from dataclasses import dataclass

from refeed_adapters.field.channels import ByteOrder


@dataclass(frozen=True, slots=True, kw_only=True)
class ModbusOptions:
    unit: int = 1
    byte_order: ByteOrder = ByteOrder.ABCD  # For points that name none.
