"""One set point, two writes."""

import pytest

from refeed_adapters.field.link import Delivery
from refeed_adapters.field.points import SET_POINTS, Signal
from refeed_daemon.control.live.outputs import Power
from refeed_daemon.service.set_points import write_set_point


async def write(answers, present):
    written = []

    class Link:
        async def set_point(self, generator, signal, value, *, wanted):
            written.append((signal, value))
            return answers[len(written) - 1], "so"

    delivery, _ = await write_set_point(
        dict.fromkeys(SET_POINTS, Link()), "sgen:0", Power(800, 0), present, lambda: True
    )
    return delivery, written


@pytest.mark.parametrize(
    ("answers", "outcome"),
    [
        ([Delivery.ACCEPTED, Delivery.ACCEPTED], Delivery.ACCEPTED),
        ([Delivery.REFUSED], Delivery.REFUSED),
        ([Delivery.WITHDRAWN], Delivery.WITHDRAWN),
        ([Delivery.UNKNOWN], Delivery.UNKNOWN),
        ([Delivery.ACCEPTED, Delivery.REFUSED], Delivery.UNKNOWN),
        ([Delivery.ACCEPTED, Delivery.WITHDRAWN], Delivery.UNKNOWN),
    ],
)
async def test_half_a_set_point_is_unknown_and_nothing_is_written_twice(answers, outcome):
    delivery, written = await write(answers, None)

    assert delivery is outcome
    assert written == [(Signal.SET_P_KW, 800), (Signal.SET_Q_KVAR, 0)][: len(answers)]


async def test_the_half_that_frees_room_in_the_rating_goes_first():
    _, written = await write([Delivery.ACCEPTED] * 2, Power(100, 700))

    assert written == [(Signal.SET_Q_KVAR, 0), (Signal.SET_P_KW, 800)]
