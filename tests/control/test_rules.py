"""The thirteen rules of the control room, as docs/safety.md lists them."""

import pytest

from refeed_adapters.field.link import Delivery
from refeed_adapters.field.points import Position, Signal
from refeed_daemon.control.actions import RefusedError
from refeed_daemon.control.events import Approve, CommandJournalled, LiftMark, Stop, StopAll
from refeed_daemon.control.incident import State
from refeed_daemon.control.policy import Mode
from tests.control.desk import Desk
from tests.control.town import town

AUTOMATIC = {"mode": Mode.AUTOMATIC}


@pytest.mark.parametrize(("without", "after_s"), [([], 7), ([("Breaker B", Signal.LOCKOUT)], 36)])
def test_rule_01_act_on_lockout_or_its_timer_and_only_log_a_trip_that_recloses(without, after_s):
    desk = Desk(town(), without=without)
    desk.grid.set_reclosing(desk.id("Breaker B"), [1, 5])
    desk.grid.fault(desk.id("Cable B1-B2"), transient=True)
    desk.advance(90)
    assert "Breaker B closed again with no lockout." in desk.story
    assert not desk.room.incidents

    desk.fault("Cable B1-B2")
    desk.advance(5)
    assert not desk.room.incidents
    desk.advance(after_s)
    assert desk.suspects == {"Cable B1-B2"}


def opened_by_an_operator(desk):
    desk.by_hand("Breaker B", close=False)


def opened_to_lockout(desk):
    desk.by_hand("Breaker B", close=False)
    desk.lie("Breaker B", Signal.LOCKOUT, True)


def shed(desk):
    desk.grid.shed(desk.id("Breaker B"))


def tripped_on_frequency(desk):
    desk.grid.shed(desk.id("Breaker B"), frequency=True)
    desk.lie("Breaker B", Signal.PROTECTION_TRIP, True)


def shed_and_told_late(desk):
    tripped_on_frequency(desk)
    desk.lie("Breaker B", Signal.FREQUENCY_TRIP, False)
    desk.advance(1)
    desk.lie("Breaker B", Signal.FREQUENCY_TRIP, True)


@pytest.mark.parametrize(
    "opening", [opened_by_an_operator, opened_to_lockout, shed, tripped_on_frequency, shed_and_told_late]
)
def test_rule_02_an_opening_with_no_fault_starts_no_restoration(opening):
    desk = Desk(town(), **AUTOMATIC)
    opening(desk)
    desk.advance(120)

    assert not desk.is_live("B1")
    assert (dict(desk.room.incidents), desk.sent) == ({}, [])


def test_rule_03_loss_of_a_source_is_an_incident_and_it_is_never_fed_backwards(big_desk):
    desk = big_desk
    desk.grid.lose_source(desk.id("South infeed"))
    desk.carry_out()

    assert "South infeed has had no voltage for 10 s." in desk.story
    assert [step.split()[0] for step in desk.sent] == ["open", "close"]
    assert (desk.grid.dark_kw, desk.is_live("South"), desk.grid.hazards) == (0, False, [])


def test_rule_04_the_fault_lies_beyond_the_last_indicator_and_doubt_widens_it_and_ends_automatic_mode():
    certain, failed, contradicted, backed_up = (Desk(town(), **AUTOMATIC) for _ in range(4))
    failed.lie("B2 to B1", Signal.FAULT_PASSED, None)
    contradicted.lie("B1 to South", Signal.FAULT_PASSED, False)
    backed_up.grid.fail_to_trip(backed_up.id("Recloser"))
    for desk, cable in ((certain, "B1-B2"), (failed, "B1-B2"), (contradicted, "B1-B2"), (backed_up, "A3-A4")):
        desk.fault(f"Cable {cable}")
        desk.advance(60)

    assert (certain.suspects, certain.incident.state) == ({"Cable B1-B2"}, State.RESTORED)
    assert failed.suspects == {"Cable B1-B2", "B2"}
    assert contradicted.suspects == {"Cable B1", "B1", "Cable B1-B2"}
    assert "B1 to B2 saw the fault, but B1 to South before it did not." in contradicted.story
    assert backed_up.suspects == {"Cable A3-A4"}
    assert "Recloser lies nearer the fault, but did not keep it from Breaker A." in backed_up.story
    for desk in (failed, contradicted, backed_up):
        assert (desk.incident.state, desk.sent) == (State.PROPOSED, [])


@pytest.mark.parametrize(
    "hindrance",
    [
        lambda desk: desk.mark("tag", "B2 to B1"),
        lambda desk: desk.grid.set_local(desk.id("B2 to B1"), True),
        lambda desk: desk.lie("B2 to B1", Signal.LOCAL_MODE, None),
        lambda desk: desk.lie("B2 to B1", Signal.POSITION, Position.MOVING),
        lambda desk: desk.lie("B2 to B1", Signal.POSITION, None),
    ],
)
def test_rule_05_a_device_that_is_not_free_is_never_operated_and_the_fault_is_isolated_wider(big_desk, hindrance):
    hindrance(big_desk)
    big_desk.propose("Cable B1-B2")
    big_desk.carry_out()

    assert "open B2 to B1" not in big_desk.sent
    assert [big_desk.is_live(bus) for bus in ("B1", "B2", "B3")] == [True, False, True]


@pytest.mark.parametrize("kind", ["permit", "earth", "earth switch"])
def test_rule_05_a_section_that_is_earthed_or_under_a_permit_is_never_energised(kind):
    desk = Desk(town(), also=[("B3", Signal.EARTHED)])
    desk.propose("Cable B1-B2")
    desk.grid.set_earth(desk.id("B3"), True) if kind == "earth switch" else desk.mark(kind, "B3")
    desk.advance(1)
    desk.carry_out()

    assert [desk.is_live(bus) for bus in ("B1", "B2", "B3")] == [True, True, False]
    assert desk.grid.hazards == []


@pytest.mark.parametrize("from_the_field", [False, True])
def test_rule_05_no_tie_is_closed_to_a_feeder_under_a_hot_line_tag(big_desk, from_the_field):
    desk = big_desk
    desk.grid.set_hot_line(desk.id("Breaker B"), True) if from_the_field else desk.mark("hot_line", "Cable B1-B2")
    desk.propose("Cable A3-A4")
    desk.carry_out()

    assert (desk.is_live("A3"), desk.is_live("A4")) == (True, False)


def test_rule_06_a_disconnector_moves_only_without_current():
    desk = Desk(town(disconnectors=("B1 to B2", "B2 to B1", "A4 to B3")))
    desk.propose("Cable B1-B2")
    desk.carry_out()
    assert {"open B1 to B2", "open B2 to B1"} <= set(desk.sent)
    assert desk.grid.dark_kw == 0

    desk.repair("Cable B1-B2")
    desk.carry_out(until=State.CLOSED)
    assert (desk.is_normal, desk.grid.hazards) == (True, [])


def test_rule_06_across_a_phase_shift_it_is_break_before_make(big_desk):
    desk = big_desk
    desk.propose("Cable D1")
    desk.carry_out()
    desk.repair("Cable D1")
    desk.carry_out(until=State.CLOSED)

    assert desk.sent.index("open C1 to D1") < desk.sent.index("close D1 to East")
    assert (desk.is_normal, desk.grid.hazards) == (True, [])


def planned_load(desk, name):
    demand = desk.incident.basis.outage.demand
    return demand.scale[desk.id(name)] * demand.pickup.get(desk.id(name), 1.0)


def test_rule_07_plan_on_the_frozen_load_with_hidden_generation_added_back_and_cold_load_pickup():
    desk = Desk(town(solar_at=("B2", "B3")), meters=True, cold_pickup=1.5)
    desk.grid.scale_loads(1.4, [desk.id(f"Load B{number}") for number in (1, 2, 3)])
    desk.advance(10)
    assert desk.grid.value(desk.id("Breaker B"), Signal.POWER_KW) == pytest.approx(2600, rel=0.02)

    desk.propose("Cable B1")
    assert desk.incident.proposal.plan["outage_kw"] == pytest.approx(4200, rel=0.02)
    assert planned_load(desk, "Load B2") == pytest.approx(1.4, rel=0.02)
    assert desk.incident.proposal.loading.nameplate == 0

    desk.advance(610, tick_s=5)
    assert planned_load(desk, "Load B2") == pytest.approx(2.1, rel=0.02)
    assert planned_load(desk, "Load A1") == pytest.approx(1.0, rel=0.02)


@pytest.mark.parametrize(
    "change",
    [
        lambda desk: desk.by_hand("B2 to B3", close=False),
        lambda desk: desk.mark("tag", "A4 to B3"),
        lambda desk: desk.grid.scale_loads(2.7, [desk.id(f"Load B{number}") for number in (1, 2, 3)]),
        lambda desk: desk.advance(600, tick_s=5),
    ],
)
def test_rule_08_an_approval_is_for_one_plan_on_one_state_and_it_expires(change):
    desk = Desk(town(), meters=True)
    desk.propose("Cable A3-A4")
    change(desk)
    desk.advance(1)

    with pytest.raises(RefusedError):
        desk.tell(Approve(1, "ana", "1-1"))
    desk.advance(30)
    assert desk.sent == []
    assert desk.incident.proposal.id == "1-2"


def test_rule_09_journal_then_send_once_and_only_the_position_confirms(desk):
    desk.grid.jam(desk.id("A1 to A2"))
    desk.deliveries["A1 to A2"] = Delivery.UNKNOWN
    desk.propose("Cable A1-A2")
    desk.slow_disk = True
    desk.approve()
    while "open A1 to A2" not in desk.sent:
        desk.wait(lambda: desk.unwritten)
        sent, command = list(desk.sent), desk.unwritten[0]
        desk.advance(5)
        assert (desk.sent, len(desk.unwritten)) == (sent, 1)
        desk.finish_writing()
        desk.tell(CommandJournalled(command))
        assert len(desk.sent) == len(sent) + 1
    desk.advance(120)

    assert desk.sent.count("open A1 to A2") == 1
    assert "A1 to A2 did not confirm open in 10 s" in desk.story


@pytest.mark.parametrize("mode", [Mode.CONFIRM, Mode.AUTOMATIC])
def test_rule_10_nothing_closes_before_its_isolation_and_a_failed_step_means_a_new_plan_and_a_new_approval(mode):
    desk = Desk(mode=mode)
    desk.grid.jam(desk.id("A3 to A2"))
    desk.propose("Cable A2-A3")
    if mode is Mode.CONFIRM:
        desk.approve()
    desk.advance(90)
    assert "close A3 to B3" not in desk.sent
    assert desk.incident.failed == {desk.id("A3 to A2")}
    assert desk.incident.state is not State.EXECUTING
    assert desk.grid.hazards == []


@pytest.mark.parametrize("mode", [Mode.CONFIRM, Mode.AUTOMATIC])
def test_rule_10_a_new_trip_during_switching_means_a_new_plan_and_a_new_approval(mode):
    desk = Desk(mode=mode)
    desk.propose("Cable A2-A3")
    if mode is Mode.CONFIRM:
        desk.approve()
    desk.fault("Cable B1")
    desk.advance(90)
    assert (desk.incident.state, len(desk.sent)) == (State.PROPOSED, 1)

    desk.carry_out()
    assert (desk.suspects, desk.grid.hazards) == ({"Cable A2-A3", "Cable B1"}, [])


@pytest.mark.parametrize("mode", [Mode.CONFIRM, Mode.AUTOMATIC])
def test_rule_11_after_a_restart_the_field_is_read_first_and_nothing_is_sent_without_a_new_approval(mode, tmp_path):
    desk = Desk(mode=mode)
    desk.propose("Cable A1-A2")
    if mode is Mode.CONFIRM:
        desk.approve()
    desk.by_hand("B2 to B3", close=False)
    desk.restart(tmp_path)
    desk.advance(90)
    assert (desk.incident.state, len(desk.sent)) == (State.PROPOSED, 1)
    assert "close A3 to B3" not in desk.steps

    desk.carry_out()
    assert desk.is_live("Harbour")


@pytest.mark.parametrize("mode", [Mode.CONFIRM, Mode.AUTOMATIC])
@pytest.mark.parametrize("stop", [Stop(1, "ben"), StopAll("ben")])
@pytest.mark.parametrize("commands", [1, 2, 3])
def test_rule_12_stop_takes_effect_before_the_next_command_from_any_operator_in_any_mode(mode, stop, commands):
    desk = Desk(mode=mode)
    desk.propose("Cable A1-A2")
    if mode is Mode.CONFIRM:
        desk.approve("ana")
    desk.wait(lambda: len(desk.sent) == commands)
    command = desk.incident.pending.command.id
    desk.tell(stop)
    assert not desk.room.wants(command)

    desk.advance(700, tick_s=1)
    assert (desk.incident.state, len(desk.sent)) == (State.HALTED, commands)


def test_rule_13_the_helping_feeders_are_watched_and_the_repair_brings_the_way_back():
    desk = Desk(town(), meters=True)
    desk.propose("Cable A3-A4")
    desk.carry_out()
    desk.advance(60)
    assert desk.alarms == ""

    desk.grid.scale_loads(2.4, [desk.id(f"Load B{number}") for number in (1, 2, 3)] + [desk.id("Load A4")])
    desk.advance(15)
    assert "On a feeder that helps incident 1, Cable B1 is loaded to 11" in desk.alarms
    desk.grid.scale_loads(1)
    desk.advance(10)
    assert desk.alarms == ""

    desk.mark("permit", "Cable A3-A4")
    desk.repair("Cable A3-A4")
    desk.wait_for(State.HALTED)
    assert "There is no way back to normal yet." in desk.incident.reason
    desk.tell(LiftMark("ben", 1))
    desk.wait_for(State.PROPOSED)
    desk.approve()
    while desk.incident.state is not State.CLOSED:
        assert desk.incident.state is State.EXECUTING or desk.incident.state is State.RESTORED
        assert desk.grid.dark_kw == 0
        desk.advance(0.25)
    assert (desk.is_normal, desk.grid.hazards) == (True, [])
