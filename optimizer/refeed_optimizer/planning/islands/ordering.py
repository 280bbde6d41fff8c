"""The steps to a set of clusters: separate, start, pick up what can be carried, bring in the others, and go on."""

import copy
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from refeed_optimizer.network.elements import Generator, Load
from refeed_optimizer.planning.islands.dispatch import Dispatch
from refeed_optimizer.planning.islands.scene import Scene
from refeed_optimizer.planning.islands.skeleton import Cluster
from refeed_optimizer.planning.operations import Curtail, Operation, SetPoint, Start, TapTo
from refeed_optimizer.planning.sequence.rules import Rules
from refeed_optimizer.planning.walk import Walk

_HALVINGS = 5
_MOST_ROUNDS = 600


class Feed(NamedTuple):
    """A closing or a start, and the dark hubs that hang on it, each with the way to it."""

    target: Dispatch
    way: int | None  # None for a start.
    hubs: list[tuple[int, int | None]]


def first_walk(scene: Scene) -> Walk:
    return Walk(Rules(scene.sections, scene.gate))


def ordered(scene: Scene, targets: Sequence[Dispatch]) -> list[Operation] | None:
    """None if no valid order is found. The second try makes for the other generators before it takes on load."""
    needs_followers = any(target.demand.set_kva != scene.demand.set_kva for target in targets)
    for careful in (False, True)[: 1 + needs_followers]:
        ordering = _Ordering(scene, targets, careful=careful)
        if ordering.run():
            return ordering.done
    return None


class _Ordering:
    def __init__(self, scene: Scene, targets: Sequence[Dispatch], *, careful: bool) -> None:
        self._scene, self._skeleton, self._targets, self._careful = scene, scene.skeleton, targets, careful
        self._ways = frozenset(number for target in targets for number in target.cluster.ways)
        self._walk = first_walk(scene)
        self.done: list[Operation] = []

    def run(self) -> bool:
        moves = (self._transfer, self._pick_up_whole, self._adjust, self._pick_up_part, self._adjust_partly)
        for _ in range(_MOST_ROUNDS):
            if not any(move() for move in moves):
                break
        is_there = not (any(self._feeds()) or any(self._adjustments()) or any(self._parallels()))
        return is_there and not (self.done and self._walk.objection_to_ending())

    def _tried(self, operations: Sequence[Operation]) -> Walk | None:
        walk = copy.copy(self._walk)
        return None if not operations or any(map(walk.objection, operations)) else walk

    def _take(self, operations: Sequence[Operation]) -> bool:
        if walk := self._tried(operations):
            self._walk = walk
            self.done += operations
        return walk is not None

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
                is_drop = self._scene.options.transfer == "drop"
                pair = [*opening, *closing] if is_drop else [*closing, *opening]
                if opening and (walk := self._tried(pair)) and walk.state.live >= state.live & skeleton.at.keys():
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
                if len(dark := [end for end in skeleton.ways[number].ends if end not in live]) == 1:
                    feeds.append(Feed(target, number, self._hanging(cluster, dark[0], number)))

        def urgency(feed: Feed) -> float:
            weight = sum(load.weight for load in self._scene.loads(hub for hub, _ in feed.hubs))
            return -weight / (30 + (0 if feed.way is None else skeleton.close_s(feed.way)))

        return sorted(
            feeds, key=lambda feed: (not any(self._helps(feed.target, h) for h, _ in feed.hubs), urgency(feed))
        )

    def _hanging(self, cluster: Cluster, first: int, way: int | None) -> list[tuple[int, int | None]]:
        hubs, skeleton, moves = [(first, way)], self._skeleton, self._walk.state.moves
        for near, via in hubs:
            onward = (n for n in skeleton.at[near] if n in cluster.ways and n != via)
            hubs += [(skeleton.ways[n].far(near), n) for n in onward if not skeleton.closing(n, near, moves)]
        return hubs

    def _helps(self, target: Dispatch, hub: int) -> bool:
        return any(unit.id in target.demand.set_kva for unit in self._scene.followers_at.get(hub, ()))

    def _awaits_help(self, target: Dispatch) -> list[int]:
        return [hub for hub in target.cluster.hubs if hub not in self._walk.state.live and self._helps(target, hub)]

    def _pick_up_whole(self) -> bool:
        feeds = (feed for feed in self._feeds() if not (self._careful and self._awaits_help(feed.target)))
        return any(self._take(self._pickup(feed, feed.hubs, light=False)) for feed in feeds)

    def _pick_up_part(self) -> bool:
        feeds = self._feeds()
        for feed in feeds:
            if waiting := self._awaits_help(feed.target):
                way_there = self._way_to(feed.target.cluster, waiting[0])
                toward = [entry for entry in feed.hubs if entry[0] in way_there]
                parts = [feed.hubs] * (not self._careful) + [toward[:n] for n in range(len(toward), 0, -1)]
                if any(self._take(self._pickup(feed, part, light=True)) for part in parts):
                    return True
        for feed in (feed for feed in feeds if not (self._careful and self._awaits_help(feed.target))):
            for count in range(len(feed.hubs), 0, -1):
                if any(self._take(self._pickup(feed, feed.hubs[:count], light=light)) for light in (False, True)):
                    return True
        return False

    def _way_to(self, cluster: Cluster, hub: int) -> set[int]:
        hubs, skeleton = {hub}, self._skeleton
        while hub != cluster.hubs[0]:
            hub = min(
                (skeleton.ways[n].far(hub) for n in skeleton.at[hub] if n in cluster.ways), key=cluster.hubs.index
            )
            hubs.add(hub)
        return hubs

    def _pickup(self, feed: Feed, part: Sequence[tuple[int, int | None]], *, light: bool) -> list[Operation]:
        scene, skeleton, moves, former = self._scene, self._skeleton, self._walk.state.moves, feed.target.cluster.former
        hubs, ways = [hub for hub, _ in part], {way for _, way in part if way is not None}
        opened = skeleton.trims(hubs, ways, self._ways, moves) if former and scene.seeks_resilience else []
        opened += skeleton.cuts(hubs, ways, moves.symmetric_difference(opened))
        operations: list[Operation] = list(opened)
        for load in scene.loads(hubs):
            share = feed.target.shares[load.id]
            operations += self._before_supply(
                load, min(share, scene.share_range(load, islanded=False)[0]) if light else share
            )
        if feed.way is not None:
            return [*operations, *skeleton.closing(feed.way, skeleton.ways[feed.way].far(hubs[0]), moves)]
        return [*operations, Start(str(former), feed.target.demand.forming_pu[str(former)])]

    def _before_supply(self, load: Load, share: float) -> list[Operation]:
        demand = self._walk.demand
        if load.id in demand.shed or share == demand.curtailed.get(load.id, 1.0):
            return []
        return [Curtail(load.id, share) if share else load.id]

    def _adjustments(self) -> Iterator[Callable[[float], list[Operation]]]:
        """For each device that is not yet as it should be: the steps that take it a share of the way."""
        walk, scene = self._walk, self._scene
        for target in self._targets:
            loads = [load for load in scene.loads(target.cluster.hubs) if walk.is_live(load.bus)]
            now = {
                load.id: (load.id not in walk.demand.shed) * walk.demand.curtailed.get(load.id, 1.0) for load in loads
            }
            toward = [(load, now[load.id], target.shares[load.id]) for load in loads]
            yield from (partial(self._loading, *each) for each in toward if each[2] < each[1])
            for unit in scene.followers(target.cluster):
                wanted = target.demand.set_kva.get(unit.id)
                if wanted is not None and walk.demand.set_kva.get(unit.id) != wanted and walk.is_live(unit.bus):
                    yield partial(self._ramp, unit, wanted)
            for gang in scene.devices.gangs({t for t, n in target.demand.taps.items() if self._is_off(t, n)}):
                yield partial(self._tapping, {changer: target.demand.taps[changer] for changer in gang})
            if not (self._careful and self._awaits_help(target)):
                yield from (partial(self._loading, *each) for each in toward if each[2] > each[1])

    def _is_off(self, changer: str, position: int) -> bool:
        return position != self._scene.demand.taps.get(changer) and position != self._position(changer)

    def _position(self, changer: str) -> int:
        return self._walk.demand.taps.get(changer, self._scene.devices.position(changer))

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

    def _loading(self, load: Load, now: float, wanted: float, part: float) -> list[Operation]:
        least = max(now, self._scene.devices.of(load).least)
        share = wanted if part == 1 else least + (wanted - least) * part
        setting = [Curtail(load.id, share)] * (share != self._walk.demand.curtailed.get(load.id, 1.0))
        return [*setting, *[load.id] * (not now)]

    def _ramp(self, unit: Generator, wanted_kva: complex, part: float) -> list[Operation]:
        is_stopped = unit in self._walk.rules.gate.tripped or not self._walk.demand.output_kva(unit)
        now_kva = unit.capability.least_kva if is_stopped and unit.capability else self._walk.demand.output_kva(unit)
        kva = now_kva + (wanted_kva - now_kva) * part
        kva = wanted_kva if part == 1 else complex(round(kva.real, 2), round(kva.imag, 2))
        return [SetPoint(unit.id, kva)] * (kva != self._walk.demand.set_kva.get(unit.id))

    def _tapping(self, wanted: dict[str, int], part: float) -> list[Operation]:
        """Transformers in parallel take turns, a position at a time."""
        now = {changer: self._position(changer) for changer in wanted}
        steps = int(max((wanted[changer] - now[changer] for changer in wanted), key=abs) * part)
        sign = 1 if steps > 0 else -1
        stops = range(sign, steps + sign, sign) if len(wanted) > 1 else [steps] * bool(steps)
        return [TapTo(changer, now[changer] + stop) for stop in stops for changer in wanted]
