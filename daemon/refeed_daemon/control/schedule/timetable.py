"""What an incident has in view until the repair, and the generators that it has taken in hand."""

from dataclasses import dataclass

from refeed_daemon.control.live.outputs import Power
from refeed_optimizer.planning.plan import Schedule


@dataclass(frozen=True, slots=True, kw_only=True)
class Dispatch:
    own: Power  # What it gave before Refeed first set it.
    set_point: Power | None  # None once it has lost voltage.


@dataclass(frozen=True, slots=True, kw_only=True)
class Due:
    """A later step. It is no command: it is planned again, and asked for, when its time comes."""

    device: str
    at_s: float
    period: int
    power: Power | None = None  # Without one, it closes a load's breaker,
    bus: str = ""  # and the load will draw here on the network as it was before the plan.


@dataclass(frozen=True, slots=True, kw_only=True)
class Postponed:
    device: str
    was_due_s: float
    why: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Timetable:
    plan_id: str
    made_s: float
    review_s: float  # When it is planned again on live data.
    figures: Schedule | None
    later: tuple[Due, ...] = ()
    asked: tuple[str, ...] = ()  # The loads that its plan would pick up at once.
    postponed: tuple[Postponed, ...] = ()
    warnings: tuple[str, ...] = ()
