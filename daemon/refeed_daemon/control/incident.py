"""An incident as it stands at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

from refeed_daemon.control.basis import Basis
from refeed_daemon.control.evidence import Trip


class State(StrEnum):
    LOCATING = "locating"
    PLANNING = "planning"
    PROPOSED = "proposed"
    EXECUTING = "executing"
    RESTORED = "restored"
    HALTED = "halted"
    REJECTED = "rejected"
    CLOSED = "closed"


@dataclass(frozen=True, slots=True, kw_only=True)
class Command:
    id: str  # The plan's id and the step's number.
    switch: str
    close: bool
    parallel: bool = False  # The plan means it to join two live sides.

    @property
    def verb(self) -> str:
        return "close" if self.close else "open"

    @property
    def position(self) -> str:
        return "closed" if self.close else "open"


@dataclass(frozen=True, slots=True, kw_only=True)
class Pending:
    """A command between the decision to journal it and its confirmation."""

    command: Command
    energises: bool = False  # It closes between a live and a dead side.
    deadline_s: float | None = None  # None until it is sent.
    answer: str | None = None  # What its link said of it.
    inherited: bool = False  # From before a restart, so it may never have left.

    @property
    def may_have_left(self) -> bool:
        return self.inherited or self.deadline_s is not None


@dataclass(frozen=True, slots=True, kw_only=True)
class Proposal:
    id: str
    plan: Mapping[str, Any]  # In its JSON form.
    commands: tuple[Command, ...]
    done: int = 0
    approved_by: str | None = None

    @property
    def next_command(self) -> Command | None:
        return self.commands[self.done] if self.done < len(self.commands) else None


@dataclass(frozen=True, slots=True, kw_only=True)
class Incident:
    id: int
    state: State
    reason: str  # Why it is in this state, for the operator.
    trips: tuple[Trip, ...]
    dark: frozenset[str]  # Without supply ever since a trip. Only these nodes are Refeed's to restore.
    revision: int = 0
    proposal: Proposal | None = None
    pending: Pending | None = None
    failed: frozenset[str] = frozenset()  # Switches that did not follow a command.
    doubted: frozenset[str] = frozenset()  # Nodes where an unconfirmed close may have met a fault.
    stopped_by: str | None = None
    merged_into: int | None = None
    # These rest on one run's clock and readings, so the journal leaves them out.
    basis: Basis | None = None
    due_s: float | None = None  # When its state has something to do next.
    live_since_s: float | None = None

    def halted(self, reason: str, due_s: float | None = None) -> "Incident":
        """No further command of its plan will leave. At `due_s` it plans again."""
        return replace(self, state=State.HALTED, reason=reason + self.parallel_warning, due_s=due_s)

    @property
    def parallel_warning(self) -> str:
        """A sentence to append if the plan ends here, between making and breaking a parallel."""
        proposal, pending = self.proposal, self.pending
        if pending and pending.command.parallel and pending.may_have_left:
            return f" Command {pending.command.id} may have put two feeders in parallel: see that they are parted."
        if proposal and proposal.done and proposal.next_command and proposal.commands[proposal.done - 1].parallel:
            return f" Step {proposal.done} has put two feeders in parallel: see that they are parted."
        return ""

    @property
    def closing(self) -> frozenset[str]:
        """The switch, if any, that may have closed on a command without having said so yet."""
        pending = self.pending
        return frozenset(
            [pending.command.switch] if pending and pending.command.close and pending.may_have_left else []
        )

    @property
    def interrupted(self) -> frozenset[str]:
        return frozenset(node for trip in self.trips for node in trip.area)

    @property
    def suspects(self) -> frozenset[str]:
        return self.doubted.union(*(trip.suspects for trip in self.trips))
