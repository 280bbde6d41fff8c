"""Where a value lives in a Modbus unit."""

import re
from collections.abc import Iterator

from refeed_adapters.field.channels import Channel, Place, PointType, Use
from refeed_adapters.field.link import LinkSettings
from refeed_adapters.field.modbus import modicon
from refeed_adapters.field.modbus.options import ModbusOptions
from refeed_adapters.field.modbus.spans import LAST_ADDRESS, WHOLE_REGISTER, Slot, Table
from refeed_optimizer.errors import InputError, suggestion

_NAMED = re.compile(
    r"(?P<table>[a-z]+)\s*:\s*(?:0x(?P<hex>[0-9a-f]{1,8})|(?P<decimal>[0-9]{1,9}))"
    r"(?:(?:\.|\s+bit\s*)(?P<bit>[0-9]{1,9}))?"
)
_REGISTER_BITS = 16
_REMEDY = 'Write coil, discrete, holding or input, and a number counted from 0, such as "coil:12".'


def locate(typed: str, link: LinkSettings, point_type: PointType, use: Use) -> Place:
    options = link.modbus
    table, start, bit = _parse(typed, link)
    if bit is not None and bit >= _REGISTER_BITS:
        raise InputError(f'"{typed}" names no bit. Count from 0, the least significant, to 15.')
    slot = Slot.of(table, start, bit, point_type)
    if problem := next(_problems(slot, options, point_type, use), None):
        raise InputError(f'"{typed}" {problem}')
    # In decimal it would be refused when the list is read again.
    number = f"0x{start:X}" if options.modicon and modicon.lookalike(table, start) is not None else start
    bits = [0] if table.holds_bits else [each for each in range(_REGISTER_BITS) if slot.mask >> each & 1]
    return Place(
        f"{table}:{number}" + ("" if bit is None else f".{bit}"),
        tuple((options.unit, table, address, each) for address in range(start, slot.span.stop) for each in bits),
    )


def slot_of(channel: Channel) -> Slot:
    return Slot.of(*_named(channel.address), channel.type)


def _named(typed: str) -> tuple[Table, int, int | None]:
    match = _NAMED.fullmatch(typed.casefold())
    if not match or match["table"] not in list(Table):
        hint = suggestion(match["table"], Table) if match else ""
        raise InputError(f'"{typed}" is no Modbus address.{hint} {_REMEDY}')
    start = int(match["hex"], 16) if match["hex"] else int(match["decimal"])
    return Table(match["table"]), start, int(match["bit"]) if match["bit"] else None


def _parse(typed: str, link: LinkSettings) -> tuple[Table, int, int | None]:
    if number := modicon.NUMBER.fullmatch(typed.casefold()):
        if link.modbus.modicon:
            return modicon.read_number(number)
        meaning = modicon.meaning_of(number["digits"])
        raise InputError(
            f'"{typed}" names no table. {_REMEDY}'
            + (f' A manual\'s {number["digits"]} is usually "{meaning[0]}:{meaning[1]}".' if meaning else "")
            + f' To type addresses as 40001, give the link "{link.name}" the key addressing = "modicon".'
        )
    table, start, bit = _named(typed)
    if link.modbus.modicon and "0x" not in typed.casefold() and (meant := modicon.lookalike(table, start)) is not None:
        literal = f', or "{table}:0x{start:X}" for address {start} on the wire' if start <= LAST_ADDRESS else ""
        raise InputError(f'"{typed}" can be read in two ways. Write "{start}" for {table}:{meant}{literal}.')
    return table, start, bit


def _problems(slot: Slot, options: ModbusOptions, point_type: PointType, use: Use) -> Iterator[str]:
    table, is_bit = slot.span.table, slot.span.table.holds_bits or slot.bit is not None
    if slot.span.stop - 1 > LAST_ADDRESS:
        yield f"reaches past the end of the table. Give an address from 0 to {LAST_ADDRESS}."
    if table.holds_bits and slot.bit is not None:
        yield f'names a bit of a bit. Write "{slot.span}", or give a register.'
    if use is Use.COMMAND and not table.writable:
        yield "can only be read. Give a command a coil or a holding register."
    if use is Use.NUMBER and (is_bit or not table.writable):
        yield f"{'is one bit' if table.writable else 'can only be read'}. Give a set point a holding register."
    if is_bit and point_type not in (PointType.BOOL, PointType.DPI):
        yield f"is one bit, too small for a {point_type}. Give an input or a holding register."
    if slot.mask > WHOLE_REGISTER:
        yield "is a register's last bit, and a dpi takes two. Give the lower of its two bits."
    if use is Use.COMMAND and slot.bit is not None and options.write_multiple:
        yield (
            'needs function 22, and the link has "write_multiple". Writing the whole register could repeat another '
            "bit's command. Give a coil, or a whole register with close_value and open_value."
        )
    key, most = ("max_bits", options.max_bits) if table.holds_bits else ("max_registers", options.max_registers)
    if use is Use.READ and slot.span.count > most:
        yield f'takes {slot.span.count} addresses, which must come in one reply. Raise the link\'s "{key}".'
