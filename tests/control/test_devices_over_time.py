"""Load breakers and generators in the hours between a plan's steps, when people and plant do things of their own."""

from dataclasses import replace

import pytest

from refeed_adapters.field.points import SET_POINTS, Signal
from refeed_daemon.control import events
from refeed_daemon.control.actions import RefusedError
from refeed_daemon.control.execution.interlocks import objection
from refeed_daemon.control.incident import State
from refeed_daemon.control.live.outputs import Power
from refeed_daemon.control.plans.proposal import Command, Pending
from refeed_daemon.control.plans.question import demand_of
from refeed_daemon.control.schedule.reviews import whats_next
from tests.control.day import FAULT, DayDesk, at, steep_stage, typical_day


@pytest.fixture
def desk():
    """Cold store has to wait until 20:00."""
    return DayDesk("19:40", repair_h=1)


def shut_down(desk, name):
    """At the unit itself, or by its own protection."""
    for signal in SET_POINTS:
        desk.grid.set_point(desk.id(name), signal, 0)
    desk.advance(2)


def test_a_breaker_that_ignored_its_command_is_not_refeeds_when_a_crew_opens_it(desk):
    desk.grid.jam(desk.id("Cold store"))
    desk.propose(FAULT)
    desk.carry_out(until=State.HALTED)
    desk.carry_out()
    desk.grid.unjam(desk.id("Cold store"))
    desk.by_hand("Cold store", close=False)
    desk.advance(1)
    desk.give_back("Cold store")
    desk.repair(FAULT)
    desk.approve_all(30)

    assert desk.is_normal
    assert "close Cold store" not in desk.sent


def test_a_breaker_that_fell_silent_as_it_opened_is_refeeds(desk):
    desk.propose(FAULT)
    desk.approve()
    desk.wait(lambda: "open Cold store" in desk.sent)
    desk.lie("Cold store", Signal.POSITION, None)
    desk.wait_for(State.HALTED)
    desk.stop_lying()
    desk.advance(1)

    assert desk.id("Cold store") in desk.incident.opened


def test_a_pickup_that_may_have_tripped_again_during_a_restart_is_not_repeated(desk, tmp_path):
    desk.restore()
    desk.until("20:00")
    desk.approve()
    desk.wait(lambda: "close Cold store" in desk.sent)
    desk.grid.advance(2)
    desk.by_hand("Cold store", close=False)
    desk.restart(tmp_path)
    desk.approve_all(30)

    assert (desk.sent.count("close Cold store"), desk.view["failed"]) == (1, [desk.id("Cold store")])


@pytest.mark.parametrize("stops_at", ["19:50", "20:00"], ids=["before the plan", "under the plan"])
def test_a_generator_that_has_stopped_is_not_started_again_until_it_is_given_back(desk, stops_at):
    desk.restore()
    desk.until(stops_at)
    shut_down(desk, "Gas engine")
    desk.until("20:00")
    desk.approve_all(20)
    desk.repair(FAULT)
    desk.approve_all(30)
    assert (desk.is_normal, desk.output_kva("Gas engine")) == (True, 0)
    assert "Gas engine has stopped" in desk.story

    desk.give_back("Gas engine")
    desk.carry_out(until=State.CLOSED)
    assert desk.output_kva("Gas engine") == 300


def test_a_generator_that_stops_while_its_set_point_waits_for_approval_is_not_started(desk):
    desk.restore()
    desk.repair(FAULT)
    desk.wait_for(State.PROPOSED)
    assert "set Biogas plant" in desk.steps
    shut_down(desk, "Biogas plant")
    desk.approve_all(40)

    assert (desk.is_normal, desk.output_kva("Biogas plant")) == (True, 0)


def test_a_meter_that_still_shows_the_output_from_before_the_trip_confirms_nothing(desk):
    desk.propose(FAULT)
    wanted = next(c.power for c in desk.incident.proposal.commands if c.switch == desk.id("Gas engine"))
    desk.lie("Gas engine", Signal.POWER_KW, wanted.p_kw)
    desk.lie("Gas engine", Signal.POWER_KVAR, wanted.q_kvar)
    desk.grid.jam(desk.id("Gas engine"))
    desk.approve()
    desk.wait(lambda: "set Gas engine" in desk.sent)
    desk.wait(lambda: desk.incident.state is not State.EXECUTING)

    assert (desk.sent[-1], desk.view["failed"]) == ("set Gas engine", [desk.id("Gas engine")])


@pytest.mark.parametrize("meter", [None, 300.0], ids=["unreadable", "stuck"])
def test_a_generator_that_tripped_is_not_taken_to_be_back_on_no_evidence(desk, meter):
    desk.lie("Gas engine", Signal.POWER_KW, meter)
    desk.mark("tag", "Gas engine")
    desk.restore()
    desk.until("20:10")
    incident = replace(desk.incident, basis=None)
    demand, _ = demand_of(incident, desk.room.situation(incident), desk.now_s)

    assert demand.output_kva(desk.network.elements[desk.id("Gas engine")]) == desk.output_kva("Gas engine") == 0


def test_a_new_forecast_voids_a_pickup_that_waits_for_approval():
    desk = DayDesk("19:40", repair_h=2)
    desk.restore()
    desk.until("20:00")
    assert "close Cold store" in desk.steps
    plan_id, day = desk.incident.proposal.id, desk.policy.forecast
    homes = tuple(1.0 if row == day.row_at(at("21:00")) else each for row, each in enumerate(day.multipliers["homes"]))
    works = tuple(0.65 if row == day.row_at(at("21:00")) else each for row, each in enumerate(day.multipliers["works"]))
    desk.tell(events.NewForecast(replace(day, multipliers={**day.multipliers, "homes": homes, "works": works})))

    with pytest.raises(RefusedError):
        desk.tell(events.Approve(1, "ana", plan_id))
    desk.approve_all(10)
    assert desk.shed == ["Cold store"]


def test_a_plan_that_was_being_made_on_the_old_forecast_is_not_proposed(desk):
    desk.planner = lambda _: None
    desk.fault(FAULT)
    desk.wait(lambda: desk.requests)
    desk.tell(events.NewForecast(typical_day({0: 1.2})))
    desk.tell(events.PlanReady(1, 1, desk.best_plan(desk.requests[0])))

    assert desk.incident.state is State.PLANNING


def test_a_forecast_that_changes_only_after_the_repair_voids_nothing(desk):
    desk.propose(FAULT)
    day = desk.policy.forecast
    homes = tuple(0.1 if row == day.row_at(at("03:00")) else each for row, each in enumerate(day.multipliers["homes"]))
    desk.tell(events.NewForecast(replace(day, multipliers={**day.multipliers, "homes": homes})))

    assert (desk.incident.state, desk.incident.proposal.id) == (State.PROPOSED, "1-1")


def test_a_stop_between_two_periods_ends_the_schedule(desk):
    desk.restore()
    desk.tell(events.StopAll("ben"))
    desk.until("20:05")

    assert (desk.incident.state, desk.view["schedule"]) == (State.HALTED, None)


def test_a_load_that_no_incident_will_pick_up_raises_an_alarm_until_it_is_tagged(desk, tmp_path):
    desk.restore()
    desk.advance(10)
    assert "open breaker" not in desk.alarms
    desk.mark("permit", FAULT)
    desk.tell(events.Dismiss(1, "ana"))
    desk.restart(tmp_path)
    desk.advance(5)
    assert "Cold store is dark behind its open breaker" in desk.alarms

    desk.mark("tag", "Cold store")
    assert "open breaker" not in desk.alarms


@pytest.mark.parametrize(
    ("restored", "tie_closes", "device", "power", "why"),
    [(True, False, "Gas engine", Power(400, 0), "not known to be live"), (False, True, "Harbour", None, "may have")],
)
def test_another_incidents_crew_may_have_moved_its_switch(desk, restored, tie_closes, device, power, why):
    (desk.restore if restored else desk.propose)(FAULT)
    order = Pending(command=Command(id="2-1.1", switch=desk.id("A4 to B4"), close=tie_closes, manual=True))
    other = replace(desk.incident, id=2, orders=(order,), proposal=None, timetable=None, dispatched={})
    command = Command(id="1-9.1", switch=desk.id(device), close=False, power=power)
    situation = desk.room.situation(desk.incident)

    assert objection(command, desk.incident, situation) is None
    assert why in objection(command, desk.incident, replace(situation, others=(other,)))


@pytest.mark.parametrize("clock", ["19:40", "20:10"])
def test_generators_that_a_reclosure_has_tripped_are_asked_for_again_at_once(clock):
    desk = DayDesk(clock, repair_h=1)
    desk.restore()
    desk.grid.set_reclosing(desk.id("Breaker B"), (1,))
    desk.grid.fault(desk.id("Cable B1-B2"), transient=True)
    desk.advance(2)
    desk.advance(40, 1)
    assert desk.loading_pct > 100

    desk.carry_out()
    assert desk.loading_pct <= 100


def test_a_clock_that_has_gone_back_over_a_restart_does_not_put_off_the_next_check(desk, tmp_path):
    desk.restore()
    desk.now_s -= 3 * 3600
    desk.restart(tmp_path)

    assert desk.incident.timetable.review_s <= at("17:00")


@pytest.mark.parametrize("cut_off", [False, True])
def test_a_way_back_that_is_barred_when_only_generators_are_left_says_so(cut_off):
    desk = DayDesk("20:10", repair_h=1, cold_pickup=1.0)
    desk.restore()
    desk.mark("tag", "A2 to A1")
    desk.repair(FAULT)
    desk.by_hand("A1 to A2", close=True)
    desk.approve_all(10)
    desk.until("20:30")
    if cut_off:
        desk.by_hand("Breaker B", close=False)
    desk.tell(events.Replan(1, "ana"))
    desk.advance(5)

    assert desk.incident.state is State.HALTED
    assert "There is no way back to normal yet" in desk.incident.reason


def test_a_generator_that_stops_before_refeed_has_set_it_is_not_started(desk):
    desk.propose(FAULT)
    command = next(c for c in desk.incident.proposal.commands if c.switch == desk.id("Biogas plant"))
    shut_down(desk, "Biogas plant")
    assert "it has stopped" in objection(command, desk.incident, desk.room.situation(desk.incident))
    desk.approve_all(15)
    assert "set Biogas plant" not in desk.sent
    assert desk.view["excluded"] == [desk.id("Biogas plant")]

    desk.give_back("Biogas plant")
    desk.approve_all(15)
    assert "set Biogas plant" in desk.sent


def test_a_generator_that_has_stopped_does_not_pass_for_tripped_once_it_loses_voltage(desk):
    desk.restore()
    desk.until("19:45")
    shut_down(desk, "Gas engine")
    desk.until("19:46")
    desk.by_hand("Breaker B", close=False)
    desk.advance(2)

    assert desk.view["failed"] == [desk.id("Gas engine")]


def test_several_loads_that_wait_are_told_in_the_plural(desk):
    desk.restore()
    incident = replace(desk.incident, opened=frozenset(map(desk.id, ("Cold store", "Harbour"))))

    assert "Cold store, Harbour wait behind open breakers." in whats_next(incident, desk.room.situation(incident))


def test_a_dark_load_that_was_measured_just_before_the_peak_is_planned_at_the_peak():
    desk = DayDesk("17:58", steep_stage(), meters=True, cold_pickup=1.0)
    desk.propose(FAULT)
    desk.until("18:00")
    desk.approve_all(40)

    assert desk.is_live("Hospital")
    assert desk.loading_pct <= 100


def test_a_plan_that_was_made_for_a_repair_time_that_has_passed_is_void():
    desk = DayDesk("15:30", repair_h=0.05)
    desk.propose(FAULT)
    assert "open Cold store" not in desk.steps
    desk.until("15:34")

    with pytest.raises(RefusedError):
        desk.tell(events.Approve(1, "ana", "1-1"))
    desk.wait_for(State.PROPOSED)
    assert "open Cold store" in desk.steps
