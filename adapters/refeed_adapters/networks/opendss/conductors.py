"""Which conductors have voltage from a source.

That is a matter of connection. A dead phase can float at nearly full voltage, by induction or back through a delta.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from refeed_adapters.networks.opendss.circuit import PHASES, Circuit, Terminal, Unit

Opened = Mapping[str, set[int]]  # By element: its open terminals.


class _Coil(NamedTuple):
    """Windings on one limb. When all the nodes of one have voltage, so have those of the others."""

    unit: str
    buses: tuple[str, ...]
    nodes: list[list[int]]  # By winding.


class Conductors:
    def __init__(self, circuit: Circuit) -> None:
        self.index = {name: n for n, name in enumerate(circuit.nodes)}
        self._joints: dict[str, range] = {}
        pairs: list[tuple[int, int]] = []
        for wire in circuit.wires:
            near, far = wire.ends
            own = [
                (self.index[f"{near.bus}.{a}"], self.index[f"{far.bus}.{b}"])
                for a, b in zip(near.nodes, far.nodes, strict=True)
                if a in PHASES and b in PHASES
            ]
            self._joints[wire.name] = range(len(pairs), len(pairs) + len(own))
            pairs += own
        self._pairs = np.array(pairs, int).reshape(-1, 2)
        self._coils = [coil for unit in circuit.units for coil in self._coils_of(unit)]

    def nodes(self, end: Terminal) -> list[int]:
        return [self.index[f"{end.bus}.{node}"] for node in end.phases]

    def _coils_of(self, unit: Unit) -> list[_Coil]:
        buses, nodes = tuple(end.bus for end in unit.ends), [self.nodes(end) for end in unit.ends]
        is_by_phase = not any(winding.is_delta for winding in unit.windings) and unit.phases > 1
        if is_by_phase and all(len(each) == unit.phases for each in nodes):
            return [_Coil(unit.name, buses, [[each[n]] for each in nodes]) for n in range(unit.phases)]
        return [_Coil(unit.name, buses, nodes)]

    def live(self, roots: Iterable[int], opened: Opened) -> NDArray[np.bool_]:
        """By node."""
        joined = np.ones(len(self._pairs), bool)
        joined[[n for name, ends in opened.items() if ends for n in self._joints.get(name, ())]] = False
        near, far = self._pairs[joined].T
        size = len(self.index)
        count, groups = connected_components(coo_array((np.ones(len(near)), (near, far)), (size, size)), directed=False)
        is_live = np.zeros(count, bool)
        is_live[list(self._spread(groups.tolist(), roots, opened))] = True
        return np.asarray(is_live[groups])

    def _spread(self, group: Sequence[int], roots: Iterable[int], opened: Opened) -> set[int]:
        waiting: dict[int, list[tuple[_Coil, int]]] = defaultdict(list)
        for coil in self._coils:
            for winding, nodes in enumerate(coil.nodes):
                if winding not in opened.get(coil.unit, ()):
                    for node in nodes:
                        waiting[group[node]].append((coil, winding))
        queue = list(dict.fromkeys(group[root] for root in roots))
        live = set(queue)
        fed_from: dict[tuple[str, ...], str] = {}  # A bank feeds one way: its third unit does not feed a dead phase.
        for each in queue:
            for coil, winding in waiting.get(each, ()):
                if not all(group[node] in live for node in coil.nodes[winding]):
                    continue
                if fed_from.setdefault(coil.buses, coil.buses[winding]) != coil.buses[winding]:
                    continue
                cut = opened.get(coil.unit, ())
                reached = {group[node] for n, nodes in enumerate(coil.nodes) if n not in cut for node in nodes} - live
                live |= reached
                queue += sorted(reached)
        return live
