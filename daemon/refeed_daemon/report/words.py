"""A plan in sentences. None begins with a name, which a spreadsheet could take for a formula."""

from collections.abc import Iterator, Sequence

from refeed_daemon.cli.plan_view import CURTAILED, amount, duration
from refeed_daemon.report.markup import Content, Html, tag
from refeed_daemon.report.study import Study
from refeed_optimizer import Network, Plan
from refeed_optimizer.powerflow.tables import Reals

_MOST_UNFOLDED = 20


def named(network: Network, elements: Sequence[str]) -> Iterator[Content]:
    """Each name is set apart, so that one in a right-to-left script leaves its neighbours in order."""
    for place, element in enumerate(elements):
        yield [", " if place else None, tag("bdi", network.label(element))]


def span(limits: Reals, unit: str) -> str:
    least, most = limits.min(), limits.max()
    return f"{least:g}{unit}" if least == most else f"{least:g} to {most:g}{unit}"


def what_happened(study: Study) -> Iterator[Html]:
    plan = study.plan
    for heading, elements in (
        ("Fault", plan.faults),
        ("Already cut away", plan.out),
        ("Tripped", plan.tripped),
        ("Source lost, with no breaker in between", study.lost_sources),
    ):
        if elements:
            yield _fact(heading, named(study.network, elements))
    yield _fact("Without supply", amount(plan.outage_kw, plan.outage_customers))


def outcome(plan: Plan) -> Html:
    if not plan.steps:
        return tag("p.outcome", "No switching restores anyone." if plan.dark else "No switching is needed.")
    restored = f"{'' if plan.dark else 'all '}{amount(plan.restored_kw, plan.restored_customers)}"
    first = [step for step in plan.steps if not step.period]
    steps = f"{len(first)} step{'s' * (len(first) != 1)}"
    at_first = " at first" * any(step.period and step.action == "close" for step in plan.steps)
    dark = [area for area in plan.dark if area.reason != CURTAILED]
    dark_kw, less_kw = sum(area.kw for area in dark), sum(area.kw for area in plan.dark if area not in dark)
    dark_customers = None if plan.outage_customers is None else sum(area.customers or 0 for area in dark)
    left = [f"Leaves {amount(dark_kw, dark_customers)} dark{at_first}."] * bool(dark)
    left += [f"Turns elastic loads down by {less_kw:,.0f} kW."] * bool(less_kw)
    return tag(
        "p.outcome",
        f"Restores {restored} in {steps}, about {duration(first[-1].done_at_s if first else 0)}.",
        ([" ", tag("span.left-dark", sentence)] for sentence in left),
    )


def who_stays_dark(study: Study) -> Iterator[Html]:
    for area in (area for area in study.plan.dark if area.reason != CURTAILED):
        why = tag("p", tag("b", f"{amount(area.kw, area.customers)}."), " ", area.explanation)
        yield tag("div.stays-dark", why, _critical(study.network, area.loads), _loads(study.network, area.loads))


def who_gets_less(study: Study) -> Iterator[Content]:
    for area in (area for area in study.plan.dark if area.reason == CURTAILED):
        yield tag("p", tag("b", f"{area.kw:,.0f} kW less."), " ", area.explanation)
        yield [_critical(study.network, area.loads), _loads(study.network, area.loads)]


def who_comes_back(study: Study) -> list[Content]:
    loads = [load.id for load in study.restored]
    if not loads:
        return []
    listed = _loads(study.network, loads)
    if len(loads) > _MOST_UNFOLDED:
        listed = tag("details", tag("summary", f"{len(loads):,} loads"), listed)
    return [_critical(study.network, loads), listed]


def what_is_proven(plan: Plan) -> Iterator[Html]:
    if plan.steps:
        which = " of the first period" * bool(plan.schedule)
        yield tag("p", f"Every step{which} has passed an AC power flow. None feeds a fault.")
    if plan.schedule:
        yield tag("p", "The end of every period has passed an AC power flow.")
        yield tag("p", _proof_of_energy(plan))
    elif plan.status == "optimal":
        more = "more critical load" if plan.resilience else "more"
        claim = f"no valid plan that moves each switch at most once restores {more}, with priorities counted."
        yield tag("p", f"Proven optimal at level {plan.level}: {claim}")
    elif plan.gap is None:
        yield tag("p", "Valid, but not proven the best. How much more could be restored is not known.")
    else:
        share = f"{plan.gap:.1%}" if plan.gap >= 0.001 else "0.1%"
        bound = f"It is at most {share} short of" if plan.gap else "It does restore"
        most = "the most critical load" if plan.resilience else "the most"
        yield tag("p", f"Valid, but not proven the best. {bound} {most} that is possible at level {plan.level}.")


def _proof_of_energy(plan: Plan) -> str:
    if plan.status == "optimal":
        claim = "no valid plan loses less weighted energy, or as little in less switching time."
        return f"Proven optimal at level {plan.level}: {claim}"
    if plan.gap == 0:
        return f"Valid, but not proven the best. No plan at level {plan.level} loses less energy."
    gap = (
        "" if plan.gap is None else f" The gap to the bound at level {plan.level} is {plan.gap:.1%} of the energy lost."
    )
    return f"Valid, but not proven the best.{gap}"


def what_was_assumed(study: Study) -> Iterator[Html]:
    options, limits = study.options, study.limits
    yield tag("p", "Switch positions and loads are the file's. Tags, permits, earths and crews at work are not known.")
    if study.slots:
        yield tag("p", "Loads and generators follow their profiles, which are forecasts.")
    if study.plan.steps:
        off = "tripped generators off" + " until a step sets them" * bool(study.slots or options.forms_islands)
        yield tag("p", f"The steps' figures cover the feeders that the plan could affect, with {off}.")
    if limits.max_loading_pct.size and limits.v_min_pu.size:
        voltage = f"voltage at least {span(limits.v_min_pu, ' pu')} and at most {span(limits.v_max_pu, ' pu')}"
        yield _fact("Limits", f"{voltage}; loading at most {span(limits.max_loading_pct, '%')} of rated current.")
    reach = "the outage" if options.level == 1 else "the outage and on healthy feeders"
    rules = [
        f"level {options.level} moves switches at {reach}",
        "supplied load changes feeder by a brief " + ("parallel" if options.transfer == "parallel" else "interruption"),
        "loops may stay" if options.meshed else "no new loop stays",
        *([] if options.max_operations is None else [f"operations are capped at {options.max_operations}"]),
    ]
    if options.forms_islands:
        rules.append("black-start generators may form islands")
        rules += [f"an island's source keeps {options.reserve_pct:g}% in reserve"] * bool(options.reserve_pct)
        step_pct = options.max_load_step_pct
        rules += [f"one step changes its output by at most {step_pct:g}% of its most"] * (step_pct < 100)
    rules += ["critical loads come first"] * (options.objective == "resilience")
    yield _fact("Rules", "; ".join(rules), ".")


def _fact(heading: str, *content: Content) -> Html:
    return tag("p", tag("b", f"{heading}:"), " ", content)


def _loads(network: Network, loads: Sequence[str]) -> Html:
    return tag("p.muted", "At ", named(network, loads), ".")


def _critical(network: Network, loads: Sequence[str]) -> Html | None:
    wanted = set(loads)
    critical = [load.id for load in network.loads if load.priority > 1 and load.id in wanted]
    return _fact("Critical", named(network, critical), ".") if critical else None
