"""The most that switching and islands could restore, by trying every switch state. It shares no code with the product.

It knows no voltages, losses, line ratings or reactive power, so no valid plan restores more.
"""

from itertools import combinations
from typing import NamedTuple

import networkx as nx

GRID = "grid"
ENDS = {"line": ("l", "from_bus", "to_bus"), "trafo": ("t", "hv_bus", "lv_bus")}


class Branch(NamedTuple):
    name: str
    ends: tuple
    switchable: bool
    closed: bool


class Load(NamedTuple):
    bus: int
    min_kw: float
    kw: float
    kvar: float


def column(table, name, default):
    return table.reindex(columns=[name])[name].astype(object).where(lambda cells: cells.notna(), default)


def branches(net):
    """A branch conducts only if all its switches are closed, so they count as one."""
    for table, (kind, start, end) in ENDS.items():
        switches = net.switch[net.switch.et == kind]
        for index, row in net[table][net[table].in_service].iterrows():
            closed = switches.closed[switches.element == index]
            yield Branch(f"{table}:{index}", (int(row[start]), int(row[end])), len(closed) > 0, bool(closed.all()))
    for row in net.switch[net.switch.et == "b"].itertuples():
        yield Branch(f"switch:{row.Index}", (row.bus, row.element), True, row.closed)


def loads(net):
    rows = net.load[net.load.in_service]
    kw, kvar = 1000 * rows.p_mw * rows.scaling, 1000 * rows.q_mvar * rows.scaling
    min_kw = kw.where(~column(rows, "controllable", False).astype(bool), 1000 * column(rows, "min_p_mw", 0.0))
    return [Load(*values) for values in zip(rows.bus, min_kw, kw, kvar, strict=True)]


def dispatchable(net):
    """The generators that a plan may count on, with `black_start` filled in."""
    rows = net.sgen[net.sgen.in_service]
    rows = rows.assign(black_start=column(rows, "black_start", False).astype(bool))
    return rows[rows.black_start | column(rows, "controllable", False).astype(bool)]


class ExhaustiveSearch:
    """For a pandapower network with few switches: the work doubles with each switchable branch."""

    def __init__(self, net):
        self._branches, self._loads = list(branches(net)), loads(net)
        self._units = list(dispatchable(net).itertuples())
        self._buses = [GRID, *net.bus.index]
        self._feeds = [(GRID, bus) for bus in net.ext_grid.bus[net.ext_grid.in_service]]

    def most_kw(self, out, in_steps=False):
        """With these branches out of service, such as ["line:5"].

        By default only the end state counts. With `in_steps`, an island must also have an order of pick-up.
        """
        usable = [branch for branch in self._branches if branch.name not in out]
        supplied = self._supplied(usable)
        dark = self._supplied(self._branches) - supplied
        fixed = self._graph(branch for branch in usable if not branch.switchable)
        sections = [frozenset(buses) for buses in nx.connected_components(fixed)]
        section_of = {bus: section for section in sections for bus in section}
        links = [[section_of[bus] for bus in branch.ends] for branch in usable if branch.switchable]
        return max(
            sum(
                self._served_kw(part, dark)
                for part in parts
                if not in_steps or self._can_pick_up(part, closed, section_of)
            )
            for closed, parts in _radial_states(sections, links)
            if any(supplied <= part for part in parts)
        )

    def _graph(self, conducting):
        graph = nx.Graph([*self._feeds, *(branch.ends for branch in conducting)])
        graph.add_nodes_from(self._buses)
        return graph

    def _supplied(self, usable):
        return nx.node_connected_component(self._graph(branch for branch in usable if branch.closed), GRID)

    def _served_kw(self, part, dark):
        demand_kw = sum(load.kw for load in self._loads if load.bus in part and load.bus in dark)
        if GRID in part:
            return demand_kw
        if not self._starters(part) or self._min_kw(part) > self._capacity_kw(part):
            return 0.0
        return min(demand_kw, self._capacity_kw(part))

    def _can_pick_up(self, part, closed, section_of):
        """A unit on a dead bus gives nothing, so the one that holds the voltage takes each new section alone."""

        def grows(live, holder_kw):
            followers_kw = self._capacity_kw(live) - holder_kw
            spare_kw = holder_kw - max(0.0, self._min_kw(live) - followers_kw)
            beyond = (far for ends in closed for near, far in (ends, ends[::-1]) if near <= live and not far <= live)
            return live == part or any(self._min_kw(far) <= spare_kw and grows(live | far, holder_kw) for far in beyond)

        starts = ((section_of[unit.bus], 1000 * unit.max_p_mw) for unit in self._starters(part))
        return GRID in part or any(self._min_kw(home) <= kw and grows(home, kw) for home, kw in starts)

    def _starters(self, buses):
        return [unit for unit in self._units if unit.black_start and unit.bus in buses]

    def _capacity_kw(self, buses):
        return sum(1000 * unit.max_p_mw for unit in self._units if unit.bus in buses)

    def _min_kw(self, buses):
        return sum(load.min_kw for load in self._loads if load.bus in buses)


def _radial_states(sections, links):
    """Each set of closed links that makes no loop, with the buses of each connected part."""
    for count in range(len(links) + 1):
        for closed in combinations(links, count):
            joined = nx.utils.UnionFind(sections)
            for ends in closed:
                joined.union(*ends)
            parts = [frozenset().union(*group) for group in joined.to_sets()]
            if len(parts) == len(sections) - count:  # A link that joins nothing new closes a loop.
                yield closed, parts
