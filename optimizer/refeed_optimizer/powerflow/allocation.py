"""Measured currents and powers, spread over the model's loads. No solver is imported."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.elements import Bus, Load
from refeed_optimizer.network.network import Network, table_of
from refeed_optimizer.powerflow.circuit import Circuit
from refeed_optimizer.powerflow.gauges import Gauge, Modelled, Sifting
from refeed_optimizer.powerflow.tables import tables_of
from refeed_optimizer.powerflow.zones import Zone, zones_of
from refeed_optimizer.topology.wiring import Where, wiring_of

_MOST_ROUNDS = 12
_SETTLED = 1e-4  # A change of scale that needs no further round.
_UNSETTLED = 0.02  # One that is worth a doubt, if it is the last.
_SNAP = 1e-3
_METER_ERROR = 0.03
_NOISE_KVA = 50.0  # What a meter may show with nothing behind it.
_UNEXPLAINED = 0.15  # Of a flow: more than two meters' error.


@dataclass(frozen=True, slots=True)
class Allocation:
    scale: Mapping[str, float]  # Only of the live loads that a usable meter covers.
    output_kw: Mapping[str, float]  # Only of the live generators with a usable meter.
    doubts: tuple[str, ...]


def allocate(
    network: Network,
    nodes: Collection[str],
    closed: frozenset[str],
    lost_sources: frozenset[str],
    current_a: Mapping[str, float],
    power_kw: Mapping[str, float],
) -> Allocation:
    """`nodes` are whole feeders with their way to the source. A switch's power flows from its bus into its element."""
    feeders = _Feeders(network, nodes, closed, lost_sources)
    feeders.read_generators(power_kw)
    gauges = feeders.gauges(
        {switch: abs(amps) for switch, amps in current_a.items() if math.isfinite(amps)},
        {switch: kw for switch, kw in power_kw.items() if math.isfinite(kw)},
    )
    scale = _fitted(feeders, gauges) if gauges else {}
    snapped = {load: 1.0 if abs(factor - 1) <= _SNAP else factor for load, factor in scale.items()}
    return Allocation(snapped, feeders.output_kw, tuple(feeders.doubts))


class _Feeders:
    """The live part of the given nodes, and its AC model."""

    def __init__(
        self, network: Network, nodes: Collection[str], closed: frozenset[str], lost_sources: frozenset[str]
    ) -> None:
        self.network, self._closed, self._lost = network, closed, lost_sources
        self.wiring = wiring = wiring_of(network)
        given = set(nodes)
        self._sources = [bus for bus in wiring.source_at if bus in given and bus not in lost_sources]
        self._live = wiring.reach(self._sources, closed, Where(lambda node: node not in given))
        self.output_kw: dict[str, float] = {}
        self.doubts: list[str] = []

    def read_generators(self, power_kw: Mapping[str, float]) -> None:
        units = [unit for node in self._live for unit in self.wiring.generators_at.get(node, ())]
        everything_kw = sum(abs(x.p_kw) for table in (self.network.loads, self.network.generators) for x in table)
        for unit in units:
            if not math.isfinite(kw := power_kw.get(unit.id, math.nan)):
                continue
            # At rest a generator draws a little. Only a store draws much.
            backward = unit.p_kw > 0 and kw < -0.1 * unit.p_kw and table_of(unit.id) != "storage"
            if backward or abs(kw) > 10 * everything_kw:
                self.doubts.append(
                    f"The output of {self.network.label(unit.id)} cannot be {kw:,.0f} kW. The network file's is used."
                )
            else:
                self.output_kw[unit.id] = kw

    def gauges(self, current_a: Mapping[str, float], power_kw: Mapping[str, float]) -> list[Gauge]:
        """Each stands after those behind it."""
        demand, gauges = Demand(output_kw=self.output_kw), dict[Zone, Gauge]()
        for zone in zones_of(self.wiring, self._live, self._sources, self._closed, {*current_a, *power_kw}):
            behind = [gauges[far] for far in zone.behind]
            units = [unit for node in zone.nodes for unit in self.wiring.generators_at.get(node, ())]
            gauges[zone] = Gauge(
                zone=zone,
                file_kva=sum(complex(x.p_kw, x.q_kvar) for x in self.loads(zone)) + sum(g.file_kva for g in behind),
                generation_kw=sum(demand.output_kva(unit).real for unit in units)
                + sum(max(-load.p_kw, 0.0) for load in self.wiring.loads_in(zone.nodes))
                + sum(gauge.generation_kw for gauge in behind),
                power_kw={s: power_kw[s] * self._inward(s, node) for s, node in zone.meters.items() if s in power_kw},
                current_a={switch: current_a[switch] for switch in zone.meters if switch in current_a},
            )
        return list(gauges.values())

    def loads(self, zone: Zone) -> list[Load]:
        """Those that can be scaled: no multiple of 0 kW is any other figure, and a negative load is a generator."""
        return [load for load in self.wiring.loads_in(zone.nodes) if load.p_kw > 0]

    def model(self, gauges: Collection[Gauge], scale: Mapping[str, float]) -> dict[str, Modelled] | None:
        """By switch. None where the power flow has no solution."""
        circuit = Circuit(self.network, self._live, self._lost, Demand(scale=scale, output_kw=self.output_kw))
        flow = circuit.solve(circuit.connections(self._closed), circuit.demand())
        if flow is None:
            return None
        terminals, end_power_kva = tables_of(self.network).terminals, flow.end_power_kva.tolist()
        voltage_pu, end_buses = flow.voltage_pu.tolist(), circuit.branches.buses.tolist()
        model = {}
        for switch, node in (meter for gauge in gauges for meter in gauge.zone.meters.items()):
            branch, ends = terminals[switch]
            row, near, far = circuit.branch_row[branch], ends.start, 1 - ends.start
            bus = self.network.elements[self.network.switch[switch].bus]
            assert isinstance(bus, Bus)
            kva_per_a = [math.sqrt(3) * bus.vn_kv * voltage_pu[end] for end in end_buses[row]]
            model[switch] = Modelled(
                power_kva=end_power_kva[row][near] * self._inward(switch, node),
                kva_per_a=kva_per_a[near],
                far_end_a=abs(end_power_kva[row][far]) / kva_per_a[far] if branch.startswith("line:") else math.nan,
            )
        return model

    def _inward(self, switch: str, node: str) -> int:
        return 1 if self.network.switch[switch].element == node else -1


class _Spread:
    """The believed gauges as a tree. Each has the loads that no other gauge behind it covers."""

    def __init__(self, feeders: _Feeders, gauges: list[Gauge]) -> None:
        self.gauges = gauges
        self._behind: dict[Gauge, list[Gauge]] = {}
        self._loads: dict[Gauge, list[Load]] = {}
        self.covered: list[Load] = []
        gauge_of = {gauge.zone: gauge for gauge in gauges}
        for gauge in gauges:
            zones = [gauge.zone]
            for zone in zones:
                zones += [far for far in zone.behind if far not in gauge_of]
            self._behind[gauge] = [gauge_of[far] for zone in zones for far in zone.behind if far in gauge_of]
            self._loads[gauge] = [load for zone in zones for load in feeders.loads(zone)]
            self.covered += feeders.wiring.loads_in(node for zone in zones for node in zone.nodes)
        self._own_kw = {gauge: sum(load.p_kw for load in loads) for gauge, loads in self._loads.items()}
        self.unexplained: list[Gauge] = []  # They read far more than those behind them, with no load in between.

    def refitted(self, model: Mapping[str, Modelled], scale: Mapping[str, float]) -> dict[str, float]:
        """Where meters disagree the higher one wins, so that no flow comes out below its reading."""
        modelled_kw: dict[Gauge, float] = {}
        total_kw: dict[Gauge, float] = {}
        self.unexplained = []
        for gauge in self.gauges:
            behind, own_kw, flow_kva = self._behind[gauge], self._own_kw[gauge], gauge.flow_kva(model)
            modelled_kw[gauge] = sum(x.p_kw * scale[x.id] for x in self._loads[gauge])
            modelled_kw[gauge] += sum(modelled_kw[far] for far in behind)
            read_kw = max(gauge.load_kw(model, modelled_kw[gauge]), 0.0)
            behind_kw = sum(total_kw[far] for far in behind)
            # A small zone between two large readings must not vanish in their errors.
            least_kw = min(read_kw * own_kw / gauge.file_kva.real / 2, _METER_ERROR * flow_kva)
            total_kw[gauge] = max(read_kw, behind_kw + least_kw)
            if not own_kw and read_kw - behind_kw > _UNEXPLAINED * max(flow_kva, read_kw):
                self.unexplained.append(gauge)
        fitted: dict[str, float] = {}
        for gauge in reversed(self.gauges):
            behind = self._behind[gauge]
            behind_kw = sum(total_kw[far] for far in behind)
            rest_kw = max(total_kw[gauge] - behind_kw, 0.0)
            if self._own_kw[gauge]:
                fitted |= {load.id: rest_kw / self._own_kw[gauge] for load in self._loads[gauge]}
                continue
            for far in behind:
                share = total_kw[far] / behind_kw if behind_kw else far.file_kva.real / gauge.file_kva.real
                total_kw[far] += rest_kw * share
        return fitted


def _fitted(feeders: _Feeders, gauges: list[Gauge]) -> dict[str, float]:
    loads = [load.id for gauge in gauges for load in feeders.loads(gauge.zone)]
    for share in (1.0, 0.5, 0.2, 0.05):
        if model := feeders.model(gauges, scale := dict.fromkeys(loads, share)):
            break
    else:
        feeders.doubts.append("The power flow has no solution, so the meters cannot be used.")
        return {}
    feeders.doubts += _unplaced(feeders.network, gauges, model)
    sifting = Sifting(feeders.network, [gauge for gauge in gauges if gauge.file_kva.real], model, share)
    feeders.doubts += sifting.doubts
    spread = _Spread(feeders, sifting.kept)
    for _ in range(_MOST_ROUNDS):
        fitted = spread.refitted(model, scale)
        change = max((abs(factor - scale[load]) for load, factor in fitted.items()), default=0.0)
        scale |= fitted
        if change < _SETTLED or not (model := feeders.model(spread.gauges, scale)):
            break
    if not model or change > _UNSETTLED:
        feeders.doubts.append("No power flow matches the meters, so the loads are a rough estimate.")
    feeders.doubts += [
        f"The meter at {gauge.name(feeders.network)} reads more than those behind it, and the network file has no load "
        "in between. The difference is added to the loads behind them."
        for gauge in spread.unexplained
    ]
    return {load.id: scale.get(load.id, 1.0) for load in spread.covered}


def _unplaced(network: Network, gauges: list[Gauge], model: Mapping[str, Modelled]) -> list[str]:
    """A doubt for each foremost meter that shows load where the file has none to scale."""
    empty = {gauge.zone: gauge for gauge in gauges if not gauge.file_kva.real and not gauge.generation_kw}
    return [
        f"The meter at {gauge.name(network)} shows load, but the network file has none behind it. It is left out."
        for zone, gauge in empty.items()
        if zone.above not in empty
        and gauge.flow_kva(model) > 1.5 * sum(abs(model[switch].power_kva) for switch in zone.meters) + _NOISE_KVA
    ]
