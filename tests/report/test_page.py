"""The report, opened from disk in a real browser."""

import re
from dataclasses import replace

import pytest

from refeed_optimizer import Network, Options, Step, plan_restoration
from refeed_optimizer.network.elements import Bus, Line, Load, Source, Switch, SwitchKind
from tests.report.example import changed, example, report

HOSTILE = [
    ("<img src=x onerror=alert(1)>",) * 2,
    ("</script><script>alert(2)</script>",) * 2,
    ("<!--<script>",) * 2,
    ("</title></style>\"' on=&amp;",) * 2,
    ("=HYPERLINK(A1)+@SUM(1)",) * 2,
    ("a\u202eb\x00\x1b\n\u2028\ud800", r"a\u202eb\x00\x1b\n\u2028\ud800"),
]


def rows(page):
    return [" ".join(row.split()) for row in page.locator("tr.step").all_inner_texts()]


def drawn(page, state):
    return set(page.locator(f"#diagram .part.{state}").evaluate_all("(parts) => parts.map((p) => p.dataset.id)"))


def dark_buses(page):
    return {example().label(element) for element in drawn(page, "dark") if element.startswith("bus:")}


def words(page):
    return " ".join(page.locator("body").inner_text().split())


def tags(page):
    return page.evaluate("[...document.querySelectorAll(':not(svg *)')].map((node) => node.localName)")


def with_every_name(name):
    network = example()
    for table in ("buses", "branches", "switches", "loads"):
        network = changed(network, table, name=name)
    return report("bus:3", network=replace(changed(network, "loads", priority=2), notes=(name,)), file_name=name)


def test_names_stay_text(opened):
    harmless = tags(opened(with_every_name("plain")))
    for name, shown in HOSTILE:
        page = opened(with_every_name(name))
        page.locator("[data-id='switch:0'] .spot").hover(force=True)

        assert tags(page) == harmless
        assert page.title() == f"Restoration study: fault on {shown} (bus:3)"
        assert f"OPEN {shown} (switch:" in rows(page)[0]
        assert f"from the fault on {shown} (bus:3)" in words(page)
        assert page.locator("#diagram title").text_content() == f"{shown} (switch:0) (breaker)"
        assert "\u202e" not in page.locator("body").text_content()
        # Pasted into a spreadsheet, each of these is a cell.
        assert not [text for text in page.locator("td, th, p, h1").all_text_contents() if text.startswith(shown)]
        page.close()


def test_the_policy_stops_markup_that_got_in_some_other_way(browser):
    page = browser.new_page()
    page.set_content(report("line:1").replace("<main>", "<script>document.title = 'ran'</script><main>"))

    assert page.title() == "Restoration study: fault on Cable A1-A2"
    assert page.locator("meta[http-equiv]").get_attribute("content").startswith("default-src 'none';")
    page.close()


@pytest.mark.parametrize("media", ["screen", "print"])
def test_the_words_and_the_order_need_no_script(opened, media):
    page = opened(report("line:1", v_min_pu=0.95), java_script_enabled=False)
    page.emulate_media(media=media)

    assert "not an approved switching order. Fault: Cable A1-A2 Tripped: Breaker A" in words(page)
    assert "Restores all 2,400 kW (900 customers) in 4 steps" in words(page)
    assert "Lowest voltage limit 0.95 pu Highest loading limit 100% Time Initials" in words(page)
    assert rows(page)[3] == "4 CLOSE Breaker A breaker at Busbar, towards Cable A1 remote 2 min 900 0.995 pu 49.6%"
    assert "Who comes back At Mill, School, Harbour." in words(page)
    assert page.locator("button:visible, input:visible").count() == 0


def test_a_click_on_a_step_shows_the_network_after_it(opened):
    page = opened(report("line:1"))
    assert (dark_buses(page), drawn(page, "tripped")) == ({"A1", "A2", "A3"}, {"switch:0"})
    assert drawn(page, "suspects") == {"line:1"}
    assert "Tripped" in page.locator(".legend").inner_text()
    assert "Link down" not in page.locator(".legend").inner_text()

    page.get_by_role("cell", name="CLOSE A2 to C3").click()

    assert page.get_by_role("status").inner_text() == "After step 2 of 4"
    assert (dark_buses(page), drawn(page, "current")) == ({"A1"}, {"switch:20"})


def test_the_keyboard_walks_through_the_steps_and_back(opened):
    page = opened(report("line:1"))
    for key in ["Tab", "Tab", *["ArrowDown"] * 4]:
        page.keyboard.press(key)
    assert (drawn(page, "dark"), drawn(page, "tripped")) == ({"line:1"}, set())
    assert drawn(page, "open") == {"switch:2", "switch:3", "switch:18"}

    page.keyboard.press("ArrowUp")

    assert dark_buses(page) == {"A1"}


def test_several_faults_say_who_stays_dark_and_why(opened):
    page = opened(report("A2", "Cable C1", out=["Cable A3-B3"], network=changed(example(), "switches", remote=False)))
    page.locator("tr.step").last.click()

    assert "Fault: A2, Cable C1 Already cut away: Cable A3-B3 Tripped: Breaker A, Breaker C" in words(page)
    assert "800 kW (300 customers). No usable switch separates it from the fault on A2. At School." in words(page)
    assert all(" crew " in row for row in rows(page))
    assert (dark_buses(page), drawn(page, "unused")) == ({"A2", "A3", "C1", "C2", "C3"}, {"line:9"})


def test_a_plan_with_no_steps_still_shows_the_outage(opened):
    page = opened(report("bus:0"))

    assert "Source lost" in words(page)
    assert "No switching restores anyone." in words(page)
    assert page.locator("table").count() == 0
    assert len(dark_buses(page)) == len(example().buses)


def test_an_alternative_has_its_own_order_and_pictures(opened):
    other = replace(plan_restoration(example(), "line:1", options=Options(level=2)), notes=("It costs more.",))
    page = opened(report("line:1", max_operations=0, edit={"alternatives": (other,)}))
    assert page.get_by_role("status").inner_text() == "Before any switching"

    page.locator(".alternative tr.step").last.click()

    assert "An alternative at level 2 restores 2,400 kW" in words(page)
    assert page.get_by_role("status").inner_text() == "Alternative: after step 4 of 4"
    assert dark_buses(page) == set()


def test_the_order_marks_a_parallel_an_interruption_and_a_figure_beyond_its_limit(opened):
    steps = (
        Step(action="close", device="switch:18", parallel=True, restored_customers=0, min_voltage_pu=0.91),
        Step(action="open", device="switch:12", restored_customers=0, max_loading_pct=99),
    )
    network = replace(
        example(), buses=tuple(replace(b, v_min_pu=0.96 if b.name == "A1" else 0.92) for b in example().buses)
    )
    page = opened(report("line:1", network=network, edit={"steps": steps}))
    first, second = rows(page)

    assert re.search(r"Makes a parallel .* 0.910 pu† not known", first)
    assert re.search(r"Interrupts [\d,]+ kW .* not known 99.0%$", second)
    assert "limit 0.92 to 0.96 pu" in words(page)
    assert "† Outside its limit before the switching" in words(page)


def test_a_large_network_gives_only_the_feeders_around_the_fault(opened):
    every, heads = range(5000), range(0, 5000, 100)
    lines = (Line(id=f"line:{i}", from_bus=f"bus:{i - 1}", to_bus=f"bus:{i}", series_ohm=0.1) for i in every if i % 100)
    network = Network(
        buses=tuple(Bus(id=f"bus:{i}", vn_kv=20) for i in every),
        branches=tuple(lines),
        switches=tuple(
            Switch(id=f"switch:{i}", bus=f"bus:{i}", element=f"line:{i + 1}", kind=SwitchKind.BREAKER) for i in heads
        ),
        loads=tuple(Load(id=f"load:{i}", bus=f"bus:{i + 99}", p_kw=10) for i in heads),
        sources=tuple(Source(id=f"ext_grid:{i}", bus=f"bus:{i}") for i in heads),
    )
    html = report("line:4950", network=network)
    page = opened(html)

    assert len(html) < 500_000
    assert re.search(r"\d of 50 feeders", words(page))
    assert drawn(page, "tripped") == {"switch:4900"}


def test_on_paper_the_diagram_fits_the_sheet(opened):
    page = opened(report("line:1"))
    page.evaluate("""() => addEventListener("beforeprint", () => {
        const sheet = document.querySelector("svg.diagram").getBoundingClientRect();
        const cards = [...document.querySelectorAll(".callout")].map((card) => card.getBoundingClientRect());
        window.seen = [Math.round(sheet.width * 25.4 / 96), cards.filter((card) => card.right <= sheet.right).length];
    })""")

    assert page.pdf(format="A4").count(b"/Type /Page\n") == 2
    assert page.evaluate("seen") == [185, 5]
    assert page.locator(".on-paper").count() == 0


@pytest.mark.parametrize(
    ("gap", "claim"), [(None, "is not known"), (0.0, "does restore the most"), (0.032, "at most 3.2% short")]
)
def test_only_a_proven_plan_is_called_optimal(gap, claim):
    unproven = report("line:1", edit={"status": "feasible", "gap": gap})

    assert "optimal" not in unproven.lower()
    assert claim in unproven
    assert "Proven optimal at level 1" in report("line:1")
