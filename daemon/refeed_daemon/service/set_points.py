"""A set point is one command, and two writes."""

from collections.abc import Callable, Mapping

from refeed_adapters.field.link import Delivery, Link
from refeed_adapters.field.points import Signal
from refeed_daemon.control.live.outputs import Power


async def write_set_point(
    links: Mapping[Signal, Link], generator: str, power: Power, present: Power | None, wanted: Callable[[], bool]
) -> tuple[Delivery, str]:
    """Each half is written at most once, and the second only once the first has been accepted."""
    halves = [(Signal.SET_P_KW, power.p_kw), (Signal.SET_Q_KVAR, power.q_kvar)]
    # Between the two writes the unit must stay within its rating.
    if present and abs(complex(present.p_kw, power.q_kvar)) < abs(complex(power.p_kw, present.q_kvar)):
        halves.reverse()
    (first, first_value), (second, second_value) = halves
    delivery, detail = await links[first].set_point(generator, first, first_value, wanted=wanted)
    if delivery is not Delivery.ACCEPTED:
        return delivery, detail
    delivery, detail = await links[second].set_point(generator, second, second_value, wanted=wanted)
    if delivery is Delivery.ACCEPTED:
        return delivery, detail
    # Half of it has left, so it is neither refused nor withdrawn: only the output can tell what has become of it.
    return Delivery.UNKNOWN, f"{first} was accepted, and {second} was {delivery}{f': {detail}' if detail else ''}"
