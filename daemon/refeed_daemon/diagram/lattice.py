"""The schematic in whole columns and rows, with the sources on the left.

A bus is an upright bar, and a link runs level from one bar to the next. Each leaf ends a rail: the row of links that
leads straight to it. A tie carries its two rails on, past all that lies between them, and joins them there. A short
spur may hang across the rows instead.
"""

from dataclasses import dataclass
from enum import Enum, auto

from refeed_daemon.diagram.branching import BAY_CELLS, Branching, ends_of
from refeed_daemon.diagram.forest import Link
from refeed_daemon.diagram.order import TOP

ROW, _FEEDER_ROW = 2, 4  # Feeders stand further apart than the rails of one.
_TIE_GAP_CELLS, _MOST_PUSHED_CELLS, _MOST_NODES_PUSHED = 2, 8, 30_000


class Join(Enum):
    ACROSS = auto()  # Straight from one bus to another in the same column.
    INTO = auto()  # Along its rail as far as the other bus's bar.
    ROUND = auto()  # Along both rails, until nothing lies between them.


@dataclass(frozen=True, slots=True)
class Tie:
    link: Link
    start: str
    end: str
    column: int  # Where it turns.
    join: Join


class Lattice:
    def __init__(self, branching: Branching, hanging: dict[str, int]) -> None:
        self.branching, self.hanging = branching, hanging
        self.tree, self.bus_of, self._forest = branching.tree, branching.bus_of, branching.forest
        self.column = branching.columns({}, hanging)
        self.ties = self._tied()
        self.row = self._rows()

    def facing(self, bus: str, other: str) -> tuple[int, int]:
        """The end of a bus's bar that is nearest to the other bus."""
        rows = [self.row[node] for node in (bus, *self.tree[bus]) if node == bus or node not in self.hanging]
        return self.column[bus], max(rows) if self.row[other] > self.row[bus] else min(rows)

    def _tied(self) -> list[Tie]:
        """Moves a bus a little to the right where that spares a tie its way round."""
        least: dict[str, int] = {}
        ties, wishes = self._turns()
        refused = set()
        for _ in range(_MOST_NODES_PUSHED // len(self.tree)):
            if not (wish := next((wish for wish in wishes if wish not in refused), None)):
                break
            before, self.column = self.column, self.branching.columns(least | dict([wish]), self.hanging)
            trial, further = self._turns()
            if sum(tie.join is Join.ROUND for tie in trial) < sum(tie.join is Join.ROUND for tie in ties):
                least[wish[0]], ties, wishes = wish[1], trial, further
            else:
                self.column = before
                refused.add(wish)
        return ties

    def _turns(self) -> tuple[list[Tie], list[tuple[str, int]]]:
        """Where each tie turns, inner ones first. Also the columns that buses would need for one to run into them."""
        leaves = self.branching.leaves
        place = {leaf: index for index, leaf in enumerate(leaves)}
        reach = [self.column[leaf] for leaf in leaves]
        entered: dict[int, str] = {}
        spans = [
            (min(place[a], place[b]), max(place[a], place[b]), tie)
            for tie in self.branching.ties
            for a, b in [ends_of(tie)]
        ]
        ties, wishes = [], []
        for first, last, link in sorted(spans, key=lambda s: (max(reach[s[0] : s[1] + 1]), s[1] - s[0], s[0])):
            start, end = sorted((leaves[first], leaves[last]), key=lambda e: self.column[self.bus_of[e]])
            bus, between = self.bus_of[end], range(first + 1, last)
            left, column = self.column[self.bus_of[start]], self.column[bus]
            room = _TIE_GAP_CELLS + BAY_CELLS * (bus in self._forest.busbars)
            clear = [reach[leaf] + room for leaf in between if entered.get(leaf) != bus]
            needed = max([left + self.branching.cells_of(link), *clear])
            plain = not link.is_transformer and self._forest.busbars.isdisjoint(link.buses)
            if left == column and plain and not between:
                join = Join.ACROSS
            elif needed <= column:
                join, entered[first], entered[last] = Join.INTO, bus, bus
            else:
                if needed - column <= _MOST_PUSHED_CELLS:
                    wishes.append((bus, needed))
                join, column = Join.ROUND, max([reach[first], reach[last], *(reach[leaf] + 2 for leaf in between)])
            reach[first] = reach[last] = column
            ties.append(Tie(link, start, end, column, join))
        return ties, wishes

    def _rows(self) -> dict[str, int]:
        """Packs each branch as near to its rail as the outlines of the two allow."""
        reach = self.column | {end: tie.column for tie in self.ties for end in (tie.start, tie.end)}
        railless = {tie.end for tie in self.ties if tie.join is not Join.ROUND}
        railless |= {tie.start for tie in self.ties if tie.join is Join.ACROSS}
        outlines = {node: _Outline() for node, below in self.tree.items() if not below}
        offset = dict.fromkeys(self.tree, 0)
        for node, below in reversed(self.tree.items()):
            if not below:
                continue
            for branch in below:
                outlines[branch].add_rail(self.column[node], reach[branch])
            if node in self.hanging:
                outlines[node] = _Outline()
                outlines[node].add_rail(self.column[node], self.column[node])
                offset[below[0]] = outlines[node].attach(
                    outlines[below[0]], self.hanging[node], self._gap(node, below[0])
                )
                continue
            middle = below.index(self.branching.straight[node])
            outlines[node] = outlines.pop(below[middle])
            for side, branches in ((-1, reversed(below[:middle])), (1, below[middle + 1 :])):
                for branch in (branch for branch in branches if branch not in railless):
                    offset[branch] = outlines[node].attach(outlines.pop(branch), side, self._gap(node, branch))
        row = {TOP: 0}
        for node, below in self.tree.items():
            row.update((branch, row[node] + offset[branch]) for branch in below)
        return row

    def _gap(self, node: str, branch: str) -> int:
        if branch in self.hanging and (inlet := self._forest.inlet[branch]) and inlet.is_transformer:
            return 2 * ROW
        return _FEEDER_ROW if node == TOP or node in self._forest.busbars else ROW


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
