"""The steps to a set of clusters: separate, start, pick up what can be carried, bring in the others, and go on."""

import copy
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from refeed_optimizer.network.elements import REMOTE_OPERATE_S, Load
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.islands.adjustments import Adjustment, adjustments
from refeed_optimizer.planning.islands.dispatch import Dispatch
from refeed_optimizer.planning.islands.scene import Scene
from refeed_optimizer.planning.islands.skeleton import Cluster
from refeed_optimizer.planning.operations import Curtail, Operation, Start, device_of
from refeed_optimizer.planning.sequence.rules import Rules
from refeed_optimizer.planning.walk import Walk

_HALVINGS = 5
_MOST_ROUNDS, _ROUNDS_PER_LOAD = 600, 2

Part = Sequence[tuple[int, int | None]]
"""Dark hubs, each after the one that it hangs on, and with the way to it."""


class Feed(NamedTuple):
    target: Dispatch
    way: int | None  # To be closed. None for a start.
    hubs: Part


def first_walk(scene: Scene) -> Walk:
    return Walk(Rules(scene.sections, scene.gate))


def ordered(scene: Scene, targets: Sequence[Dispatch], clock: Clock) -> list[Operation] | None:
    """None if no valid order is found. A second try makes for every generator before it takes on load."""
    for careful in (False, True)[: 1 + any(scene.followers(target.cluster) for target in targets)]:
        ordering = _Ordering(scene, targets, careful=careful)
        if ordering.run(clock):
            return ordering.done
    return None


class _Ordering:
    def __init__(self, scene: Scene, targets: Sequence[Dispatch], *, careful: bool) -> None:
        self._scene, self._skeleton, self._targets, self._careful = scene, scene.skeleton, targets, careful
        self._ways = frozenset(number for target in targets for number in target.cluster.ways)
        self._walk = self._walk_before = first_walk(scene)
        self._last: Sequence[Operation] = ()
        self.done: list[Operation] = []

    def run(self, clock: Clock) -> bool:
        moves = (self._transfer, self._pick_up_whole, self._adjust, self._pick_up_part, self._adjust_partly, self._fill)
        for _ in range(_MOST_ROUNDS + _ROUNDS_PER_LOAD * sum(len(target.shares) for target in self._targets)):
            if clock.expired or not any(move() for move in moves):
                break
        is_there = not (self._feeds() or self._adjustments() or any(self._parallels()))
        return is_there and not (self.done and self._walk.objection_to_ending())

    def _tried(self, operations: Sequence[Operation], start: Walk | None = None) -> Walk | None:
        walk = copy.copy(start or self._walk)
        return None if not operations or any(map(walk.objection, operations)) else walk

    def _take(self, operations: Sequence[Operation]) -> bool:
        """Two settings of one device in a row become one, where that holds."""
        if not (walk := self._tried(operations)):
            return False
        both = [*self._last, *operations]
        is_again = len(both) == 2 and len({device_of(each) for each in both if not isinstance(each, str)}) == 1
        if is_again and type(both[0]) is type(both[1]) and self._tried(operations, self._walk_before):
            self.done.pop()
        else:
            self._walk_before = self._walk
        self._walk, self._last = walk, operations
        self.done += operations
        return True

    def _parallels(self) -> Iterator[list[str]]:
        """The closings of the ways that are to carry, and have both ends live."""
        state, ways = self._walk.state, self._skeleton.ways
        for number in sorted(self._ways):
            if state.live.issuperset(ways[number].ends):
                yield self._skeleton.closing(number, ways[number].ends[0], state.moves)

    def _transfer(self) -> bool:
        state, skeleton = self._walk.state, self._skeleton
        for closing in filter(None, self._parallels()):
            for number in sorted(skeleton.standing - self._ways):
                opening = skeleton.cutting(number, skeleton.ways[number].ends[0], state.moves)
                pair = [*opening, *closing] if self._scene.options.transfer == "drop" else [*closing, *opening]
                walk = self._tried(pair) if opening else None
                if walk and not walk.state.looped and walk.state.live >= state.live & skeleton.at.keys():
                    return self._take(pair)
        return False

    def _feeds(self) -> list[Feed]:
        """Those with a generator first, as it makes room. Then the most weight for the time."""
        live, skeleton, feeds = self._walk.state.live, self._skeleton, []
        for target in self._targets:
            cluster = target.cluster
            if cluster.former and cluster.hubs[0] not in live:
                feeds.append(Feed(target, None, self._hanging(cluster, cluster.hubs[0], None)))
            for number in sorted(cluster.ways):
                near, far = sorted(skeleton.ways[number].ends, key=cluster.hubs.index)
                if (near in live) != (far in live):
                    feeds.append(Feed(target, number, self._hanging(cluster, far if near in live else near, number)))

        def urgency(feed: Feed) -> tuple[bool, float]:
            hubs = [hub for hub, _ in feed.hubs]
            time_s = REMOTE_OPERATE_S + (0 if feed.way is None else skeleton.close_s(feed.way))
            weight = sum(map(self._scene.worth, self._scene.loads(hubs)))
            return set(hubs).isdisjoint(self._helpers(feed.target)), -weight / time_s

        return sorted(feeds, key=urgency)

    def _hanging(self, cluster: Cluster, first: int, way: int | None) -> Part:
        hubs, skeleton, moves = [(first, way)], self._skeleton, self._walk.state.moves
        for near, via in hubs:
            onward = (n for n in skeleton.at[near] if n in cluster.ways and n != via)
            joined = (n for n in onward if not skeleton.closing(n, near, moves) or skeleton.closes_only_dead(n, moves))
            hubs += [(far, n) for n in joined if (far := skeleton.ways[n].far(near)) not in self._walk.state.live]
        return hubs

    def _helpers(self, target: Dispatch) -> list[int]:
        """The dark hubs with a generator that is to run."""
        units = (u for u in self._scene.followers(target.cluster) if self._careful or u.id in target.demand.set_kva)
        hubs = dict.fromkeys(self._scene.sections.section_of[unit.bus] for unit in units)
        return [hub for hub in hubs if hub not in self._walk.state.live]

    def _pick_up_whole(self) -> bool:
        feeds = (feed for feed in self._feeds() if not (self._careful and self._helpers(feed.target)))
        return any(self._take(self._pickup(feed, feed.hubs, light=False)) for feed in feeds)

    def _pick_up_part(self) -> bool:
        feeds = self._feeds()
        toward_help = ((feed, part) for feed in feeds for part in self._parts_toward_help(feed))
        if any(self._take(self._pickup(feed, part, light=True)) for feed, part in toward_help):
            return True
        for feed in (feed for feed in feeds if not (self._careful and self._helpers(feed.target))):
            for count in range(len(feed.hubs), 0, -1):
                if any(self._take(self._pickup(feed, feed.hubs[:count], light=light)) for light in (False, True)):
                    return True
        return False

    def _parts_toward_help(self, feed: Feed) -> Iterator[Part]:
        helpers, cluster, skeleton = self._helpers(feed.target), feed.target.cluster, self._skeleton
        yield from [feed.hubs] * (bool(helpers) and not self._careful)
        for hub in helpers:
            on_the_way = {hub}
            while hub != cluster.hubs[0]:
                neighbours = (skeleton.ways[n].far(hub) for n in skeleton.at[hub] if n in cluster.ways)
                on_the_way.add(hub := min(neighbours, key=cluster.hubs.index))
            part = [entry for entry in feed.hubs if entry[0] in on_the_way]
            yield from (part[:count] for count in range(len(part), 0, -1) if part[0] == feed.hubs[0])

    def _pickup(self, feed: Feed, part: Part, *, light: bool) -> list[Operation]:
        scene, skeleton, moves, former = self._scene, self._skeleton, self._walk.state.moves, feed.target.cluster.former
        hubs, ways = [hub for hub, _ in part], {way for _, way in part if way is not None}
        left = (way for _, way in feed.hubs if way is not None and way not in ways)
        if any(skeleton.closes_only_dead(n, moves) and not set(hubs).isdisjoint(skeleton.ways[n].ends) for n in left):
            return []
        opened = skeleton.trims(hubs, ways, self._ways, moves) if former and scene.seeks_resilience else []
        operations: list[Operation] = [
            *opened,
            *skeleton.cuts(hubs, ways, moves.symmetric_difference(opened), self._ways),
        ]
        operations += (s for hub, way in part[1:] if way is not None for s in skeleton.closing(way, hub, moves))
        for load in scene.loads(hubs):
            least = scene.share_range(load, islanded=False)[0] if light else 1.0
            operations += self._before_supply(load, min(feed.target.shares[load.id], least))
        if feed.way is not None:
            return [*operations, *skeleton.closing(feed.way, skeleton.ways[feed.way].far(hubs[0]), moves)]
        return [*operations, Start(str(former), feed.target.demand.forming_pu[str(former)])]

    def _before_supply(self, load: Load, share: float) -> list[Operation]:
        demand = self._walk.demand
        if load.id in demand.shed or share == demand.curtailed.get(load.id, 1.0):
            return []
        return [Curtail(load.id, share) if share else load.id]

    def _adjustments(self, *, fill: bool = False) -> list[Adjustment]:
        """Loads get their full share only once every hub is live, unless nothing else can go on."""
        found: list[Adjustment] = []
        for target in self._targets:
            is_built = self._walk.state.live.issuperset(target.cluster.hubs)
            flat_out = self._careful and not is_built
            found += adjustments(self._scene, self._walk, target, may_load=is_built or fill, flat_out=flat_out)
        return found

    def _adjust(self) -> bool:
        return any(self._take(steps(1.0)) for steps in self._adjustments())

    def _adjust_partly(self) -> bool:
        for steps in self._adjustments():
            low, high = 0.0, 1.0
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                low, high = (middle, high) if self._tried(steps(middle)) or not steps(middle) else (low, middle)
            if low and self._take(steps(low)):
                return True
        return False

    def _fill(self) -> bool:
        """More load can make room for a generator or a tap to move on."""
        return any(self._take(steps(1.0)) for steps in self._adjustments(fill=True))
