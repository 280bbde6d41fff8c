"""A good layout at once: feed one more hub after another, for as long as AC allows."""

from collections.abc import Iterator
from typing import NamedTuple

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.islands.listing import lossless_shares
from refeed_optimizer.planning.islands.skeleton import Cluster, Layout
from refeed_optimizer.planning.islands.trials import Trial, Trials

_GROWING_SHARE = 0.5  # The rest is for finding the steps.


class Reach(NamedTuple):
    """One more hub, by a path through hubs that serve nobody."""

    source: Cluster
    hub: int
    ways: frozenset[int]


def grow(trials: Trials, start: Trial, clock: Clock, *, toward: Layout | None = None) -> None:
    """With `toward`, first along that layout's ways and from its units alone."""
    # Finding the steps costs most, so at first that waits until the end.
    for in_steps in (False, True):
        best, latest, growing = start, start, clock.share(_GROWING_SHARE)
        for within in [toward, None] if toward else [None]:
            refused: set[tuple[int, int, frozenset[int]]] = set()
            while larger := _larger(trials, latest, within, refused, growing, in_steps=in_steps):
                best, latest = larger if trials.aims.is_better(larger.score, best.score) else best, larger
        if not trials.would_improve(best.score) or trials.offer(best, clock):
            return


def extended(trials: Trials, layout: Layout, reach: Reach) -> tuple[Layout, Cluster]:
    """Where the path meets a larger unit, that one holds the island."""
    scene, source, ways = trials.scene, reach.source, layout.ways | reach.ways
    skeleton, former = scene.skeleton, source.former
    cluster = skeleton.cluster(source.hubs[0], ways, former)
    if former and not scene.seeks_resilience:
        former = next(unit for unit, hub in skeleton.hub_of.items() if hub in cluster.hubs)
        cluster = skeleton.cluster(skeleton.hub_of[former], ways, former)
    return Layout(ways, layout.formers - {source.former} | ({former} if former else set())), cluster


def reaches(trials: Trials, layout: Layout, within: Layout | None = None) -> Iterator[Reach]:
    scene, clusters = trials.scene, trials.clusters(layout)
    skeleton, fed = scene.skeleton, {hub for cluster in clusters for hub in cluster.hubs}
    usable = set(trials.group.ways) if within is None else within.ways
    idle = (u for u in trials.group.formers if skeleton.hub_of[u] not in fed and (not within or u in within.formers))
    for source in (*clusters, *(Cluster((skeleton.hub_of[unit],), frozenset(), unit) for unit in idle)):
        queue, seen = [(hub, frozenset[int]()) for hub in source.hubs], fed.union(source.hubs)
        for near, ways in queue:
            if near not in fed and _is_wanted(trials, near, source):
                yield Reach(source, near, ways)
                continue
            for number in skeleton.at[near]:
                if number in usable and (far := skeleton.ways[number].far(near)) not in seen:
                    seen.add(far)
                    queue.append((far, ways | {number}))


def _is_wanted(trials: Trials, hub: int, source: Cluster) -> bool:
    scene = trials.scene
    if source.former and scene.seeks_resilience:
        return any(map(scene.is_critical, scene.loads_at[hub]))
    return bool(scene.loads_at[hub]) or any(unit.id != source.former for unit in scene.followers_at.get(hub, ()))


def _larger(
    trials: Trials,
    trial: Trial,
    within: Layout | None,
    refused: set[tuple[int, int, frozenset[int]]],
    clock: Clock,
    *,
    in_steps: bool,
) -> Trial | None:
    """The grid before an island, the most priority before the least, and a short path before a long one."""
    scene = trials.scene

    def appeal(reach: Reach) -> tuple[bool, float, int]:
        priority = max((load.priority for load in scene.loads_at[reach.hub]), default=1.0)
        return reach.source.former is not None, -priority, len(reach.ways)

    for reach in sorted(reaches(trials, trial.layout, within), key=appeal):
        if (key := (reach.source.hubs[0], reach.hub, reach.ways)) in refused or clock.expired:
            continue
        layout, cluster = extended(trials, trial.layout, reach)
        larger = trials.trial(layout, clock) if lossless_shares(scene, cluster) is not None else None
        holds = isinstance(larger, Trial) and larger.score[0] >= trial.score[0] - trials.aims.slack[0]
        if isinstance(larger, Trial) and holds and (not in_steps or trials.steps_to(larger, clock) is not None):
            return larger
        refused.add(key)
    return None
