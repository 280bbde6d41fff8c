"""A network as two plain tables, of buses and of lines, in a folder or a workbook."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from refeed_adapters.networks.imported import Imported
from refeed_adapters.networks.side_table.settings import SETTINGS, Changes
from refeed_adapters.networks.tables import buses as bus_table
from refeed_adapters.networks.tables import lines as line_table
from refeed_adapters.networks.tables.buses import BUS_SETTINGS, LOAD_SETTINGS, Buses
from refeed_adapters.networks.tables.entries import Entry
from refeed_adapters.networks.tables.lines import FREQUENCY_HZ, LINE_SETTINGS, SWITCH_SETTINGS, Lines
from refeed_adapters.networks.tables.locating import locate
from refeed_optimizer.errors import InputError, raise_all

__all__ = ["read"]


def read(path: Path) -> Imported:
    """Of a folder, a workbook, or one of the folder's two files. Raises one InputError for all that is wrong."""
    found = locate(path, bus_table.COLUMNS, line_table.COLUMNS)
    buses, lines = Buses(found.buses), Lines(found.lines)
    raise_all([*buses.table.header_problems, *lines.table.header_problems])
    problems: list[str] = []
    buses.read(problems)
    lines.read(buses, problems)
    settings = [
        *_settings([bus.entry for bus in buses.found], buses.table.among((*BUS_SETTINGS, *LOAD_SETTINGS))),
        *_settings([line.entry for line in lines.found], lines.table.among((*LINE_SETTINGS, *SWITCH_SETTINGS))),
    ]
    raise_all(problems)
    import pandapower  # It takes seconds, so only when needed.

    net = pandapower.create_empty_network(f_hz=FREQUENCY_HZ)
    buses.create(net)
    lines.create(net)
    changes = Changes(net)
    load_at = {bus: load for load, bus in enumerate(buses.loaded)}
    for index, entry, heading, value in settings:
        try:
            for table, element in _elements(index, heading, load_at, buses, lines):
                changes.add(table, element, value, entry.row, heading)
        except InputError as error:
            entry.refuse(heading, str(error))
    raise_all([*problems, *changes.problems()])
    changes.write()
    unread = [f'No elements are read from "{name}": only from the tables of buses and lines.' for name in found.unread]
    return Imported(net, (*buses.notes(), *lines.notes(), *unread))


def _settings(entries: Sequence[Entry], headings: Sequence[str]) -> Iterator[tuple[int, Entry, str, Any]]:
    for index, entry in enumerate(entries):
        for heading in headings:
            if (value := entry.optional(heading, SETTINGS[heading].read)) is not None:
                yield index, entry, heading, value


def _elements(index: int, heading: str, load_at: dict[int, int], buses: Buses, lines: Lines) -> list[tuple[str, int]]:
    """Those that a cell of the bus or the line with this index is about."""
    if heading in LOAD_SETTINGS:
        return [("load", load_at[index])] if index in load_at else []
    if heading not in SWITCH_SETTINGS:
        return [("bus" if heading in BUS_SETTINGS else "line", index)]
    return [
        ("switch", 2 * index + side)
        for side, bus in enumerate(lines.found[index].ends)
        if heading != "switch_type" or not (bus is not None and buses.found[bus].is_source)  # That one stays a breaker.
    ]
