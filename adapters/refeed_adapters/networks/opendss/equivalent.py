"""The balanced equivalent of a model, as a pandapower net, and what in the model each of its elements stands for."""

import json
import math
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from refeed_adapters.networks.opendss import injections, transformers
from refeed_adapters.networks.opendss.circuit import Circuit, Part
from refeed_adapters.networks.opendss.injections import Rows
from refeed_adapters.networks.opendss.kept import Script
from refeed_adapters.networks.opendss.levels import Level, levels_of, rated_kv
from refeed_adapters.networks.opendss.lines import Span, line_row, rating_a, spans_of
from refeed_adapters.networks.opendss.switches import Switchgear
from refeed_adapters.networks.rows import STANDS_FOR
from refeed_optimizer.errors import InputError
from refeed_optimizer.network.network import abridged

_STIFF_PU = 1e-4  # A source whose voltage drops by less under the whole load is taken as ideal.

End = tuple[Part, int]


@dataclass(slots=True, kw_only=True)
class Equivalent:
    net: Any
    levels: dict[str, Level]
    home: dict[str, int] = field(default_factory=dict)  # By bus of the model: its own, or the one it is folded into.
    ends: dict[str, list[End]] = field(default_factory=dict)  # By branch: the terminals that cut it away.
    source_buses: dict[str, int] = field(default_factory=dict)  # By source.
    notes: list[str] = field(default_factory=list)


def equivalent_of(circuit: Circuit, script: Script) -> Equivalent:
    if not circuit.supplies:
        raise InputError(f"{script.master} has no source in service. Enable or close a Vsource.")
    return _Builder(circuit, script).build()


@cache
def _empty_net(hertz: float) -> Any:
    """Making one takes ten times as long as copying it."""
    import pandapower

    return pandapower.create_empty_network(f_hz=hertz)


class _Builder:
    def __init__(self, circuit: Circuit, script: Script) -> None:
        self.circuit, self.script, self.levels = circuit, script, levels_of(circuit, script)
        self.result = Equivalent(net=deepcopy(_empty_net(circuit.hertz)), levels=self.levels)
        self.buses: Rows = {}
        self.trafos: Rows = {}
        self.next_bus = len(circuit.base_kv)
        self.next_trafo = max((unit.index + 1 for unit in circuit.units), default=0)

    def build(self) -> Equivalent:
        circuit, script, levels, result = self.circuit, self.script, self.levels, self.result
        self._add_buses()
        banks = transformers.banks_of(circuit, levels, script)
        spans = self._add_lines(transformers.without_jumpers(spans_of(circuit, levels), banks))
        for bank in banks:
            self._add_bank(bank)
        self._add_sources()
        self._fill("bus", self.buses, type="b", geo=None)
        self._fill("trafo", self.trafos, parallel=1, df=1.0, tap_dependency_table=False)
        self._fill("load", injections.load_rows(circuit, levels, script, result.home), scaling=1.0, type="wye")
        for table in ("sgen", "storage"):
            self._fill(table, injections.generator_rows(circuit, script, result.home, table), scaling=1.0)
        shunts = injections.shunt_rows(circuit, levels, script, result.home)
        shunts = {n: row | {"vn_kv": self.buses[row["bus"]]["vn_kv"]} for n, row in shunts.items()}
        self._fill("shunt", shunts, step=1, max_step=1, step_dependency_table=False)
        trafos = {unit.name: bank.units[0].index for bank in banks for unit in bank.units}
        result.notes += Switchgear(result.net, circuit, script, spans, trafos, result.home).add()
        if any(not rating_a(wire, script) and wire.rated_a for span in spans.values() for wire in span.wires):
            result.notes.append("OpenDSS's default of 400 A is not taken as a rating. Give NormAmps for one.")
        if circuit.fixed:
            names = abridged(map(script.label, circuit.fixed), 4)
            result.notes.append(f"Generators that hold a voltage keep the reactive power that they have now: {names}.")
        self._add_full_names()
        return result

    def _add_buses(self) -> None:
        home, script = self.result.home, self.script
        for index, bus in enumerate(self.circuit.base_kv):
            if not self.levels[bus].folded_into:
                home[bus] = index
                self.buses[index] = {"name": script.bus_labels.get(bus, bus), "vn_kv": self.levels[bus].kv}
                if bus in script.coordinates:
                    self.buses[index]["geo"] = json.dumps({"coordinates": script.coordinates[bus], "type": "Point"})
        home |= {bus: home[level.folded_into] for bus, level in self.levels.items() if level.folded_into}

    def _add_lines(self, spans: list[Span]) -> dict[int, Span]:
        result, script = self.result, self.script
        spare = max((wire.index + 1 for wire in self.circuit.wires if wire.name.startswith("line.")), default=0)
        rows, numbered = {}, {}
        for span in spans:
            first, (near, far) = span.wires[0], span.buses
            index = first.index
            if not first.name.startswith("line."):
                index, spare = spare, spare + 1
            # The bare label of a switch's line names the switch.
            label = script.label(first.name)
            has_switch = span.is_switch or first.open_ends
            rows[index] = line_row(span, self.levels[near], script, self.circuit.hertz) | {
                "name": f"{first.name.partition('.')[0].title()}.{label}" if has_switch else label,
                "from_bus": result.home[near],
                "to_bus": result.home[far],
            }
            numbered[index] = span
            result.ends[f"line:{index}"] = [(wire, end) for wire in span.wires for end in (0, 1)]
        self._fill("line", rows, g_us_per_km=0.0, df=1.0, parallel=1)
        return numbered

    def _add_bank(self, bank: transformers.Bank) -> None:
        unit, buses = bank.units[0], [self.result.home[bus] for bus in bank.buses]
        name = self.script.label(unit.name)
        if len(buses) == 2:
            kvs = [self.buses[bus]["vn_kv"] for bus in buses]
            high = int(kvs[1] > kvs[0])
            row = transformers.two_winding_row(bank, high, max(kvs) / min(kvs))
            ends: list[End] = [(part, end) for part in (*bank.units, *bank.jumpers) for end in (0, 1)]
            self._add_trafo(unit.index, name, buses[high], buses[1 - high], row)
            self.result.ends[f"trafo:{unit.index}"] = ends
            return
        star = self._inner_bus(f"{name} star point", rated_kv(unit, 0))
        for n, row in enumerate(transformers.star_rows(bank)):
            if n:
                index = self._add_trafo(None, f"{name} winding {n + 1}", star, buses[n], row)
            else:
                index = self._add_trafo(unit.index, name, buses[0], star, row)
            self.result.ends[f"trafo:{index}"] = [(each, n) for each in bank.units]
            self.result.ends.setdefault(f"bus:{star}", []).extend((each, n) for each in bank.units)

    def _add_sources(self) -> None:
        rows = {}
        load_mva = sum(abs(each.nominal_kva) for each in (*self.circuit.loads, *self.circuit.generators)) / 1000
        for supply in self.circuit.supplies:
            bus, name = self.result.home[supply.ends[0].bus], self.script.label(supply.name)
            kv = self.buses[bus]["vn_kv"]
            if abs(supply.series_ohm) * load_mva / kv**2 > _STIFF_PU:
                outer, bus = bus, self._inner_bus(f"{name} behind its impedance", kv)
                index = self._add_trafo(
                    None, f"{name} impedance", bus, outer, transformers.source_row(supply, kv, load_mva)
                )
                self.result.ends[f"trafo:{index}"] = [(supply, 0)]
            self.result.source_buses[supply.name] = bus
            voltage_pu = supply.voltage_pu * supply.kv / kv
            rows[supply.index] = {"name": name, "bus": bus, "vm_pu": voltage_pu, "va_degree": supply.angle_deg}
        self._fill("ext_grid", rows, slack_weight=1.0)

    def _inner_bus(self, name: str, kv: float) -> int:
        self.buses[self.next_bus] = {"name": name, "vn_kv": kv}
        self.next_bus += 1
        return self.next_bus - 1

    def _add_trafo(self, index: int | None, name: str, hv_bus: int, lv_bus: int, row: dict[str, Any]) -> int:
        if index is None:
            index, self.next_trafo = self.next_trafo, self.next_trafo + 1
        self.trafos[index] = row | {"name": name, "hv_bus": hv_bus, "lv_bus": lv_bus}
        return index

    def _add_full_names(self) -> None:
        """People type `Line.L5` as well as `L5`."""
        circuit, net = self.circuit, self.result.net
        names = {branch: ends[0][0].name for branch, ends in self.result.ends.items() if ends[0][1] == 0}
        names |= {f"load:{load.index}": load.name for load in circuit.loads}
        names |= {f"{table}:{n}": unit.name for table, n, unit in injections.numbered_generators(circuit)}
        for table in ("line", "trafo", "load", "sgen"):
            net[table][STANDS_FOR] = [names.get(f"{table}:{n}") for n in net[table].index]

    def _fill(self, table: str, rows: Rows, **usual: object) -> None:
        """One frame at once: pandapower's functions for single rows take a time that grows with the square."""
        import pandas as pd

        empty = self.result.net[table]
        if not rows:
            return
        frame = pd.DataFrame.from_dict({n: {"in_service": True, **usual, **row} for n, row in rows.items()}, "index")
        if (wrong := frame.select_dtypes("number").abs().eq(math.inf).any(axis="columns")).any():
            name = frame.name[wrong].iloc[0]
            raise InputError(f"{self.script.master}: the {table} {name} has a value without bound. Correct it.")
        for column, kind in empty.dtypes.items():
            missing = False if kind == "bool" else None if kind == "object" else math.nan
            frame[column] = (frame[column] if column in frame else pd.Series(missing, frame.index)).astype(kind)
            if kind == "object":
                frame[column] = frame[column].where(frame[column].notna(), None)
        self.result.net[table] = frame.sort_index()
