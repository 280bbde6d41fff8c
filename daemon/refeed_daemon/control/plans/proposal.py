"""A plan as commands, and who has approved how much of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, slots=True, kw_only=True)
class Share:
    """Load that a step will put on a feeder that has supply now."""

    bus: str
    p_kw: float
    q_kvar: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Command:
    id: str  # The plan's id and the step's number.
    switch: str
    close: bool
    parallel: bool = False  # The plan means it to join two live sides.
    manual: bool = False
    drops: tuple[str, ...] = ()  # The nodes that the plan means it to cut off, and will answer for.
    may_pause: bool = True  # After it no parallel stands, and no dropped load waits.
    shares: tuple[Share, ...] = ()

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
class Approval:
    by: str
    through: int  # The last step that it covers.
    lapses_s: float
    automatic: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Loading:
    """The loads that a plan rests on."""

    measured: int = 0
    nameplate: int = 0
    cold_pickup: float = 1.0
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Proposal:
    id: str
    plan: Mapping[str, Any]  # In its JSON form.
    commands: tuple[Command, ...]
    loading: Loading = Loading()
    stopgap: bool = False  # It restores load after a repair, as there is no way back to normal yet.
    alternatives: tuple["Proposal", ...] = ()
    done: int = 0
    approvals: tuple[Approval, ...] = ()
    approved_by: str | None = None  # On whose word the present step runs.

    @property
    def remaining(self) -> tuple[Command, ...]:
        return self.commands[self.done :]

    @property
    def next_command(self) -> Command | None:
        return next(iter(self.remaining), None)

    @property
    def at_rest(self) -> bool:
        return not self.done or self.commands[self.done - 1].may_pause

    @property
    def in_parallel(self) -> bool:
        """The last step made a parallel, which the next one breaks."""
        return 0 < self.done < len(self.commands) and self.commands[self.done - 1].parallel

    def standing_approvals(self, now_s: float) -> list[Approval]:
        """Those that cover the next step. A parallel that has been made is broken however late it has become."""
        return [a for a in self.approvals if a.through > self.done and (now_s < a.lapses_s or self.in_parallel)]

    def next_rest(self) -> int:
        """The first step from here on after which the plan may wait."""
        later = (number for number, c in enumerate(self.remaining, self.done + 1) if c.may_pause)
        return next(later, len(self.commands))
