"""Voltage levels: the groups of buses that lines join, whether open or closed."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import networkx as nx

from refeed_adapters.networks.opendss.circuit import Circuit, Unit
from refeed_adapters.networks.opendss.kept import Script

LOW_VOLTAGE_KV = 1.0
_SAME_LEVEL = 0.13  # 12.47 and 13.8 kV are one level. A wrong base is further off: by 2/√3 at least.


@dataclass(slots=True, eq=False)
class Level:
    buses: list[str]
    kv: float = 0.0  # Between phases. 0 where nothing can feed it.
    is_delta: bool = False  # It has no neutral, so only the voltages between its phases mean anything.
    folded_into: str | None = None  # The primary bus of a single-phase service.
    units: list[tuple[Unit, int]] = field(default_factory=list)  # With the winding that stands here.


def between_phases(unit: Unit, winding: int) -> bool:
    if unit.phases > 1:
        return unit.windings[winding].is_delta
    return len(unit.ends[winding].phases) > 1


def rated_kv(unit: Unit, winding: int) -> float:
    """Between phases."""
    return unit.windings[winding].kv * (1 if unit.phases > 1 or between_phases(unit, winding) else 3**0.5)


def is_regulator(unit: Unit) -> bool:
    is_alike = between_phases(unit, 0) == between_phases(unit, 1)
    return len(unit.windings) == 2 and is_alike and abs(rated_kv(unit, 0) / rated_kv(unit, 1) - 1) < 0.01


def levels_of(circuit: Circuit, script: Script) -> dict[str, Level]:
    """By bus. They are worked out from the sources, as a model's own bases are often missing or wrong."""
    graph = nx.Graph()
    graph.add_nodes_from(circuit.base_kv)
    graph.add_edges_from((wire.ends[0].bus, wire.ends[1].bus) for wire in circuit.wires if wire.series_ohm)
    levels = [Level(sorted(buses)) for buses in nx.connected_components(graph)]
    at = {bus: level for level in levels for bus in level.buses}
    for unit in circuit.units:
        for winding, end in enumerate(unit.ends):
            at[end.bus].units.append((unit, winding))
    reached = []
    for supply in circuit.supplies:
        if not (level := at[supply.ends[0].bus]).kv:
            level.kv = _base_kv(circuit, level, supply.kv)
            reached.append(level)
    for level in reached:
        fed: dict[Level, list[tuple[Unit, int, int]]] = defaultdict(list)
        for unit, near in level.units:
            for far, end in enumerate(unit.ends):
                if not at[end.bus].kv:
                    fed[at[end.bus]].append((unit, near, far))
        for below, feeds in fed.items():
            _derive(circuit, level, below, feeds)
            reached.append(below)
    for level in levels:
        if not level.kv:
            level.kv = _base_kv(circuit, level, rated_kv(*level.units[0]) if level.units else reached[-1].kv)
    _check_transformers(circuit, script, at)
    return at


def _derive(circuit: Circuit, above: Level, level: Level, feeds: list[tuple[Unit, int, int]]) -> None:
    unit, _, far = max(feeds, key=lambda feed: between_phases(feed[0], feed[2]))
    level.is_delta = between_phases(unit, far) or (is_regulator(unit) and above.is_delta)
    level.kv = _base_kv(circuit, level, rated_kv(unit, far))
    primaries = {each.ends[near].bus for each, near, _ in feeds}
    is_service = level.kv < LOW_VOLTAGE_KV <= above.kv and all(each.phases == 1 for each, _, _ in feeds)
    if above.folded_into or (is_service and len(primaries) == 1):
        level.folded_into = above.folded_into or primaries.pop()


def _base_kv(circuit: Circuit, level: Level, rated: float) -> float:
    fitting = Counter(kv for bus in level.buses if abs((kv := circuit.base_kv[bus]) / rated - 1) < _SAME_LEVEL)
    return round(fitting.most_common(1)[0][0] if fitting else rated, 6)


def _check_transformers(circuit: Circuit, script: Script, at: dict[str, Level]) -> None:
    for unit in circuit.units:
        near, far = (end.bus for end in unit.ends[:2])
        steps = unit.phases > 1 and abs(rated_kv(unit, 0) / rated_kv(unit, 1) - 1) > _SAME_LEVEL
        if steps and near != far and at[near] is at[far]:
            raise script.error(unit.name, "has lines, perhaps disabled ones, that join its two voltages. Delete them.")
        homes = {at[end.bus].folded_into or end.bus for end in unit.ends}
        if len(homes) > 1 and any(at[end.bus].folded_into for end in unit.ends):
            raise script.error(
                unit.name, "feeds a secondary that another bus feeds too, which Refeed cannot represent. Separate them."
            )
