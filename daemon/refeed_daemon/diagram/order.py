"""The order of the branches at each bus, chosen so that ties are short and seldom cross.

Each end of a tie hangs in the tree as one more leaf. Two ties cross exactly when their ends alternate among the leaves.
"""

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from operator import xor

import networkx as nx

Tree = Mapping[str, Sequence[str]]  # What hangs below each node. Parents come before their children.
Pair = tuple[str, str]

TOP = ""  # The node above all sources.

_CROSSING_COST, _ROW_COST = 400, 2  # In cells of a tie's length.
_MOST_PLANARITY_NODES, _MOST_LEAVES_MOVED = (
    12_000,
    600_000,
)  # Counted work, so that the result never depends on a clock.
_TRIES_PER_BRANCH = 120


def ordered(tree: Tree, ties: Sequence[Pair], reach: Mapping[str, int]) -> dict[str, list[str]]:
    """The same tree with each node's branches from top to bottom. `reach` is how far right a node lies."""
    skeleton = _Skeleton(tree, ties, reach)
    place = {leaf: index for index, leaf in enumerate(skeleton.best_order())}
    for node in reversed(list(tree)):
        if node not in place and (placed := [place[below] for below in tree[node] if below in place]):
            place[node] = placed[0]
    return {
        node: sorted(below, key=place.__getitem__) if node in skeleton.tied else _fanned(below, skeleton.far, turn)
        for turn, (node, below) in enumerate(tree.items())
    }


def _fanned(branches: Sequence[str], far: Mapping[str, int], turn: int) -> list[str]:
    """The longest goes straight on, and the others to either side of it."""
    longest_first = sorted(branches, key=lambda branch: -far[branch])
    fan = [*reversed(longest_first[2::2]), *longest_first[:1], *longest_first[1::2]]
    return fan[::-1] if turn % 2 else fan


class _Skeleton:
    """The tree with only the forks that lead to a tie. A branch with no tie in it counts as one leaf."""

    def __init__(self, tree: Tree, ties: Sequence[Pair], reach: Mapping[str, int]) -> None:
        self.ties = ties
        self.tied = {TOP, *(end for tie in ties for end in tie)}
        self.far: dict[str, int] = {}
        self.forks: dict[str, list[str]] = {}
        self.leaves: dict[str, list[str]] = {}
        stands_for: dict[str, str] = {}
        for node in reversed(list(tree)):
            below = tree[node]
            self.far[node] = max([reach[node], *(self.far[branch] for branch in below)])
            stands_for[node] = node
            if node != TOP and self.tied.isdisjoint(below):
                self.leaves[node] = [node]
                continue
            self.tied.add(node)
            if len(below) == 1 and node != TOP:
                stands_for[node] = stands_for[below[0]]
            else:
                self.forks[node] = [stands_for[branch] for branch in below]
                self.leaves[node] = [leaf for branch in self.forks[node] for leaf in self.leaves[branch]]
        self._bit = dict.fromkeys(self.leaves[TOP], 0) | {end: 1 << n for n, tie in enumerate(ties) for end in tie}

    def best_order(self) -> list[str]:
        if not self.ties:
            return self.leaves[TOP]
        order = self._annealed(self._planar_order())
        # Mirror images cost the same: keep to the file's order.
        given = self.leaves[TOP]
        return order if order.index(given[0]) <= order.index(given[-1]) else order[::-1]

    def _planar_order(self) -> list[str]:
        """An order in which as many ties as can be found do not cross at all."""
        graph = nx.Graph(
            (fork, branch) for fork, below in self.forks.items() for branch in below if branch in self.tied
        )
        batches, tests = [self.ties], max(1, _MOST_PLANARITY_NODES // len(graph))
        embedding = nx.check_planarity(graph)[1]
        while batches and tests:
            batch, tests = batches.pop(), tests - 1
            graph.add_edges_from(batch)
            if planar := nx.check_planarity(graph)[1]:
                embedding = planar
                continue
            graph.remove_edges_from(batch)
            if half := len(batch) // 2:
                batches += [batch[half:], batch[:half]]
        order: list[str] = []
        stack: list[tuple[str, str | None]] = [(TOP, None)]
        while stack:
            node, above = stack.pop()
            if node not in self.forks:
                order.append(node)
                continue
            around = list(embedding.neighbors_cw_order(node))
            if above is not None:
                around = around[around.index(above) + 1 :] + around[: around.index(above)]
            stack += [(branch, node) for branch in (*around, *(b for b in self.forks[node] if b not in self.tied))]
        return order

    def _annealed(self, order: list[str]) -> list[str]:
        chance = random.Random(0)
        branches = [(fork, branch) for fork, below in self.forks.items() for branch in below]
        tries = min(_TRIES_PER_BRANCH * len(branches), _MOST_LEAVES_MOVED // len(order))
        place = _places(order)
        best, best_cost = order, (cost := self._cost(order, place))
        for done in range(tries):
            heat = _CROSSING_COST / 4 * 0.005 ** (done / tries)
            trial = self._moved(order, place, *chance.choice(branches), chance)
            if trial == order:
                continue
            trial_cost = self._cost(trial, trial_place := _places(trial))
            rise = _CROSSING_COST * (trial_cost[0] - cost[0]) + trial_cost[1] - cost[1]
            if rise <= 0 or chance.random() < math.exp(-rise / heat):
                order, place, cost = trial, trial_place, trial_cost
                if cost < best_cost:
                    best, best_cost = order, cost
        return best

    def _moved(
        self, order: list[str], place: Mapping[str, int], fork: str, branch: str, chance: random.Random
    ) -> list[str]:
        """Mirrors a branch, moves it past another of its fork, or both."""
        start, stop = self._span(branch, place)
        block, kind = order[start:stop], chance.random()
        if kind < 0.25 and branch in self.forks:
            # What lies beyond a fork further down keeps its way up.
            inner = chance.choice(list(self._way_down(branch, chance)))
            first, last = (edge - start for edge in self._span(inner, place))
            block[first:last] = block[first:last][::-1]
        if kind < 0.7:
            block.reverse()
        first, last = self._span(chance.choice(self.forks[fork]), place)
        if first < start:
            return order[:first] + block + order[first:start] + order[stop:]
        return order[:start] + order[stop:last] + block + order[last:]

    def _way_down(self, node: str, chance: random.Random) -> Iterator[str]:
        while node in self.forks:
            yield (node := chance.choice(self.forks[node]))

    def _span(self, node: str, place: Mapping[str, int]) -> tuple[int, int]:
        start = min(map(place.__getitem__, self.leaves[node]))
        return start, start + len(self.leaves[node])

    def _cost(self, order: Sequence[str], place: Mapping[str, int]) -> tuple[int, int]:
        """Crossings, and the length of the ties, each of which goes round all that lies between its ends."""
        far = list(map(self.far.__getitem__, order))
        unpaired = list(accumulate(map(self._bit.__getitem__, order), xor))
        crossings = length = 0
        for a, b in self.ties:
            first, last = place[a], place[b]
            if first > last:
                first, last = last, first
            crossings += (unpaired[first] ^ unpaired[last - 1]).bit_count()
            length += 2 * max(far[first : last + 1]) - far[first] - far[last] + _ROW_COST * (last - first)
        return crossings // 2, length


def _places(order: Sequence[str]) -> dict[str, int]:
    return dict(zip(order, range(len(order)), strict=True))
