"""Everything that can happen to the control room. The journal keeps these for replay, by their names and fields."""

from dataclasses import dataclass

from refeed_adapters.field.link import Delivery
from refeed_adapters.field.points import Reading
from refeed_daemon.control.forecast import Forecast
from refeed_daemon.control.live.register import MarkKind
from refeed_daemon.control.policy import Mode
from refeed_optimizer.planning.plan import Plan


@dataclass(frozen=True, slots=True)
class Tick:
    now_s: float  # Since 1970, on a clock that never steps. Every other event happens at the time of the last tick.


@dataclass(frozen=True, slots=True)
class LinkUp:
    link: str
    readings: tuple[Reading, ...]


@dataclass(frozen=True, slots=True)
class Readings:
    link: str
    readings: tuple[Reading, ...]


@dataclass(frozen=True, slots=True)
class LinkDown:
    link: str
    reason: str


@dataclass(frozen=True, slots=True)
class FlowStopped:
    heads: frozenset[str]  # All the feeders' first switches where it has, for no known reason.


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
class AlternativesReady:
    incident: int
    revision: int
    plans: tuple[Plan, ...]


@dataclass(frozen=True, slots=True)
class Approve:
    incident: int
    by: str
    plan_id: str  # Or that of an alternative.
    step: int | None = None  # Only this one, which must be the next.


@dataclass(frozen=True, slots=True)
class Reject:
    incident: int
    by: str
    plan_id: str | None = None  # Only if this is still the plan in hand.


@dataclass(frozen=True, slots=True)
class Stop:
    incident: int
    by: str


@dataclass(frozen=True, slots=True)
class Replan:
    incident: int
    by: str


@dataclass(frozen=True, slots=True)
class Exclude:
    incident: int
    by: str
    switch: str  # Or a load, for its breaker, or a generator.
    excluded: bool = True  # False also gives back a switch that has failed, or that somebody else opened.


@dataclass(frozen=True, slots=True)
class Relocate:
    incident: int
    by: str
    suspects: tuple[str, ...]  # None at all goes back to the indicators.


@dataclass(frozen=True, slots=True)
class CrewReport:
    incident: int
    by: str
    order: str
    done: bool


@dataclass(frozen=True, slots=True)
class Repaired:
    incident: int
    by: str
    elements: tuple[str, ...] = ()  # Needed where there are several faults.


@dataclass(frozen=True, slots=True)
class ExpectRepair:
    incident: int
    by: str
    at_s: float


@dataclass(frozen=True, slots=True)
class Dismiss:
    incident: int
    by: str


@dataclass(frozen=True, slots=True)
class StopAll:
    by: str


@dataclass(frozen=True, slots=True)
class PlaceMark:
    by: str
    kind: MarkKind
    elements: tuple[str, ...]
    text: str = ""


@dataclass(frozen=True, slots=True)
class LiftMark:
    by: str
    mark: int


@dataclass(frozen=True, slots=True)
class EnterPosition:
    by: str
    switch: str
    closed: bool


@dataclass(frozen=True, slots=True)
class SetMode:
    by: str
    mode: Mode
    breaker: str | None = None  # Without one, for the whole system.


@dataclass(frozen=True, slots=True)
class NewForecast:
    forecast: Forecast


@dataclass(frozen=True, slots=True)
class JournalTrouble:
    reason: str | None  # None once it can be written again.


@dataclass(frozen=True, slots=True)
class Ending:
    """This run is about to end, so it starts nothing more."""

    reason: str | None  # None if it goes on after all.


@dataclass(frozen=True, slots=True)
class CommandJournalled:
    command_id: str


@dataclass(frozen=True, slots=True)
class CommandOutcome:
    command_id: str
    delivery: Delivery
    detail: str


IncidentRequest = Approve | Reject | Stop | Replan | Exclude | Relocate | CrewReport | Repaired | ExpectRepair | Dismiss
RegisterRequest = PlaceMark | LiftMark | EnterPosition | SetMode
OperatorRequest = IncidentRequest | RegisterRequest | StopAll
PlannerAnswer = PlanReady | PlanFailed | AlternativesReady
CommandNews = CommandJournalled | CommandOutcome
FieldNews = LinkUp | Readings | LinkDown | FlowStopped
Event = Tick | FieldNews | NewForecast | JournalTrouble | Ending | PlannerAnswer | OperatorRequest | CommandNews
