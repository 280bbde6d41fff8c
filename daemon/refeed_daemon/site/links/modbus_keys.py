"""The keys that only a Modbus link has."""

from typing import Annotated

from pydantic import Field, field_validator

from refeed_adapters.field.channels import ByteOrder
from refeed_adapters.field.modbus.options import MOST_BITS, MOST_REGISTERS, ModbusOptions
from refeed_adapters.field.point_cells import one_of
from refeed_daemon.site.keys import Table

_PROTOCOL, _MODICON = "protocol", "modicon"


class ModbusKeys(Table):
    unit: Annotated[int, Field(ge=0, le=255)] = 1
    addressing: str = _PROTOCOL
    byte_order: str = ByteOrder.ABCD.value
    write_multiple: bool = False
    max_gap: Annotated[int, Field(ge=0, le=MOST_BITS)] | None = None
    max_registers: Annotated[int, Field(ge=1, le=MOST_REGISTERS)] = MOST_REGISTERS
    max_bits: Annotated[int, Field(ge=1, le=MOST_BITS)] = MOST_BITS
    max_connections: Annotated[int, Field(ge=1, le=256)] | None = None

    @field_validator("addressing")
    @classmethod
    def _is_an_addressing(cls, typed: str) -> str:
        return one_of("addressing", typed, [_PROTOCOL, _MODICON])

    @field_validator("byte_order")
    @classmethod
    def _is_a_byte_order(cls, typed: str) -> str:
        return one_of("byte order", typed, [order.value for order in ByteOrder])

    def modbus_options(self) -> ModbusOptions:
        return ModbusOptions(
            unit=self.unit,
            byte_order=ByteOrder(self.byte_order),
            modicon=self.addressing == _MODICON,
            write_multiple=self.write_multiple,
            max_gap=self.max_gap,
            max_registers=self.max_registers,
            max_bits=self.max_bits,
            max_connections=self.max_connections,
        )
