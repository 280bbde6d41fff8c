"""The planner: from an outage to ever better verified plans."""

import gc
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Literal

from refeed_optimizer.network.elements import Bus, Line, Load, Source, Switch, SwitchKind
from refeed_optimizer.network.network import Network
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.configuration.choice import improving_choices
from refeed_optimizer.planning.draft import Draft, exceeds
from refeed_optimizer.planning.explanation.report import verified_plan
from refeed_optimizer.planning.gate import Gate
from refeed_optimizer.planning.islands.planner import search_with_devices
from refeed_optimizer.planning.options import Options
from refeed_optimizer.planning.periods.planner import scheduled_plans
from refeed_optimizer.planning.phases.repair import passed_plans
from refeed_optimizer.planning.plan import Plan, Progress
from refeed_optimizer.planning.scope.area import Area
from refeed_optimizer.planning.scope.sections import usable_sections
from refeed_optimizer.planning.sequence.rules import Rules
from refeed_optimizer.planning.stages import next_stage, remote_first
from refeed_optimizer.topology.islands import left_alone
from refeed_optimizer.topology.outage import Outage, outage_after
from refeed_optimizer.topology.wiring import wiring_of

Level = int | Literal["all"]

_SEARCH_SHARE = 0.93  # Of the time limit. The rest is for ordering and explaining.
_UNSTAGED_SHARE = 0.7  # Of the search, where a crew may be needed. The rest is for putting remote switches first.
_SWITCHES_SHARE = 0.45  # Of the time limit, for a plan of switches alone where there is more to operate.


def best_plan(
    network: Network,
    outage: Outage,
    options: Options,
    clock: Clock | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Plan:
    *_, plan = _shown(network, outage, options, clock or Clock(options.time_limit_s), every=False, progress=progress)
    return plan


def improving_plans(network: Network, outage: Outage, options: Options) -> Iterator[Plan]:
    """A verified plan at once, then each better one. The last is the one that `best_plan` gives."""
    return _shown(network, outage, options, Clock(options.time_limit_s), every=True)


def warm_up() -> None:
    """Run the power flow and the solver once, so that no real outage pays for their first use.

    Only for a process that does nothing but plan: all that exists by now is put out of the garbage collector's sight,
    because one pass over the imported libraries takes longer than most plans.
    """
    buses = tuple(Bus(id=f"bus:{i}", vn_kv=20) for i in range(3))
    lines = tuple(
        Line(id=f"line:{i}", from_bus=f"bus:{i}", to_bus=f"bus:{(i + 1) % 3}", series_ohm=1 + 1j, rated_to_a=50)
        for i in range(3)
    )
    switches = tuple(
        Switch(id=f"switch:{2 * i + end}", bus=bus, element=line.id, kind=SwitchKind.BREAKER, closed=(i, end) != (2, 1))
        for i, line in enumerate(lines)
        for end, bus in enumerate((line.from_bus, line.to_bus))
    )
    loads = tuple(Load(id=f"load:{i}", bus=f"bus:{i}", p_kw=1000) for i in (1, 2))
    source = Source(id="ext_grid:0", bus="bus:0")
    ring = Network(buses=buses, branches=lines, switches=switches, loads=loads, sources=(source,))
    best_plan(ring, outage_after(ring, ["line:0"]), Options())
    gc.freeze()


def _shown(
    network: Network,
    outage: Outage,
    options: Options,
    clock: Clock,
    *,
    every: bool,
    progress: Callable[[Progress], object] | None = None,
) -> Iterator[Plan]:
    def balanced(network: Network, outage: Outage, options: Options, clock: Clock) -> Plan:
        """Only a search's last plan: checking each would take the time that a repair needs."""
        *_, plan = _plans(network, outage, options, clock, every=False, progress=progress)
        return plan

    if network.phases is None:
        return _plans(network, outage, options, clock, every=every, progress=progress)
    passed = passed_plans(network, network.phases, outage, options, clock, balanced)
    return (replace(plan, solve_s=clock.used_s) for plan in passed)


def _plans(
    network: Network,
    outage: Outage,
    options: Options,
    clock: Clock,
    *,
    every: bool,
    progress: Callable[[Progress], object] | None = None,
) -> Iterator[Plan]:
    whole, outage = outage, left_alone(network, outage, outage.demand.forming_pu)
    if outage.periods:
        yield from (
            _dated(plan, clock) for plan in scheduled_plans(network, outage, options, clock, progress, every=every)
        )
        return
    search = search_with_devices(network, whole, options)
    if search and (alone := search.plan_alone(clock)):
        yield _dated(alone, clock)
        return
    search_clock = clock.share(_SWITCHES_SHARE if search else _SEARCH_SHARE)
    drafts: list[Draft] = []
    for draft in _drafts(network, outage, options, search_clock):
        fresh = draft.sequence and (not drafts or drafts[-1].sequence != draft.sequence)
        if every and fresh and not draft.proven and (plan := verified_plan(draft, clock, final=False)):
            yield plan
        drafts.append(draft)
    plan = _last_verified(drafts, clock)
    if search:
        plan = search.improved(plan, drafts[-1], clock)
    yield _dated(plan, clock)
    if options.alternatives and all(step.device in network.switch for step in plan.steps):
        alternative = _alternative(drafts[-1], plan, search_clock, clock)
        yield _dated(replace(plan, alternatives=(alternative,) if alternative else ()), clock)


def _dated(plan: Plan, clock: Clock) -> Plan:
    notes = ["The time limit cut the search short. With more time it may find more."] * clock.has_cut_work_short
    return replace(plan, solve_s=clock.used_s, notes=(*plan.notes, *notes))


def _drafts(network: Network, outage: Outage, options: Options, clock: Clock) -> Iterator[Draft]:
    """Each pass starts from the best of the one before, so a deeper level or a mesh never restores less."""
    levels: list[Level] = [1, 2, "all"] if options.level == "all" else sorted({1, min(2, options.level), options.level})
    radial = replace(options, meshed=False)
    known, staging_clock = None, clock
    if wiring_of(network).needs_crews:
        clock = clock.share(_UNSTAGED_SHARE)
    for level in levels:
        if known and clock.expired:
            break
        gate = Gate(Area(network, outage, level), radial)
        is_last = level == options.level and not options.meshed
        for draft in _at_level(gate, known, clock, brief=known is not None and not is_last):
            known = draft
            yield draft if is_last else _unproven(draft)
    if known and options.meshed and not clock.expired:
        for draft in _meshed(Gate(known.gate.area, options), known, clock):
            yield (known := draft)
    if known and (staged := remote_first(known, staging_clock)):
        yield staged


def _meshed(gate: Gate, radial: Draft, clock: Clock) -> Iterator[Draft]:
    """A loop through the outage can seldom be made in one go: feed it radially, then close the open points again."""
    second = next_stage(gate, list(gate.area.movable), radial.sequence, clock)
    stages, gain = (radial.sequence, second.sequence), radial.gain + second.gain
    for draft in _at_level(gate, radial, clock, brief=True):
        yield replace(draft, stages=stages, gain=gain, proven=False) if exceeds(gain, draft.gain) else draft


def _at_level(gate: Gate, known: Draft | None, clock: Clock, *, brief: bool) -> Iterator[Draft]:
    start, cap = known.sequence if known else (), gate.options.max_operations
    sections = usable_sections(gate.area, gate.area.movable, keep=start)
    for choice in improving_choices(Rules(sections, gate), clock, known=start, most_operations=cap, brief=brief):
        yield Draft(
            gate=gate,
            sections=sections,
            stages=(choice.sequence,),
            gain=choice.gain,
            gain_bound=choice.gain_bound,
            proven=choice.proven,
        )


def _unproven(draft: Draft) -> Draft:
    """What was proven in one pass does not hold in the next."""
    area = draft.gate.area
    return replace(draft, proven=False, gain_bound=sum(load.weight for load in area.wiring.loads_in(area.dark)))


def _last_verified(drafts: list[Draft], clock: Clock) -> Plan:
    """Doing nothing is always a plan."""
    for draft in [*reversed(drafts), replace(drafts[-1], stages=(), gain=0.0, proven=False)]:
        if plan := verified_plan(draft, clock):
            return plan
    raise AssertionError("A plan with no steps has none to fail.")


def _alternative(draft: Draft, plan: Plan, search_clock: Clock, clock: Clock) -> Plan | None:
    """The plan of the nearest deeper level that restores more."""
    area, options, sections = draft.gate.area, draft.gate.options, draft.sections
    if options.level == "all" or not exceeds(sections.weight(sections.reachable - sections.live_at_start), draft.gain):
        return None
    levels: list[Level] = [options.level + 1, "all"]
    known, movable = draft if len(draft.stages) == 1 else None, area.movable
    for level in levels:
        deeper = Area(area.network, area.outage, level)
        if search_clock.expired or deeper.movable.keys() == movable.keys():
            break
        movable = deeper.movable
        *_, best = _at_level(Gate(deeper, options), known, search_clock, brief=True)
        if exceeds(best.gain, draft.gain) and (other := verified_plan(remote_first(best, search_clock) or best, clock)):
            return replace(other, notes=(_cost(other, plan, options),))
    return None


def _cost(other: Plan, plan: Plan, options: Options) -> str:
    risk = "paralleled" if options.transfer == "parallel" or options.meshed else "interrupted"
    return (
        f"Level {other.level} restores {other.restored_kw - plan.restored_kw:+,.0f} kW, for "
        f"{len(other.steps) - len(plan.steps):+d} operations and {(other.switching_s - plan.switching_s) / 60:+.1f} "
        f"minutes of switching. Healthy feeders are switched, and may be briefly {risk}."
    )
