"""Voltage and loading limits, and what breaks them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from refeed_optimizer.network.elements import USUAL_LOADING_PCT, USUAL_V_MAX_PU, USUAL_V_MIN_PU, Capability
from refeed_optimizer.powerflow.circuit import Circuit, Flow
from refeed_optimizer.powerflow.tables import Reals

# Only what rounding needs, so that an element whose state is unchanged does not count as worse.
_ROUNDING_PU, _ROUNDING_PCT, _ROUNDING_KVA = 1e-7, 1e-5, 1e-3


class Limit(StrEnum):
    LOW_VOLTAGE = "low_voltage"
    HIGH_VOLTAGE = "high_voltage"
    OVERLOAD = "overload"
    # Of a generator that holds an island.
    GENERATOR_KW = "generator_kw"
    GENERATOR_KVAR = "generator_kvar"
    GENERATOR_KVA = "generator_kva"


@dataclass(frozen=True, slots=True)
class Breach:
    limit: Limit
    element: str
    value: float  # Per unit, percent of the rating, or in the unit that the limit names.
    allowed: float

    @property
    def excess(self) -> float:
        return abs(self.value / self.allowed - 1)


def beyond_capability(unit: str, power_kva: complex, able: Capability) -> Iterator[Breach]:
    for limit, value, least, most in (
        (Limit.GENERATOR_KW, power_kva.real, able.min_p_kw, able.max_p_kw),
        (Limit.GENERATOR_KVAR, power_kva.imag, able.min_q_kvar, able.max_q_kvar),
        (Limit.GENERATOR_KVA, abs(power_kva), 0.0, able.rated_kva or abs(power_kva)),
    ):
        if not least - _ROUNDING_KVA <= value <= most + _ROUNDING_KVA:
            yield Breach(limit, unit, value, least if value < least else most)


@dataclass(frozen=True, slots=True)
class Limits:
    v_min_pu: Reals
    v_max_pu: Reals
    max_loading_pct: Reals

    @staticmethod
    def of(circuit: Circuit, v_min_pu: float | None, v_max_pu: float | None, max_loading_pct: float | None) -> "Limits":
        """Each limit is the one given, else the file's own, else the usual one."""

        def chosen(given: float | None, own: Reals, usual: float) -> Reals:
            return np.where(np.isnan(own), usual, own) if given is None else np.full(len(own), float(given))

        return Limits(
            chosen(v_min_pu, circuit.buses.v_min, USUAL_V_MIN_PU),
            chosen(v_max_pu, circuit.buses.v_max, USUAL_V_MAX_PU),
            chosen(max_loading_pct, circuit.branches.max_loading_pct, USUAL_LOADING_PCT),
        )

    def tolerating(self, flow: Flow | None) -> "Limits":
        """What is outside its limit in this flow may stay there, and get no worse."""
        if flow is None:
            return self
        return replace(
            self,
            v_min_pu=np.fmin(self.v_min_pu, flow.voltage_pu),
            v_max_pu=np.fmax(self.v_max_pu, flow.voltage_pu),
            max_loading_pct=np.fmax(self.max_loading_pct, flow.loading_pct),
        )

    def excess(self, flow: Flow) -> float:
        """That of the worst breach, or 0."""
        low, high = self.v_min_pu - flow.voltage_pu, flow.voltage_pu - self.v_max_pu
        over = flow.loading_pct - self.max_loading_pct
        shares = (
            (low / self.v_min_pu)[low > _ROUNDING_PU],
            (high / self.v_max_pu)[high > _ROUNDING_PU],
            (over / self.max_loading_pct)[over > _ROUNDING_PCT],
        )
        return float(np.concatenate(shares).max(initial=0.0))

    def breaches(self, circuit: Circuit, flow: Flow) -> list[Breach]:
        """The worst first."""
        buses, voltage, loading = circuit.buses.ids, flow.voltage_pu, flow.loading_pct
        tests = (
            (Limit.LOW_VOLTAGE, buses, voltage, self.v_min_pu, self.v_min_pu - voltage > _ROUNDING_PU),
            (Limit.HIGH_VOLTAGE, buses, voltage, self.v_max_pu, voltage - self.v_max_pu > _ROUNDING_PU),
            (
                Limit.OVERLOAD,
                circuit.branches.ids,
                loading,
                self.max_loading_pct,
                loading - self.max_loading_pct > _ROUNDING_PCT,
            ),
        )
        found = [
            Breach(limit, ids[row], float(values[row]), float(allowed[row]))
            for limit, ids, values, allowed, broken in tests
            for row in broken.nonzero()[0].tolist()
        ]
        return sorted(found, key=lambda breach: -breach.excess)
