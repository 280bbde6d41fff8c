"""What an operator sees of a diagram, and how they move it."""

from dataclasses import replace
from itertools import combinations

import pytest

from benchmarks.cases import SHARED
from refeed_adapters.networks.network_file import read_network
from refeed_daemon.diagram.drawing import draw
from tests.browser import chromium
from tests.diagram.grids import Grid, tangled
from tests.diagram.stage import overlaps, staged, words_on_wires

# All ink black and all paper white: what is left is shape.
NO_COLOUR = "document.body.style.filter = 'grayscale(1) brightness(0.8) contrast(100)'"
SMALL = 880, 560  # About what a screen of 1366 by 768 leaves for the diagram.
SWITCH, LINE = "switch:2", "line:1"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    with staged(browser) as page:
        yield page


def ring():
    grid = Grid()
    station = grid.substation()
    grid.branch(grid.feeder(station, 3)[-1], grid.feeder(station, 3)[-1], closed=False)
    return grid.network()


def show(page, network, **picture):
    picture = {"open": [switch.id for switch in network.switches if not switch.closed]} | picture
    page.evaluate("([drawing, picture]) => (diagram.load(drawing), diagram.paint(picture))", [draw(network), picture])


def plan_for(network):
    """A fault on some line, and steps at its ends and at two ties."""
    lines = (branch.id for branch in reversed(network.branches))
    ends = next(e for line in lines if len(e := [s for s in network.switches if s.element == line and s.closed]) == 2)
    ties = [switch for switch in network.switches if not switch.closed][:2]
    steps = [
        {"number": number, "action": "open" if switch.closed else "close", "device": switch.id}
        for number, switch in enumerate([*ends, *ties], 1)
    ]
    return {"suspects": [ends[0].element], "steps": steps}


def centre(page, element):
    box = page.locator(f'[data-id="{element}"] .spot').bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


@pytest.mark.parametrize(("name", "size"), [("by chance", (1380, 900)), ("oberrhein", SMALL), ("tpc84", SMALL)])
def test_labels_keep_clear_and_every_step_is_named(browser, name, size):
    if name != "by chance" and not SHARED.is_dir():
        pytest.skip("The folder ../shared, with the cases, is absent.")
    network = tangled(7).network() if name == "by chance" else read_network(SHARED / "cases" / name / "network.json")
    with staged(browser, *size) as page:
        show(page, network)
        assert page.locator(".label").count() > 5
        assert overlaps(page) == words_on_wires(page) == []
        page.evaluate("(picture) => diagram.paint(picture)", plan := plan_for(network))
        page.evaluate("(ids) => diagram.focus(ids)", [step["device"] for step in plan["steps"]])
        assert overlaps(page) == []
        assert page.locator(".callout.for-fault").count() == 1
        for step in plan["steps"]:
            card = page.locator(f'.callout[data-for="{step["device"]}"]').text_content()
            assert card == f"{step['number']}{step['action'].title()}{network.label(step['device'])}"
        page.evaluate("diagram.zoom(2.5)")
        assert overlaps(page) == []


@pytest.mark.parametrize(
    ("element", "states"),
    [(SWITCH, ["open", "unknown", "moving", "stale", "tripped", "failed"]), (LINE, ["dark", "unsure", "suspects"])],
)
def test_every_state_differs_in_black_and_white(page, element, states):
    show(page, ring())
    page.evaluate(NO_COLOUR)
    page.evaluate("document.querySelector('.labels').style.visibility = 'hidden'")
    x, y = centre(page, element)
    looks = {}
    for state in ["normal", *states]:
        # A step makes a switch as large as any state does, so that size alone tells nothing.
        page.evaluate("(picture) => diagram.paint(picture)", {"steps": [{"device": SWITCH}], state: [element]})
        looks[state] = page.screenshot(clip={"x": x - 14, "y": y - 14, "width": 28, "height": 28})
    assert [(a, b) for a, b in combinations(looks, 2) if looks[a] == looks[b]] == []


def test_switching_moves_nothing(page):
    show(page, network := ring())
    before = [centre(page, bus.id) for bus in network.buses]
    page.evaluate("(picture) => diagram.paint(picture)", {"open": [SWITCH], "dark": [LINE], **plan_for(network)})
    assert [centre(page, bus.id) for bus in network.buses] == before


def test_a_name_that_is_html_stays_text(page):
    name, network = "<img src=x onerror=f()>", ring()
    show(page, replace(network, switches=(replace(network.switches[0], name=name), *network.switches[1:])))
    assert name in page.locator(".labels").text_content()
    page.evaluate("diagram.paint({selected: 'switch:0'})")
    page.mouse.move(*centre(page, "switch:0"))
    assert page.locator(".callout").text_content() == name
    assert page.locator("svg title").text_content() == f"{name} (breaker)"
    assert page.locator("img").count() == 0


def test_long_names_keep_the_ends_that_tell_them_apart(page):
    network = ring()
    switches = tuple(replace(s, name=f"{'Umspannwerk Nord ' * 20}field {n}") for n, s in enumerate(network.switches))
    show(page, replace(network, switches=switches))
    assert [text[-7:] for text in page.locator(".label.for-feeder").all_text_contents()] == ["field 0", "field 6"]
    assert overlaps(page) == []


def test_keys_pan_zoom_and_fit(page):
    def after(key):
        page.keyboard.press(key)
        page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        return centre(page, "bus:1"), centre(page, "bus:3")[0] - centre(page, "bus:1")[0]

    show(page, ring())
    (x, y), span = after("Tab")
    assert after("ArrowRight")[0] == pytest.approx((x - 80, y), abs=0.1)
    assert after("ArrowUp")[0] == pytest.approx((x - 80, y + 80), abs=0.1)
    assert after("+")[1] == pytest.approx(1.3 * span, abs=0.1)
    assert after("-")[1] == pytest.approx(span, abs=0.1)
    assert after("0")[0] == pytest.approx((x, y), abs=0.1)


def test_after_the_wheel_the_words_have_their_usual_size_again(page):
    show(page, ring())
    title = page.locator('.label[data-for="switch:0"]')
    height, before = title.bounding_box()["height"], page.locator(".sheet").get_attribute("transform")
    page.mouse.move(*centre(page, "switch:0"))
    page.mouse.wheel(0, -200)
    page.wait_for_selector(f'.sheet:not([transform="{before}"])')
    page.wait_for_selector(".labels:not([transform])")
    assert title.bounding_box()["height"] == pytest.approx(height)


def test_a_click_picks_and_a_drag_does_not(page):
    show(page, ring())
    x, y = centre(page, SWITCH)
    page.mouse.click(x, y)
    page.mouse.down()
    page.mouse.move(x + 60, y + 30, steps=3)
    page.mouse.up()
    page.evaluate("new Promise((done) => requestAnimationFrame(done))")
    assert centre(page, SWITCH) == pytest.approx((x + 60, y + 30), abs=1)
    assert page.evaluate("picked") == [SWITCH]
