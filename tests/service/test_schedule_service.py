"""A schedule through the API, the prompt, the metrics, the history and the annunciator."""

import time
from contextlib import closing

import pytest

from refeed_daemon.control.forecast import Forecast
from refeed_daemon.control.incident import State
from refeed_daemon.history.records import History
from refeed_daemon.service.annunciator import Annunciator
from refeed_daemon.service.clock import timestamp
from refeed_daemon.storage.journal import Journal
from tests.control.day import FAULT, DayDesk, day_site
from tests.service.conftest import running_rig
from tests.service.test_prompt_terminal import watching
from tests.service.waiting import eventually


@pytest.fixture
async def evening(tmp_path):
    """Plan 1-1 waits. The peak ends in an hour."""
    multipliers = {"homes": (0.98, 0.8, 0.8), "works": (0.5, 0.4, 0.4), "solar": (0.0, 0.0, 0.0)}
    edges_s = tuple(int(time.time()) + seconds for seconds in (-60, 3600, 7200, 86_400))
    forecast = Forecast(edges_s=edges_s, multipliers=multipliers)
    async with running_rig(tmp_path, example=day_site(), forecast=forecast, repair_h=1.5) as rig:
        rig.grid.follow_profiles({name: rows[0] for name, rows in multipliers.items()})
        rig.grid.fault(rig.site.network.resolve(FAULT))
        await rig.reaches("proposed")
        yield rig


async def test_the_prompt_shows_the_schedule_and_approves_each_period(evening):
    rig, cold_store = evening, evening.site.network.resolve("Cold store")
    async with watching(rig, "CLOSE Cold store", "needs an approval of its own", "Approve plan 1-1?") as terminal:
        await terminal.answers("yes", "Gas engine is at 800 kW", "Cold store waits behind an open breaker")
        view = await rig.reaches("restored")
        assert view["shed"] == view["dark"]["loads"] == (await rig.get("field"))["loads_off"] == [cold_store]
        assert (await rig.get(f"elements/{cold_store}"))["live"] is False
        assert "refeed_dark_kw 800.0" in (await rig.http.get("/metrics")).text

        await terminal.answers("expect soon", 'Write "expect N HOURS"')
        await terminal.answers("expect 2,5", "expects the repair by", "Nothing is due now")
        rig.grid.follow_profiles({"homes": 0.8, "works": 0.4, "solar": 0.0})
        rig.dispatcher._epoch_s += 3600
        await terminal.shows("due now", "1: CLOSE the breaker of Cold store", "Approve plan 1-3?")
        await terminal.answers("yes", "have supply again")
    await eventually(lambda: rig.grid.dark_kw == 0)
    (record,) = await rig.get("history")
    assert {"action": "set", "p_kw": 800}.items() <= next(s for s in record["switching"] if "Gas" in s["name"]).items()


async def test_loads_and_generators_are_named_in_requests_and_a_repair_time_is_checked(evening):
    rig = evening
    previews = await rig.get("incidents/1/preview?plan_id=1-1")
    assert previews[-1]["loads_off"] == [rig.site.network.resolve("Cold store")]
    for body in ({}, {"hours": 1, "at": "x"}, {"hours": 0}, {"hours": "2"}, {"at": "2026-06-01 18:00"}, {"at": "soon"}):
        assert (await rig.post("repair-time", json=body)).status_code == 422
    assert (await rig.post("repair-time", json={"at": "2020-01-01T00:00Z"})).status_code == 409
    then = timestamp(int(time.time()) + 7000)
    assert (await rig.post("repair-time", json={"at": then})).json()["repair_expected_at"] == then

    refused = await rig.post("exclude", json={"switch": "Hospital"})
    assert (refused.status_code, "no breaker of its own" in refused.text) == (422, True)
    assert (await rig.send("marks", {"kind": "tag", "elements": ["Cold store"]})).status_code == 201
    view = (await rig.post("exclude", json={"switch": "Gas engine"})).json()
    left_alone = {view["names"][device]: why for device, why in view["left_alone"].items()}
    assert left_alone == {"Cold store": "under safety tag 1", "Gas engine": "excluded"}


class ClockedDesk(DayDesk):
    def __init__(self, *args, **settings):
        self.entries, self.annunciator = [], Annunciator()
        super().__init__(*args, **settings)

    def perform(self, output):
        known = len(self.records)
        answer = super().perform(output)
        for record in self.records[known:]:
            self.entries.append((timestamp(self.now_s), record))
            self.annunciator.hear(record, self.now_s)
        return answer


def test_a_load_behind_its_breaker_counts_as_dark_and_only_what_is_due_calls_for_a_person(tmp_path):
    desk = ClockedDesk("19:10", repair_h=2)
    desk.restore()
    desk.until("19:55")
    assert (len(desk.said("reviewed")), desk.annunciator.calls) == (1, [])

    desk.until("20:00")
    (call,) = desk.annunciator.calls
    assert (call.standing, "close the breaker of Cold store" in call.text) == (True, True)
    desk.carry_out(State.RESTORED)
    with closing(Journal(tmp_path)) as journal:
        journal.append(desk.entries)
        (record,) = History(journal, desk.network, 180).records(1, desk.now_s)

    assert record["cost"]["customers_past_threshold"] == 1
    assert record["cost"]["kwh_lost"] == pytest.approx(800 * 50 / 60, abs=25)
