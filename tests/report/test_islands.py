"""Islands, taps and elastic loads, in the terminal and in the report."""

from dataclasses import replace
from io import StringIO

from rich.console import Console

from refeed_adapters import read_network
from refeed_daemon.cli.plan_view import show_plan, show_study
from refeed_optimizer import Options, plan_restoration
from tests.report.example import NETWORK_FILE, report
from tests.report.test_page import drawn, rows, words

STORM = read_network(NETWORK_FILE.parents[1] / "storm-island/network.json")
LIMITS = {"v_min_pu": 0.95, "v_max_pu": 1.05}
HOSTILE = "=<img src=x onerror=alert(1)>"


def with_changed(network, table, called, **changes):
    elements = (replace(each, **changes) if each.name == called else each for each in getattr(network, table))
    return replace(network, **{table: tuple(elements)})


def printed(show, *arguments):
    console = Console(file=StringIO(), width=200)
    show(console, *arguments)
    return " ".join(console.file.getvalue().split())


def planned(network, fault, **options):
    return plan_restoration(network, [fault], options=Options(**LIMITS, **options))


def buses(page, state):
    return {STORM.label(element) for element in drawn(page, state) if element.startswith("bus:")}


def test_the_report_draws_an_island_from_the_step_that_starts_it(opened):
    network = with_changed(STORM, "generators", "Diesel", name=HOSTILE)
    page = opened(report("Line A1-V1", network=network, islands=True, reserve_pct=5, **LIMITS))
    steps = page.locator("tr.step")
    start = next(place for place, row in enumerate(rows(page)) if f"START {HOSTILE} at 1.000 pu" in row)

    assert f"On {HOSTILE}, helped by Gas engine Feeds Hospital, Valley homes, Sawmill 700 kW" in words(page)
    assert "keeps 5% in reserve" in words(page)
    assert not [text for text in page.locator("td, th, p").all_text_contents() if text.startswith("=")]
    steps.nth(start - 1).click()
    assert (buses(page, "islanded"), buses(page, "former")) == (set(), set())
    assert buses(page, "dark") >= {"V1", "V2"}
    steps.last.click()
    assert (buses(page, "islanded"), buses(page, "former"), buses(page, "dark")) == ({"V1", "V2"}, {"V1"}, set())
    assert drawn(page, "shed") == set()
    assert HOSTILE[:10] in page.locator("#diagram .callout.for-island").text_content()


def test_a_tap_names_its_position():
    plan = planned(STORM, "Line A1-A2")
    (position,) = (step.position for step in plan.steps if step.action == "tap")
    assert f"TAP Regulator to position {position}" in printed(show_plan, plan.to_dict(), STORM.label)


def test_a_load_that_is_turned_down_is_not_called_dark():
    network = with_changed(STORM, "loads", "Sawmill", sheddable=False, min_p_kw=0.0, p_kw=900.0)
    plan = planned(network, "Line A1-V1", islands=True)
    (less,) = plan.dark
    text, page = (
        printed(show_plan, plan.to_dict(), network.label),
        report("Line A1-V1", network=network, islands=True, **LIMITS),
    )

    assert f"Has supply, but {less.kw:,.0f} kW less: Sawmill." in text
    assert "SET Sawmill to" in text
    assert "dark" not in text
    assert f"Turns elastic loads down by {less.kw:,.0f} kW." in page
    assert "stays dark" not in page
    assert "the load breaker at" not in page


def test_with_resilience_the_figures_are_about_critical_loads():
    plan = replace(planned(STORM, "Line A1-V1", objective="resilience"), status="feasible", gap=0.25)
    text = printed(show_plan, plan.to_dict(), STORM.label)

    assert "Critical loads restored: 1 of 1." in text
    assert f"Fuel for {plan.islands[0].hours:.1f} h." in text
    assert "At most 25.0% short of the most critical load" in text
    assert " 1 of 1 1 " in printed(show_study, [plan], STORM.label)
