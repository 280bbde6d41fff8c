"""A plan's islands, as a table."""

from collections.abc import Iterator

from refeed_daemon.cli.island_words import chance, hours, output, resilience_in_words
from refeed_daemon.cli.timetable import Fields
from refeed_daemon.report.markup import Content, Html, tag
from refeed_daemon.report.order import column
from refeed_daemon.report.study import Study
from refeed_daemon.report.words import named


def islands(study: Study) -> Iterator[Content]:
    planned = study.fields.get("islands", ())
    has_risk = any(island["failure_probability"] is not None for island in planned)
    headings = [column("", "Island"), *(column(".figure", words) for words in ("Load", "Source gives", "Fuel for"))]
    headings += [column(".figure", "Chance of failing")] * has_risk
    if planned:
        rows = (_row(study, island, has_risk=has_risk) for island in planned)
        yield tag("table.islands", tag("thead", tag("tr", headings)), tag("tbody", rows))


def resilience(study: Study) -> Iterator[Html]:
    if study.plan.resilience:
        yield from (tag("p", sentence) for sentence in resilience_in_words(study.fields["resilience"]))


def _row(study: Study, island: Fields, *, has_risk: bool) -> Html:
    network = study.network
    source: Content = [
        "On ",
        tag("b", named(network, [island["generator"]])),
        [", helped by ", named(network, island["followers"])] if island["followers"] else None,
        tag("small", "Feeds ", named(network, island["loads"])) if island["loads"] else None,
    ]
    figures = [
        f"{island['load_kw']:,.0f} kW",
        output(island),
        "no limit given" if island["hours"] is None else hours(island["hours"]),
        *["not known" if island["failure_probability"] is None else chance(island)] * has_risk,
    ]
    return tag("tr", tag("td", source), (tag("td.figure", each) for each in figures))
