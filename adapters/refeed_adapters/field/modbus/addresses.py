"""Where a value lives in a Modbus unit."""

import re
from dataclasses import dataclass
from enum import StrEnum

from refeed_adapters.field.channels import Channel, Place, PointType, Use
from refeed_adapters.field.link import LinkSettings
from refeed_optimizer.errors import InputError, suggestion

_LAST_ADDRESS = 0xFFFF
_REGISTERS = {PointType.INT32: 2, PointType.UINT32: 2, PointType.FLOAT32: 2, PointType.FLOAT64: 4}
_MODBUS = re.compile(r"([a-z]+)\s*:\s*([0-9]{1,9})")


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


def locate(typed: str, link: LinkSettings, point_type: PointType, use: Use) -> Place:
    span = modbus_span(typed, point_type)
    if use is Use.COMMAND and not span.table.writable:
        raise InputError(f'"{typed}" can only be read. Give a command a coil or a holding register.')
    if use is Use.NUMBER and span.table is not Table.HOLDING:
        lack = "is one bit" if span.table.writable else "can only be read"
        raise InputError(f'"{typed}" {lack}. Give a set point a holding register.')
    if span.table.holds_bits and point_type is not PointType.BOOL:
        raise InputError(f'"{typed}" is one bit, too small for a {point_type}. Give an input or a holding register.')
    return Place(str(span), tuple((link.modbus.unit, span.table, each) for each in range(span.start, span.stop)))


def modbus_span(address: str, point_type: PointType) -> Span:
    match = _MODBUS.fullmatch(address.casefold())
    if not match or match[1] not in list(Table):
        raise InputError(
            f'"{address}" is no Modbus address.{suggestion(match[1], Table) if match else ""} '
            'Write coil, discrete, holding or input, and a number counted from 0, such as "coil:12".'
        )
    table = Table(match[1])
    span = Span(table, int(match[2]), 1 if table.holds_bits else _REGISTERS.get(point_type, 1))
    if span.stop - 1 > _LAST_ADDRESS:
        raise InputError(f'"{address}" reaches past the end of the table. Give an address from 0 to {_LAST_ADDRESS}.')
    return span


def span_of(channel: Channel) -> Span:
    return modbus_span(channel.address, channel.type)
