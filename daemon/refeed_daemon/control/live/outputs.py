"""What a generator gives, and whether that is what it was told."""

from collections.abc import Collection
from dataclasses import dataclass

from refeed_adapters.field.points import Signal
from refeed_daemon.control.live.meters import Meters
from refeed_optimizer.network.elements import Capability, Generator
from refeed_optimizer.network.network import Network

_LEAST_TOLERANCE_KVA = 1.0


@dataclass(frozen=True, slots=True)
class Power:
    """Generated. The journal cannot hold a complex number."""

    p_kw: float
    q_kvar: float

    @property
    def kva(self) -> complex:
        return complex(self.p_kw, self.q_kvar)

    def __str__(self) -> str:
        return f"{round(self.p_kw):,} kW and {round(self.q_kvar):,} kvar"


def outputs_of(meters: Meters, generators: Collection[str], at_s: float) -> dict[str, Power]:
    """Only of those whose P and Q can both be read."""
    shown = {(unit, signal): value for unit, signal, value in (meters.read(generators, at_s) if generators else ())}
    return {
        unit: Power(shown[unit, Signal.POWER_KW], shown[unit, Signal.POWER_KVAR])
        for unit in generators
        if (unit, Signal.POWER_KW) in shown and (unit, Signal.POWER_KVAR) in shown
    }


def generator_of(network: Network, generator: str) -> Generator:
    unit = network.elements[generator]
    assert isinstance(unit, Generator)
    return unit


def is_near(unit: Generator, one_kva: complex, other_kva: complex, tolerance_pct: float) -> bool:
    tolerance_kva = max(_LEAST_TOLERANCE_KVA, _size_kva(unit.capability) * tolerance_pct / 100)
    apart = one_kva - other_kva
    return abs(apart.real) <= tolerance_kva and abs(apart.imag) <= tolerance_kva


def has_stopped(unit: Generator, output_kva: complex, set_kva: complex, tolerance_pct: float) -> bool:
    return is_near(unit, output_kva, 0j, tolerance_pct) and not is_near(unit, output_kva, set_kva, tolerance_pct)


def _size_kva(able: Capability | None) -> float:
    if able is None:
        return 0.0
    most = max(map(abs, (able.min_p_kw, able.max_p_kw, able.min_q_kvar, able.max_q_kvar)))
    return min(most, able.rated_kva or most)
