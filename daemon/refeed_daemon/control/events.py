"""Everything that can happen to the control room."""

from collections.abc import Sequence
from dataclasses import dataclass

from refeed_adapters.field.link import Delivery
from refeed_adapters.field.points import Reading
from refeed_optimizer.planning.plan import Plan


@dataclass(frozen=True, slots=True)
class Tick:
    now_s: float  # On a clock that never steps. Every other event happens at the time of the last tick.


@dataclass(frozen=True, slots=True)
class LinkUp:
    link: str
    readings: Sequence[Reading]


@dataclass(frozen=True, slots=True)
class Readings:
    link: str
    readings: Sequence[Reading]


@dataclass(frozen=True, slots=True)
class LinkDown:
    link: str
    reason: str


@dataclass(frozen=True, slots=True)
class PlanReady:
    incident: int
    revision: int
    plan: Plan


@dataclass(frozen=True, slots=True)
class PlanFailed:
    incident: int
    revision: int
    reason: str


@dataclass(frozen=True, slots=True)
class Approve:
    incident: int
    by: str
    plan_id: str


@dataclass(frozen=True, slots=True)
class Reject:
    incident: int
    by: str


@dataclass(frozen=True, slots=True)
class Stop:
    incident: int
    by: str


@dataclass(frozen=True, slots=True)
class Replan:
    incident: int
    by: str


@dataclass(frozen=True, slots=True)
class CommandJournalled:
    command_id: str


@dataclass(frozen=True, slots=True)
class CommandOutcome:
    command_id: str
    delivery: Delivery
    detail: str


OperatorRequest = Approve | Reject | Stop | Replan
Event = (
    Tick | LinkUp | Readings | LinkDown | PlanReady | PlanFailed | OperatorRequest | CommandJournalled | CommandOutcome
)
