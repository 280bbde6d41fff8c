"""Which ids a simulated grid knows, and what each can be asked. A method returns the id, or raises InputError."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

from refeed_adapters.simulation.conductors import Conductors
from refeed_optimizer.errors import InputError, suggestion


@dataclass(frozen=True, slots=True, kw_only=True)
class Roster:
    conductors: Conductors
    loads: frozenset[str]
    sheddable: frozenset[str]
    generators: frozenset[str]
    with_governor: frozenset[str]
    black_start: frozenset[str]
    remote_taps: frozenset[str]

    def __deepcopy__(self, _memo: object) -> Self:
        return self

    def controlled(self, device_id: str) -> str:
        if device_id in self.black_start:
            return device_id
        if device_id.startswith("trafo:"):
            return self.tap_changer(device_id)
        return self.dispatchable(device_id) if device_id in self.generators else self.movable(device_id)

    def generator(self, sgen_id: str) -> str:
        return known(sgen_id, self.generators, "generator")

    def dispatchable(self, sgen_id: str) -> str:
        if self.generator(sgen_id) not in self.with_governor:
            raise InputError(f'{sgen_id} takes no set points. Give a generator that is "controllable" in the network.')
        return sgen_id

    def tap_changer(self, trafo_id: str) -> str:
        if trafo_id not in self.remote_taps:
            raise InputError(f'{trafo_id} has no remote tap changer. Give a transformer that has "remote_tap" set.')
        return trafo_id

    def movable(self, device_id: str) -> str:
        if device_id in self.conductors.far_side:
            return device_id
        if device_id in self.generators:
            if device_id not in self.black_start:
                raise InputError(f'{device_id} cannot form an island. Give a generator that has "black_start" set.')
        elif device_id not in self.loads:
            return self.switch(device_id)
        elif device_id not in self.sheddable:
            raise InputError(f'{device_id} has no breaker of its own. Give a load that is "sheddable" in the network.')
        return device_id

    def switch(self, switch_id: str) -> str:
        return known(switch_id, self.conductors.far_side, "switch")

    def breaker(self, breaker_id: str) -> str:
        return known(breaker_id, self.conductors.breakers, "breaker")

    def faultable(self, element_id: str) -> str:
        return known(element_id, self.conductors.faultable, "line, bus or transformer")

    def conductor(self, element_id: str) -> str:
        """A switch stands for its cable."""
        return self.conductors.far_side.get(element_id) or self.faultable(element_id)


def known(element_id: str, ids: Collection[str], what: str) -> str:
    if element_id not in ids:
        near = suggestion(element_id, sorted(ids))
        raise InputError(f'The simulated grid has no {what} "{element_id}".{near} Give the id of one.')
    return element_id


def not_negative(number: float, what: str) -> float:
    if not 0 <= number < math.inf:
        raise InputError(f"A {what} cannot be {number:g}. Give a number of 0 or more.")
    return float(number)
