"""The switching order, as a table."""

from collections.abc import Iterator

from refeed_daemon.cli.plan_view import amount, duration
from refeed_daemon.cli.step_words import moves_load_breaker, setting
from refeed_daemon.report.markup import Content, Html, tag
from refeed_daemon.report.study import Study
from refeed_daemon.report.words import named, span
from refeed_optimizer import Step
from refeed_optimizer.network.elements import Switch, customers_of, kw_of

_BEYOND = "\N{DAGGER}"
_AT_FIRST = "Outside its limit before the switching. The plan makes it no worse."
_LATER = "Outside its limit under the new period's demand, before that period's steps. They make it no worse."


def order_table(study: Study, plan_index: int) -> list[Content]:
    plan, limits = study.plan, study.limits
    if not plan.steps:
        return []
    headings = [
        column("", "Step"),
        column("", "Operation"),
        column("", "How", "elapsed"),
        column(".figure", "Back", "kW" if plan.outage_customers is None else "customers"),
        column(".figure.voltage", "Lowest voltage", f"limit {span(limits.v_min_pu, ' pu')}"),
        column(".figure", "Highest loading", f"limit {span(limits.max_loading_pct, '%')}"),
        column(".blank", "Time"),
        column(".blank", "Initials"),
    ]
    start = tag(
        "tr.for-script",
        tag("td", _choice(plan_index, 0, "Before step 1")),
        tag("td", "Before any switching", colspan=str(len(headings) - 1)),
    )
    beyond = [step for step in plan.steps if _is_low(study, step) or _is_overloaded(study, step)]
    why = {_LATER if step.period else _AT_FIRST: None for step in beyond}
    return [
        tag("p.for-script.muted", "Choose a step (click, or Tab and arrows) to see the network after it."),
        tag("table", tag("thead", tag("tr", headings)), tag("tbody", start, _rows(study, plan_index))),
        [tag("p", f"{_BEYOND} {sentence}") for sentence in why],
    ]


def column(classes: str, words: str, detail: str | None = None) -> Html:
    return tag(f"th{classes}", words, detail and [" ", tag("small", detail)], scope="col")


def _rows(study: Study, plan_index: int) -> Iterator[Html]:
    for number, step in enumerate(study.plan.steps, 1):
        if step.period != (study.plan.steps[number - 2].period if number > 1 else 0):
            yield tag("tr.period", tag("th", f"Due at {study.slots[step.period].time}", colspan="8", scope="rowgroup"))
        elapsed = None if step.period else tag("small", duration(step.done_at_s))
        back = step.restored_kw if study.plan.outage_customers is None else step.restored_customers
        yield tag(
            "tr.step",
            tag("th", _choice(plan_index, number, f"After step {number}"), str(number), scope="row"),
            tag("td", _operation(study, number, step)),
            tag("td.how", tag("b", "crew") if step.manual else "remote", " ", elapsed),
            tag("td.figure", f"{back:,.0f}"),
            _figure(step.min_voltage_pu, "{:.3f} pu", is_beyond=_is_low(study, step)),
            _figure(step.max_loading_pct, "{:.1f}%", is_beyond=_is_overloaded(study, step)),
            [tag("td.blank")] * 2,
        )


def _choice(plan_index: int, step_number: int, label: str) -> Html:
    where = {"data_plan": str(plan_index), "data_step": str(step_number)}
    return tag("input.for-script", type="radio", name="step", aria_label=label, autocomplete="off", **where)


def _operation(study: Study, number: int, step: Step) -> Iterator[Content]:
    """The verb shares the name's cell, so that a spreadsheet that is given the table finds no formula."""
    network, device = study.network, study.network.elements[step.device]
    fields = study.fields["steps"][number - 1]
    own_breaker = "the load breaker at " * moves_load_breaker(fields)
    yield [tag("b", step.action.upper()), " ", own_breaker, named(network, [device.id]), setting(fields), " "]
    if isinstance(device, Switch):
        place = ["at ", named(network, [device.bus]), ", towards ", named(network, [device.element])]
        yield tag("small.place", f"{device.kind.value} ", place)
    if step.action == "start":
        yield tag("em", "Forms an island")
    if step.parallel:
        yield [" ", tag("em", "Makes a parallel")]
    if dropped := study.dropped_by(number):
        yield [" ", tag("em", f"Interrupts {amount(kw_of(dropped), customers_of(dropped))}")]


def _figure(value: float | None, form: str, *, is_beyond: bool) -> Html:
    if value is None:
        return tag("td.figure", "not known")
    return tag("td.figure", tag("b.beyond", form.format(value), _BEYOND) if is_beyond else form.format(value))


def _is_low(study: Study, step: Step) -> bool:
    return step.min_voltage_pu is not None and step.min_voltage_pu < study.limits.v_min_pu.min()


def _is_overloaded(study: Study, step: Step) -> bool:
    return step.max_loading_pct is not None and step.max_loading_pct > study.limits.max_loading_pct.max()
