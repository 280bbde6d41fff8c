"""What a scrape says of the links, the outage, the planner and the daemon."""

import asyncio
import math
import time
from contextlib import closing
from dataclasses import replace

import pytest

from refeed_adapters.field.link import Delivery
from refeed_adapters.field.points import WRITTEN, Position, Signal
from refeed_daemon.control.events import PlanFailed
from refeed_daemon.control.incident import State
from refeed_daemon.service.metrics import Metrics
from tests.monitoring.scraping import WatchedDesk, stage_without_counts
from tests.service.waiting import eventually


def of_link(desk, link):
    scraped = desk.scrape()
    return [scraped[f"refeed_{name}{{link={link}}}"] for name in ("link_up", "link_losses_total", "points_stale")]


def test_bad_quality_makes_a_point_stale_and_a_lost_link_all_that_it_reads():
    desk = WatchedDesk(meters=True)
    read = sum(point.link == "substation" and point.signal not in WRITTEN for point in desk.points)
    (other,) = desk.site.links.keys() - {"substation"}
    assert desk.scrape()["refeed_points{link=substation}"] == read
    assert of_link(desk, "substation") == [1, 0, 0]

    desk.lie("Breaker A", Signal.CURRENT_A, None)
    desk.lie("Breaker B", Signal.POSITION, None)
    desk.lie("Breaker C", Signal.POSITION, Position.MOVING)
    desk.lie("Breaker C", Signal.CURRENT_A, 0.0)
    desk.advance(1)
    assert of_link(desk, "substation") == [1, 0, 2]

    desk.cut("substation")
    desk.cut("substation")
    assert of_link(desk, "substation") == [0, 1, read]
    assert of_link(desk, other) == [1, 0, 0]

    desk.connect("substation")
    assert of_link(desk, "substation") == [1, 1, 2]
    desk.stop_lying()
    desk.advance(1)
    assert of_link(desk, "substation") == [1, 1, 0]


def test_every_series_exists_before_anything_is_heard_and_an_outage_adds_none():
    desk = WatchedDesk()
    heard, desk.metrics = desk.metrics, Metrics(desk.site)
    at_start = desk.scrape()
    assert of_link(desk, "substation") == [0, 0, at_start["refeed_points{link=substation}"]]

    desk.metrics = heard
    desk.deliveries["A2 to A1"] = Delivery.REFUSED
    desk.propose("Cable A1-A2")
    desk.approve_all(30)
    desk.cut("substation")
    assert desk.scrape()["refeed_commands_total{outcome=refused}"] == 1
    assert desk.scrape().keys() == at_start.keys()


def test_customers_are_dark_from_the_lockout_until_they_are_restored():
    desk = WatchedDesk()
    desk.propose("Cable A1-A2")
    scraped = desk.scrape()
    assert (scraped["refeed_dark_customers"], scraped["refeed_dark_kw"]) == (900, 2400)
    assert scraped["refeed_incidents{state=proposed}"] == 1

    desk.carry_out()
    assert desk.scrape()["refeed_dark_customers"] == 0


def test_customers_are_unknown_only_while_a_load_with_no_count_is_dark():
    desk = WatchedDesk(stage_without_counts("Quarry"))
    desk.propose("Cable B1-B2")
    assert desk.scrape()["refeed_dark_customers"] == desk.incident.proposal.plan["outage_customers"] > 0

    desk.propose("Cable C1-C2")
    assert math.isnan(desk.scrape()["refeed_dark_customers"])
    assert desk.scrape()["refeed_dark_kw"] == pytest.approx(desk.grid.dark_kw)


@pytest.mark.parametrize(("gap", "expected"), [(0.0, [1, 0, 0]), (0.25, [1, 0.25, 0]), (None, [0, 0, 1])])
def test_a_gap_that_is_not_known_does_not_pass_for_none(gap, expected):
    desk = WatchedDesk()
    desk.planner = lambda request: replace(desk.best_plan(request), gap=gap, solve_s=1.5)
    desk.propose("Cable A1-A2")

    scraped = desk.scrape()
    names = "refeed_plan_gap_ratio_count", "refeed_plan_gap_ratio_sum", "refeed_plans_unbounded_total"
    assert [scraped[name] for name in names] == expected
    assert scraped["refeed_planning_seconds_sum"] == 1.5


def test_a_planner_that_fails_is_counted():
    desk = WatchedDesk()
    desk.planner = lambda request: None
    desk.fault("Cable A1-A2")
    desk.wait_for(State.PLANNING)
    desk.tell(PlanFailed(1, desk.incident.revision, "its process ended"))

    assert desk.scrape()["refeed_planner_failures_total"] == 1
    assert desk.scrape()["refeed_incidents{state=halted}"] == 1


def test_a_refused_reload_shows_until_one_is_accepted():
    desk = WatchedDesk()
    assert desk.scrape()["refeed_reload_accepted"] == 1
    for ok in (False, True):
        desk.metrics.reloaded(ok)
        assert desk.scrape()["refeed_reload_accepted"] == ok


async def test_the_journal_is_unknown_until_measured_and_a_blocked_loop_shows_as_lag(tmp_path):
    desk = WatchedDesk()
    desk.metrics = Metrics(replace(desk.site, data_dir=tmp_path))
    assert math.isnan(desk.scrape()["refeed_journal_bytes"])

    with closing(desk.save(tmp_path)) as journal:
        running = asyncio.create_task(desk.metrics.run())
        await eventually(lambda: desk.scrape()["refeed_journal_bytes"] > 0)
        files = [path for path in tmp_path.glob(f"{journal.path.name}*") if not path.name.endswith("-shm")]
        assert desk.scrape()["refeed_journal_bytes"] == sum(path.stat().st_size for path in files)
    assert desk.scrape()["refeed_disk_free_bytes"] > 0

    asyncio.get_running_loop().call_soon(time.sleep, 0.4)
    await eventually(lambda: desk.scrape()["refeed_event_loop_lag_seconds_sum"] >= 0.29)
    running.cancel()
    await asyncio.gather(running, return_exceptions=True)
