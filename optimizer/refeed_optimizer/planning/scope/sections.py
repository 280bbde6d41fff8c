"""The area as a small graph: sections that no movable switch divides, and the switches between them."""

from collections.abc import Collection, Container, Iterable
from dataclasses import dataclass
from functools import cached_property

from networkx.utils import UnionFind

from refeed_optimizer.network.elements import Line, SwitchKind
from refeed_optimizer.planning.scope.area import Area
from refeed_optimizer.topology.wiring import Where

Moves = frozenset[str]
"""Switches that stand the other way than they did."""

GRID = -1  # Stands for every rooted section at once.


@dataclass(frozen=True, slots=True)
class Section:
    nodes: list[str]
    weight: float
    serves: bool  # It has a load or a generator.
    rooted: bool  # Joined to a source whatever moves.
    stiff: bool  # It is the source's own bus.
    barred: bool


class Sections:
    """Sections are counted from 0. `base` has moved since the outage began; other moves are counted from there."""

    def __init__(
        self, area: Area, switches: Iterable[str], base: Moves = frozenset(), also: Iterable[str] = ()
    ) -> None:
        """There is a section at each end of a switch, and at each node in `also`."""
        self.area, self.base = area, base
        self.all: list[Section] = []
        self.section_of: dict[str, int] = {}
        self.around: list[list[tuple[str, int]]] = []
        self.switches = dict.fromkeys(switches)
        closed = area.outage.closed ^ base if base else area.outage.closed
        self.closed = frozenset(switch for switch in self.switches if switch in closed)
        fixed = Where(lambda switch: switch not in self.switches and switch in closed)
        self.ends: dict[str, tuple[int, int]] = {}
        for switch in self.switches:
            a, b = (self._section_at(node, fixed) for node in area.wiring.ends[switch])
            self.ends[switch] = a, b
            self.around[a].append((switch, b))
            if a != b:
                self.around[b].append((switch, a))
        for node in also:
            self._section_at(node, fixed)
        self.roots = [index for index, section in enumerate(self.all) if section.rooted]
        self.operate_s = {switch: area.network.switch[switch].operate_s for switch in self.switches}
        self.live_at_start = self.live(frozenset())

    def live(self, moves: Moves) -> frozenset[int]:
        return frozenset(self.spread(self.roots, self.closed ^ moves))

    def carrying(self, moves: Moves, live: Container[int]) -> set[str]:
        """The switches that are closed and live."""
        return {switch for switch in self.closed ^ moves if self.ends[switch][0] in live}

    def loop_count(self, moves: Moves, live: Collection[int]) -> int:
        """Old and new, also between two sources."""
        return len(self.carrying(moves, live)) - len(live) + len(self.roots)

    def spread(self, start: Iterable[int], through: Container[str], avoid: Container[int] = ()) -> list[int]:
        """The start, then the sections joined to it, nearest first."""
        queue = list(start)
        found = set(queue)
        for near in queue:
            for switch, far in self.around[near]:
                if far not in found and switch in through and far not in avoid:
                    found.add(far)
                    queue.append(far)
        return queue

    def split(self, among: Iterable[int], through: Container[str], avoid: Container[int]) -> list[list[int]]:
        parts: list[list[int]] = []
        seen: set[int] = set()
        for section in among:
            if section not in seen and section not in avoid:
                parts.append(self.spread([section], through, avoid))
                seen.update(parts[-1])
        return parts

    def weight(self, sections: Iterable[int]) -> float:
        return sum(self.all[section].weight for section in sorted(sections))

    def gain(self, moves: Moves) -> float:
        return self.weight(self.live(moves) - self.live_at_start)

    def time_s(self, switches: Iterable[str]) -> float:
        return sum(sorted(self.operate_s[switch] for switch in switches))

    def moves_for(self, live: Container[int], carrying: Container[str]) -> Moves:
        """The fewest moves after which just these switches are closed at these sections."""
        return frozenset(
            switch
            for switch, (a, b) in self.ends.items()
            if (a in live or b in live) and (switch in carrying) != (switch in self.closed)
        )

    def old_loop_closers(self) -> list[str]:
        """One switch of each loop that stood before the fault and could be live again, also between two sources."""
        joined, closers = UnionFind(), []
        for switch in self.switches:
            if switch not in self.area.outage.closed_before or not self.reachable.issuperset(self.ends[switch]):
                continue
            a, b = (GRID if self.all[end].rooted else end for end in self.ends[switch])
            if joined[a] == joined[b]:
                closers.append(switch)
            joined.union(a, b)
        return closers

    @cached_property
    def barred(self) -> frozenset[int]:
        return frozenset(index for index, section in enumerate(self.all) if section.barred)

    @cached_property
    def reachable(self) -> frozenset[int]:
        """What is fed, or could be if no limit bound. A root that feeds what should be dead can take on nothing."""
        sound = (root for root in self.roots if root not in self.barred)
        return self.live_at_start.union(self.spread(sound, self.switches, self.barred))

    def independent_groups(self) -> list[list[str]]:
        """The switches, in groups that cannot affect each other's voltages or currents."""
        dividers = self.barred | {index for index in self.roots if self.all[index].stiff}
        groups = self.split(sorted(self.reachable - self.live_at_start), self.switches, dividers)
        return [list({switch: None for section in group for switch, _ in self.around[section]}) for group in groups]

    def _section_at(self, start: str, fixed: Container[str]) -> int:
        if start not in self.section_of:
            area = self.area
            found = list(area.wiring.walk([start], fixed, area.out, stop=area.sources))
            stiff = start in area.sources
            nodes = found if stiff else [node for node in found if node not in area.sources]
            self.section_of |= dict.fromkeys(nodes, len(self.all))
            loads = area.wiring.loads_in(nodes)
            self.around.append([])
            self.all.append(
                Section(
                    nodes=nodes,
                    weight=sum(load.weight for load in loads),
                    serves=bool(loads) or area.serves_any(nodes),
                    rooted=stiff or len(nodes) < len(found),
                    stiff=stiff,
                    barred=not area.barred.isdisjoint(nodes),
                )
            )
        return self.section_of[start]


def usable_sections(
    area: Area, switches: Iterable[str], base: Moves = frozenset(), keep: Collection[str] = ()
) -> Sections:
    """Sections between those of the switches that could be of use, and those to `keep`."""
    given = dict.fromkeys(switches)
    twins = _twins(area, given, base).difference(keep)
    sections = Sections(area, (switch for switch in given if switch not in twins), base)
    idle = _loaded_disconnectors(sections)
    idle = (idle | _sole_feeds(sections, idle)).difference(keep)
    return Sections(area, (s for s in sections.switches if s not in idle), base) if idle else sections


def with_every_twin(area: Area, also: Iterable[str]) -> Sections:
    """As the usable sections, but a line keeps both its switches."""
    sections = Sections(area, area.movable, also=(also := list(also)))
    idle = _loaded_disconnectors(sections)
    idle |= _sole_feeds(sections, idle)
    return Sections(area, (s for s in sections.switches if s not in idle), also=also) if idle else sections


def coarsened(sections: Sections) -> Sections:
    """With one switch for each cable. That loses only the choice of who gets its charging current."""
    twins = _twins(sections.area, sections.switches, sections.base, cables_too=True)
    return (
        Sections(sections.area, (s for s in sections.switches if s not in twins), sections.base) if twins else sections
    )


def _twins(area: Area, switches: Collection[str], base: Moves, *, cables_too: bool = False) -> set[str]:
    """A line that draws no charging current is the same whichever end is open, so one of its switches is enough."""
    network, twins = area.network, set[str]()
    for name in switches:
        switch = network.switch[name]
        line = network.elements[switch.element]
        if (
            not isinstance(line, Line)
            or (line.shunt_siemens and not cables_too)
            or line.id in area.barred
            or not area.is_closed(name, base)
        ):
            continue
        for _, other in area.wiring.joints[line.id]:
            if other is not None and other != name and other in switches and other not in twins:
                twin = network.switch[other]
                as_good = twin.operate_s <= switch.operate_s and twin.remote >= switch.remote
                if as_good and twin.kind is not SwitchKind.DISCONNECTOR:
                    twins.add(name)
    return twins


def _loaded_disconnectors(sections: Sections) -> set[str]:
    area, live, loaded = sections.area, sections.live_at_start, set()
    for switch, ends in sections.ends.items():
        if area.network.switch[switch].kind is SwitchKind.DISCONNECTOR and not live.isdisjoint(ends):
            fed = sections.spread([end for end in ends if end not in live], sections.closed)
            if not fed or not all(area.is_bare(node) for section in fed for node in sections.all[section].nodes):
                loaded.add(switch)
    return loaded


def _sole_feeds(sections: Sections, idle: set[str]) -> set[str]:
    """The switches of live spurs, which have no other way to be fed."""
    sole: set[str] = set()
    queue = sorted(sections.live_at_start)
    for section in queue:
        left = [
            (s, far) for s, far in sections.around[section] if s not in sole and (s in sections.closed or s not in idle)
        ]
        if len(left) == 1 and not sections.all[section].rooted:
            sole.add(left[0][0])
            queue.append(left[0][1])
    return sole
