"""What the meters add to a plan, and what they must not be believed in."""

import pytest

from refeed_adapters.field.points import Signal
from refeed_daemon.control.incident import State
from tests.control.desk import Desk
from tests.control.town import town


def scale(desk, factor, *buses):
    desk.grid.scale_loads(factor, [desk.id(f"Load {bus}") for bus in buses])


def test_a_plan_says_when_it_rests_on_nameplate_values():
    measured, blind = Desk(meters=True), Desk()
    for desk in (measured, blind):
        desk.propose("Cable A1-A2")

    assert "nameplate" not in measured.story + " ".join(measured.incident.proposal.plan["notes"])
    assert "on nameplate loads" in blind.incident.reason
    assert "It rests on nameplate values for 9 of 9 loads" in blind.incident.proposal.plan["notes"][0]


def test_load_that_grows_during_the_switching_stops_the_next_step():
    desk = Desk(town(), meters=True)
    desk.propose("Cable A3-A4")
    desk.approve()
    desk.grid.scale_loads(2.7, [desk.id(f"Load B{number}") for number in (1, 2, 3)])
    desk.advance(60)

    assert "close A4 to B3" not in desk.sent
    assert "no longer holds: closing A4 to B3 would load Cable B1" in desk.story


def test_a_plan_that_load_has_outgrown_is_followed_by_one_with_room_to_spare():
    desk = Desk(town(), meters=True)
    scale(desk, 1.7, "B1", "B2", "B3")
    desk.advance(5)
    desk.propose("Cable A1-A2")
    assert desk.incident.basis.outage.demand.margin == 1

    scale(desk, 1.9, "B1", "B2", "B3")
    desk.advance(15)
    assert "no longer holds" in desk.story
    assert "It leaves room for loads to grow by 3%." in desk.incident.proposal.plan["notes"]


def test_no_plan_counts_on_generation_that_its_meter_says_is_gone():
    desk = Desk(town(solar_at=("B3",)), meters=True, also=[("Solar B3", Signal.POWER_KW)])
    desk.propose("Cable B1")
    desk.carry_out()
    desk.grid.set_generation(desk.id("Solar B3"), 0)
    desk.advance(1000, tick_s=50)
    desk.propose("Cable D1")

    outputs = desk.room.incidents[2].basis.outage.demand.output_kw
    assert outputs[desk.id("Solar B3")] == 0


def test_load_that_has_grown_on_the_same_source_excuses_no_overload():
    desk = Desk(town(), meters=True)
    desk.fault("Cable A1-A2")
    desk.advance(1)
    scale(desk, 2, "C1", "C2")
    desk.wait_for(State.PROPOSED)

    demand = desk.incident.basis.outage.demand
    assert demand.scale[desk.id("Load C1")] == pytest.approx(2, rel=0.02)
    assert demand.settled().scale[desk.id("Load C1")] == pytest.approx(1, rel=0.02)


def test_a_trip_just_after_a_close_freezes_the_load_from_before_the_close():
    desk = Desk(town(), meters=True, without=[("Recloser", Signal.CURRENT_A)])
    desk.propose("Cable A3-A4")
    desk.fault("A4")
    for step in range(1, len(desk.steps) + 1):
        desk.advance(40, tick_s=1)
        if len(desk.grid.trips) == 1:
            desk.approve(step=step)
    desk.wait(lambda: len(desk.incident.trips) == 2)

    assert desk.incident.trips[1].load.scale[desk.id("Load B1")] == pytest.approx(1, rel=0.02)


def test_a_meters_offset_does_not_hide_the_loss_of_a_source():
    desk = Desk(town(), meters=True)
    desk.grid.lose_source(desk.id("South infeed"))
    desk.lie("Breaker B", Signal.CURRENT_A, 2.5)
    desk.advance(15)

    assert "South infeed has had no voltage" in desk.story


def test_with_no_voltage_point_a_feeder_whose_flow_has_stopped_raises_an_alarm_and_helps_nobody():
    desk = Desk(town(), meters=True, without=[("South", Signal.VOLTAGE_PRESENT)])
    desk.propose("Cable A3-A4")
    desk.grid.lose_source(desk.id("South infeed"))
    desk.advance(20)
    assert "Breaker B is closed, but has stopped carrying load." in desk.alarms
    assert "close A4 to B3" not in desk.steps

    desk.grid.restore_source(desk.id("South infeed"))
    desk.advance(10)
    assert (desk.alarms, "close A4 to B3" in desk.steps) == ("", True)


def test_a_feeder_that_switching_has_emptied_raises_no_alarm():
    desk = Desk(town(), meters=True, without=[("South", Signal.VOLTAGE_PRESENT)])
    desk.by_hand("B1 to South", close=False)
    desk.advance(30)

    assert desk.alarms == ""


def test_the_strain_alarm_does_not_follow_every_waver_of_a_meter():
    desk = Desk(town(), meters=True)
    desk.propose("Cable A3-A4")
    desk.carry_out()
    desk.advance(60, tick_s=1)
    at_limit = 250 / desk.grid.value(desk.id("Breaker B"), Signal.CURRENT_A) * 0.985
    for factor in (1.04, 0.99) * 4:
        scale(desk, at_limit * factor, "A4", "B1", "B2", "B3")
        desk.advance(15, tick_s=1)

    assert [record.kind for record in desk.records if "alarm" in record.kind] == ["alarm"]


def test_with_no_way_back_yet_what_fits_is_restored_and_the_rest_is_offered_once_it_fits():
    desk = Desk(town(), meters=True, cold_pickup=1.5)
    desk.mark("tag", "A4 to B3", "C2 to B2")
    scale(desk, 2.2, "B1", "B2", "B3")
    desk.advance(5)
    desk.fault("Cable B1")
    desk.advance(1000, tick_s=5)
    desk.repair("Cable B1")
    desk.approve_all(20)
    assert "The return would load Cable B1" in desk.story
    assert (desk.grid.dark_kw, desk.incident.state) == (1000, State.HALTED)

    scale(desk, 1, "B1", "B2")
    desk.advance(310, tick_s=5)
    desk.approve_all(20)
    assert (desk.incident.state, desk.is_normal) == (State.CLOSED, True)


def test_the_room_that_a_restoration_left_for_growth_does_not_bar_the_way_back():
    desk = Desk(town(), meters=True)
    scale(desk, 2.08, "A1", "A2", "A3", "A4")
    desk.advance(5)
    desk.propose("Cable A3-A4")
    scale(desk, 2.4, "B1", "B2", "B3")
    desk.advance(15)
    scale(desk, 1, "B1", "B2", "B3")
    desk.approve_all(30)
    assert desk.incident.margin > 1

    desk.advance(60, tick_s=1)
    desk.repair("Cable A3-A4")
    desk.approve_all(30)
    assert (desk.incident.state, desk.is_normal) == (State.CLOSED, True)


@pytest.mark.parametrize("link", ["substation", "feeders"])
def test_a_flow_that_has_stopped_is_not_forgotten_with_a_link(link):
    desk = Desk(town(), meters=True, without=[("South", Signal.VOLTAGE_PRESENT)])
    desk.grid.lose_source(desk.id("South infeed"))
    desk.advance(20)
    desk.cut(link)
    desk.advance(3)
    assert "has stopped carrying load" in desk.alarms

    desk.connect(link)
    desk.propose("Cable A3-A4")
    assert "close A4 to B3" not in desk.steps


@pytest.mark.parametrize("by_hand", [False, True])
def test_a_breaker_that_trips_again_as_it_is_closed_keeps_the_load_from_its_first_trip(by_hand):
    desk = Desk(town(), meters=True, without=[("Recloser", Signal.CURRENT_A)])
    desk.propose("A4")
    desk.approve(step=1)
    desk.advance(40, tick_s=1)
    if by_hand:
        desk.by_hand("Recloser", close=True)
    else:
        desk.approve()
        desk.wait(lambda: "Recloser is closed." in desk.story)
    desk.advance(0.5)
    desk.fault("Cable A2-A3")
    desk.advance(10)

    assert len(desk.incident.trips) == 2
    assert desk.incident.basis.outage.demand.scale[desk.id("Load A3")] == pytest.approx(1, rel=0.02)
