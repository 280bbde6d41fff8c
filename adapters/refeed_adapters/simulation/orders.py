"""What a simulated device makes of a value that a client writes."""

from collections.abc import Callable

from refeed_adapters.field.points import Point, Position
from refeed_adapters.field.values import decode

Order = Position | float
"""Open or closed for a command, kW or kvar for a set point, or a tap position."""

Obey = Callable[[Point, Order], None]


def order_in(point: Point, raw: object) -> Order | None:
    """None for what asks for nothing, such as a NaN, a double command of 3 or a tap that does not exist."""
    value = decode(point, raw)
    if point.tap_range and value not in point.tap_range:
        return None
    return None if value is Position.MOVING else value
