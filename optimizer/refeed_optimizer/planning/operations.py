"""What one step does."""

from typing import NamedTuple


class SetPoint(NamedTuple):
    generator: str
    power_kva: complex


Operation = str | SetPoint
"""An id toggles a switch, or a load's own breaker."""
