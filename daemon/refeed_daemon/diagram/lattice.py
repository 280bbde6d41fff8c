"""The schematic in whole columns and rows, with the sources on the left.

A bus is an upright bar, and a link runs level from one bar to the next. Each leaf ends a rail: the row of links that
leads straight to it. A tie carries its two rails on, past all that lies between them, and joins them there.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from refeed_daemon.diagram.forest import Link
from refeed_daemon.diagram.order import TOP, ordered
from refeed_daemon.diagram.scope import Scope

LINK_CELLS = 4
_END_CELLS, _TIE_GAP_CELLS, _NAME_CELLS, _SOURCE_CELLS = 2, 2, 4, 4
_MOST_PUSHED_CELLS, _PUSHES = 8, 4
ROW, _FEEDER_ROW = 2, 3  # Feeders stand further apart than the rails of one.


@dataclass(frozen=True, slots=True)
class Tie:
    """It leaves the bus of `start`, and turns at `column`: back to the rail of `end`, or straight into that bus."""

    link: Link
    start: str
    end: str
    column: int
    direct: bool


class Lattice:
    def __init__(self, scope: Scope) -> None:
        self._forest = scope.forest
        self._links = scope.ties
        tree = {TOP: scope.roots} | {bus: list(below) for bus, below in scope.below.items()}
        self._cells = {bus: self._cells_to(bus) for bus in scope.below}
        self.bus_of: dict[str, str] = {}  # Of each end of a tie.
        for link, bus in (*((tie, bus) for tie in scope.ties for bus in tie.buses), *scope.exits):
            end = end_of(link, bus)
            tree[bus].append(end)
            tree[end], self.bus_of[end] = [], bus
            self._cells[end] = _END_CELLS + LINK_CELLS * (link.is_transformer and bus == link.buses[0])
        for link, bus in scope.exits:
            self._cells[end_of(link, bus)] = cells_of(link) + _NAME_CELLS
        self.tree = tree
        self.column = self._columns({})
        self.tree = ordered(tree, [_ends(tie) for tie in scope.ties], self.column)
        self._straight = dict(self._straight_on())
        self._leaves = list(self._leaves_downwards())
        self.ties = self._tied()
        self.row = self._rows()

    def _cells_to(self, bus: str) -> int:
        inlet = self._forest.inlet[bus]
        named = bus in self._forest.heads and bus not in self._forest.upstream
        return cells_of(inlet) + _NAME_CELLS * named if inlet else _SOURCE_CELLS

    def _columns(self, least: dict[str, int]) -> dict[str, int]:
        column = {TOP: 0}
        for node, below in self.tree.items():
            for branch in below:
                column[branch] = max(column[node] + self._cells[branch], least.get(branch, 0))
        return column

    def _straight_on(self) -> Iterator[tuple[str, str]]:
        """The branch of each node that stays on its rail."""
        far: dict[str, int] = {}
        for node, below in reversed(self.tree.items()):
            far[node] = max((far[branch] for branch in below), default=0 if node in self.bus_of else self.column[node])
            far[node] = far[node] if node in self.bus_of else max(far[node], self.column[node])
            if node in self._forest.busbars and (buses := [branch for branch in below if branch not in self.bus_of]):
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

    def _tied(self) -> list[Tie]:
        """Moves a bus a little to the right where that lets a tie run straight into it."""
        least: dict[str, int] = {}
        ties, wishes = self._turns()
        for _ in range(_PUSHES * len(ties)):
            if not wishes or len(least) > 60:
                break
            bus, column = wishes.pop(0)
            before, self.column = self.column, self._columns(least | {bus: column})
            trial, further = self._turns()
            if sum(tie.direct for tie in trial) > sum(tie.direct for tie in ties):
                least[bus], ties, wishes = column, trial, further
            else:
                self.column = before
        return ties

    def _turns(self) -> tuple[list[Tie], list[tuple[str, int]]]:
        """Where each tie turns, inner ones first. Also the columns that buses would need for a direct one."""
        place = {leaf: index for index, leaf in enumerate(self._leaves)}
        reach = [self.column[leaf] for leaf in self._leaves]
        entered: dict[int, str] = {}
        spans = [(*sorted(place[end] for end in _ends(link)), link) for link in self._links]
        ties, wishes = [], []
        for first, last, link in sorted(spans, key=lambda s: (max(reach[s[0] : s[1] + 1]), s[1] - s[0], s[0])):
            start, end = sorted((self._leaves[first], self._leaves[last]), key=lambda e: self.column[self.bus_of[e]])
            bus, between = self.bus_of[end], range(first + 1, last)
            clear = [reach[leaf] + _TIE_GAP_CELLS for leaf in between if entered.get(leaf) != bus]
            needed = max([self.column[self.bus_of[start]] + cells_of(link), *clear])
            if direct := needed <= self.column[bus]:
                column = self.column[bus]
                entered[first] = entered[last] = bus
            else:
                column = max([reach[first], reach[last], *(reach[leaf] + 1 for leaf in between)])
                column += column % 2
                if needed - self.column[bus] <= _MOST_PUSHED_CELLS:
                    wishes.append((bus, needed))
            reach[first] = reach[last] = column
            ties.append(Tie(link, start, end, column, direct))
        return ties, wishes

    def _rows(self) -> dict[str, int]:
        """Packs each branch as near to its rail as the outlines of the two allow."""
        reach = self.column | {end: tie.column for tie in self.ties for end in (tie.start, tie.end)}
        absorbed = {tie.end for tie in self.ties if tie.direct}
        outlines: dict[str, _Outline] = {}
        offset: dict[str, int] = {}
        for node, below in reversed(self.tree.items()):
            if not below:
                outlines[node] = _Outline()
                continue
            for branch in below:
                outlines[branch].add_rail(
                    self.column[node], self.column[branch] if self.tree[branch] else reach[branch]
                )
            middle = below.index(self._straight[node])
            outlines[node], offset[below[middle]] = outlines.pop(below[middle]), 0
            gap = _FEEDER_ROW if node == TOP or node in self._forest.busbars else ROW
            for side, branches in ((-1, reversed(below[:middle])), (1, below[middle + 1 :])):
                for branch in branches:
                    outline = outlines.pop(branch)
                    offset[branch] = 0 if branch in absorbed else outlines[node].attach(outline, side, gap)
        row = {TOP: 0}
        for node, below in self.tree.items():
            row.update((branch, row[node] + offset[branch]) for branch in below)
        return row


class _Outline:
    """The highest and lowest row that a branch takes in each column, counted from its own rail."""

    def __init__(self) -> None:
        self._edges: dict[int, tuple[int, int]] = {}

    def add_rail(self, first: int, last: int) -> None:
        for column in range(first - 1, last + 2):
            self._cover(column, 0, 0)

    def attach(self, other: "_Outline", side: int, gap: int) -> int:
        """Puts the other above (-1) or below (1), and tells by how many rows."""
        shared = [(self._edges[column], edges) for column, edges in other._edges.items() if column in self._edges]
        offset = side * (gap + max(own[1] - new[0] if side > 0 else new[1] - own[0] for own, new in shared))
        for column, (top, bottom) in other._edges.items():
            self._cover(column, top + offset, bottom + offset)
        return offset

    def _cover(self, column: int, top: int, bottom: int) -> None:
        old = self._edges.get(column, (top, bottom))
        self._edges[column] = min(old[0], top), max(old[1], bottom)


def cells_of(link: Link) -> int:
    return LINK_CELLS * (2 if link.is_transformer else 1)


def end_of(link: Link, bus: str) -> str:
    return f"{link.id} at {bus}"


def _ends(link: Link) -> tuple[str, str]:
    return end_of(link, link.buses[0]), end_of(link, link.buses[1])
