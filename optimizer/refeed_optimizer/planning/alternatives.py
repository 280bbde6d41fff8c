"""Other verified plans that an operator could want in place of the one proposed."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from refeed_optimizer.network.network import Network
from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.options import Options
from refeed_optimizer.planning.plan import Plan
from refeed_optimizer.planning.planner import best_plan
from refeed_optimizer.topology.outage import Outage

_SEARCH_SHARE = 0.85  # Of the time limit. The rest is for the replays, which always run to their end.


def alternatives_to(network: Network, outage: Outage, options: Options, plan: Plan) -> tuple[Plan, ...]:
    """At most one each: without one of the plan's ties, without a crew, and at a deeper level."""
    clock = Clock(options.time_limit_s * _SEARCH_SHARE)
    options = replace(options, alternatives=False)
    searches = [
        search
        for search, is_of_use in (
            (_without_a_tie, bool(_ties(outage, plan))),
            (_without_a_crew, any(step.manual for step in plan.steps)),
            (_at_a_deeper_level, bool(plan.dark) and options.level != "all"),
        )
        if is_of_use
    ]
    found: list[Plan] = []
    for done, search in enumerate(searches):
        if clock.expired:
            break
        taken = [frozenset(), *map(_operations, (plan, *found))]
        others = search(network, outage, options, plan, clock.share(1 / (len(searches) - done)))
        if fresh := [other for other in others if _operations(other) not in taken]:
            found.append(max(fresh, key=lambda other: (_restored(other), -other.switching_s)))
    return tuple(found)


def _without_a_tie(network: Network, outage: Outage, options: Options, plan: Plan, clock: Clock) -> Iterator[Plan]:
    every_tie = network.switch.keys() - outage.closed_before - outage.closed
    reclosing = _without(network, outage, options, every_tie, clock.share(0.25))
    ties = _ties(outage, plan)
    for done, tie in enumerate(ties):
        if clock.expired:
            break
        other = _without(network, outage, options, [tie], clock.share(1 / (len(ties) - done)))
        if _restored(other) >= _restored(plan) or _restored(other) > _restored(reclosing):
            yield _compared(other, plan, f"Leaving {network.label(tie)} open")


def _without_a_crew(network: Network, outage: Outage, options: Options, plan: Plan, clock: Clock) -> Iterator[Plan]:
    manual = (switch.id for switch in network.switches if not switch.remote)
    yield _compared(_without(network, outage, options, manual, clock), plan, "Using remote switches alone")


def _at_a_deeper_level(network: Network, outage: Outage, options: Options, plan: Plan, clock: Clock) -> Iterator[Plan]:
    risk = "paralleled" if options.transfer == "parallel" or options.meshed else "interrupted"
    for other in (
        plan.alternatives or best_plan(network, outage, replace(options, alternatives=True), clock).alternatives
    ):
        if _restored(other) > _restored(plan):
            how = f"Also switching healthy feeders (level {other.level}), which may be briefly {risk},"
            yield _compared(replace(other, notes=(*network.notes, *other.notes[1:])), plan, how)


def _without(network: Network, outage: Outage, options: Options, switches: Iterable[str], clock: Clock) -> Plan:
    """What is proven with these switches held is not proven of the outage."""
    held = replace(outage, locked=outage.locked.union(switches))
    return replace(best_plan(network, held, options, clock), status="feasible", gap=None)


def _ties(outage: Outage, plan: Plan) -> list[str]:
    """The switches that were open before the fault, and that the plan closes for good."""
    last = {step.device: step.action for step in plan.steps}
    was_closed = outage.closed_before | outage.closed
    return [switch for switch, action in last.items() if action == "close" and switch not in was_closed]


def _operations(plan: Plan) -> frozenset[tuple[str, str]]:
    return frozenset((step.action, step.device) for step in plan.steps)


def _restored(plan: Plan) -> float:
    return plan.restored_kw if plan.restored_customers is None else plan.restored_customers


def _compared(other: Plan, plan: Plan, how: str) -> Plan:
    """With a first note that says how it differs."""
    load = _difference(other.restored_kw - plan.restored_kw, "{:,.0f} kW {}", "more", "less", "as much")
    if other.restored_customers is not None and (extra := other.restored_customers - (plan.restored_customers or 0)):
        load += f" (customers: {extra:+,})"
    count = len(other.steps) - len(plan.steps)
    steps = _difference(count, "{} {} operation" + "s" * (abs(count) > 1), "more", "fewer", "as many operations")
    minutes = (other.switching_s - plan.switching_s) / 60
    time = _difference(minutes, "{:.1f} minutes {}", "more", "less", "the same time")
    return replace(other, notes=(f"{how} restores {load}, with {steps} and {time} for switching.", *other.notes))


def _difference(amount: float, form: str, more: str, less: str, same: str) -> str:
    return form.format(abs(amount), more if amount > 0 else less) if round(amount, 1) else same
