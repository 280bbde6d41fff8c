"""From raw samples to what the control room is told."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from refeed_adapters.field import readout as readout_module
from refeed_adapters.field.channels import Sample
from refeed_adapters.field.points import Position
from refeed_adapters.field.readout import Readout
from tests.field.bench import point

OPEN, CLOSED, MOVING = Position.OPEN, Position.CLOSED, Position.MOVING
PAIR = replace(point("S", "position", "a", "bool"), open_address="b")
A, B = PAIR.channels
DOUBLE = point("S", "position", "position", "dpi")
TRIP = replace(point("S", "protection_trip", "event", "bool"), momentary=True)


def values(readings):
    return [reading.value for reading in readings]


def found(of, *raws):
    return values(Readout([of]).first([Sample(*each) for each in zip(of.channels, raws, strict=True)])[0])[0]


@pytest.mark.parametrize(
    ("a", "b", "position"), [(1, 0, CLOSED), (0, 1, OPEN), (0, 0, MOVING), (1, 1, None), (None, 1, None), (1, 2, None)]
)
def test_two_contacts_make_one_position(a, b, position):
    assert found(PAIR, a, b) is position


@pytest.mark.parametrize(
    ("of", "raws", "value"),
    [
        (point("S", "position", "x", "bool"), [True], OPEN),
        (point("S", "local_mode", "x", "bool"), [False], True),
        (point("S", "local_mode", "x", "bool"), [None], None),
        (DOUBLE, [1], CLOSED),
        (DOUBLE, [0], MOVING),
        (DOUBLE, [3], None),
        (PAIR, [False, True], CLOSED),
        (PAIR, [False, False], None),
    ],
)
def test_inversion_turns_what_is_known_and_nothing_else(of, raws, value):
    assert found(replace(of, inverted=True), *raws) is value


def test_a_code_for_no_reading_is_unknown_and_is_compared_before_scaling():
    meter = replace(point("S", "power_kw", "x", "int16", scale=10), no_reading=(-9999, 0))

    assert [found(meter, raw) for raw in (-9999, 0, -999, 32767)] == [None, None, -9990, None]


def test_contacts_that_change_in_one_poll_show_no_position_that_never_was():
    readout = Readout([PAIR])
    readout.first([Sample(A, True), Sample(B, True)])

    assert values(readout.take([Sample(A, False), Sample(B, False)])) == [MOVING]


def test_trip_close_and_trip_of_a_pair_all_arrive_with_their_times():
    readout = Readout([PAIR])
    readout.first([Sample(A, True), Sample(B, False)])
    changes = [(A, False), (B, True), (B, False), (A, True), (A, False), (B, True)]

    readings = readout.take([Sample(*change, source_s=at_s) for at_s, change in enumerate(changes)])

    assert values(readings) == [MOVING, OPEN, MOVING, CLOSED, MOVING, OPEN]
    assert [reading.source_s for reading in readings] == list(range(6))


def test_changes_that_come_with_the_first_values_are_not_lost():
    first, since = Readout([DOUBLE]).first([Sample(DOUBLE.channels[0], code) for code in (2, 1, 2)])

    assert (values(first), values(since)) == ([CLOSED], [OPEN, CLOSED])


class Breaker:
    def __init__(self, code):
        self._readout = Readout([TRIP, DOUBLE])
        first, _ = self._readout.first([Sample(TRIP.channels[0], False), Sample(DOUBLE.channels[0], code)])
        self.flag = values(first)[0]

    def tells(self, of, raw, at_s=None):
        readings = self._readout.take([Sample(of.channels[0], raw, source_s=at_s)])
        return values(reading for reading in readings if reading.signal is TRIP.signal)


def test_a_trip_event_stands_until_the_breaker_closes_and_rises_afresh_each_time():
    breaker = Breaker(2)

    assert breaker.flag is False
    assert breaker.tells(TRIP, True, 10) == [False, True]
    assert breaker.tells(DOUBLE, 1, 10.1) == []
    assert breaker.tells(TRIP, True, 11) == [False, True]
    assert breaker.tells(DOUBLE, 2, 12) == [False]


def test_an_event_may_have_been_missed_for_a_breaker_that_is_found_open():
    assert Breaker(1).flag is None


@pytest.mark.parametrize(("trip_s", "closing_s"), [(12, 11), (None, None)])
def test_late_news_of_a_reclosing_does_not_wipe_out_the_next_trip(trip_s, closing_s):
    breaker = Breaker(1)
    breaker.tells(TRIP, True, trip_s)

    assert breaker.tells(DOUBLE, 2, closing_s) == []


def test_no_event_means_nothing_while_the_server_cannot_report_it():
    breaker = Breaker(2)

    assert breaker.tells(TRIP, None) == [None]
    assert breaker.tells(DOUBLE, 1) + breaker.tells(DOUBLE, 2) == []
    assert breaker.tells(TRIP, False) == [False]


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr(readout_module, "time", clock)
    return clock


@pytest.mark.parametrize("codes", [(), (1, 2)], ids=["never seen open", "a quick reclosing with no times"])
def test_an_event_does_not_stand_on_a_closed_breaker_until_somebody_opens_it(clock, codes):
    breaker = Breaker(2)
    breaker.tells(TRIP, True)
    for code in codes:
        breaker.tells(DOUBLE, code)
    clock.now_s += 3600

    assert breaker.tells(DOUBLE, 1) == [False]


def test_an_event_waits_for_a_slow_position_and_then_stands(clock):
    breaker = Breaker(2)
    clock.now_s += 3600
    breaker.tells(TRIP, True)
    clock.now_s += 10
    assert breaker.tells(DOUBLE, 1) == []
    clock.now_s += 3600
    assert breaker.tells(DOUBLE, 1) == []


@pytest.mark.parametrize(("code", "flags"), [(1, [None]), (2, [None, False])], ids=["open", "closed"])
def test_an_event_may_have_been_missed_while_the_server_had_lost_the_breaker(code, flags):
    breaker = Breaker(2)

    assert breaker.tells(DOUBLE, None) + breaker.tells(TRIP, False) + breaker.tells(DOUBLE, code) == flags
