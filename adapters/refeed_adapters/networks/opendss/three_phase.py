"""The full model, put into any state of its equivalent and solved by OpenDSS."""

from collections import defaultdict
from collections.abc import Iterator
from copy import copy
from typing import Any

import numpy as np

from refeed_adapters.networks.opendss import engine
from refeed_adapters.networks.opendss.circuit import Circuit, Device, Orders, RefusedError, Terminal, Unit
from refeed_adapters.networks.opendss.conductors import Conductors, Opened
from refeed_adapters.networks.opendss.equivalent import Equivalent
from refeed_adapters.networks.opendss.gauges import Gauges
from refeed_adapters.networks.opendss.injections import numbered_generators
from refeed_adapters.networks.opendss.words import Word
from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.elements import Generator, Load
from refeed_optimizer.network.phases import Moment, PhaseFlow

Ends = list[tuple[str, int]]
_STEADY = "model=1 status=fixed vminpu=0.7 vmaxpu=1.3"  # Holds its power, whatever the circuit's multipliers.


class ThreePhase:
    """A PhaseModel. Every state starts from the taps and capacitors of the model as loaded, and its controls act."""

    name = "OpenDSS"

    def __init__(self, lines: tuple[str, ...], circuit: Circuit, equivalent: Equivalent) -> None:
        self._lines = lines
        self._conductors = conductors = Conductors(circuit)
        self._gauges = Gauges(circuit, equivalent, conductors)
        home, levels = equivalent.home, equivalent.levels
        self._cuts: dict[str, Ends] = {key: [(p.name, n) for p, n in ends] for key, ends in equivalent.ends.items()}
        for part in (*circuit.wires, *circuit.units, *circuit.supplies):
            for n, end in enumerate(part.ends):
                if not levels[end.bus].folded_into:
                    self._cuts.setdefault(f"bus:{home[end.bus]}", []).append((part.name, n))
        self._as_loaded = {wire.name: set(wire.open_ends) for wire in circuit.wires if wire.open_ends}
        self._switches: dict[str, Ends] = {}
        for n, table, element, bus in equivalent.net.switch[["et", "element", "bus"]].itertuples(name=None):
            ends = equivalent.ends[f"{'line' if table == 'l' else 'trafo'}:{element}"]
            self._switches[f"switch:{n}"] = [(part.name, k) for part, k in ends if home[part.ends[k].bus] == bus]
        self.switch_phases = {
            f"switch:{n}": sum(len(part.ends[k].phases) for part, k in equivalent.ends[f"line:{line}"] if not k)
            for n, line in equivalent.net.switch.element[equivalent.net.switch.et == "l"].items()
        }
        self._supplies = [
            (supply.name, f"bus:{equivalent.source_buses[supply.name]}", conductors.nodes(supply.ends[0]))
            for supply in circuit.supplies
        ]
        self._loads = [(Load(id=f"load:{d.index}", bus="", p_kw=0), d.index, d.own_kva) for d in circuit.loads]
        self._generators = {
            f"{table}:{n}": (
                _generator(f"{table}:{n}", f"bus:{home[d.ends[0].bus]}", d),
                d,
                conductors.nodes(d.ends[0]),
            )
            for table, n, d in numbered_generators(circuit)
        }
        self._buses = {
            f"bus:{home[bus]}": (bus, level.kv, level.is_delta)
            for bus, level in levels.items()
            if not level.folded_into
        }
        parts = {part.name: part for part in (*circuit.units, *circuit.shunts)}
        self._controls = [
            (control, owner, conductors.nodes(parts[owner].ends[0]))
            for control, owner in circuit.controls.items()
            if owner in parts
        ]
        self._tapped = {
            key: [part for part, n in ends if isinstance(part, Unit) and part.tapped == n]
            for key, ends in equivalent.ends.items()
            if key.startswith("trafo:")
        }

    def rated_as(self, net: Any) -> "ThreePhase":
        other = copy(self)
        other._gauges = self._gauges.rated_as(net)
        return other

    def solve(self, moment: Moment) -> PhaseFlow | None:
        opened, demand = self._opened(moment), moment.demand
        lost = [name for name, bus, _ in self._supplies if bus in moment.lost_sources | moment.out or opened.get(name)]
        roots = [node for name, _, nodes in self._supplies if name not in lost for node in nodes]
        commands = [f"disable {Word('', name)}" for name in lost]
        for number, (key, voltage_pu) in enumerate(sorted(demand.forming_pu.items())):
            generator, device, nodes = self._generators[key]
            bus, kv, _ = self._buses[generator.bus]
            if len(nodes) < 3 or device.ends[0].bus != bus:
                return None  # A single-phase unit holds no three-phase island.
            if generator.bus not in moment.out:
                roots += nodes
                stiff = "mvasc3=20000 mvasc1=20000"
                commands.append(f"new vsource.refeed{number} {Word('bus1', bus)} basekv={kv} pu={voltage_pu} {stiff}")
        live = self._conductors.live(roots, opened)
        if not roots:
            return self._gauges.read(np.zeros(len(live), complex), np.zeros(0), live)
        commands += [*self._switching(opened), *self._generating(moment, live), *self._controlling(demand, live)]
        commands += self._reserving(demand, live)
        load_kva = {n: kva * times for load, n, kva in self._loads if (times := demand.multiple(load)) != 1}
        try:
            volts, amperes = engine.solve(self._lines, Orders(commands, load_kva))
        except RefusedError:
            return None
        return self._gauges.read(volts, amperes, live)

    def _opened(self, moment: Moment) -> Opened:
        switched = {name for ends in self._switches.values() for name, _ in ends}
        opened = defaultdict(set, {name: set(ends) for name, ends in self._as_loaded.items() if name not in switched})
        cuts = [ends for switch, ends in self._switches.items() if switch not in moment.closed]
        for ends in (*cuts, *(self._cuts.get(element, ()) for element in moment.out)):
            for name, end in ends:
                opened[name].add(end)
        return dict(opened)

    def _switching(self, opened: Opened) -> Iterator[str]:
        for name in sorted(opened.keys() | self._as_loaded.keys()):
            wanted = opened.get(name, set())
            for end in sorted(wanted ^ self._as_loaded.get(name, set())):
                yield f"{'open' if end in wanted else 'close'} {Word('', name)} {end + 1}"

    def _generating(self, moment: Moment, live: Any) -> Iterator[str]:
        """One with another output is replaced by a plain generator, as PV and stores take no set point as such."""
        for number, (key, (generator, device, nodes)) in enumerate(self._generators.items()):
            runs = key not in moment.stopped and key not in moment.demand.forming_pu and live[nodes].all()
            kva = moment.demand.output_kva(generator) if runs else 0j
            if runs and kva == -device.nominal_kva:
                continue
            yield f"disable {Word('', device.name)}"
            if kva:
                where = _connection(device.ends[0], device.phases, device.kv, device.is_delta)
                yield f"new generator.refeed{number} {where} kw={kva.real} kvar={kva.imag} {_STEADY}"

    def _controlling(self, demand: Demand, live: Any) -> Iterator[str]:
        held = set()
        for trafo, position in demand.taps.items():
            for unit in self._tapped.get(trafo, ()):
                assert unit.tapped is not None
                winding = unit.windings[unit.tapped]
                step_pu = (winding.tap_range_pu[1] - winding.tap_range_pu[0]) / winding.tap_count
                held.add(unit.name)
                yield f"edit {Word('', unit.name)} wdg={unit.tapped + 1} tap={1 + position * step_pu}"
        for control, owner, nodes in self._controls:
            if owner in held or not live[nodes].all():
                yield f"disable {Word('', control)}"

    def _reserving(self, demand: Demand, live: Any) -> Iterator[str]:
        index = self._conductors.index
        for number, (key, kva) in enumerate(sorted(demand.reserved_kva.items())):
            bus, kv, is_delta = self._buses.get(key, ("", 0.0, False))
            nodes = tuple(n for n in (1, 2, 3) if f"{bus}.{n}" in index and live[index[f"{bus}.{n}"]])
            if phases := len(nodes) - (is_delta and len(nodes) < 3) if nodes else 0:
                where = _connection(Terminal(bus, nodes), phases, kv / (3**0.5 if len(nodes) == 1 else 1), is_delta)
                yield f"new load.refeed{number} {where} kw={kva.real} kvar={kva.imag} {_STEADY}"


def _generator(key: str, bus: str, device: Device) -> Generator:
    return Generator(id=key, bus=bus, p_kw=-device.nominal_kva.real, q_kvar=-device.nominal_kva.imag)


def _connection(end: Terminal, phases: int, kv: float, is_delta: bool) -> str:
    bus = Word("bus1", ".".join([end.bus, *map(str, end.nodes)]))
    return f"phases={phases} {bus} kv={kv} conn={'delta' if is_delta else 'wye'}"
