"""What an incident has cost, against the simulated grid's own account of who had supply."""

import csv
from contextlib import closing
from dataclasses import replace

import pytest

from refeed_daemon.control import events
from refeed_daemon.control.incident import State
from refeed_daemon.history.records import History
from refeed_daemon.history.spreadsheet import history_lines
from refeed_daemon.service.clock import timestamp
from refeed_daemon.storage.journal import Journal
from tests.control.desk import TICK_S, Desk

THRESHOLD_S = 180


class TimedDesk(Desk):
    def __init__(self, folder):
        self.folder, self.entries, self.dark_min = folder, [], 0.0
        super().__init__()

    def perform(self, output):
        answer = super().perform(output)
        self.entries += [(timestamp(self.now_s), item) for item in self.unsaved]
        self.unsaved.clear()
        return answer

    def advance(self, seconds, tick_s=TICK_S):
        for _ in range(round(seconds / tick_s)):
            super().advance(tick_s, tick_s)
            dark = sum(load.customers for load in self.network.loads if not self.grid.is_live(load.bus))
            self.dark_min += dark * tick_s / 60

    def records_on(self, network=None):
        with closing(Journal(self.folder)) as journal:
            journal.append(self.entries)
            self.entries = []
            return History(journal, network or self.network, THRESHOLD_S).records(100, self.now_s)


@pytest.fixture
def desk(tmp_path):
    return TimedDesk(tmp_path)


def about(customer_minutes, feeders=1):
    """Within three seconds for a whole feeder: reclosing shots and the wait for a close to hold are not counted."""
    return pytest.approx(customer_minutes, abs=feeders * 900 * 3 / 60)


def test_what_is_lost_and_what_is_saved_add_up_to_the_wait_for_the_repair(desk):
    struck_s = desk.now_s
    desk.propose("Cable A1-A2")
    desk.advance(60, tick_s=5)
    desk.carry_out()
    desk.advance(3600, tick_s=60)
    desk.repair("Cable A1-A2")
    repaired_s = desk.now_s
    desk.carry_out(until=State.CLOSED)
    desk.advance(600, tick_s=60)

    (record,) = desk.records_on()

    cost = record["cost"]
    assert (cost["customers"], cost["kw"], cost["customers_past_threshold"]) == (900, 2400, 0)
    assert cost["customer_minutes_lost"] == about(desk.dark_min)
    assert cost["customer_minutes_lost"] + cost["customer_minutes_saved"] == about(900 * (repaired_s - struck_s) / 60)
    assert cost["customers_left_dark"] == 0
    assert [point["customers"] for point in cost["course"]] == [900, 200, 0]
    assert (record["state"], record["tripped"], record["faults"][0]) == ("closed", ["Breaker A"], "Cable A1-A2")
    assert [f"{step['action']} {step['name']}" for step in record["switching"]] == desk.sent
    assert {step["approved_by"] for step in record["switching"]} == {"ana"}


def test_those_who_stay_dark_pass_the_threshold_and_go_on_counting(desk):
    desk.mark("tag", "A2 to C3", "A3 to B3")
    desk.propose("Cable A1-A2")
    desk.carry_out()
    desk.advance(1200, tick_s=60)

    cost = desk.records_on()[0]["cost"]

    assert (cost["customers"], cost["customers_past_threshold"]) == (900, 700)
    assert cost["customer_minutes_lost"] == about(desk.dark_min)
    assert cost["customer_minutes_saved"] == about(200 * 20)


def test_those_whom_an_incident_leaves_dark_are_not_counted_as_restored(desk):
    desk.mark("tag", "A2 to C3", "A3 to B3")
    desk.propose("Cable A1-A2")
    desk.carry_out()
    desk.mark("permit", "Cable A1-A2")
    desk.advance(600, tick_s=60)
    desk.tell(events.Dismiss(1, "ana"))
    desk.advance(600, tick_s=60)

    cost = desk.records_on()[0]["cost"]

    assert (cost["customers_left_dark"], cost["kw_left_dark"], cost["course"][-1]["customers"]) == (700, 1800, 700)
    assert cost["customer_minutes_saved"] == about(200 * 10)


def test_merged_incidents_count_each_customer_once(desk):
    for feeder in "BCA":
        desk.fault(f"Cable {feeder}1-{feeder}2")
        desk.advance(10)
        desk.advance(120, tick_s=5)

    second, first = desk.records_on()

    assert (second["merged_into"], second["cost"]) == (1, None)
    assert first["cost"]["customers"] == 2700
    assert first["cost"]["customer_minutes_lost"] == about(desk.dark_min, feeders=3)
    assert first["cost"]["customer_minutes_saved"] == 0


def test_a_command_that_was_not_followed_is_not_listed_as_done(desk):
    desk.grid.jam(desk.id("A2 to C3"))
    desk.propose("Cable A1-A2")
    desk.carry_out(until=State.HALTED)

    assert [step["name"] for step in desk.records_on()[0]["switching"]] == ["A2 to A1"]


def test_customers_that_are_not_counted_are_an_empty_cell_and_never_zero(desk):
    desk.propose("Cable A1-A2")
    desk.advance(600, tick_s=60)
    loads = tuple(replace(load, customers=None) if load.name == "Mill" else load for load in desk.network.loads)

    (row,) = csv.DictReader(history_lines(desk.records_on(replace(desk.network, loads=loads))))

    assert [row[key] for key in row if key.startswith("customer")] == [""] * 5
    assert float(row["kwh_lost"]) == pytest.approx(2400 * desk.dark_min / 900 / 60, abs=2)


def test_an_incident_on_an_earlier_network_has_no_figures(desk):
    desk.propose("Cable A1-A2")
    branches = tuple(replace(branch, name=f"new {branch.name}") for branch in desk.network.branches)

    (record,) = desk.records_on(replace(desk.network, branches=branches))

    assert (record["cost"], record["tripped"]) == (None, [desk.id("Breaker A")])
