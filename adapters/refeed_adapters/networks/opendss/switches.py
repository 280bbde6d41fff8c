"""Which lines are switches, which of those are breakers, and which need a crew."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from refeed_adapters.networks.end_switches import add_end_switches
from refeed_adapters.networks.opendss.circuit import Circuit, Guard
from refeed_adapters.networks.opendss.kept import Script
from refeed_adapters.networks.opendss.levels import LOW_VOLTAGE_KV
from refeed_adapters.networks.opendss.lines import Span
from refeed_optimizer.network.network import abridged

_SUBTRANSMISSION_KV = 40  # From here up, switches are breakers, and a step down to medium voltage is a substation.
_NAMES_SHOWN = 4


@dataclass(slots=True)
class Switchgear:
    net: Any
    circuit: Circuit
    script: Script
    spans: Mapping[int, Span]  # By line.
    trafos: Mapping[str, int]  # By unit.
    bus_index: Mapping[str, int]

    def add(self) -> list[str]:
        """Returns the notes."""
        import pandapower

        net, notes = self.net, list(self._notes())
        guards: dict[str, list[Guard]] = defaultdict(list)
        for guard in self.circuit.guards:
            guards[guard.element].append(guard)
        rows = [row for line, span in self.spans.items() for row in self._on_line(line, span, guards)]
        if any(span.is_switch for span in self.spans.values()):
            rows += self._on_transformers(guards)
            columns = {key: [row[key] for row in rows] for key in rows[0]}
            pandapower.create_switches(net, columns.pop("bus"), columns.pop("element"), **columns)
        else:
            add_end_switches(net, {row["element"] for row in rows})
            net.switch["remote"] = True
            notes.append("The model has no switch, so every line is given one at each end.")
        return [*notes, *self._add_breakers()]

    def _on_line(self, line: int, span: Span, guards: Mapping[str, list[Guard]]) -> Iterator[dict[str, Any]]:
        first = span.wires[0]
        own = [guard for wire in span.wires for guard in guards.get(wire.name, ())]
        ends = list(first.open_ends) or [min(guard.end, 1) for guard in guards.get(first.name, ())]
        if span.is_switch:
            ends = ends[:1] or [0]
        name = "+".join(self.script.label(wire.name) for wire in span.wires)
        for end in ends:
            bus = self.bus_index[first.ends[end].bus]
            named = name if len(ends) == 1 else f"{name} at {self.net.bus.name[bus]}"
            yield _row(bus, line, "l", named, own) | {"closed": not first.open_ends}

    def _on_transformers(self, guards: Mapping[str, list[Guard]]) -> list[dict[str, Any]]:
        rows = {}
        for unit in self.circuit.units:
            if unit.name in self.trafos and unit.name in guards:
                guard = guards[unit.name][0]
                trafo, bus = self.trafos[unit.name], self.bus_index[unit.ends[min(guard.end, len(unit.ends) - 1)].bus]
                if bus in (self.net.trafo.hv_bus[trafo], self.net.trafo.lv_bus[trafo]):
                    rows[trafo] = _row(bus, trafo, "t", self.script.label(guard.name), guards[unit.name])
        return list(rows.values())

    def _notes(self) -> Iterator[str]:
        spans, label = self.spans.values(), self.script.label
        is_open = {wire.name: bool(wire.open_ends) for span in spans for wire in span.wires}
        off_normal = {
            f"{label(guard.element)} {'closed' if guard.normally_open else 'open'}": None
            for guard in self.circuit.guards
            if {is_open.get(guard.element), guard.normally_open} == {True, False}
        }
        if off_normal:
            yield f"Plans start from the present state, which is not the normal one: {_few(off_normal)}."
        undone = {
            label(guard.element): None
            for guard in self.circuit.guards
            if is_open.get(guard.element) is False and not self.script.opened.isdisjoint((guard.element, guard.name))
        }
        if undone:
            yield (
                f"These are closed in spite of an Open, as their controls have the last word: {_few(undone)}. "
                "If they are open, give the controls State=open."
            )
        if plain := [label(span.wires[0].name) for span in spans if span.wires[0].open_ends and not span.is_switch]:
            yield f"Lines that are disabled or open are taken as ties that may be closed: {_few(plain)}."
        if self.circuit.left_open:
            yield f"What the model has opened stays out of service: {_few(self.circuit.left_open)}."

    def _add_breakers(self) -> Iterator[str]:
        """Models seldom say where a feeder's breaker is, but every feeder has one."""
        import pandapower

        net, grid = self.net, _Grid(self.net)
        assumed = [n for n, bus in net.switch.bus.items() if grid.kv[bus] >= _SUBTRANSMISSION_KV]
        added = []
        for line, bus in grid.feeder_heads():
            switches = grid.first_switches(line, bus)
            if switches is None:
                added.append((line, bus))
            else:
                assumed += switches
        if assumed := [n for n in sorted(set(assumed)) if net.switch.type[n] != "CB"]:
            net.switch.loc[assumed, "type"] = "CB"
            names = net.switch.name[sorted(assumed, key=lambda n: grid.kv[net.switch.bus[n]])]
            yield f"Switches at a feeder's head or at high voltage are taken as breakers: {_few(names)}."
        for line, bus in added:
            name = f"{net.line.name[line]} at {net.bus.name[bus]}"
            pandapower.create_switch(net, bus, line, "l", type="CB", name=name, remote=True)
        if added:
            names = net.switch.name.iloc[-len(added) :]
            yield f"The model has no breaker at the head of a feeder, so one is assumed: {_few(names)}."


def _row(bus: int, element: int, table: str, name: str, guards: list[Guard]) -> dict[str, Any]:
    kinds = {guard.name.partition(".")[0] for guard in guards}
    is_manual = any(guard.locked for guard in guards) or kinds == {"fuse"}
    kind = "CB" if kinds - {"swtcontrol"} else "LBS"
    row = {"bus": bus, "element": element, "et": table, "name": name}
    return row | {"type": kind, "closed": True, "remote": not is_manual}


def _few(names: Any) -> str:
    return abridged(names, _NAMES_SHOWN)


class _Grid:
    def __init__(self, net: Any) -> None:
        self.kv: dict[int, float] = net.bus.vn_kv.to_dict()
        self.sources: list[int] = net.ext_grid.bus.tolist()
        self.loaded = set(net.load.bus)
        self.joints: dict[int, list[tuple[str, int, int]]] = defaultdict(list)
        for table, frame in (("l", net.line[["from_bus", "to_bus"]]), ("t", net.trafo[["hv_bus", "lv_bus"]])):
            for index, a, b in frame.itertuples(name=None):
                self.joints[a].append((table, index, b))
                self.joints[b].append((table, index, a))
        rows = net.switch[["et", "element", "bus", "closed"]].itertuples(name=None)
        self.switch = {(table, element, bus): (n, closed) for n, table, element, bus, closed in rows}

    def feeder_heads(self) -> Iterator[tuple[int, int]]:
        """The lines that leave a station, each with its bus there."""
        station, found = list(self.sources), set(self.sources)
        for bus in station:
            for table, index, far in self.joints[bus]:
                if table == "l" and self.kv[bus] < _SUBTRANSMISSION_KV:
                    yield index, bus
                elif far not in found and (self.kv[far] >= LOW_VOLTAGE_KV or not self._has_feeders(bus)):
                    found.add(far)
                    station.append(far)

    def _has_feeders(self, bus: int) -> bool:
        return self.kv[bus] < _SUBTRANSMISSION_KV and any(table == "l" for table, _, _ in self.joints[bus])

    def first_switches(self, line: int, bus: int) -> list[int] | None:
        """The first closed switch on each path from there. None if a load comes before one."""
        paths = [(bus, joint) for joint in self.joints[bus] if joint[:2] == ("l", line)]
        found, switches = {bus}, []
        for near, (table, index, far) in paths:
            if held := self.switch.get((table, index, near)) or self.switch.get((table, index, far)):
                switches += [held[0]] * held[1]
            elif far in self.loaded:
                return None
            elif far not in found:
                found.add(far)
                paths += [(far, joint) for joint in self.joints[far] if joint[:2] != (table, index)]
        return switches
