"""A Modbus unit's four tables, and runs of addresses in them."""

from dataclasses import dataclass
from enum import StrEnum

from refeed_adapters.field.channels import PointType

LAST_ADDRESS = 0xFFFF
WHOLE_REGISTER = 0xFFFF
_REGISTERS = {PointType.INT32: 2, PointType.UINT32: 2, PointType.FLOAT32: 2, PointType.FLOAT64: 4}
_BITS = {PointType.BOOL: 1, PointType.DPI: 2}


class Table(StrEnum):
    COIL = "coil"
    DISCRETE = "discrete"
    HOLDING = "holding"
    INPUT = "input"

    @property
    def holds_bits(self) -> bool:
        return self in (Table.COIL, Table.DISCRETE)

    @property
    def writable(self) -> bool:
        return self in (Table.COIL, Table.HOLDING)


@dataclass(frozen=True, slots=True, order=True)
class Span:
    """A run of Modbus bits or registers, counted from 0."""

    table: Table
    start: int
    count: int

    @property
    def stop(self) -> int:
        return self.start + self.count

    def __str__(self) -> str:
        return f"{self.table}:{self.start}"


@dataclass(frozen=True, slots=True)
class Slot:
    """Where one value lies."""

    span: Span
    bit: int | None = None  # Its lowest, if it takes up only a part of a register.
    mask: int = WHOLE_REGISTER

    @classmethod
    def of(cls, table: Table, start: int, bit: int | None, point_type: PointType) -> "Slot":
        bits = _BITS.get(point_type, 1)
        if bit is not None:
            return cls(Span(table, start, 1), bit, (2**bits - 1) << bit)
        return cls(Span(table, start, bits if table.holds_bits else _REGISTERS.get(point_type, 1)))
