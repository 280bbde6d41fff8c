from dataclasses import replace

import pytest

from refeed_optimizer.topology.location import locate
from refeed_optimizer.topology.wiring import wiring_of
from tests.control.example import example_site, id_of

ALONG_FEEDER_A = ("A1 to busbar", "A1 to A2", "A2 to A1", "A2 to A3", "A3 to A2")


def located(*readings, also_closed=(), breakers=("A",)):
    """The location in names, for the indicators' readings along feeder A."""
    network = example_site()[0].network
    feeds = {id_of(f"Breaker {feeder}"): id_of(f"Cable {feeder}1") for feeder in breakers}
    closed = wiring_of(network).normally_closed.union(map(id_of, also_closed)).difference(feeds)
    found = locate(network, closed, feeds, dict(zip(map(id_of, ALONG_FEEDER_A), readings, strict=False)))
    return *({network.label(e) for e in part} for part in (found.suspects, found.beyond, found.before)), found.doubts


def test_the_fault_lies_beyond_the_last_indicator_that_saw_it():
    assert located(True, True, False, False, False) == ({"Cable A1-A2"}, {"A1 to A2"}, {"A2 to A1"}, ())


def test_if_none_saw_it_the_fault_lies_behind_the_breaker():
    assert located(False, False, False, False, False) == ({"Cable A1"}, {"Breaker A"}, {"A1 to busbar"}, ())


def test_the_suspects_reach_to_an_open_tie():
    assert located(True, True, True, True, True)[0] == {"A3"}


def test_with_no_indicators_the_whole_feeder_is_suspect():
    assert located()[0] == {"Cable A1", "A1", "Cable A1-A2", "A2", "Cable A2-A3", "A3"}


def test_an_unknown_indicator_is_never_a_no():
    suspects, _, before, doubts = located(True, True, None, False, False)

    assert (suspects, before) == ({"Cable A1-A2", "A2"}, {"A2 to A3"})
    assert doubts == ("No usable reading from the fault indicator at A2 to A1.",)


def test_a_contradiction_makes_both_readings_suspect():
    suspects, _, _, doubts = located(True, False, True, False, False)

    assert suspects == {"A1", "Cable A1-A2", "A2"}
    assert doubts == ("A2 to A1 saw the fault, but A1 to A2 before it did not.",)


def test_fed_from_two_sides_the_indicators_narrow_nothing():
    suspects, _, _, doubts = located(True, True, True, True, True, also_closed=["A3 to B3"], breakers="AB")

    assert {"Cable A1", "Cable A1-A2", "A3", "Cable B1"} <= suspects
    assert "more than one side" in doubts[0]


@pytest.mark.parametrize(
    ("readings", "suspects"),
    [
        ((True, True, False, False, False), {"Cable A1-A2"}),
        ((True, True, True, True, False), {"A2", "Cable A2-A3", "Twin", "A3"}),
        ((True, False, False, True, False), {"Cable A1", "A1", "Cable A1-A2", "A2", "Cable A2-A3", "Twin", "A3"}),
    ],
)
def test_a_double_cable_is_one_zone_and_widens_nothing_else_unless_it_contradicts(readings, suspects):
    network, breaker = example_site()[0].network, id_of("Breaker A")
    twin = replace(network.elements[id_of("Cable A2-A3")], id="line:99", name="Twin")
    network = replace(network, branches=(*network.branches, twin))
    indicators = dict(zip(map(id_of, ALONG_FEEDER_A), readings, strict=True))
    found = locate(network, wiring_of(network).normally_closed - {breaker}, {breaker: id_of("Cable A1")}, indicators)

    assert set(map(network.label, found.suspects)) == suspects
