"""Plans that hold until the repair: load breakers, set points, and what falls due later."""

import re
import time
from contextlib import asynccontextmanager
from dataclasses import replace

from playwright.async_api import expect

from refeed_daemon.api.pictures import previews
from refeed_daemon.control.forecast import Forecast
from refeed_optimizer import Profiles, plan_restoration
from tests.console.screen import console
from tests.control.day import FAULT, day_site

MULTIPLIERS = {"homes": (0.98, 0.8, 0.8), "works": (0.5, 0.4, 0.4), "solar": (0.0, 0.0, 0.0)}
SHED = re.compile(r"(^| )shed")
STORE = "<b>Cold</b> store"


@asynccontextmanager
async def evening(folder):
    """The peak ends in an hour. Until then the cold store must wait."""
    edges_s = tuple(int(time.time()) + seconds for seconds in (-60, 3600, 7200, 86_400))
    forecast = Forecast(edges_s=edges_s, multipliers=MULTIPLIERS)
    settings = {"forecast": forecast, "repair_h": 1.5, "renamed": {"Cold store": STORE}}
    site, net = day_site()
    # On a slow machine, the site's own file would be read and replace this forecast.
    async with console(folder, example=(replace(site, forecast_file=None), net), **settings) as screen:
        network = screen.rig.site.network
        screen.store = network.elements[network.resolve(STORE)]
        screen.bus = screen.page.locator(f'#diagram [data-id="{screen.store.bus}"]')
        screen.rig.grid.follow_profiles({name: rows[0] for name, rows in MULTIPLIERS.items()})
        yield screen


async def test_a_load_waits_behind_its_breaker_and_comes_back_on_an_approval_of_its_own(tmp_path):
    async with evening(tmp_path) as screen:
        rig, page, schedule = screen.rig, screen.page, screen.page.locator(".schedule")
        rig.grid.fault(rig.site.network.resolve(FAULT))
        await screen.shows("Approve plan 1-1")
        await expect(schedule).to_contain_text(f"pickup of {STORE}")
        await expect(schedule.locator("figcaption").first).to_have_text(re.compile(r"loading [\d.]+% at .*limit 100"))
        await expect(screen.bus).not_to_have_class(SHED)
        await page.locator(".steps li", has_text=f"breaker of {STORE}").hover()
        await expect(screen.bus).to_have_class(SHED)
        await expect(page.locator(".callout.for-current")).to_contain_text(STORE)
        await screen.button("Switching order").click()
        await expect(page.locator("div.sheet")).to_contain_text("Gas engine to 800 kW")
        await expect(page.locator(".sheet .later")).to_contain_text(f"CLOSEbreaker of {STORE}")
        await screen.button("Back").click()
        await screen.button("Approve plan 1-1").click()
        await expect(screen.question).to_contain_text(f"behind an open breaker: {STORE} until")
        await expect(screen.question).to_contain_text("This approves no later step")
        await screen.confirm()

        await screen.shows("Next step")
        await expect(screen.bus).to_have_class(SHED)
        await expect(screen.bus).not_to_have_class(re.compile("dark"))
        await schedule.get_by_text("Set points of").click()
        await expect(schedule.locator("tr", has_text="Now")).to_contain_text("800 /")
        await schedule.get_by_role("button", name=STORE).click()
        await expect(page.locator(".device")).to_contain_text("SupplyDarkIts breakerOpenDue back")
        await screen.button("Table").click()
        await screen.shows(f"{STORE} has no supply: its breaker is open")
        await screen.button("Schematic").click()
        await screen.button("Change the repair time").click()
        await page.get_by_label("In how many hours").fill("2.5")
        await screen.confirm()
        await expect(schedule.locator("details", has_text="Each period").locator("tbody tr")).to_have_count(3)
        await rig.reaches("restored")

        rig.grid.follow_profiles({name: rows[1] for name, rows in MULTIPLIERS.items()})
        rig.dispatcher._epoch_s += 3600
        await screen.shows("Due by the schedule")
        await screen.button("Approve plan").click()
        await expect(screen.question).to_contain_text(f"This makes {STORE} LIVE")
        assert not rig.grid.is_closed(screen.store.id)
        await screen.confirm()
        await screen.shows("Everyone has supply")
        await expect(screen.bus).not_to_have_class(SHED)
        await screen.button("History").click()
        await screen.button("Switching order").click()
        await expect(page.locator("div.sheet")).to_contain_text("SETGas engine to 800 kW")


async def test_a_study_with_a_schedule_folds_its_load_breakers_and_shows_no_unknown_as_zero(tmp_path):
    async with evening(tmp_path) as screen:
        site, page = screen.rig.site, screen.page
        begins = [site.policy.forecast.moment(at_s) for at_s in site.policy.forecast.edges_s[:2]]
        profiles = Profiles(begins=begins, hours=1, multipliers=MULTIPLIERS)
        plan = plan_restoration(site.network, FAULT, profiles=profiles).to_dict()
        first = next(place for place, step in enumerate(plan["steps"]) if step["device"] == screen.store.id)
        plan["steps"][first:first] = [{**plan["steps"][first], "device": load.id} for load in site.network.loads[:3]]
        for period in plan["schedule"]["periods"]:
            period |= {"min_voltage_pu": None, "voltage_margin_pu": None}
        plan["schedule"]["periods"][1]["max_loading_pct"] = 104.0
        now = screen.rig.dispatcher.room.field.switching
        plan["previews"] = previews(replace(now, closed=now.closed - set(plan["tripped"])), plan["steps"])
        study = await screen.rig.get(f"study?fault={FAULT}")
        study["plan"] |= plan
        study["names"] = {element: site.network.label(element) for element in site.network.elements}
        await page.route("**/api/v1/study?*", lambda route: route.fulfill(json=study))

        await screen.button("Study").click()
        await screen.find(FAULT)
        await screen.shows(f"pickup of {STORE}")
        await screen.shows("Lowest voltage: not known")
        await expect(page.locator(".chart.beyond")).to_contain_text(re.compile("104.0% at .*BEYOND its limit"))
        await page.locator(".steps summary", has_text="load breakers").hover()
        await expect(screen.bus).to_have_class(SHED)
        await screen.button("Print the study").click()
        await expect(page.locator(".sheet .later")).to_contain_text(f"CLOSEbreaker of {STORE}")
        assert screen.writes == []
