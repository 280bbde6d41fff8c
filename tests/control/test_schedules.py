"""Plans that hold until the repair, judged by the simulated grid's own power flow."""

from contextlib import closing
from dataclasses import replace

import pytest

from refeed_adapters.field.points import Signal
from refeed_daemon.control import events
from refeed_daemon.control.actions import RefusedError
from refeed_daemon.control.forecast import Forecast
from refeed_daemon.control.incident import State
from refeed_daemon.control.policy import Mode
from refeed_daemon.service.replay import replay, runs_of
from refeed_optimizer.planning.options import Options
from refeed_optimizer.planning.recheck import objection_to
from tests.control.day import FAULT, DayDesk, at, day_site, steep_stage, town_stage
from tests.control.desk import Desk


@pytest.fixture
def desk():
    """Restored in the evening peak. Cold store is due at 20:00."""
    desk = DayDesk("19:10", repair_h=2)
    desk.restore()
    return desk


def dated(first: str, hours: int) -> Forecast:
    """So many rows of the site's own day."""
    day = day_site()[0].policy.forecast
    edges_s = tuple(at(first) + 3600 * hour for hour in range(hours + 1))
    multipliers = {name: tuple(rows[day.row_at(s)] for s in edges_s[:-1]) for name, rows in day.multipliers.items()}
    return Forecast(edges_s=edges_s, multipliers=multipliers, time_zone=day.time_zone)


def test_a_later_pickup_is_asked_for_when_it_is_due(desk):
    (waiting,), sent, first = desk.shed, len(desk.sent), desk.incident.proposal.id
    desk.until("19:55")
    (step,) = desk.view["schedule"]["steps"]
    assert (desk.view["state"], step["device"], step["due_at"][11:16]) == ("restored", desk.id(waiting), "18:00")
    assert desk.view["dark"]["loads"] == desk.view["without_supply"]["loads"] == [desk.id(waiting)]
    assert min(period["loading_margin_pct"] for period in desk.view["schedule"]["periods"]) >= 0

    desk.until("20:05")
    assert (desk.incident.state, desk.steps, len(desk.sent)) == (State.PROPOSED, [f"close {waiting}"], sent)
    with pytest.raises(RefusedError, match="not the one to run"):
        desk.tell(events.Approve(1, "ana", first))
    desk.live_until("21:05")

    assert (desk.grid.dark_kw, desk.view["dark"]["loads"]) == (0, [])


def test_automatic_mode_runs_the_first_period_and_asks_for_the_next():
    desk = DayDesk("19:58", mode=Mode.AUTOMATIC, repair_h=1)
    desk.fault(FAULT)
    desk.wait_for(State.RESTORED)
    sent = len(desk.sent)
    desk.until("20:00")
    desk.advance(10)

    assert (desk.incident.state, len(desk.sent)) == (State.PROPOSED, sent)
    assert "a later pickup or set point always needs approval" in desk.incident.reason


def test_advise_mode_writes_nothing():
    desk = DayDesk("19:10", mode=Mode.ADVISE, repair_h=2)
    desk.propose(FAULT)
    desk.approve_all(10)

    assert any(step.startswith("set ") for step in desk.steps)
    assert desk.grid.commands == desk.grid.set_points == []


def test_a_pickup_that_no_longer_holds_is_postponed():
    desk = DayDesk("19:40", meters=True, repair_h=1)
    desk.restore()
    waiting = desk.shed
    desk.until("19:55")
    desk.grid.scale_loads(1.8, [desk.id("Old Town")])
    desk.until("20:00")

    assert (desk.incident.state, desk.shed) == (State.RESTORED, waiting)
    (told,) = desk.said("postponed")
    assert f"The pickup of {waiting[0]} is postponed: closing the breaker of {waiting[0]} would load Cable B1" in told
    assert [each["device"] for each in desk.view["schedule"]["postponed"]] == [desk.id(waiting[0])]

    desk.grid.scale_loads(1.0)
    desk.live_until("20:10")
    assert (desk.shed, desk.view["schedule"]["postponed"]) == ([], [])


def test_a_tagged_breaker_postpones_its_pickup(desk):
    desk.mark("tag", *desk.shed)
    desk.until("20:10")

    assert desk.incident.state is State.RESTORED
    (told,) = desk.said("postponed")
    assert "postponed: it is under safety tag 1" in told


def test_a_set_point_that_the_next_period_needs_is_asked_for_before_it():
    desk = DayDesk("17:30", steep_stage())
    desk.restore()
    desk.until("17:45")
    assert (desk.incident.state, desk.alarms) == (State.PROPOSED, "")
    assert "must be set before 2026-06-01 18:00 CEST, or Cable B1 is loaded to" in " ".join(desk.view["plan"]["notes"])

    desk.until("17:53")
    desk.advance(15)
    assert f"its limit is 100%. Plan {desk.incident.proposal.id} waits for approval." in desk.alarms

    desk.carry_out()
    desk.until("18:00")
    assert desk.loading_pct <= 100
    assert (desk.alarms, desk.grid.dark_kw) == ("", 0)


def test_a_set_point_that_the_next_period_needs_is_still_offered_once_it_is_late():
    desk = DayDesk("17:30", steep_stage())
    desk.restore()
    desk.until("18:05")
    desk.advance(15)
    assert desk.loading_pct > 100
    assert "On a feeder that helps incident 1" in desk.alarms

    desk.carry_out()
    assert desk.loading_pct <= 100


def test_rejecting_what_is_due_sends_nothing_and_keeps_the_schedule(desk):
    desk.until("20:00")
    desk.tell(events.Reject(1, "ana"))
    desk.until("20:40")
    assert (desk.incident.state, len(desk.shed)) == (State.REJECTED, 1)

    desk.until("20:45")
    assert desk.incident.state is State.PROPOSED


def test_a_stop_ends_the_schedule_and_a_new_repair_time_does_not_lift_it(desk):
    desk.until("20:00")
    desk.tell(events.Stop(1, "ben"))
    desk.tell(events.ExpectRepair(1, "ana", at("23:00")))
    desk.until("21:30")
    assert (desk.incident.state, desk.view["schedule"], len(desk.shed)) == (State.HALTED, None, 1)

    desk.tell(events.Replan(1, "ana"))
    desk.carry_out()
    assert desk.shed == []


def test_a_later_repair_makes_the_plan_allow_for_the_peak():
    desk = DayDesk("14:10", repair_h=1)
    desk.propose(FAULT)
    desk.tell(events.ExpectRepair(1, "ana", at("20:30")))
    desk.carry_out()

    assert len(desk.view["schedule"]["periods"]) == 7
    desk.until("18:00")
    assert desk.loading_pct <= 100


def test_a_repair_that_runs_late_is_planned_further_and_the_peak_is_foreseen():
    desk = DayDesk("14:10", repair_h=1)
    desk.restore()
    assert (desk.shed, desk.view["schedule"]["warnings"]) == ([], [])
    desk.until("15:15")

    assert "Refeed now plans until 2026-06-01 19:15 CEST" in desk.said("overdue")[0]
    assert (desk.view["repair_overdue"], desk.incident.state) == (True, State.RESTORED)
    assert "Even with every step done, at 2026-06-01 18:00 CEST Cable B1 is loaded to" in desk.incident.reason
    desk.until("18:00")
    assert desk.loading_pct > 100


@pytest.mark.parametrize("hours", [-1, 169])
def test_a_repair_time_must_be_near_and_yet_to_come(desk, hours):
    with pytest.raises(RefusedError, match="yet to come"):
        desk.tell(events.ExpectRepair(1, "ana", desk.now_s + hours * 3600))


def test_a_site_with_no_forecast_has_no_repair_time_and_commands_only_switches():
    desk = DayDesk("03:10", forecast=None)
    desk.restore()

    assert (desk.view["schedule"], desk.grid.set_points, desk.shed) == (None, [], [])
    with pytest.raises(RefusedError, match="no forecast"):
        desk.tell(events.ExpectRepair(1, "ana", at("09:00")))


def test_a_forecast_that_does_not_reach_the_repair_is_said_so_until_it_is_renewed():
    desk = DayDesk("19:10", forecast=dated("17:00", 3), repair_h=3)
    desk.restore()
    assert "The forecast ends at 2026-06-01 20:00 CEST, before the repair" in desk.said("proposed")[0]
    assert "Renew its file" in desk.alarms

    desk.until("20:05")
    assert "The forecast ran out at 2026-06-01 20:00 CEST" in desk.incident.reason
    assert len(desk.shed) == 1  # At nameplate it does not fit.

    desk.tell(events.NewForecast(dated("20:00", 12)))
    desk.carry_out()
    assert (desk.shed, desk.alarms, desk.view["schedule"]["warnings"]) == ([], "", [])


def test_two_incidents_share_neither_a_generator_nor_the_room_for_a_later_pickup():
    desk = DayDesk("18:30", town_stage())
    desk.mark("tag", "C1 to D1")
    desk.restore("Cable A1-A2")
    (waiting,), sets = desk.shed, len(desk.grid.set_points)
    desk.fault("Cable C1")
    desk.advance(10)
    first, second = desk.room.incidents.values()

    assert [due.device for due in first.later] == [desk.id(waiting)]
    assert (sets, first.generators, second.generators, second.later) == (2, {"sgen:0"}, set(), ())
    desk.live_until("19:10")
    assert desk.is_live(waiting)


def test_the_way_back_closes_the_breakers_and_returns_the_generators():
    desk = DayDesk("19:10", repair_h=2, cold_pickup=1.0)
    desk.grid.set_generation(desk.id("Gas engine"), 450)
    desk.advance(5)
    before = desk.output_kva("Gas engine"), desk.output_kva("Biogas plant")
    desk.restore()
    desk.repair(FAULT)
    desk.carry_out(until=State.CLOSED)

    assert desk.is_normal
    assert (desk.grid.dark_kw, desk.grid.hazards) == (0, [])
    assert (desk.output_kva("Gas engine"), desk.output_kva("Biogas plant")) == before == (450, 100)
    assert desk.loading_pct <= 100


def test_the_way_back_leaves_a_tagged_breaker_and_the_incident_waits_for_it():
    desk = DayDesk("19:10", repair_h=2, cold_pickup=1.0)
    desk.restore()
    (waiting,) = desk.shed
    desk.mark("tag", waiting)
    desk.repair(FAULT)
    desk.carry_out(until=State.HALTED)
    assert (desk.is_normal, desk.shed) == (True, [waiting])
    assert f"leaves the breaker of {waiting} as it is: it is under safety tag 1" in desk.incident.reason

    desk.tell(events.LiftMark("ben", 1))
    desk.carry_out(until=State.CLOSED)
    assert desk.grid.dark_kw == 0


def test_switching_back_by_hand_does_not_forget_the_open_breaker(desk):
    desk.grid.repair(desk.id(FAULT))
    for switch in desk.network.switches:
        desk.grid.operate_by_hand(switch.id, close=switch.closed)
    desk.wait_for(State.PROPOSED)

    assert f"close {desk.shed[0]}" in desk.steps


def test_a_restart_keeps_the_schedule_sends_nothing_and_the_whole_day_replays(tmp_path):
    desk = DayDesk("19:40", meters=True, repair_h=1)
    desk.propose(FAULT)
    desk.approve()
    desk.wait(lambda: desk.grid.set_points)
    desk.room.wants(desk.incident.pending.command.id)
    desk.restart(tmp_path)
    assert (len(desk.sent), desk.incident.state, len(desk.incident.dispatched)) == (1, State.PROPOSED, 1)

    desk.carry_out()
    desk.restart(tmp_path)
    assert desk.view["schedule"]["steps"]
    desk.tell(events.NewForecast(dated("19:00", 6)))
    desk.live_until("20:05")
    desk.repair(FAULT)
    desk.carry_out(until=State.CLOSED)

    with closing(desk.save(tmp_path)) as journal:
        texts = [entry.text for run in runs_of(journal, 1) for entry in replay(journal, desk.site, run)]
    assert texts == [record.text for record in desk.records if not record.kind.startswith("alarm")]
    assert desk.output_kva("Biogas plant") == 100


def test_a_journal_from_before_loads_had_breakers_is_still_of_this_site():
    site = Desk().site
    moved = replace(site, points=site.points[1:])
    then = "be353176b50398403e52d23505a03cb86f9b35bf0b68ad04cb7d78ca85217ffd"

    assert site.is_known_by(then)
    assert not moved.is_known_by(then)


def test_a_generator_that_cannot_be_read_is_not_counted_on(desk):
    desk.lie("Gas engine", Signal.POWER_KW, None)
    desk.until("20:00")

    assert (desk.incident.state, len(desk.shed)) == (State.RESTORED, 1)
    assert "is postponed" in desk.said("postponed")[0]


def test_a_plan_that_needs_a_crew_for_its_tie_is_made_for_cold_loads():
    desk = DayDesk("19:10", repair_h=2, without=[("A4 to B4", Signal.COMMAND)])
    desk.propose(FAULT)
    desk.approve()
    desk.send_crew()
    desk.wait_for(State.RESTORED)

    assert (desk.view["plan"]["loads"]["cold_pickup"], len(desk.said("proposed"))) == (1.3, 1)


def test_set_points_at_the_voltage_limit_outlast_a_small_fall_in_load():
    desk = DayDesk("17:30", steep_stage(), options=Options(v_max_pu=1.03))
    desk.propose(FAULT)
    outage, operations = desk.requests[-1].outage, [command.operation for command in desk.incident.proposal.commands]
    lighter = replace(outage, periods=(), demand=replace(outage.demand, margin=0.9))

    assert any(step.startswith("set ") for step in desk.steps)
    assert objection_to(desk.network, lighter, desk.policy.options, operations) is None


def test_a_generator_goes_back_first_if_its_own_feeder_could_not_take_its_set_point():
    desk = DayDesk("17:30", steep_stage(), cold_pickup=1.0)
    desk.grid.set_generation(desk.id("Gas engine"), 1500)
    desk.advance(5)
    desk.restore()
    desk.until("17:45")
    desk.carry_out()
    desk.policy = replace(desk.policy, options=Options(max_loading_pct=55))
    desk.repair(FAULT)
    desk.wait_for(State.PROPOSED)
    assert desk.steps[0] == "set Gas engine"

    desk.carry_out(until=State.CLOSED)
    assert (desk.is_normal, desk.output_kva("Gas engine")) == (True, 1500)
