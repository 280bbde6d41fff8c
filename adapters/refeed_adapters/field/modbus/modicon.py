"""Addresses as manuals print them: a digit for the table, then a number counted from 1."""

import re

from refeed_adapters.field.modbus.spans import LAST_ADDRESS, Table
from refeed_optimizer.errors import InputError

NUMBER = re.compile(r"(?P<digits>[0-9]{1,9})(?:(?P<mark>[.,]|\s*bit\s*)(?P<bit>[0-9]{1,9}))?")
_TABLES = {"0": Table.COIL, "1": Table.DISCRETE, "3": Table.INPUT, "4": Table.HOLDING}
_LENGTHS = (5, 6)


def meaning_of(digits: str) -> tuple[Table, int] | None:
    if len(digits) in _LENGTHS and digits[0] in _TABLES and 0 <= (start := int(digits[1:]) - 1) <= LAST_ADDRESS:
        return _TABLES[digits[0]], start
    return None


def lookalike(table: Table, start: int) -> int | None:
    """What "holding:40001" would be, if its number came from a manual."""
    meaning = meaning_of(str(start))
    return meaning[1] if meaning and meaning[0] is table else None


def read_number(match: re.Match[str]) -> tuple[Table, int, int | None]:
    """Refuses each spelling that a spreadsheet could turn into another address, or has."""
    typed, digits = match[0], match["digits"]
    if match["mark"] in (".", ","):
        raise InputError(
            f'"{typed}" is not safe, as a spreadsheet turns bit 10 into bit 1. '
            f'Check the bit, and write it such as "{digits} bit {int(match["bit"])}".'
            + ("" if int(match["bit"]) else f' If no bit is meant, write "{digits}".')
        )
    if len(digits) < min(_LENGTHS) and int(digits):
        raise InputError(
            f'"{typed}" names no table: a spreadsheet may have dropped its zeros. '
            f'If it is coil {digits:0>5}, write "coil:{int(digits) - 1}".'
        )
    if (meaning := meaning_of(digits)) is None:
        raise InputError(
            f'"{typed}" is no Modicon address. Write 0, 1, 3 or 4 for the table, then four or five digits counted '
            'from 1, such as "40001" or "400001".'
        )
    table, start = meaning
    if table is Table.COIL and meaning_of(str(int(digits))):
        raise InputError(
            f'"{typed}" is not safe, as it lies in another table once a spreadsheet drops its zero. '
            f'Write "coil:{start}".'
        )
    return table, start, int(match["bit"]) if match["bit"] else None
