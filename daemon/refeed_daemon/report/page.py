"""The whole report."""

import base64
import hashlib
from collections.abc import Iterable, Iterator
from importlib.metadata import version

from refeed_daemon.cli.plan_view import amount
from refeed_daemon.cli.timetable import energy_lost
from refeed_daemon.report import bundle, words
from refeed_daemon.report.figure import figure
from refeed_daemon.report.islands import islands, resilience
from refeed_daemon.report.markup import Content, Html, tag
from refeed_daemon.report.order import order_table
from refeed_daemon.report.schedule import margins, schedule
from refeed_daemon.report.study import Study
from refeed_optimizer import Network, Options, Plan
from refeed_optimizer.network.network import abridged


def report_page(network: Network, file_name: str, plan: Plan, options: Options) -> str:
    """It holds no date and no solving time, so the same plan gives the same text."""
    studies = [Study(network, each, options) for each in (plan, *plan.alternatives)]
    title = _title(network, plan)
    running_title = tag("p.for-paper.muted", title)  # Sheets get parted.
    script, style = bundle.script(), bundle.style()
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_policy(script, style)),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", Html(style)),
    )
    standing: Content = ["This is a study of the file ", tag("bdi", file_name), ", not an approved switching order."]
    header = tag(
        "header",
        tag("h1", title),
        tag("p.standing", tag("b", "Not for switching."), " ", standing),
        tag("button.for-script", "Print", id="print"),
    )
    main = tag(
        "main",
        tag("article", words.what_happened(studies[0]), _plan(studies[0], 0), _grounds(studies[0])),
        figure(studies, running_title),
        (_alternative(study, index, running_title) for index, study in enumerate(studies) if index),
    )
    body = tag("body", header, main, tag("script", Html(script), type="module"))
    return f"<!doctype html>\n{tag('html', head, body, lang='en').source}\n"


def _title(network: Network, plan: Plan) -> str:
    faults, out = (abridged(map(network.label, elements), 2) for elements in (plan.faults, plan.out))
    case = f"fault{'s' * (len(plan.faults) > 1)} on {faults}" if faults else f"{out} out"
    return f"Restoration study: {case}"


def _plan(study: Study, index: int) -> Iterator[Content]:
    level = "h3" if index else "h2"
    yield words.outcome(study.plan)
    yield resilience(study)
    yield tag("p", energy_lost(study.fields["schedule"])) if study.slots else None
    for other_index, other in enumerate(study.plan.alternatives, 1):
        link = tag("a", f"An alternative at level {other.level}", href=f"#alternative-{other_index}")
        yield tag("p", link, f" restores {amount(other.restored_kw, other.restored_customers)}.")
    yield (tag("p.note", tag("b", "Note:"), " ", note) for note in study.plan.notes)
    yield _section(level, "Islands", islands(study))
    yield _section(level, "Schedule", schedule(study))
    yield _section(level, "Margins in each period", margins(study))
    yield _section(level, "Switching order", order_table(study, index))
    yield _section(
        level, f"Who {'is dark at first' if study.slots else 'stays dark'}, and why", words.who_stays_dark(study)
    )
    yield _section(level, "Who gets less", words.who_gets_less(study))
    yield _section(level, "Who comes back", words.who_comes_back(study))
    yield _section(level, "What is proven", words.what_is_proven(study.plan))


def _grounds(study: Study) -> Iterator[Content]:
    yield _section("h2", "What was assumed", words.what_was_assumed(study))
    yield tag("p.muted.colophon", f"Written by Refeed {version('refeed')}.")
    yield tag("noscript", tag("p.muted", "The diagram needs JavaScript. All else is here."))


def _alternative(study: Study, index: int, running_title: Html) -> Html:
    heading = tag("h2", f"Alternative at level {study.plan.level}, in place of the first plan")
    return tag("article.alternative", running_title, heading, _plan(study, index), id=f"alternative-{index}")


def _section(level: str, heading: str, content: Iterable[Content]) -> Html | None:
    parts = list(content)
    return tag("section", tag(level, heading), parts) if parts else None


def _policy(script: str, style: str) -> str:
    """Only this script and this style apply, and the page may ask for nothing."""
    script_hash, style_hash = (
        base64.b64encode(hashlib.sha256(text.encode()).digest()).decode() for text in (script, style)
    )
    return (
        f"default-src 'none'; script-src 'sha256-{script_hash}'; style-src 'sha256-{style_hash}'; "
        "base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'"
    )
