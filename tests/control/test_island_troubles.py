"""Islands whose news comes late, or that meet a second fault, a late command or somebody else's hand."""

from contextlib import closing
from dataclasses import replace

import pytest

from refeed_adapters.field.points import Signal
from refeed_daemon.control import events
from refeed_daemon.control.actions import RefusedError
from refeed_daemon.control.execution.steps import confirmed
from refeed_daemon.control.incident import State
from refeed_daemon.control.plans.proposal import Command, Pending
from refeed_daemon.service.cases import Cases
from refeed_optimizer.errors import InputError
from tests.control.desk import Desk
from tests.control.hills import hills
from tests.control.test_island_interlocks import why_not
from tests.control.valley import CUT_OFF, ValleyDesk

IN_THE_ISLAND = "Line V1-V2"


def cut_off(**settings):
    """The first plan waits."""
    desk = ValleyDesk(**settings)
    desk.mark("tag", "A3 to B3")
    desk.propose(CUT_OFF)
    return desk


def repaired(**settings):
    """The island runs, and the grid has come up to its edge."""
    desk = ValleyDesk(**settings).island()
    desk.repair(CUT_OFF)
    desk.by_hand("A1 to V1", close=True)
    desk.advance(3, 1)
    return desk


@pytest.mark.parametrize("strikes", ["before the start", "in the island"])
def test_a_fault_that_an_island_feeds_does_not_move_the_first_one(strikes):
    desk = ValleyDesk(ramp_s=2, without=[("V1 to A1", Signal.FAULT_PASSED)])
    desk.mark("tag", "A3 to B3")
    desk.fault(CUT_OFF)
    desk.wait_for(State.PROPOSED)
    desk.tell(events.Relocate(1, "ana", (desk.id(CUT_OFF),)))
    desk.advance(1)
    if strikes == "in the island":
        desk.carry_out()
        desk.fault(IN_THE_ISLAND)
    else:
        desk.fault(IN_THE_ISLAND)
        desk.carry_out(State.HALTED)
    desk.advance(3, 1)
    desk.tell(events.Relocate(1, "ana", ()))

    assert CUT_OFF in desk.suspects


def test_an_island_that_goes_dark_while_its_switches_are_out_of_reach_is_suspect(tmp_path):
    desk = ValleyDesk().island()
    desk.cut("feeders")
    desk.restart(tmp_path)
    desk.fault(IN_THE_ISLAND)
    desk.advance(3, 1)
    desk.connect("feeders")
    desk.approve_all(12)

    assert {IN_THE_ISLAND, "V1", "V2"} <= desk.suspects
    assert desk.sent.count("start Diesel") == 1


def test_an_island_does_not_grow_through_switches_that_cannot_be_read(tmp_path):
    desk = cut_off()
    desk.mark("tag", "Breaker A")
    desk.advance(3, 1)
    desk.carry_out()
    desk.cut("feeders")
    desk.restart(tmp_path)
    assert "Mill" in [load.name for load in desk.incident.dark_loads(desk.room.field.switching.wiring)]

    desk.connect("feeders")
    desk.advance(3, 1)
    assert desk.suspects == {CUT_OFF}


def test_nothing_is_closed_onto_a_unit_that_is_starting():
    desk = cut_off()
    desk.repair(CUT_OFF)
    desk.wait_for(State.PROPOSED)
    desk.by_hand("Diesel", close=True)
    desk.advance(0.25)
    assert why_not(desk, "Breaker A") == "Diesel may be running"

    desk.approve_all(8)
    assert (desk.sent, desk.grid.hazards) == (["open A1 to V1", "close Breaker A"], [])


def test_no_unit_is_started_behind_a_close_that_may_yet_be_carried_out():
    desk = ValleyDesk(command_s=3)
    desk.mark("tag", "V1 to A1", "A1 to V1")
    desk.grid.jam(desk.id("A3 to B3"))
    desk.propose("Line A1")
    desk.approve_all(25)
    assert "A3 to B3 did not confirm closed" in desk.story
    desk.by_hand("A3 to B3", close=True)

    assert desk.grid.hazards == []


def test_nothing_is_closed_in_or_onto_an_island_that_shows_no_voltage():
    desk = repaired()
    desk.frozen_links.add("substation")
    desk.fault(IN_THE_ISLAND)
    desk.advance(1)

    assert why_not(desk, "V1 to A1", syncs=True) == "V1, in the island of Diesel, shows no voltage"
    desk.advance(7, 1)
    assert "its island shows no voltage" in desk.alarms


def test_a_unit_that_somebody_started_and_stopped_waits_until_it_is_given_back():
    desk = cut_off()
    for name, close in (("V1 to A1", False), ("Sawmill", False), ("Diesel", True)):
        desk.by_hand(name, close=close)
    desk.advance(6, 1)
    desk.by_hand("Diesel", close=False)
    desk.advance(3, 1)
    desk.repair("V1")
    desk.approve_all(15)

    assert "start Diesel" not in desk.sent


def test_a_start_by_hand_that_comes_to_nothing_leaves_its_section_suspect():
    desk = cut_off()
    desk.fault(IN_THE_ISLAND)
    desk.by_hand("V1 to A1", close=False)
    desk.by_hand("Diesel", close=True)
    desk.approve_all(15)

    assert {CUT_OFF, IN_THE_ISLAND} <= desk.suspects
    assert "start Diesel" not in desk.sent


def test_load_that_has_grown_in_an_island_stops_the_next_pickup(tmp_path):
    desk = cut_off()
    desk.approve()
    desk.wait(lambda: "start Diesel" in desk.sent)
    desk.restart(tmp_path)
    desk.wait_for(State.PROPOSED)
    desk.grid.scale_loads(1.35, [desk.id("Hospital"), desk.id("Valley homes")])
    desk.advance(1)
    desk.approve_all(15)

    assert (desk.supplied, "close Sawmill" in desk.sent) == (["Hospital", "Valley homes"], False)


def test_a_breaker_that_trips_as_an_island_is_started_leaves_what_it_cut_off_suspect():
    desk = Desk(hills())
    desk.mark("tag", "Diesel", "H4 to B1")
    desk.propose("Line A1-H1")
    desk.by_hand("H1 to A1", close=False)
    desk.advance(1)
    start = Pending(command=Command(id="1-9.1", switch=desk.id("Hydro"), close=True), deadline_s=desk.now_s + 70)
    desk.by_hand("Hydro", close=True)
    desk.advance(3.75)
    desk.by_hand("Recloser", close=False)
    desk.advance(0.5)
    incident = confirmed(desk.incident, start, desk.room.situation(desk.incident))

    assert {desk.id("H3"), desk.id("H4")} <= incident.doubted
    assert desk.id("H2") not in incident.doubted


def test_no_unit_is_started_behind_a_recloser_that_tripped_on_an_unconfirmed_close():
    desk = Desk(hills(), command_s=3)
    desk.propose("Line North-A1")
    desk.repair("Line North-A1")
    desk.fault("H3")
    desk.fault("H2")
    desk.approve_all(20)

    assert "Breaker A did not confirm closed" in desk.story
    assert ({"H2", "H3"} <= desk.suspects, desk.sent) == (True, ["close Breaker A"])


def test_a_fault_cannot_be_put_in_an_island_that_has_supply():
    desk = ValleyDesk().island()

    with pytest.raises(RefusedError, match="V2 has supply"):
        desk.tell(events.Relocate(1, "ana", (desk.id("V2"),)))


def test_a_lost_source_that_an_island_feeds_backwards_is_not_back():
    desk = ValleyDesk(source_loss_s=2)
    desk.grid.lose_source(desk.network.sources[0].id)
    desk.wait(lambda: desk.room.incidents)
    desk.grid.scale_loads(0.1)
    desk.by_hand("Diesel", close=True)
    desk.advance(10, 1)

    assert desk.grid.islands()
    assert desk.room.field.switching.lost


def test_a_start_under_way_does_not_slip_to_another_unit_in_a_new_network_file(tmp_path):
    desk = cut_off()
    desk.approve()
    desk.wait(lambda: "start Diesel" in desk.sent)
    diesel, gas = desk.network.generators
    swapped = replace(desk.network, generators=(replace(gas, id=diesel.id), replace(diesel, id=gas.id)))

    with closing(desk.save(tmp_path)) as journal, pytest.raises(InputError, match="Diesel"):
        Cases(journal, swapped)
