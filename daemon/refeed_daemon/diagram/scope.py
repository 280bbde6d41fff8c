"""Which part of a network is drawn."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from refeed_daemon.diagram.forest import Forest, Link
from refeed_optimizer.network.network import Network

_MOST_BUSES = 600


@dataclass(frozen=True, slots=True)
class Scope:
    forest: Forest
    below: dict[str, list[str]]  # Every drawn bus, after the one that feeds it.
    ties: list[Link]
    exits: list[tuple[Link, str]]  # Ties to what is not drawn, each with its drawn bus.

    @property
    def roots(self) -> list[str]:
        return [bus for bus in self.below if self.forest.inlet[bus] is None]


def scope_of(network: Network, forest: Forest, around: Sequence[str]) -> Scope:
    whole = len(forest.inlet) <= _MOST_BUSES
    drawn = set(forest.inlet) if whole else _Choice(forest).around(list(_buses_of(network, around)))
    return Scope(
        forest,
        {bus: [below for below in forest.below[bus] if below in drawn] for bus in forest.inlet if bus in drawn},
        [tie for tie in forest.ties if drawn.issuperset(tie.buses)],
        [(tie, bus) for tie in forest.ties for bus in tie.buses if bus in drawn and tie.far(bus) not in drawn],
    )


def _buses_of(network: Network, elements: Sequence[str]) -> Iterator[str]:
    for element in filter(None, map(network.elements.get, elements)):
        held = network.elements[getattr(element, "element", element.id)]
        for part in (element, held):
            yield from (getattr(part, end) for end in ("bus", "from_bus", "to_bus") if hasattr(part, end))
        if held.id.startswith("bus:"):
            yield held.id


class _Choice:
    """Takes feeders whole. A bus that is in no feeder is taken alone."""

    def __init__(self, forest: Forest) -> None:
        self._forest = forest
        self._drawn: set[str] = set()
        self._members: dict[str, list[str]] = {}
        for bus in forest.inlet:
            self._members.setdefault(self._group(bus), []).append(bus)

    def around(self, buses: Sequence[str]) -> set[str]:
        forest = self._forest
        start = buses or [next(iter(forest.heads or forest.inlet))]
        ring = list(dict.fromkeys(map(self._group, start)))
        for group in ring:
            self._take(group)
        # The busbar at the head of a wanted feeder is no reason to draw the other feeders on it.
        ring = [group for group in ring if group not in forest.inlet] or ring
        seen = set(ring)
        while ring:
            near = Counter(group for inner in ring for group in self._beside(inner) if group not in seen)
            seen.update(near)
            ring = [group for group, _ in near.most_common() if self._take_if_room(group)]
        if not buses:
            for group in forest.heads.values():
                self._take_if_room(group)
        return self._drawn

    def _group(self, bus: str) -> str:
        return self._forest.feeder_of.get(bus, bus)

    def _beside(self, group: str) -> Iterator[str]:
        for bus in self._members[group]:
            for link in self._forest.links_at[bus]:
                if group == bus or link is not self._forest.inlet[bus]:
                    yield self._group(link.far(bus))

    def _missing(self, group: str) -> list[str]:
        missing = [bus for bus in self._members[group] if bus not in self._drawn]
        bus = self._forest.above(self._members[group][0])
        while bus and bus not in self._drawn:
            missing.append(bus)
            bus = self._forest.above(bus)
        return missing

    def _take(self, group: str) -> None:
        self._drawn.update(self._missing(group))

    def _take_if_room(self, group: str) -> bool:
        room = _MOST_BUSES - len(self._drawn)
        fits = len(self._members[group]) <= room and len(self._missing(group)) <= room
        if fits:
            self._take(group)
        return fits
