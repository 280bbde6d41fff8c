"""A verified plan, as its reader sees it."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

PLAN_FORMAT = 1
_IF_GIVEN = ("p_kw", "q_kvar", "voltage_pu", "position", "schedule", "resilience")
_LEFT_OUT = (("period", 0), ("islands", ()), *((name, None) for name in _IF_GIVEN))


@dataclass(frozen=True, slots=True, kw_only=True)
class Step:
    """One operation, and the network after it. A figure is None where nothing that it covers is live or known."""

    action: Literal["open", "close", "set", "start", "stop", "tap"]
    device: str  # A switch, a load (for its own breaker, or if it is elastic), a generator or a transformer.
    manual: bool = False
    parallel: bool = False  # It closes between two live sides.
    stage: int = 1  # Stage 2 begins with the first step that waits for a crew.
    done_at_s: float = 0.0  # From the start of the switching.
    restored_kw: float = 0.0
    restored_customers: int | None = None
    min_voltage_pu: float | None = None
    max_loading_pct: float | None = None
    period: int = 0  # A later period's steps are due as it begins.
    p_kw: float | None = None  # Only for "set".
    q_kvar: float | None = None
    voltage_pu: float | None = None  # Only for "start".
    position: int | None = None  # Only for "tap".


@dataclass(frozen=True, slots=True, kw_only=True)
class Island:
    """As it stands after the last step."""

    generator: str  # It holds the voltage.
    voltage_pu: float
    output_kw: float
    max_kw: float  # The most that it can give.
    followers: tuple[str, ...]  # The generators that run at a set point.
    buses: tuple[str, ...]
    loads: tuple[str, ...]  # Those with supply,
    load_kw: float  # and what they get.
    hours: float | None  # Until the first generator has no fuel left. None if that never comes.
    failure_probability: float | None  # Of any of its generators and lines. None if a line has none given.


@dataclass(frozen=True, slots=True, kw_only=True)
class Resilience:
    """What a plan with that objective achieves."""

    critical_loads: int  # That lost supply,
    critical_restored: int  # and that have it back.
    unavailability: float  # Each island's size times its generator's unavailability, summed.
    fair_hours: float | None  # If all the islands shared their fuel. None where no fuel is limited.
    tolerance_hours: float | None  # The furthest that an island's hours lie from that.


@dataclass(frozen=True, slots=True, kw_only=True)
class PeriodEnd:
    """The network once the steps of a period are done. The figures are as for a step."""

    begins: str  # ISO 8601, with an offset from UTC if one is known.
    hours: float
    outage_kw: float  # What the loads that lost supply ask for,
    restored_kw: float  # and what they get.
    min_voltage_pu: float | None
    max_voltage_pu: float | None
    max_loading_pct: float | None
    voltage_margin_pu: float | None  # The least room to a limit.
    loading_margin_pct: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Schedule:
    """What a plan made with profiles gives until the repair."""

    method: Literal["benders", "integrated"]
    weighted_kwh_lost: float  # Priority times energy not supplied.
    weighted_kwh_bound: float  # No plan loses less.
    losses_kwh: float  # In the lines and transformers that the plan could affect.
    periods: tuple[PeriodEnd, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Progress:
    """How the search for a plan with profiles stands."""

    elapsed_s: float
    configurations: int  # Tried so far.
    weighted_kwh_lost: float  # By the best verified plan.
    weighted_kwh_bound: float


@dataclass(frozen=True, slots=True, kw_only=True)
class DarkArea:
    """Loads that the plan leaves without supply, and why."""

    reason: str
    element: str | None  # The fault, or the element that would break its limit.
    explanation: str
    loads: tuple[str, ...]
    kw: float
    customers: int | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Plan:
    faults: tuple[str, ...]
    out: tuple[str, ...]
    tripped: tuple[str, ...]
    steps: tuple[Step, ...]
    outage_kw: float
    restored_kw: float
    outage_customers: int | None  # None unless every load in the outage has a count.
    restored_customers: int | None
    status: Literal["optimal", "feasible"]
    gap: float | None
    solve_s: float
    level: int | Literal["all"] = 1
    switching_s: float = 0.0
    lost_minutes: float = 0.0  # Weighted customer-minutes, or kW-minutes, until the last load that comes back is back.
    dark: tuple[DarkArea, ...] = ()
    alternatives: tuple["Plan", ...] = ()
    notes: tuple[str, ...] = ()
    schedule: Schedule | None = None  # Only with profiles.
    islands: tuple[Island, ...] = ()
    resilience: Resilience | None = None  # Only with that objective.

    def to_dict(self) -> dict[str, Any]:
        """The plan as `--json` prints it."""
        fields = asdict(self, dict_factory=_with_lists)
        return {"format": PLAN_FORMAT, **fields, "alternatives": [plan.to_dict() for plan in self.alternatives]}


def _with_lists(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    given = (field for field in fields if field not in _LEFT_OUT)
    return {name: list(value) if isinstance(value, tuple) else value for name, value in given}
