"""Figures that no real network has, and the slip of a unit that would explain them."""

import math
from collections.abc import Iterable, Iterator, Mapping
from statistics import median
from typing import Any

from refeed_daemon.check.findings import Finding, fault
from refeed_daemon.check.levels import HIGH_VOLTAGE_KV, LOW_VOLTAGE_KV
from refeed_optimizer.network.elements import Element, Generator, Line, Load, Transformer
from refeed_optimizer.network.network import Network

_KV = (0.1, 1200.0)
_LIKE_LOW_VOLTS = 200.0  # 230, 400 and 690 are voltages in either unit.
_LEAST_KW_AT_THAT = 1000.0
_MOST_LOAD_A = {True: 6300.0, False: 4000.0}  # By whether it is low voltage: the largest switchgear.
_MOST_OF_RATINGS = 20  # A load's current over all that can reach its bus.
_LEAST_USUAL_KW = 3.0
_RATING_A = (2.0, 20_000.0)
PLACEHOLDER_A = 5e6  # Above this a rating is a row of nines, and not amperes given as kA.
_MOST_WINDING_A = 50_000.0
_LEAST_FAULT_MVA = 1.0  # Through one line.
_LEAST_USUAL_OHM = 0.01
_MOST_TYPICAL_KM = 40.0
_MOST_CHARGING_A = 1500.0
_ENOUGH_TO_JUDGE = 5
_VOLTAGE_PU = (0.7, 1.3)
_LEAST_LOADING_PCT = 2.0

_Slip = tuple[str, Element, str]


def implausible_units(network: Network, net: Any) -> Iterator[Finding]:
    """`net` is the pandapower net, which alone knows the lengths."""
    vn_kv = {bus.id: bus.vn_kv for bus in network.buses}
    for slips in (
        _voltages(network, vn_kv),
        _powers(network, vn_kv),
        _lines(network, vn_kv),
        _lengths(network, net, vn_kv),
        _transformers(network),
    ):
        for kind, element, text in slips:
            if element.in_service:
                yield fault(kind, f"{network.place(element)}: {text}")


def has_a_true_rating(rated_a: float | None) -> bool:
    return rated_a is not None and _RATING_A[0] <= rated_a <= _RATING_A[1]


def _most_are_within(figures: Iterable[float]) -> float:
    """Nine in ten of them."""
    ordered = sorted(figures)
    return ordered[len(ordered) * 9 // 10]


def _voltages(network: Network, vn_kv: Mapping[str, float]) -> Iterator[_Slip]:
    kw_at: dict[float, list[float]] = {}
    for load in network.loads:
        kw_at.setdefault(vn_kv[load.bus], []).append(abs(load.p_kw))
    as_volts = {kv for kv, kw in kw_at.items() if kv >= _LIKE_LOW_VOLTS and 0 < max(kw) < _LEAST_KW_AT_THAT}
    for bus in network.buses:
        if bus.vn_kv > _KV[1] or bus.vn_kv in as_volts:
            yield "volts", bus, f"{bus.vn_kv:,g} kV is implausible. If these are volts, give vn_kv {bus.vn_kv / 1e3:g}."
        elif bus.vn_kv < _KV[0]:
            yield "megavolts", bus, f"{bus.vn_kv:g} kV is implausible. Give vn_kv in kV, between phases."
        if (limit := max(bus.v_min_pu or 0, bus.v_max_pu or 0)) > 2:
            yield "limit", bus, f"a voltage limit of {limit:g} pu is implausible. Give it in per unit, such as 1.05."
    for source in network.sources:
        if not _VOLTAGE_PU[0] <= source.voltage_pu <= _VOLTAGE_PU[1]:
            yield "source", source, f"{source.voltage_pu:,g} pu is implausible. Give vm_pu in per unit, such as 1.02."


def _powers(network: Network, vn_kv: Mapping[str, float]) -> Iterator[_Slip]:
    reach_a: dict[str, float] = {source.bus: math.inf for source in network.sources}
    for switch in network.switches:
        if switch.element in vn_kv:
            reach_a[switch.bus] = reach_a[switch.element] = math.inf
    for branch in network.branches:
        for bus, rated_a in ((branch.from_bus, branch.rated_from_a), (branch.to_bus, branch.rated_to_a)):
            is_known = rated_a and (isinstance(branch, Transformer) or has_a_true_rating(rated_a))
            reach_a[bus] = reach_a.get(bus, 0.0) + (rated_a if rated_a and is_known else math.inf)
    attached: tuple[Load | Generator, ...] = (*network.loads, *network.generators)
    for each in attached:
        kv = vn_kv[each.bus]
        current_a = math.hypot(each.p_kw, each.q_kvar) / math.sqrt(3) / kv
        most_a = min(_MOST_LOAD_A[kv < LOW_VOLTAGE_KV], _MOST_OF_RATINGS * reach_a.get(each.bus, math.inf))
        if current_a > most_a and kv >= _KV[0]:
            yield (
                "kW as MW",
                each,
                f"{each.p_kw / 1e3:,g} MW and {each.q_kvar / 1e3:,g} Mvar would be {current_a:,.0f} A at {kv:g} kV, "
                "which is implausible. If kW were given as MW, or W as kW, divide by 1,000.",
            )
    loads = [e for e in network.loads if e.in_service and e.p_kw > 0 and LOW_VOLTAGE_KV < vn_kv[e.bus] <= _KV[1]]
    if len(loads) >= _ENOUGH_TO_JUDGE and (usual_kw := _most_are_within(e.p_kw for e in loads)) < _LEAST_USUAL_KW:
        yield (
            "MW as kW",
            loads[0],
            f"nine in ten of the {len(loads):,} loads above 1 kV take {usual_kw:.2g} kW or less, which is implausible. "
            "If MW were given as kW, multiply by 1,000.",
        )


def _lines(network: Network, vn_kv: Mapping[str, float]) -> Iterator[_Slip]:
    lines = [branch for branch in network.branches if isinstance(branch, Line) and branch.in_service]
    for line in lines:
        kv, ohm, rated_a = vn_kv[line.to_bus], abs(line.series_ohm), line.rated_to_a
        if rated_a and not has_a_true_rating(rated_a) and rated_a < PLACEHOLDER_A:
            slip = (
                "amperes were given as kA, divide" if rated_a > _RATING_A[1] else "kA were given as amperes, multiply"
            )
            yield "rating", line, f"a rating of {rated_a:,.10g} A is implausible. If {slip} by 1,000."
        if ohm * _LEAST_FAULT_MVA > max(kv, 3.0) ** 2 and kv >= _KV[0]:
            yield (
                "impedance",
                line,
                f"{ohm:,.0f} ohms at {kv:g} kV are implausible. Check its units: "
                "metres given as km, or ohms given as per unit.",
            )
        charging_a = abs(line.shunt_siemens) * kv * 1000 / math.sqrt(3)
        if charging_a > _MOST_CHARGING_A and kv <= _KV[1]:
            yield "charging", line, f"a charging current of {charging_a:,.0f} A is implausible. Give nF per km, and km."
        if line.max_loading_pct and line.max_loading_pct <= _LEAST_LOADING_PCT:
            yield "loading", line, f"a limit of {line.max_loading_pct:g}% is implausible. Give percent, such as 100."
    medium = [line for line in lines if vn_kv[line.to_bus] > LOW_VOLTAGE_KV]
    ohms = [abs(line.series_ohm) for line in medium]
    if len(ohms) >= _ENOUGH_TO_JUDGE and (usual_ohm := _most_are_within(ohms)) < _LEAST_USUAL_OHM:
        yield (
            "per unit as ohms",
            medium[0],
            f"nine in ten of the {len(ohms):,} lines above 1 kV have {usual_ohm:.2g} ohms or less, which is "
            "implausible. If these are per unit, multiply by the square of the kV over the base MVA.",
        )


def _lengths(network: Network, net: Any, vn_kv: Mapping[str, float]) -> Iterator[_Slip]:
    lines = ((network.elements.get(f"line:{index}"), float(km)) for index, km in net.line.length_km.items())
    lengths = [(line, km, vn_kv[line.to_bus]) for line, km in lines if isinstance(line, Line)]
    feeders_km = [km for _, km, kv in lengths if kv < HIGH_VOLTAGE_KV]
    are_all_long = len(feeders_km) >= _ENOUGH_TO_JUDGE and median(feeders_km) > _MOST_TYPICAL_KM
    for line, km, kv in lengths:
        most_km = 10 if kv < LOW_VOLTAGE_KV else 1000 if kv >= HIGH_VOLTAGE_KV else 150
        if km > (min(most_km, _MOST_TYPICAL_KM) if are_all_long and kv < HIGH_VOLTAGE_KV else most_km):
            yield "length", line, f"{km:,g} km at {kv:g} kV are implausible. If these are metres, give {km / 1e3:g}."


def _transformers(network: Network) -> Iterator[_Slip]:
    for trafo in network.branches:
        if not isinstance(trafo, Transformer):
            continue
        if not _VOLTAGE_PU[0] <= trafo.ratio_pu <= 1 / _VOLTAGE_PU[0]:
            yield (
                "ratio",
                trafo,
                f"its ratio is {trafo.ratio_pu:.3g} times that of its buses, which is implausible. "
                "Give both windings and both buses in kV between phases, and check that the sides are not swapped.",
            )
        elif _MOST_WINDING_A < (rated_a := trafo.rated_to_a or 0) < PLACEHOLDER_A:
            yield (
                "kVA as MVA",
                trafo,
                f"a rating of {rated_a:,.0f} A is implausible. If kVA were given as MVA, divide by 1,000.",
            )
