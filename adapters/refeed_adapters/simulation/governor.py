"""What a dispatchable generator makes of its set points."""

import math
from dataclasses import dataclass
from typing import Self

from refeed_adapters.field.points import Signal
from refeed_adapters.networks.rows import Row


@dataclass(frozen=True, slots=True)
class Governor:
    p_kw: tuple[float, float]  # The least and the most.
    q_kvar: tuple[float, float]
    rated_kva: float

    @classmethod
    def of(cls, row: Row) -> Self:
        def kilo(column: str, default: float) -> float:
            return float(row.text(column)) * 1000 if row.text(column) else default

        return cls(
            (kilo("min_p_mw", 0.0), kilo("max_p_mw", math.inf)),
            (kilo("min_q_mvar", -math.inf), kilo("max_q_mvar", math.inf)),
            kilo("sn_mva", 0.0) or math.inf,
        )

    def output_kva(self, asked_kva: complex) -> complex:
        """As near as its limits allow. At its rating, P comes before Q."""
        p_kw = _within(_within(asked_kva.real, *self.p_kw), -self.rated_kva, self.rated_kva)
        room_kvar = math.sqrt(self.rated_kva**2 - p_kw**2)
        return complex(p_kw, _within(_within(asked_kva.imag, *self.q_kvar), -room_kvar, room_kvar))


def with_set_point(asked_kva: complex, signal: Signal, value: float) -> complex:
    return complex(value, asked_kva.imag) if signal is Signal.SET_P_KW else complex(asked_kva.real, value)


def _within(number: float, least: float, most: float) -> float:
    return min(max(number, least), most)
