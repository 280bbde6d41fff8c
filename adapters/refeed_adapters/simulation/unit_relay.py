"""The protection of a generator that holds an island: what it cannot stand, and for how long."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Self

from refeed_adapters.networks.rows import Row
from refeed_adapters.simulation.governor import Governor

_OVERLOAD_SHARE = 0.1  # Beyond a limit.
_NOTICED_SHARE = 0.02  # Of the unit's size, so that a limit of zero does not trip on a cable's charging.


class Stop(StrEnum):
    """Why a generator has stopped."""

    TOLD = "told"
    SYNCHRONISED = "synchronised"  # The grid has taken its island over, through a sync-check.
    NO_FUEL = "no_fuel"
    OVERLOAD = "overload"
    REVERSE_POWER = "reverse_power"
    SHORT_CIRCUIT = "short_circuit"
    OUT_OF_SYNC = "out_of_sync"


TRIPS = (Stop.OVERLOAD, Stop.REVERSE_POWER, Stop.SHORT_CIRCUIT, Stop.OUT_OF_SYNC)
WITHSTOOD_S = {Stop.OVERLOAD: 5.0, Stop.REVERSE_POWER: 2.0}


@dataclass(frozen=True, slots=True)
class UnitRelay:
    p_kw: tuple[float, float]  # It picks up outside these.
    q_kvar: tuple[float, float]
    most_kva: float

    @classmethod
    def of(cls, row: Row) -> Self:
        limits = Governor.of(row)
        size_kw = min(limits.p_kw[1], limits.rated_kva)
        if size_kw == math.inf:
            size_kw = row.number("p_mw") * 1000

        def beyond(limit: float, sign: int) -> float:
            return limit + sign * max(_OVERLOAD_SHARE * abs(limit), _NOTICED_SHARE * size_kw)

        return cls(
            (beyond(min(limits.p_kw[0], 0.0), -1), beyond(size_kw, 1)),
            (beyond(limits.q_kvar[0], -1), beyond(limits.q_kvar[1], 1)),
            beyond(limits.rated_kva, 1),
        )

    def picks_up(self, output_kva: complex | None) -> Stop | None:
        """An output of None is an island whose voltage has collapsed."""
        if output_kva is None:
            return Stop.OVERLOAD
        if output_kva.real < self.p_kw[0]:
            return Stop.REVERSE_POWER
        is_within = output_kva.real <= self.p_kw[1] and self.q_kvar[0] <= output_kva.imag <= self.q_kvar[1]
        return None if is_within and abs(output_kva) <= self.most_kva else Stop.OVERLOAD
