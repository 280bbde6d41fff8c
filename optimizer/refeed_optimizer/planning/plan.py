"""A verified plan, as its reader sees it."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

PLAN_FORMAT = 1
_LEFT_OUT = (("period", 0), ("p_kw", None), ("q_kvar", None), ("schedule", None))


@dataclass(frozen=True, slots=True, kw_only=True)
class Step:
    """One operation, and the network after it. A figure is None where nothing that it covers is live or known."""

    action: Literal["open", "close", "set"]
    device: str  # A switch. With profiles, also a load for its own breaker, or a generator.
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

    def to_dict(self) -> dict[str, Any]:
        """The plan as `--json` prints it."""
        fields = asdict(self, dict_factory=_with_lists)
        return {"format": PLAN_FORMAT, **fields, "alternatives": [plan.to_dict() for plan in self.alternatives]}


def _with_lists(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    given = (field for field in fields if field not in _LEFT_OUT)
    return {name: list(value) if isinstance(value, tuple) else value for name, value in given}
