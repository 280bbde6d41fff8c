"""Why each load that stays dark does."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.elements import Load, customers_of
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.draft import Draft
from refeed_optimizer.planning.explanation.breaches import foreseen
from refeed_optimizer.planning.gate import Failure, Gate
from refeed_optimizer.planning.plan import DarkArea
from refeed_optimizer.planning.scope.area import Area
from refeed_optimizer.planning.scope.sections import Moves
from refeed_optimizer.topology.wiring import Where


class Cause(NamedTuple):
    reason: str
    element: str | None
    explanation: str


_NO_PATH = Cause("no_path", None, "No usable switch leads here from a live source.")
NOT_FOUND = Cause("not_found", None, "The search found no valid way to feed it as well.")


def dark_areas(draft: Draft, moves: Moves, loads: Sequence[Load], clock: Clock) -> tuple[DarkArea, ...]:
    if not loads:
        return ()
    causes = dict(dead_for_good(draft.gate.area))
    if any(load.bus not in causes for load in loads):
        causes = dict(_beyond_a_limit(draft, moves, clock)) | causes
    return grouped(loads, lambda load: causes.get(load.bus, _NO_PATH), draft.gate.area.outage.demand)


def grouped(loads: Sequence[Load], cause: Callable[[Load], Cause], demand: Demand) -> tuple[DarkArea, ...]:
    """By cause, the largest group first."""
    groups: dict[tuple[str, str | None], list[Load]] = {}
    for load in loads:
        groups.setdefault(cause(load)[:2], []).append(load)
    areas = [
        DarkArea(
            reason=reason,
            element=element,
            explanation=cause(group[0]).explanation,
            loads=tuple(load.id for load in group),
            kw=demand.kw_of(group),
            customers=customers_of(group),
        )
        for (reason, element), group in groups.items()
    ]
    return tuple(sorted(areas, key=lambda area: -area.kw))


def dead_for_good(area: Area) -> Iterator[tuple[str, Cause]]:
    outage, label = area.outage, area.network.label
    fixed = Where(lambda switch: switch in outage.closed and switch not in area.movable)
    # Later causes replace earlier ones.
    for elements, reason, words in (
        (sorted(outage.keep_dead), "kept_dead", "No usable switch separates it from {}, which must stay dead."),
        (sorted(outage.lost_sources), "lost_source", "No usable switch separates it from the lost source at {}."),
        (outage.faults, "faulted", "No usable switch separates it from the fault on {}."),
    ):
        seen: set[str] = set()
        for element in elements:
            if element not in seen:
                cause = Cause(reason, element, words.format(label(element)))
                seen.update(nodes := area.wiring.reach([element], fixed, area.out))
                yield from ((node, cause) for node in nodes)
    yield from ((element, Cause("out", element, f"{label(element)} is out.")) for element in outage.out)


def _beyond_a_limit(draft: Draft, moves: Moves, clock: Clock) -> Iterator[tuple[str, Cause]]:
    """Feed each dark section by its shortest way on top of the plan, and see what breaks."""
    sections, gate = draft.sections, draft.gate
    live = sections.live(moves)
    carrying = sections.carrying(moves, live)
    queue: list[tuple[int, dict[int, str], Cause | None]] = [(section, {}, None) for section in sorted(live)]
    found = set(live | sections.barred)
    for near, way, cause in queue:
        if way and sections.all[near].serves:
            if cause is None and not clock.expired:
                extended = sections.moves_for(live.union(way), carrying.union(way.values()))
                cause = _cause(draft, gate.failure(extended, at_end=True), extended)
            yield from ((node, cause or NOT_FOUND) for node in sections.all[near].nodes)
        for switch, far in sections.around[near]:
            if far not in found:
                found.add(far)
                queue.append((far, way | {far: switch}, cause))


def _cause(draft: Draft, failure: Failure | None, moves: Moves) -> Cause | None:
    cap = draft.gate.options.max_operations
    if failure is None:
        if cap is not None and len(moves) > cap:
            return Cause("operations", None, f"Feeding it would take more than the {cap} operations allowed.")
        return None
    return cause_of(draft.gate, failure)


def cause_of(gate: Gate, failure: Failure) -> Cause:
    explanation = f"Feeding it would {foreseen(gate, failure)}."
    if not failure.breaches:
        return Cause("collapse", None, explanation)
    return Cause(failure.breaches[0].limit.value, failure.breaches[0].element, explanation)
