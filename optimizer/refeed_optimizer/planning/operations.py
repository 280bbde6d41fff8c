"""What one step does."""

from typing import NamedTuple


class SetPoint(NamedTuple):
    generator: str
    power_kva: complex


class Start(NamedTuple):
    """It closes onto its dead bus, and holds the voltage of an island."""

    generator: str
    voltage_pu: float


class Curtail(NamedTuple):
    load: str
    share: float  # Of its demand.


class TapTo(NamedTuple):
    transformer: str
    position: int


Operation = str | SetPoint | Start | Curtail | TapTo
"""An id toggles a switch, or a load's own breaker."""


def device_of(operation: Operation) -> str:
    return operation if isinstance(operation, str) else operation[0]
