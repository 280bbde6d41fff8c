"""The sections that matter, and the ways between them. Cable that serves nobody and draws nothing is only a way."""

from collections.abc import Collection, Container, Iterable, Iterator
from typing import NamedTuple

from refeed_optimizer.network.elements import Branch, SwitchKind
from refeed_optimizer.planning.scope.sections import Moves, Sections


class Way(NamedTuple):
    """Switches in a row, from one hub to another. `inner` are the sections between them."""

    ends: tuple[int, int]
    switches: tuple[str, ...]
    inner: tuple[int, ...]

    def far(self, near: int) -> int:
        return self.ends[self.ends[0] == near]


class Layout(NamedTuple):
    ways: frozenset[int] = frozenset()  # Those that carry.
    formers: frozenset[str] = frozenset()


class Cluster(NamedTuple):
    """All that one source feeds. Its hubs stand nearest first."""

    hubs: tuple[int, ...]
    ways: frozenset[int]
    former: str | None  # None for the grid.


class Group(NamedTuple):
    """Ways and hubs that cannot affect any others."""

    hubs: tuple[int, ...]
    ways: tuple[int, ...]
    formers: tuple[str, ...]


class Skeleton:
    def __init__(self, sections: Sections, former_buses: dict[str, str], live: Container[int]) -> None:
        self.sections = sections
        self.hub_of = {unit: sections.section_of[bus] for unit, bus in former_buses.items()}
        inert = {index for index in range(len(sections.all)) if self._is_inert(index)}
        self.spurs = self._spurs(inert)
        trunk = {
            index: [(switch, far) for switch, far in around if far not in self.spurs and far != index]
            for index, around in enumerate(sections.around)
            if index not in self.spurs
        }
        self.at: dict[int, list[int]] = {i: [] for i, around in trunk.items() if i not in inert or len(around) != 2}
        self.ways: list[Way] = []
        for way in self._ways(trunk):
            for end in way.ends:
                self.at[end].append(len(self.ways))
            self.ways.append(way)
        self.is_closed = [sections.closed.issuperset(way.switches) for way in self.ways]
        self.standing = frozenset(n for n, way in enumerate(self.ways) if self.is_closed[n] and way.ends[0] in live)

    def groups(self) -> list[Group]:
        """Those with something dark that a source could reach."""
        sections, seen, groups = self.sections, set[int](), []
        for start in self.at:
            if start in seen or start in sections.barred or start in sections.live_at_start:
                continue
            hubs, ways = {start: None}, dict[int, None]()
            for near in (queue := [start]):
                for number in self.at[near]:
                    if (far := self.ways[number].far(near)) not in sections.barred:
                        ways[number] = None
                        queue += [far] * (far not in hubs and not sections.all[far].stiff)
                        hubs[far] = None
            seen.update(hubs)
            formers = tuple(unit for unit, hub in self.hub_of.items() if hub in hubs)
            if formers or any(sections.all[hub].rooted for hub in hubs):
                groups.append(Group(tuple(hubs), tuple(ways), formers))
        return groups

    def clusters(self, layout: Layout, hubs: Iterable[int]) -> list[Cluster]:
        """Of the grid's roots among the hubs, and of the layout's units."""
        roots: list[tuple[int, str | None]] = [(hub, None) for hub in hubs if self.sections.all[hub].rooted]
        roots += [(hub, unit) for unit, hub in self.hub_of.items() if unit in layout.formers]
        return [self.cluster(root, layout.ways, unit) for root, unit in roots]

    def cluster(self, root: int, ways: Container[int], former: str | None) -> Cluster:
        hubs, used = [root], set[int]()
        for near in hubs:
            for number in self.at[near]:
                if number in ways and number not in used:
                    used.add(number)
                    if (far := self.ways[number].far(near)) not in hubs:
                        hubs.append(far)
        return Cluster(tuple(hubs), frozenset(used), former)

    def nodes(self, cluster: Cluster) -> list[str]:
        inner = (section for number in sorted(cluster.ways) for section in self.ways[number].inner)
        return [node for section in (*cluster.hubs, *inner) for node in self.sections.all[section].nodes]

    def closing(self, number: int, near: int, moved: Moves) -> list[str]:
        """The way's open switches. The last brings it to life, so it is one that can make current."""
        switches = [s for s in self._outward(number, near)[::-1] if not self._conducts(s, moved)]
        return sorted(switches, key=lambda switch: not self._is_disconnector(switch))

    def closes_only_dead(self, number: int, moved: Moves) -> bool:
        """Whether it has no switch that could bring it to life: an open one or, failing that, any."""
        switches = self.ways[number].switches
        return all(map(self._is_disconnector, [s for s in switches if not self._conducts(s, moved)] or switches))

    def cutting(self, number: int, near: int, moved: Moves, *, for_now: bool = False) -> list[str]:
        """The switch to open, if none of the way's is."""
        switches = self._outward(number, near)
        if not all(self._conducts(switch, moved) for switch in switches):
            return []
        seconds, is_disconnector = self.sections.operate_s, self._is_disconnector
        return [min(switches, key=lambda s: (for_now and is_disconnector(s), seconds[s], is_disconnector(s)))]

    def cuts(self, hubs: Collection[int], ways: Collection[int], moved: Moves, later: Container[int] = ()) -> list[str]:
        """The openings after which just these ways join the hubs to anything. Those for `later` will close again."""
        opened: list[str] = []
        for hub in hubs:
            for number in self.at[hub]:
                if number not in ways:
                    opened += self.cutting(number, hub, moved.symmetric_difference(opened), for_now=number in later)
        return opened

    def trims(self, hubs: Iterable[int], ways: Iterable[int], keep: Container[int], moved: Moves) -> list[str]:
        """The nearest remote switches that cut off what leads nowhere. The ways to `keep` are left as they are."""
        sections, ways = self.sections, sorted(ways)
        passed = {switch for number in ways for switch in self.ways[number].switches}
        passed.update(s for hub in hubs for n in self.at[hub] if n in keep for s in self.ways[n].switches)
        queue, opened = [*hubs, *(section for number in ways for section in self.ways[number].inner)], []
        for near in queue:
            for switch, far in sections.around[near]:
                if switch not in passed and far != near and self._conducts(switch, moved):
                    passed.add(switch)
                    if sections.area.network.switch[switch].remote:
                        opened.append(switch)
                    elif far not in self.at:
                        queue.append(far)
        return opened

    def moves(self, cluster: Cluster) -> Moves:
        """That make this cluster, from the state that the outage left."""
        closes = (s for number in cluster.ways for s in self.ways[number].switches if s not in self.sections.closed)
        return frozenset((*closes, *self.cuts(cluster.hubs, cluster.ways, frozenset())))

    def close_s(self, number: int) -> float:
        return self.sections.time_s(s for s in self.ways[number].switches if s not in self.sections.closed)

    def cut_s(self, number: int) -> float:
        return self.sections.time_s(self.cutting(number, self.ways[number].ends[0], frozenset()))

    def time_s(self, clusters: Collection[Cluster]) -> float:
        """Of the switches that end up moved."""
        carrying, cut = self._carrying_and_cut(clusters)
        return sum(sorted([*map(self.close_s, carrying), *map(self.cut_s, cut)]))

    def closings(self, number: int) -> int:
        return sum(switch not in self.sections.closed for switch in self.ways[number].switches)

    def fewest_switchings(self, clusters: Collection[Cluster]) -> int:
        carrying, cut = self._carrying_and_cut(clusters)
        return sum(map(self.closings, carrying)) + sum(self.is_closed[number] for number in cut)

    def _carrying_and_cut(self, clusters: Collection[Cluster]) -> tuple[set[int], set[int]]:
        """The ways of a source's own bus count from their other ends."""
        carrying = {number for cluster in clusters for number in cluster.ways}
        hubs = (hub for cluster in clusters for hub in cluster.hubs if not self.sections.all[hub].stiff)
        return carrying, {number for hub in hubs for number in self.at[hub]} - carrying

    def _conducts(self, switch: str, moved: Moves) -> bool:
        return (switch in self.sections.closed) != (switch in moved)

    def _outward(self, number: int, near: int) -> tuple[str, ...]:
        way = self.ways[number]
        return way.switches if way.ends[0] == near else way.switches[::-1]

    def _is_disconnector(self, switch: str) -> bool:
        return self.sections.area.network.switch[switch].kind is SwitchKind.DISCONNECTOR

    def _is_inert(self, index: int) -> bool:
        section, area = self.sections.all[index], self.sections.area
        if section.serves or section.rooted or section.barred:
            return False
        elements = (area.network.elements[node] for node in section.nodes)
        return not any(e.shunt_siemens if isinstance(e, Branch) else e.id in area.wiring.shunt_buses for e in elements)

    def _spurs(self, inert: set[int]) -> set[int]:
        spurs: set[int] = set()
        for index in (queue := sorted(inert)):
            if index not in spurs:
                left = [far for _, far in self.sections.around[index] if far not in spurs and far != index]
                if len(left) <= 1:
                    spurs.add(index)
                    queue += [far for far in left if far in inert]
        return spurs

    def _ways(self, trunk: dict[int, list[tuple[str, int]]]) -> Iterator[Way]:
        """One that leads back to its own hub is left as it stands."""
        passed: set[str] = set()
        for hub in self.at:
            for first, far in trunk[hub]:
                switches, inner = [first], []
                while first not in passed and far not in self.at:
                    inner.append(far)
                    switch, far = next(joint for joint in trunk[far] if joint[0] != switches[-1])
                    switches.append(switch)
                if first not in passed and far != hub:
                    yield Way((hub, far), tuple(switches), tuple(inner))
                passed.update(switches)
