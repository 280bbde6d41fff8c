"""The tree that the schematic draws: buses and the ends of ties, in order, and the cells that each link takes."""

from collections.abc import Iterator, Mapping

from refeed_daemon.diagram.forest import Link
from refeed_daemon.diagram.order import TOP, ordered
from refeed_daemon.diagram.scope import Scope

LINK_CELLS, BAY_CELLS = 4, 2  # A switch stands further from a busbar, by a bay.
_END_CELLS, _NAME_CELLS = 2, 2


class Branching:
    def __init__(self, scope: Scope) -> None:
        self.forest, self.ties = scope.forest, scope.ties
        self.tree = {TOP: scope.roots} | {bus: list(below) for bus, below in scope.below.items()}
        self.bus_of: dict[str, str] = {}  # Of each end of a tie.
        self._cells = {bus: self._cells_to(bus) for bus in scope.below}
        for link, bus in (*((tie, bus) for tie in scope.ties for bus in tie.buses), *scope.exits):
            end = end_of(link, bus)
            self.tree[bus].append(end)
            self.tree[end], self.bus_of[end] = [], bus
            self._cells[end] = _END_CELLS + BAY_CELLS * (bus in self.forest.busbars)
            self._cells[end] += LINK_CELLS * (link.is_transformer and bus == link.buses[0])
        for link, bus in scope.exits:
            self._cells[end_of(link, bus)] = self.cells_of(link) + LINK_CELLS
        column = self.columns({}, {})
        self.tree = ordered(self.tree, [ends_of(tie) for tie in scope.ties], column)
        self.tree[TOP].sort(key=lambda root: root not in self.forest.sources)
        self.straight = dict(self._straight_on(column))
        self.leaves = list(self._leaves_downwards())

    def cells_of(self, link: Link) -> int:
        bays = 0 if link.is_coupler else len(self.forest.busbars.intersection(link.buses))
        return LINK_CELLS * (2 if link.is_transformer else 1) + BAY_CELLS * bays

    def columns(self, least: Mapping[str, int], hanging: Mapping[str, int]) -> dict[str, int]:
        column = {TOP: 0}
        for node, below in self.tree.items():
            for branch in below:
                level = max(column[node] + self._cells[branch], least.get(branch, 0))
                column[branch] = column[node] if branch in hanging else level
        return column

    def spurs(self, most_buses: int) -> dict[str, int]:
        """The buses of plain short branches that can hang straight up (-1) or down (1) from the end of a bar."""
        hanging: dict[str, int] = {}
        for node, below in self.tree.items():
            if node == TOP or node in self.forest.busbars or len(below) < 2:
                continue
            for side, first in ((-1, below[0]), (1, below[-1])):
                spur = [first]
                while len(self.tree[spur[-1]]) == 1 and len(spur) < most_buses:
                    spur += self.tree[spur[-1]]
                plain = spur[-1] not in self.bus_of and self.forest.busbars.isdisjoint(spur)
                if plain and not self.tree[spur[-1]] and first != self.straight[node]:
                    hanging |= dict.fromkeys(spur, side)
        return hanging

    def _cells_to(self, bus: str) -> int:
        inlet = self.forest.inlet[bus]
        named = bus in self.forest.heads and bus not in self.forest.upstream
        cells = self.cells_of(inlet) + _NAME_CELLS * named if inlet else LINK_CELLS
        return cells + -cells % LINK_CELLS  # Buses line up from one feeder to the next.

    def _straight_on(self, column: Mapping[str, int]) -> Iterator[tuple[str, str]]:
        """The branch of each node that stays on its rail."""
        far: dict[str, int] = {}
        for node, below in reversed(self.tree.items()):
            far[node] = 0 if node in self.bus_of else max([column[node], *(far[branch] for branch in below)])
            if node in self.forest.busbars and (buses := [branch for branch in below if branch not in self.bus_of]):
                yield node, buses[(len(buses) - 1) // 2]
            elif below:
                yield node, max(below, key=far.__getitem__)

    def _leaves_downwards(self) -> Iterator[str]:
        stack = [TOP]
        while stack:
            if below := self.tree[node := stack.pop()]:
                stack += reversed(below)
            else:
                yield node


def end_of(link: Link, bus: str) -> str:
    return f"{link.id} at {bus}"


def ends_of(link: Link) -> tuple[str, str]:
    return end_of(link, link.buses[0]), end_of(link, link.buses[1])
