"""The periods of a plan with profiles, as tables."""

from collections.abc import Iterator

from refeed_daemon.cli.timetable import Slot, extent, figure, set_point
from refeed_daemon.report.markup import Content, Html, tag
from refeed_daemon.report.order import column
from refeed_daemon.report.study import Study
from refeed_daemon.report.words import named, span

_MOST_ABREAST = 3


def schedule(study: Study) -> Iterator[Content]:
    if not (slots := study.slots):
        return
    yield tag("p", f"It covers {extent(study.fields['schedule'])}.")
    for slot in slots[1:]:
        if loads := slot.devices("close"):
            yield tag("p", tag("b", f"Back at {slot.time}:"), " ", named(study.network, loads), ".")
    generators = list(slots[-1].set_kva)
    for first in range(0, len(generators), _MOST_ABREAST):
        some = generators[first : first + _MOST_ABREAST]
        headings = [tag("th.figure", "Set point of ", named(study.network, [each]), scope="col") for each in some]
        changes = (slot for slot in slots if not set(some).isdisjoint(slot.devices("set")))
        rows = [(slot, [_set_point(slot, each) for each in some]) for slot in changes]
        yield _table("table.set-points", headings, rows)


def margins(study: Study) -> Iterator[Content]:
    if not study.slots:
        return
    limits = study.limits
    headings = [
        column(".figure", "Back", "kW"),
        column(".figure", "Dark", "kW"),
        column(".figure.voltage", "Lowest voltage", f"limit {span(limits.v_min_pu, ' pu')}"),
        column(".figure.voltage", "Highest voltage", f"limit {span(limits.v_max_pu, ' pu')}"),
        column(".figure", "Voltage margin"),
        column(".figure", "Highest loading", f"limit {span(limits.max_loading_pct, '%')}"),
        column(".figure", "Loading margin"),
    ]
    yield _table("table.margins", headings, [(slot, list(_figures(slot))) for slot in study.slots])
    yield tag("p.muted", "The figures hold once the period's steps are done. A margin is the least room to a limit.")


def _figures(slot: Slot) -> Iterator[str]:
    end = slot.end
    yield figure(end["restored_kw"], 0)
    yield figure(end["outage_kw"] - end["restored_kw"], 0)
    for key in ("min_voltage_pu", "max_voltage_pu", "voltage_margin_pu"):
        yield figure(end[key], 3, " pu", "not known")
    for key in ("max_loading_pct", "loading_margin_pct"):
        yield figure(end[key], 1, "%", "not known")


def _set_point(slot: Slot, generator: str) -> str:
    kva = slot.set_kva.get(generator)
    return "not yet set" if kva is None else set_point(kva.real, kva.imag)


def _table(opening: str, headings: list[Html], rows: list[tuple[Slot, list[str]]]) -> Html:
    body = (
        tag("tr", tag("th", slot.time, scope="row"), (tag("td.figure", cell) for cell in cells)) for slot, cells in rows
    )
    return tag(opening, tag("thead", tag("tr", column("", "From"), headings)), tag("tbody", body))
