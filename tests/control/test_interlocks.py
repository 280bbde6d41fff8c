"""The interlocks on their own, against plans that no planner should make."""

from dataclasses import replace

import pytest

from refeed_adapters.field.points import Signal
from refeed_daemon.control.events import Exclude, SetMode, Stop
from refeed_daemon.control.incident import State
from refeed_daemon.control.policy import Mode
from refeed_optimizer.planning.plan import Step
from tests.control.desk import Desk
from tests.control.town import town

pytestmark = pytest.mark.usefixtures("interlocks_alone")


def plan_these(desk, *steps, parallel=None):
    """Stand in for the planner."""
    given = tuple(Step(action=action, device=desk.id(name), parallel=name == parallel) for action, name in steps)
    desk.planner = lambda request: replace(desk.best_plan(request), steps=given)


@pytest.mark.parametrize("switch", ["Breaker A", "A3 to B3"])
def test_the_interlock_stops_a_plan_that_would_feed_the_fault(desk, switch):
    plan_these(desk, ("close", switch))
    desk.propose("Cable A1-A2")
    desk.carry_out(until=State.HALTED)

    assert desk.sent == []
    assert "it could feed the suspected fault at Cable A1-A2" in desk.incident.reason


def test_the_interlock_stops_a_plan_that_would_energise_what_was_switched_off(desk):
    desk.by_hand("A2 to A3", close=False)
    desk.advance(5)
    plan_these(desk, ("close", "A3 to B3"))
    desk.propose("Cable A1-A2")
    desk.carry_out(until=State.HALTED)

    assert desk.sent == []
    assert "dead for another reason" in desk.incident.reason


def test_the_interlock_stops_a_parallel_that_the_plan_does_not_declare(desk):
    isolate = ("open", "A1 to A2"), ("open", "A2 to A1")
    plan_these(desk, *isolate, ("close", "A3 to B3"), ("close", "A2 to C3"))
    desk.propose("Cable A1-A2")
    desk.approve()
    desk.wait_for(State.HALTED)

    assert desk.sent[-1] == "close A3 to B3"
    assert "the plan intends no parallel" in desk.incident.reason


def test_a_parallel_that_cannot_be_broken_is_told(desk):
    desk.grid.jam(desk.id("A2 to A3"))
    transfer = ("close", "A3 to B3"), ("close", "A2 to C3"), ("open", "A2 to A3")
    plan_these(desk, ("open", "A2 to A1"), *transfer, parallel="A2 to C3")
    desk.propose("Cable A1-A2")
    desk.approve()
    desk.wait_for(State.HALTED)

    assert "Step 3 has put two feeders in parallel" in desk.incident.reason


@pytest.mark.parametrize("ending", [lambda desk, _: desk.tell(Stop(1, "ben")), Desk.restart])
def test_a_parallel_is_told_also_if_its_close_was_still_under_way(desk, tmp_path, ending):
    transfer = ("close", "A3 to B3"), ("close", "A2 to C3"), ("open", "A2 to A3")
    plan_these(desk, ("open", "A2 to A1"), *transfer, parallel="A2 to C3")
    desk.propose("Cable A1-A2")
    desk.approve()
    desk.wait(lambda: "close A2 to C3" in desk.sent)
    ending(desk, tmp_path)

    assert "two feeders in parallel" in desk.story


def refusal(desk, fault, *steps, parallel=None):
    """Why the last of these steps is not sent."""
    plan_these(desk, *steps, parallel=parallel)
    desk.propose(fault)
    desk.approve()
    desk.wait_for(State.HALTED)
    assert len(desk.sent) == len(steps) - 1
    return desk.incident.reason


ISOLATE_A = ("open", "A2 to A1")
TIE = ("close", "A3 to B3")


@pytest.mark.parametrize(
    ("kind", "element", "why"),
    [
        ("tag", "A3 to B3", "it is under safety tag 1"),
        ("permit", "A3", "it could energise A3, which is under work permit 1"),
        ("earth", "Cable A2-A3", "which is under earth 1"),
        ("hot_line", "Cable B1", "Cable B1 is under hot-line tag 1"),
        ("hot_line", "Breaker A", "Breaker A is under hot-line tag 1"),
        ("permit", "B2", "B2 is under work permit 1"),
    ],
)
def test_a_mark_stops_a_close(desk, kind, element, why):
    desk.mark(kind, element)

    assert why in refusal(desk, "Cable A1-A2", ISOLATE_A, TIE)


@pytest.mark.parametrize(
    ("element", "signal", "value", "why"),
    [
        ("A3", Signal.EARTHED, None, "possibly earthed"),
        ("A3", Signal.VOLTAGE_PRESENT, True, "showing voltage from an unknown source"),
        ("B2", Signal.VOLTAGE_PRESENT, False, "B2 shows no voltage"),
        ("Breaker B", Signal.HOT_LINE, None, "possibly under a hot-line tag"),
    ],
)
def test_a_reading_stops_a_close(element, signal, value, why):
    desk = Desk(also=[(element, signal)])
    desk.lie(element, signal, value)

    assert why in refusal(desk, "Cable A1-A2", ISOLATE_A, TIE)


def test_an_opening_must_not_cut_off_load_for_good(desk):
    assert "it would cut off B2, B3" in refusal(desk, "Cable A1-A2", ("open", "B1 to B2"))


def test_an_excluded_switch_is_not_operated(desk):
    plan_these(desk, ISOLATE_A)
    desk.propose("Cable A1-A2")
    desk.tell(Exclude(1, "ana", desk.id("A2 to A1")))
    desk.carry_out(until=State.HALTED)

    assert (desk.sent, desk.incident.reason) == ([], "An interlock forbids to open A2 to A1: it is excluded.")


def test_a_command_is_withdrawn_when_its_feeder_goes_to_advise_mode(desk):
    desk.propose("Cable A1-A2")
    desk.slow_disk = True
    desk.approve()
    desk.tell(SetMode("ben", Mode.ADVISE))
    desk.finish_writing()

    assert desk.sent == []
    assert "its feeder is in advise mode" in desk.incident.reason


def test_a_disconnector_does_not_pick_up_load():
    desk = Desk(town(disconnectors=("A4 to B3",)))

    assert "may carry current" in refusal(desk, "Cable A3-A4", ("open", "A4 to A3"), ("close", "A4 to B3"))


def test_no_parallel_is_made_across_a_phase_shift(big_desk):
    why = refusal(big_desk, "Cable A3-A4", ("close", "C1 to D1"), parallel="C1 to D1")

    assert "there is a phase shift across it" in why
