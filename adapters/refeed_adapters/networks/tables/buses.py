"""The bus table: buses, with their loads, sources, generators and capacitors."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from refeed_adapters.files.header import Columns
from refeed_adapters.files.labels import folded, padding_hint, same_number, unpadded
from refeed_adapters.files.sheets import Sheet
from refeed_adapters.networks.side_table import cells
from refeed_adapters.networks.side_table.settings import ALIASES
from refeed_adapters.networks.tables.entries import Entry, Table, refuse_gaps
from refeed_optimizer.errors import suggestion
from refeed_optimizer.network.network import abridged

LOAD_SETTINGS = ("customers", "priority", "sheddable", "profile", "controllable", "min_p_kw", "min_p_mw")
BUS_SETTINGS = ("min_vm_pu", "max_vm_pu")
_ANY, _MEGA, _NOT_NEGATIVE = cells.number(), cells.number(per=1e-3), cells.number(least=0)
_P = {"p_kw": _ANY, "p_mw": _MEGA}
_Q = {"q_kvar": _ANY, "q_mvar": _MEGA}
_VOLTAGE = cells.number(least=0.05, most=1200, advice=", in kV between phases")
COLUMNS = Columns(
    ("bus", "vn_kv", "is_source"),
    (
        *(*_P, *_Q, "power_factor", "vm_pu", "va_degree", "gen_kw", "gen_kvar", "capacitor_kvar"),
        *("in_service", "x", "y", *LOAD_SETTINGS, *BUS_SETTINGS),
    ),
    {
        **dict.fromkeys(("bus_id", "bus_name", "node", "id", "name"), "bus"),
        **dict.fromkeys(("base_kv", "voltage_kv", "kv"), "vn_kv"),
        **dict.fromkeys(("source", "slack", "is_slack"), "is_source"),
        **dict.fromkeys(("load_kw", "kw"), "p_kw"),
        **dict.fromkeys(("load_kvar", "kvar"), "q_kvar"),
        **dict.fromkeys(("cos_phi", "pf"), "power_factor"),
        **dict.fromkeys(("source_pu", "voltage_pu", "v_pu"), "vm_pu"),
        **dict.fromkeys(("longitude", "lon", "easting"), "x"),
        **dict.fromkeys(("latitude", "lat", "northing"), "y"),
        **ALIASES,
    },
    unmissed=("x", "y"),
    wary=True,
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Bus:
    entry: Entry
    name: str
    vn_kv: float | None
    in_service: bool
    is_source: bool | None
    voltage: tuple[float, float]  # A source's, in per unit and degrees.
    load_kva: complex | None
    generation_kva: complex
    capacitor_kvar: float
    geo: str | None


class Buses:
    def __init__(self, sheet: Sheet) -> None:
        self.table = Table(sheet, COLUMNS, (tuple(_P), (*_Q, "power_factor")))
        self.found: list[Bus] = []
        self.loaded: list[int] = []  # The bus of each load.
        self._index: dict[str, int] = {}
        self._by_number: dict[str, Bus] = {}

    def read(self, problems: list[str]) -> None:
        for entry in self.table.entries(problems):
            self._add(self._bus(entry))
        has_noes = any(bus.is_source is False for bus in self.found)
        refuse_gaps([bus.entry for bus in self.found], ["is_source"], has_noes, "Write yes or no.")
        if not problems and not any(bus.is_source and bus.in_service for bus in self.found):
            problems.append(
                f"{self.table.place}: no bus in service is a source. Write yes under is_source for each one."
            )

    def index_of(self, entry: Entry, column: str) -> int | None:
        typed = entry.row.cells[column]
        if (index := self._index.get(folded(typed))) is not None:
            return index
        twin = self._by_number.get(unpadded(typed))
        if twin and same_number(typed, twin.name):
            return self._index[folded(twin.name)]
        if not typed:
            entry.refuse(column, "the cell is empty. Give a bus.")
        elif twin:
            entry.refuse(column, f'unknown bus "{typed}".{padding_hint(typed, twin.name)}')
        else:
            near = suggestion(typed, self._names)
            entry.refuse(column, f'unknown bus "{typed}".{near} Correct the name, or add "{typed}" to the buses.')
        return None

    def notes(self) -> Iterator[str]:
        if empty := [bus.name for bus in self.found if not (bus.is_source or bus.entry.filled(*_P, *_Q))]:
            yield f"These buses have empty cells for their load, and are taken to have none: {abridged(empty, 5)}."

    def create(self, net: Any) -> None:
        import pandapower

        found = self.found
        pandapower.create_buses(
            net,
            len(found),
            [bus.vn_kv for bus in found],
            name=[bus.name for bus in found],
            in_service=[bus.in_service for bus in found],
        )
        net.bus["geo"] = [bus.geo for bus in found]
        sources = [(index, bus) for index, bus in enumerate(found) if bus.is_source]
        pandapower.create_ext_grid(net, sources[0][0])
        net.ext_grid = net.ext_grid.loc[[0] * len(sources)].reset_index(drop=True)  # One by one takes quadratic time.
        net.ext_grid["bus"] = [index for index, _ in sources]
        net.ext_grid["name"] = [f"Source {bus.name}" for _, bus in sources]
        net.ext_grid[["vm_pu", "va_degree"]] = [bus.voltage for _, bus in sources]
        net.ext_grid["in_service"] = [bus.in_service for _, bus in sources]
        loads = {index: bus.load_kva for index, bus in enumerate(found) if bus.load_kva is not None}
        generators = {index: bus.generation_kva for index, bus in enumerate(found) if bus.generation_kva}
        capacitors = {index: -1j * bus.capacitor_kvar for index, bus in enumerate(found) if bus.capacitor_kvar}
        self.loaded = list(loads)
        for create, title, powers_kva in (
            (pandapower.create_loads, "", loads),
            (pandapower.create_sgens, "Generator ", generators),
            (pandapower.create_shunts, "Capacitor ", capacitors),
        ):
            if powers_kva:
                create(
                    net,
                    list(powers_kva),
                    p_mw=[power.real / 1000 for power in powers_kva.values()],
                    q_mvar=[power.imag / 1000 for power in powers_kva.values()],
                    name=[title + found[index].name for index in powers_kva],
                )

    @cached_property
    def _names(self) -> list[str]:
        return [bus.name for bus in self.found]

    def _add(self, bus: Bus) -> None:
        if not bus.name:
            bus.entry.refuse("bus", "the cell is empty. Give the bus a name or a number.")
        elif (first := self._by_number.setdefault(unpadded(bus.name), bus)) is not bus:
            row = first.entry.row.number
            bus.entry.refuse(
                "bus",
                f'bus "{bus.name}" stands in row {row} already. Keep one row, or rename one of the two.'
                if folded(first.name) == folded(bus.name)
                else f'"{bus.name}" and "{first.name}" in row {row} differ only in zeros, which spreadsheets drop. '
                "Keep one row, or rename one of the two.",
            )
        if bus.name:
            self._index.setdefault(folded(bus.name), len(self.found))
        self.found.append(bus)

    def _bus(self, entry: Entry) -> Bus:
        if not entry.filled("vn_kv"):
            entry.refuse("vn_kv", "the cell is empty. Give the voltage between phases, in kV.")
        vn_kv, is_source = entry.optional("vn_kv", _VOLTAGE), entry.optional("is_source", cells.flag)
        demand_kva = self._demand_kva(entry)
        generation_kva = complex(entry.optional("gen_kw", _NOT_NEGATIVE) or 0, entry.optional("gen_kvar", _ANY) or 0)
        if demand_kva.real < 0:  # Unlike a load, it must be off while its bus is brought back.
            demand_kva, generation_kva = 0j, generation_kva - demand_kva
        has_customers = entry.filled("customers") and bool(entry.row.cells["customers"].strip("0.,"))
        x, y = entry.optional("x", _ANY), entry.optional("y", _ANY)
        return Bus(
            entry=entry,
            name=str(entry.row.cells["bus"]),
            vn_kv=vn_kv,
            in_service=entry.optional("in_service", cells.flag) is not False,
            is_source=is_source,
            voltage=(entry.optional("vm_pu", cells.per_unit) or 1.0, entry.optional("va_degree", _ANY) or 0.0)
            if is_source
            else (1.0, 0.0),
            load_kva=demand_kva if demand_kva or has_customers else None,
            generation_kva=generation_kva,
            capacitor_kvar=entry.optional("capacitor_kvar", _NOT_NEGATIVE) or 0.0,
            geo=None if x is None or y is None else json.dumps({"coordinates": [x, y], "type": "Point"}),
        )

    def _demand_kva(self, entry: Entry) -> complex:
        p_kw, q_kvar = entry.either(_P), entry.either(_Q)
        if q_kvar and not entry.filled(*_P):
            entry.refuse(self.table.among(tuple(_P))[0], "the cell is empty. Give the load's power, or 0.")
        if p_kw and not entry.filled(*_Q, "power_factor"):
            column = self.table.among((*_Q, "power_factor"))[0]
            entry.refuse(column, "the cell is empty. Give the load's reactive power, or 0, or its power factor.")
        elif p_kw and not entry.filled(*_Q):
            if factor := entry.optional("power_factor", cells.share):
                q_kvar = p_kw * math.tan(math.acos(factor))
            elif factor == 0:
                entry.refuse("power_factor", "0 does not fit a load that takes power. Give one such as 0.95.")
        return complex(p_kw or 0, q_kvar or 0)
