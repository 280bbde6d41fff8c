"""An incident as it stands at one moment."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum

from refeed_daemon.control.detection.evidence import Trip
from refeed_daemon.control.plans.basis import Basis
from refeed_daemon.control.plans.proposal import Command, Pending, Proposal
from refeed_daemon.control.schedule.timetable import Dispatch, Due, Timetable
from refeed_optimizer.network.elements import Load
from refeed_optimizer.topology.wiring import Wiring

WARM_UP_S = 3600.0  # Load that comes back cold draws more for up to this long.
_RECONNECT_S = 900.0  # Generators that have tripped are back within this, once they have voltage.


class State(StrEnum):
    LOCATING = "locating"
    PLANNING = "planning"
    PROPOSED = "proposed"
    EXECUTING = "executing"
    RESTORED = "restored"
    HALTED = "halted"
    REJECTED = "rejected"
    CLOSED = "closed"


def recall_of(order: Command) -> str:
    return f" Call the crew back from order {order.id}, and enter its report."


def loads_at_or_among(wiring: Wiring, nodes: Collection[str], ids: Collection[str]) -> list[Load]:
    others = (load for loads in wiring.loads_at.values() for load in loads if load.id in ids) if ids else ()
    return [*wiring.loads_in(nodes), *(load for load in others if load.bus not in nodes)]


@dataclass(frozen=True, slots=True, kw_only=True)
class Incident:
    id: int
    state: State
    reason: str  # Why it is in this state, for the operator.
    trips: tuple[Trip, ...]
    dark: frozenset[str]  # Off the grid ever since a trip or a step. Only these nodes are Refeed's to restore.
    revision: int = 0
    proposal: Proposal | None = None
    pending: Pending | None = None
    orders: tuple[Pending, ...] = ()  # With a crew until it reports, whatever has become of their plan.
    moved: Mapping[str, bool] = field(default_factory=dict)  # Where its own commands have put switches.
    failed: frozenset[str] = frozenset()  # Switches that did not follow a command.
    excluded: frozenset[str] = frozenset()  # By an operator.
    doubted: frozenset[str] = frozenset()  # Nodes where an unconfirmed close may have met a fault.
    typed: frozenset[str] = frozenset()  # Switches whose position has been entered by hand, even if back to normal.
    dark_since_s: Mapping[str, float] = field(default_factory=dict)  # By bus, until its load has warmed up again.
    supplied_s: float = 0.0  # When supply last came back anywhere in it.
    warm_at_s: float = 0.0  # When the load that came back cold has done so.
    awaits_crew: bool = False  # So long that every dark load will be cold.
    margin: float = 1.0  # On every load, once their growth has cost it a plan.
    no_way_back: str | None = None  # Why not, while it plans to restore what it can instead.
    asks_because: str | None = None  # Why no further plan of it may run automatically.
    stopped_by: str | None = None
    merged_into: int | None = None
    opened: frozenset[str] = frozenset()  # Load breakers that it opened, and that have not shown closed since.
    maybe_opened: frozenset[str] = frozenset()  # Told to open, and showing no position since.
    off_since_s: Mapping[str, float] = field(default_factory=dict)  # By load that waits behind its open breaker.
    cold_until_s: Mapping[str, float] = field(default_factory=dict)  # By load that was picked up cold.
    dispatched: Mapping[str, Dispatch] = field(default_factory=dict)  # By generator that it has set.
    running: frozenset[str] = frozenset()  # Generators that it has seen run by themselves, with voltage ever since.
    started: Mapping[str, float] = field(default_factory=dict)  # By generator that it has made hold an island: when.
    starting: frozenset[str] = frozenset()  # Generators in its outage that somebody else is starting.
    tapped: Mapping[str, int] = field(default_factory=dict)  # By transformer that it has tapped: the position before.
    islanded: frozenset[str] = frozenset()  # Nodes that are off the grid, and have supply from an island.
    names: Mapping[str, str] = field(default_factory=dict)  # The identity of each of those when it was commanded.
    repair_at_s: float | None = None  # When the repair is expected, at a site with a forecast.
    overdue: bool = False  # That time has been moved on by Refeed.
    timetable: Timetable | None = None
    reviewing: bool = False  # Its next plan moves no switch, and holds only what is due.
    # These rest on one run's clock and readings, so the journal leaves them out.
    basis: Basis | None = None
    due_s: float | None = None  # When its state has something to do next.
    proof_due_s: float | None = None
    live_since_s: float | None = None
    back_since_s: float | None = None  # When some of it got supply by another hand.

    def halted(self, reason: str, due_s: float | None = None) -> "Incident":
        """No further command of its plan will leave. At `due_s` it plans again."""
        return replace(self, state=State.HALTED, reason=reason + self.loose_ends, due_s=due_s)

    def asking(self, why: str) -> "Incident":
        return self if self.asks_because else replace(self, asks_because=why)

    def closed_before(self, normally_closed: frozenset[str]) -> frozenset[str]:
        """A breaker may open before the first trip, and count as locked out only after it."""
        first = self.trips[0]
        earlier = normally_closed.intersection(trip.breaker for trip in self.trips if trip.at_s <= first.at_s)
        return (first.off_normal_before ^ normally_closed) | earlier

    def dark_loads(self, wiring: Wiring) -> list[Load]:
        """With those that wait behind an open breaker."""
        return loads_at_or_among(wiring, self.dark - self.islanded, self.off_since_s)

    def restarting(self, now_s: float) -> frozenset[str]:
        """Where generators may still be off though supply is back."""
        return self.interrupted if now_s - self.supplied_s < _RECONNECT_S else frozenset()

    @property
    def loose_ends(self) -> str:
        """Sentences to append if the plan ends here."""
        text = "".join(recall_of(order.command) for order in self.orders)
        if made := next((command for command in self.under_way if command.parallel), None):
            return f"{text} Command {made.id} may have put two feeders in parallel: see that they are parted."
        if self.proposal and self.proposal.in_parallel:
            return f"{text} Step {self.proposal.done} has put two feeders in parallel: see that they are parted."
        return text

    @property
    def is_busy(self) -> bool:
        """A switch may move on its account, or is about to be told to."""
        return bool(self.pending or self.orders)

    @property
    def under_way(self) -> list[Command]:
        """What may be carried out at any moment, or may have been without a word of it."""
        sent = [self.pending] if self.pending and self.pending.may_have_left else []
        return [pending.command for pending in (*sent, *self.orders)]

    @property
    def closing(self) -> frozenset[str]:
        return frozenset(command.switch for command in self.under_way if command.close and command.is_switching)

    @property
    def unconfirmed_closes(self) -> frozenset[str]:
        """Each may have happened, or may yet."""
        return frozenset(switch for switch in self.failed if self.moved.get(switch))

    @property
    def later(self) -> tuple[Due, ...]:
        return self.timetable.later if self.timetable else ()

    @property
    def holds_devices(self) -> bool:
        """A load breaker, a generator or a tap is not yet back to normal."""
        return bool(self.opened or self.dispatched or self.started or self.tapped)

    @property
    def generators(self) -> frozenset[str]:
        """Those that it has set, or means to."""
        to_be_set = (command.switch for command in (*self.planned, *self.under_way) if command.power)
        return frozenset(self.dispatched).union(to_be_set, (due.device for due in self.later if due.power))

    @property
    def settings(self) -> frozenset[str]:
        """The generators and taps that it has set or started, or means to."""
        commands = (*self.planned, *self.under_way)
        meant = (command.switch for command in commands if command.is_start_stop_or_tap)
        return self.generators.union(self.started, self.tapped, meant)

    @property
    def has_plan_in_hand(self) -> bool:
        return self.state in (State.PROPOSED, State.EXECUTING)

    @property
    def planned(self) -> tuple[Command, ...]:
        """What its plan has yet to do."""
        return self.proposal.remaining if self.proposal and self.has_plan_in_hand else ()

    @property
    def awaits_planner(self) -> bool:
        return self.state is State.PLANNING and self.basis is not None

    @property
    def repaired(self) -> bool:
        """All that is left is the way back to normal."""
        return all(trip.repaired for trip in self.trips) and not self.doubted

    @property
    def interrupted(self) -> frozenset[str]:
        return self.dark.union(*(trip.area for trip in self.trips))

    @property
    def suspects(self) -> frozenset[str]:
        return self.doubted.union(*(trip.suspects for trip in self.trips))

    @property
    def tripped(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(trip.breaker for trip in self.trips if not trip.source_bus))
