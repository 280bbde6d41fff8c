"""The elements of a network. Ids are `table:index`; powers are three-phase totals.

A journal knows its network by their `repr`, so a new field is kept out of it: then those of older networks stay.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum

REMOTE_OPERATE_S, CREW_OPERATE_S = 30.0, 1800.0
USUAL_V_MIN_PU, USUAL_V_MAX_PU, USUAL_LOADING_PCT = 0.9, 1.1, 100.0  # Where no limit is given.


@dataclass(frozen=True, slots=True, kw_only=True)
class Element:
    id: str
    name: str = ""
    in_service: bool = True


@dataclass(frozen=True, slots=True, kw_only=True)
class Bus(Element):
    vn_kv: float
    v_min_pu: float | None = None
    v_max_pu: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Branch(Element):
    """A pi circuit behind an ideal transformer at its from end. Impedances are seen from its to end."""

    from_bus: str
    to_bus: str
    series_ohm: complex
    shunt_siemens: complex = 0j  # Both halves together.
    rated_from_a: float | None = None  # None means that the file gives no rating.
    rated_to_a: float | None = None
    max_loading_pct: float | None = None

    @property
    def turns(self) -> complex:
        """No-load voltage at the from end over that at the to end, each in its own bus's per unit."""
        return 1 + 0j


@dataclass(frozen=True, slots=True, kw_only=True)
class Line(Branch):
    failure_probability: float | None = field(default=None, repr=False)  # Before the repair is done.


@dataclass(frozen=True, slots=True, kw_only=True)
class Tap:
    """A transformer at one position of its tap changer."""

    position: int
    ratio_pu: float
    shift_deg: float
    series_ohm: complex
    shunt_siemens: complex


@dataclass(frozen=True, slots=True, kw_only=True)
class Transformer(Branch):
    """From the high-voltage bus to the low, at its present tap."""

    ratio_pu: float = 1.0
    shift_deg: float = 0.0  # Positive where the low-voltage side lags.
    taps: tuple[Tap, ...] = field(default=(), repr=False)  # Every position, in order, if a plan may choose one.
    tap_position: int = field(default=0, repr=False)

    @property
    def turns(self) -> complex:
        return cmath.rect(self.ratio_pu, math.radians(self.shift_deg))

    def tap(self, position: int) -> Tap | None:
        return next((tap for tap in self.taps if tap.position == position), None)


class SwitchKind(StrEnum):
    BREAKER = "breaker"
    LOAD_BREAK = "load-break switch"
    DISCONNECTOR = "disconnector"


@dataclass(frozen=True, slots=True, kw_only=True)
class Switch(Element):
    """Sits between a bus and a line, a transformer or another bus."""

    bus: str
    element: str
    kind: SwitchKind = SwitchKind.LOAD_BREAK
    closed: bool = True  # Its normal position.
    remote: bool = True
    operate_s: float = REMOTE_OPERATE_S
    series_ohm: complex = 0j  # Only between two buses.


@dataclass(frozen=True, slots=True, kw_only=True)
class Load(Element):
    bus: str
    p_kw: float
    q_kvar: float = 0.0
    customers: int | None = None
    priority: float = 1.0
    sheddable: bool = False  # It has a remote load breaker of its own.
    profile: str = ""
    # The parts of p_kw + j q_kvar that follow the voltage, and its square.
    constant_current_kva: complex = 0j
    constant_impedance_kva: complex = 0j
    min_p_kw: float | None = field(default=None, repr=False)  # Only if elastic: how far down it may be set.

    @property
    def weight(self) -> float:
        """What restoring it is worth."""
        return self.priority * (max(self.p_kw, 0.0) if self.customers is None else self.customers)


def kw_of(loads: Sequence[Load]) -> float:
    return round(math.fsum(load.p_kw for load in loads), 3)


def customers_of(loads: Sequence[Load]) -> int | None:
    """None unless every load has a count."""
    counts = [load.customers for load in loads if load.customers is not None]
    return sum(counts) if len(counts) == len(loads) else None


@dataclass(frozen=True, slots=True, kw_only=True)
class Capability:
    """The set points that a generator can follow."""

    min_p_kw: float = 0.0
    max_p_kw: float
    min_q_kvar: float = 0.0
    max_q_kvar: float = 0.0
    rated_kva: float | None = None

    @property
    def least_kva(self) -> complex:
        """The set point nearest to no output."""
        return complex(min(max(0.0, self.min_p_kw), self.max_p_kw), min(max(0.0, self.min_q_kvar), self.max_q_kvar))

    def allows(self, power_kva: complex) -> bool:
        return (
            self.min_p_kw <= power_kva.real <= self.max_p_kw
            and self.min_q_kvar <= power_kva.imag <= self.max_q_kvar
            and (self.rated_kva is None or abs(power_kva) <= self.rated_kva)
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class Generator(Element):
    """It trips when its bus goes dead. A store that is charging has negative power."""

    bus: str
    p_kw: float
    q_kvar: float = 0.0
    dispatchable: bool = False  # Once tripped, it does not come back by itself.
    capability: Capability | None = None  # Without one, a plan gives it no set point.
    profile: str = ""
    black_start: Capability | None = field(default=None, repr=False)  # What it can give as it holds an island.
    availability: float = field(default=1.0, repr=False)
    reserve_kwh: float | None = field(default=None, repr=False)  # None is unlimited.


@dataclass(frozen=True, slots=True, kw_only=True)
class Shunt(Element):
    """Takes this power at its bus's nominal voltage. A capacitor's q_kvar is negative."""

    bus: str
    p_kw: float = 0.0
    q_kvar: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Source(Element):
    """The upstream grid: holds its bus's voltage whatever the load."""

    bus: str
    voltage_pu: float = 1.0
    angle_deg: float = 0.0
