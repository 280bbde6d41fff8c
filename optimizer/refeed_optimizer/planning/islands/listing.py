"""For a group with few ways: every layout, tried in the order of what it could give without losses."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import product

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.islands.aims import Score
from refeed_optimizer.planning.islands.scene import Scene
from refeed_optimizer.planning.islands.skeleton import Cluster, Group, Layout
from refeed_optimizer.planning.islands.trials import Trial, Trials

_MOST_CHOICES = 10
_MOST_SHARES = 100_000  # Loads times layouts. All are scored before the first is tried.


def is_small(scene: Scene, group: Group) -> bool:
    choices = len(group.ways) + len(group.formers)
    if choices > _MOST_CHOICES or scene.seeks_resilience:
        return False
    return len(scene.loads(group.hubs)) << choices <= _MOST_SHARES


def search_every_layout(trials: Trials, clock: Clock) -> None:
    best_shares = cache(partial(lossless_shares, trials.scene))
    hopes: list[tuple[Score, Layout]] = []
    cap = trials.scene.options.max_operations  # The whole plan's, so that the bound holds however groups share it.
    for layout in _layouts(trials):
        if clock.expired:
            return
        clusters = trials.clusters(layout)
        if cap is not None and trials.scene.skeleton.fewest_switchings(clusters) > cap:
            continue
        served = [(cluster, best_shares(cluster)) for cluster in clusters]
        if len(possible := [(cluster, shares) for cluster, shares in served if shares is not None]) == len(served):
            hopes.append((trials.aims.score(possible), layout))
    # Among equals, a feeder's own breaker comes before a tie, which may need a tap or a generator as well.
    ways, closed_before = trials.scene.skeleton.ways, trials.scene.area.outage.closed_before
    ties = {number for number in trials.group.ways if not closed_before.issuperset(ways[number].switches)}
    hopes.sort(key=lambda hope: (hope[0], -len(hope[1].ways & ties)), reverse=True)
    doubts: list[Score] = []  # The hopes that are neither met nor refuted.
    for hope, layout in hopes:
        if trials.would_improve(hope) and not clock.expired:
            outcome = trials.trial(layout, clock)
            if isinstance(outcome, Trial):
                trials.offer(outcome, clock)
            elif outcome[1].is_certain:
                continue
        doubts.append(hope)
    score = trials.best.score
    trials.bound = max([score[0], *(hope[0] for hope in doubts)])
    trials.is_proven = not any(trials.aims.is_better(hope, score) for hope in doubts)


def lossless_shares(scene: Scene, cluster: Cluster) -> dict[str, float] | None:
    """No valid plan serves more weight in the cluster. None if its generators cannot carry what must be on."""
    loads, former = scene.loads(cluster.hubs), cluster.former
    ranges = {load.id: scene.share_range(load, islanded=former is not None) for load in loads}
    if former is None:
        return {name: most for name, (_, most) in ranges.items()}
    spare_kw = scene.devices.holding[former].max_p_kw
    spare_kw += sum(scene.help_kw(hub, former) - scene.firm_kw(hub) for hub in cluster.hubs)
    if spare_kw < 0 or not can_be_built_up(scene, cluster, former):
        return None
    shares = {name: least for name, (least, _) in ranges.items()}
    flexible = (load for load in loads if ranges[load.id][0] < ranges[load.id][1])
    for load in sorted(flexible, key=lambda load: scene.least_kw(load) / load.weight if load.weight else 1e18):
        more = min(1 - shares[load.id], spare_kw / max(scene.least_kw(load), 1e-9))
        shares[load.id] += more
        spare_kw = max(spare_kw - more * scene.least_kw(load), 0.0)
    return shares


def can_be_built_up(scene: Scene, cluster: Cluster, former: str) -> bool:
    """A generator helps only once its bus is live, so the way to it must be carried without it."""
    if not all(scene.may_hold(former, hub) for hub in cluster.hubs):
        return False
    firm_kw = {hub: scene.firm_kw(hub) for hub in cluster.hubs}
    able_kw = scene.devices.holding[former].max_p_kw - sum(min(kw, 0) for kw in firm_kw.values())
    way_kw: dict[int, float] = {}
    for hub in cluster.hubs:
        nearer = (scene.skeleton.ways[n].far(hub) for n in scene.skeleton.at[hub] if n in cluster.ways)
        way_kw[hub] = max(firm_kw[hub], 0) + sum(way_kw.get(other, 0.0) for other in nearer)
    for hub in sorted(way_kw, key=way_kw.__getitem__):
        if way_kw[hub] > able_kw:
            return False
        able_kw += scene.help_kw(hub, former)
    return True


def _layouts(trials: Trials) -> Iterator[Layout]:
    """Each is a forest in which every way has a source, and no hub that has supply loses the grid."""
    skeleton, sections, group = trials.scene.skeleton, trials.scene.sections, trials.group
    roots = [hub for hub in group.hubs if sections.all[hub].rooted]
    first = trials.first.layout
    islanded = {number for number in first.ways if skeleton.ways[number].ends[0] in trials.scene.held_by}
    supplied = sections.live_at_start.intersection(group.hubs)
    for ways, part_of in _forests(trials, group.ways, {hub: -1 if hub in roots else hub for hub in group.hubs}):
        largest: dict[int, str] = {}
        for unit in group.formers:
            largest.setdefault(part_of[skeleton.hub_of[unit]], unit)
        largest.pop(-1, None)
        joined = {part_of[skeleton.ways[number].ends[0]] for number in ways} - {-1}
        if joined <= largest.keys() and all(part_of[hub] == -1 for hub in supplied):
            choices = ([unit] if part in joined else [None, unit] for part, unit in largest.items())
            layouts = (Layout(ways, frozenset(filter(None, formers))) for formers in product(*choices))
            yield from (each for each in layouts if each.formers >= first.formers and ways >= islanded)


def _forests(
    trials: Trials, ways: tuple[int, ...], part_of: dict[int, int]
) -> Iterator[tuple[frozenset[int], dict[int, int]]]:
    if not ways:
        yield frozenset(), part_of
        return
    yield from _forests(trials, ways[1:], part_of)
    kept, gone = sorted(part_of[end] for end in trials.scene.skeleton.ways[ways[0]].ends)
    if kept != gone:
        merged = {hub: kept if part == gone else part for hub, part in part_of.items()}
        yield from ((chosen | {ways[0]}, parts) for chosen, parts in _forests(trials, ways[1:], merged))
