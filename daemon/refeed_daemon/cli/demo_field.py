"""The mishaps that a visitor can cause in the demo's field."""

import asyncio
from typing import Any, Literal

from refeed_adapters.field.naming import resolve
from refeed_adapters.simulation.server import SimulatedField
from refeed_optimizer.errors import InputError
from refeed_optimizer.network.network import Network
from refeed_optimizer.topology.outage import FAULTABLE

Mishap = Literal["fault", "repair", "jam", "unjam", "cut", "mend"]

_MOST_CALLS = 3


class DemoField:
    def __init__(self, field: SimulatedField, network: Network) -> None:
        self.grid, self.network = field.grid, network
        self.faults: list[str] = []
        self.calls: list[str] = []  # What the crew has called in.
        self._field = field
        self._jammed: list[str] = []
        self._one_at_a_time = asyncio.Lock()

    def view(self) -> dict[str, Any]:
        return {
            "faults": self.faults,
            "jammed": self._jammed,
            "links": {name: name not in self._field.cut_links for name in self._field.links},
            "calls": self.calls[-_MOST_CALLS:],
            "names": {element: self.network.label(element) for element in (*self.faults, *self._jammed)},
        }

    async def cause(self, mishap: Mishap, typed: str) -> None:
        """Raises InputError for an unknown element or link."""
        if mishap in ("cut", "mend"):
            if typed not in self._field.links:
                raise InputError(f"There is no such link. Give one of these: {', '.join(self._field.links)}.")
            async with self._one_at_a_time:
                await self._field.set_link(typed, up=mishap == "mend")
        elif mishap in ("fault", "repair"):
            self.set_fault(self.network.resolve(typed, FAULTABLE), on=mishap == "fault")
        else:
            device = resolve(self.network, typed, ["switch", "load", "sgen"], ["trafo"])
            (self.grid.jam if mishap == "jam" else self.grid.unjam)(device)
            self._jammed = _with(self._jammed, device, on=mishap == "jam")

    def set_fault(self, element: str, *, on: bool) -> None:
        (self.grid.fault if on else self.grid.repair)(element)
        self.faults = _with(self.faults, element, on=on)


def _with(elements: list[str], element: str, *, on: bool) -> list[str]:
    return [other for other in elements if other != element] + [element] * on
