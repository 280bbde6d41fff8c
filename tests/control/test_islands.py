"""An island from its start to its end, and a tap there and back."""

from contextlib import closing

import pytest

from refeed_adapters.field.points import Position, Signal
from refeed_daemon.control import events
from refeed_daemon.control.incident import State
from refeed_daemon.control.policy import Mode
from refeed_daemon.service.replay import replay, runs_of
from refeed_optimizer.topology.wiring import wiring_of
from tests.control.valley import CUT_OFF, NEEDS_A_TAP, VALLEY, ValleyDesk

ALL = list(VALLEY)


@pytest.fixture
def desk():
    return ValleyDesk()


def test_an_island_is_separated_started_helped_and_filled(desk):
    desk.island()

    assert desk.sent[:2] == ["open A1 to V1", "close Breaker A"]
    assert desk.sent[2:] == ["open V1 to A1", "open Sawmill", "start Diesel", "set Gas engine", "close Sawmill"]
    assert (desk.supplied, desk.grid.hazards, desk.alarms) == (ALL, [], "")
    assert desk.incident.dark_loads(wiring_of(desk.network)) == []
    (island,), (true,) = desk.islands, desk.grid.islands()
    assert island.output_kw <= 0.9 * island.max_kw
    assert island.hours_left == pytest.approx(true.hours_left, rel=0.01)


def test_a_site_forms_no_island_unless_it_allows_that():
    desk = ValleyDesk(planning={"islands": False}).island()

    assert (desk.sent, desk.supplied) == (["open A1 to V1", "close Breaker A"], [])


@pytest.mark.parametrize(("fault", "what"), [(CUT_OFF, "an island"), (NEEDS_A_TAP, "a tap change")])
def test_islands_and_taps_wait_for_approval_in_automatic_mode_too(fault, what):
    desk = ValleyDesk(mode=Mode.AUTOMATIC)
    desk.propose(fault)
    desk.advance(10, 1)

    assert desk.sent == []
    assert f"{what} always needs approval" in desk.incident.reason


def test_with_a_sync_check_the_island_goes_back_with_no_break(desk):
    desk.island().repair(CUT_OFF)
    desk.wait_for(State.PROPOSED)
    desk.approve()
    while desk.incident.state is not State.CLOSED:
        desk.advance(0.25)
        assert desk.supplied == ALL

    assert (desk.is_normal, desk.grid.hazards, desk.grid.islands()) == (True, [], [])


def test_a_follower_runs_on_though_the_unit_is_heard_of_before_the_switch_that_synchronises_it(desk):
    desk.island().repair(CUT_OFF)
    desk.wait_for(State.PROPOSED)
    desk.approve()
    desk.wait(lambda: desk.sent[-1] == "close V1 to A1")
    desk.lie("V1 to A1", Signal.POSITION, Position.OPEN)
    desk.advance(3)
    desk.stop_lying()
    desk.wait_for(State.CLOSED)

    assert desk.sent[-1] == "set Gas engine"


def test_a_new_plan_for_an_island_that_serves_everyone_raises_no_alarm(desk):
    desk.island().tell(events.Replan(1, "ana"))
    desk.advance(5)

    assert desk.incident.state is State.RESTORED


def test_no_tap_is_planned_that_could_not_come_back(desk):
    desk.mark("tag", "Breaker A")
    desk.propose(CUT_OFF)
    desk.carry_out()
    assert desk.tap > 0

    desk.by_hand("A3 to B3", close=False)
    assert desk.grid.voltage_pu(desk.id("B1 regulated")) <= 1.05


def test_without_a_sync_check_the_island_is_stopped_just_before_the_grid_comes():
    desk = ValleyDesk(sync_check=False).island()
    desk.repair(CUT_OFF)
    desk.wait_for(State.PROPOSED)

    assert desk.steps[:3] == ["close A1 to V1", "stop Diesel", "close V1 to A1"]
    assert "Step 2 stops Diesel. Until fed again, this is off: Hospital" in desk.incident.proposal.plan["notes"][0]
    desk.carry_out(State.CLOSED)
    assert (desk.is_normal, desk.supplied, desk.grid.hazards) == (True, ALL, [])


def test_an_island_runs_on_while_there_is_no_way_back(desk):
    desk.island().mark("tag", "A1 to V1")
    desk.repair(CUT_OFF)
    desk.approve_all(15)

    assert (desk.incident.state, desk.supplied) == (State.HALTED, ALL)


@pytest.mark.parametrize("trouble", ["fault", "hand"])
def test_an_island_that_goes_dark_is_not_started_again(desk, trouble):
    desk.island()
    sent = len(desk.sent)
    desk.fault("Line V1-V2") if trouble == "fault" else desk.by_hand("Diesel", close=False)
    desk.approve_all(20)

    assert (desk.sent[sent:], desk.supplied) == ([], [])
    assert {"Line V1-V2", "V1", "V2"} <= desk.suspects
    assert "Diesel has stopped. The island at V1, V2 has gone dark." in desk.story
    assert len(desk.incident.dark_loads(wiring_of(desk.network))) == 3


def test_low_fuel_raises_an_alarm_and_an_empty_tank_is_no_fault(desk):
    desk.island().grid.set_fuel(desk.id("Diesel"), 3)
    desk.advance(10, 1)
    assert "Refuel Diesel" in desk.alarms

    desk.advance(20, 1)
    assert "Diesel has run out of fuel" in desk.story
    assert desk.suspects == {CUT_OFF}
    desk.repair(CUT_OFF)
    desk.carry_out(State.CLOSED)
    assert desk.supplied == ALL


def test_a_start_that_is_not_confirmed_keeps_its_section_dead():
    desk = ValleyDesk(ramp_s=2)
    desk.grid.jam(desk.id("Diesel"))
    desk.propose(CUT_OFF)
    desk.carry_out(State.HALTED)
    desk.repair(CUT_OFF)
    desk.approve_all(15)

    assert "Diesel did not confirm running in 12 s" in desk.story
    assert desk.sent.count("start Diesel") == 1
    assert desk.supplied == []


def test_after_a_restart_a_half_built_island_is_finished_on_a_new_approval(desk, tmp_path):
    desk.propose(CUT_OFF)
    desk.approve()
    desk.wait(lambda: "start Diesel" in desk.sent)
    desk.restart(tmp_path)
    desk.wait_for(State.PROPOSED)

    assert (desk.sent[-1], desk.steps) == ("start Diesel", ["set Gas engine", "close Sawmill"])
    desk.carry_out()
    assert (desk.supplied, desk.grid.hazards) == (ALL, [])
    with closing(desk.save(tmp_path)) as journal:
        kinds = [entry.kind for run in runs_of(journal, 1) for entry in replay(journal, desk.site, run)]
    assert kinds.count("command") == len(desk.sent)


def test_a_lost_link_is_not_the_end_of_an_island(desk):
    desk.island().cut("substation")
    desk.advance(15, 1)
    desk.connect("substation")
    desk.advance(5, 1)

    assert (desk.incident.state, desk.suspects, len(desk.islands)) == (State.RESTORED, {CUT_OFF}, 1)


def test_an_island_that_somebody_else_has_started_is_left_alone(desk):
    desk.propose(CUT_OFF)
    for name, close in (("V1 to A1", False), ("Sawmill", False), ("Diesel", True)):
        desk.by_hand(name, close=close)
    desk.approve_all(20)
    desk.give_back("V1 to A1")
    desk.repair(CUT_OFF)
    desk.approve_all(20)

    assert not any(name in step for step in desk.sent for name in ("Diesel", "Gas engine", "Sawmill", "V1 to A1"))
    assert (desk.supplied, desk.grid.hazards) == (ALL[:2], [])


@pytest.mark.parametrize(
    "trouble",
    [
        lambda desk: desk.mark("tag", "Diesel"),
        lambda desk: desk.mark("permit", "V1"),
        lambda desk: desk.grid.set_local(desk.id("Diesel"), True),
        lambda desk: desk.lie("Diesel", Signal.POSITION, Position.MOVING),
        lambda desk: desk.lie("Diesel", Signal.FUEL_KWH, None),
        lambda desk: desk.grid.set_fuel(desk.id("Diesel"), 0),
    ],
    ids=["tag", "permit", "local", "moving", "no gauge", "no fuel"],
)
def test_a_unit_that_may_not_start_is_not_planned_on(desk, trouble):
    trouble(desk)
    desk.propose(CUT_OFF)

    assert "start Diesel" not in desk.steps


def test_a_permit_in_a_live_island_raises_an_alarm(desk):
    desk.island().mark("permit", "Line V1-V2")
    desk.advance(2)

    assert "Line V1-V2 is under work permit 1, but has supply" in desk.alarms


def test_a_tap_lets_the_tie_carry_all_and_goes_back_after_the_repair(desk):
    desk.propose(NEEDS_A_TAP)
    desk.carry_out()
    voltages_pu = [desk.grid.voltage_pu(bus.id) for bus in desk.network.buses]
    assert (desk.grid.dark_kw, desk.tap > 0) == (0, True)
    assert 0.95 <= min(voltages_pu) <= max(voltages_pu) <= 1.05

    desk.repair(NEEDS_A_TAP)
    desk.carry_out(State.CLOSED)
    assert (desk.is_normal, desk.tap) == (True, 0)


def test_a_tap_that_jams_is_planned_without():
    desk = ValleyDesk(ramp_s=2)
    desk.grid.jam(desk.id("Regulator"))
    desk.propose(NEEDS_A_TAP)
    desk.approve_all(35)

    assert desk.sent.count("tap Regulator") == 1
    assert (desk.is_live("A3"), desk.is_live("A2")) == (True, False)


def test_a_plan_rests_on_the_tap_that_the_field_shows(desk):
    desk.grid.set_point(desk.id("Regulator"), Signal.SET_TAP, 3)
    desk.advance(5)
    desk.propose(NEEDS_A_TAP)

    assert "tap Regulator" not in desk.steps
    assert desk.incident.proposal.plan["dark"] == []


def test_an_operator_can_keep_the_regulator_out_of_a_plan(desk):
    desk.propose(NEEDS_A_TAP)
    desk.tell(events.Exclude(1, "ana", desk.id("Regulator")))
    desk.wait_for(State.PROPOSED)

    assert "tap Regulator" not in desk.steps
