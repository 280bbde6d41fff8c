"""Why each load that an island plan leaves short does not get more."""

from collections.abc import Iterable, Iterator, Sequence

from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.elements import Load
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.explanation.dark import NOT_FOUND, Cause, cause_of, dead_for_good, grouped
from refeed_optimizer.planning.islands.dispatch import Refusal
from refeed_optimizer.planning.islands.growth import Reach, extended, reaches
from refeed_optimizer.planning.islands.listing import lossless_shares
from refeed_optimizer.planning.islands.ordering import ordered
from refeed_optimizer.planning.islands.scene import Scene
from refeed_optimizer.planning.islands.skeleton import Cluster, Layout
from refeed_optimizer.planning.islands.trials import Trial, Trials
from refeed_optimizer.planning.plan import DarkArea
from refeed_optimizer.planning.walk import Walk

_SHED = Cause("shed", None, "Its own breaker is open, to leave room for other loads.")
_NOT_CRITICAL = Cause("not_critical", None, "It is not critical, and the generators are kept for loads that are.")
_NO_SOURCE = Cause("no_path", None, "No usable switch leads here from a live source or a black-start generator.")


def dark_areas(scene: Scene, groups: Sequence[Trials], walk: Walk, clock: Clock) -> tuple[DarkArea, ...]:
    supplied = walk.supplied(scene.lost)
    dark = [load for load in scene.lost if load not in supplied]
    causes = dict(dead_for_good(scene.area)) if dark else {}
    if any(load.bus not in causes and not walk.is_live(load.bus) for load in dark):
        causes = {node: cause for trials in groups for node, cause in _beyond_a_limit(trials, clock)} | causes

    def cause(load: Load) -> Cause:
        return _SHED if walk.is_live(load.bus) else causes.get(load.bus, _NO_SOURCE)

    return (*grouped(dark, cause, scene.demand), *_curtailed(supplied, walk.demand))


def with_generators_in_mind(scene: Scene, dark: Sequence[DarkArea], own: Sequence[DarkArea]) -> tuple[DarkArea, ...]:
    """Where a plan of switches alone sees no path, the search for islands knows why it made none."""

    def causes(areas: Iterable[DarkArea]) -> dict[str, Cause]:
        return {load: Cause(area.reason, area.element, area.explanation) for area in areas for load in area.loads}

    plain, better = causes(dark), causes(area for area in own if area.reason not in ("shed", "curtailed"))
    plain |= {load: better.get(load, NOT_FOUND) for load, cause in plain.items() if cause.reason == "no_path"}
    loads = (load for load in map(scene.area.network.elements.get, plain) if isinstance(load, Load))
    return grouped(list(loads), lambda load: plain[load.id], scene.demand)


def _curtailed(supplied: Sequence[Load], demand: Demand) -> Iterator[DarkArea]:
    if loads := [load for load in supplied if demand.curtailed.get(load.id, 1.0) < 1]:
        yield DarkArea(
            reason="curtailed",
            element=None,
            explanation="These elastic loads have supply, but are set this far below their demand.",
            loads=tuple(load.id for load in loads),
            kw=round(sum(demand.kw_of([load]) * (1 - demand.curtailed[load.id]) for load in loads), 3),
            customers=None if any(load.customers is None for load in loads) else 0,
        )


def _beyond_a_limit(trials: Trials, clock: Clock) -> Iterator[tuple[str, Cause]]:
    """Feed the nearest dark hubs on top of the plan, and see what breaks. Those beyond share their cause."""
    scene, skeleton, layout = trials.scene, trials.scene.skeleton, trials.best.layout
    causes: dict[int, Cause] = {}
    for reach in reaches(trials, layout):
        # What a source that runs cannot do tells more than what an idle unit cannot.
        if causes.get(reach.hub, NOT_FOUND) is NOT_FOUND:
            causes[reach.hub] = NOT_FOUND if clock.expired else _cause(trials, reach, clock)
    dark = set(trials.group.hubs).difference(hub for cluster in trials.clusters(layout) for hub in cluster.hubs)
    for near in (queue := list(causes)):
        for far in (skeleton.ways[number].far(near) for number in skeleton.at[near]):
            if far in dark and far not in causes:
                causes[far] = causes[near]
                queue.append(far)
    has_grid = any(scene.sections.all[hub].rooted for hub in trials.group.hubs)
    for hub in dark:
        is_left = scene.seeks_resilience and not any(map(scene.is_critical, scene.loads_at[hub]))
        cause = _NOT_CRITICAL if is_left and not (has_grid and hub in causes) else causes.get(hub, NOT_FOUND)
        yield from ((node, cause) for node in scene.sections.all[hub].nodes)


def _cause(trials: Trials, reach: Reach, clock: Clock) -> Cause:
    layout, cluster = extended(trials, trials.best.layout, reach)
    if cluster.former and lossless_shares(trials.scene, cluster) is None:
        return _too_much(trials.scene, cluster, cluster.former)
    outcome = trials.dispatch(cluster, clock)
    if isinstance(outcome, Refusal):
        return cause_of(trials.scene.gate, outcome.failure) if outcome.failure else NOT_FOUND
    if trials.most_operations is not None and _takes_more(trials, layout, trials.most_operations, clock):
        cap = trials.scene.options.max_operations
        return Cause("operations", None, f"Feeding it would take more than the {cap} operations allowed.")
    return NOT_FOUND


def _takes_more(trials: Trials, layout: Layout, most_operations: int, clock: Clock) -> bool:
    trial = trials.trial(layout, clock)
    operations = ordered(trials.scene, trial.dispatches, clock) if isinstance(trial, Trial) else None
    return trials.scene.switchings(operations or ()) > most_operations


def _too_much(scene: Scene, cluster: Cluster, former: str) -> Cause:
    name, least_kw = scene.area.network.label(former), sum(map(scene.firm_kw, cluster.hubs))
    most_kw = scene.devices.holding[former].max_p_kw + sum(scene.help_kw(hub, former) for hub in cluster.hubs)
    if least_kw <= most_kw:
        return Cause("load_step", former, f"Feeding it would put more on {name} at once than it can take.")
    words = f"With it, the island of {name} would need {least_kw:,.0f} kW; its generators give {most_kw:,.0f} kW."
    return Cause("generator_kw", former, words)
