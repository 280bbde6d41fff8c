"""A plan as commands, and who has approved how much of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from refeed_daemon.control.live.outputs import Power
from refeed_daemon.control.policy import Policy
from refeed_optimizer.network.network import table_of
from refeed_optimizer.planning.operations import Operation, SetPoint, Start, Stop, TapTo

HELD_PU = 1.0  # No point sets the voltage of a unit that is started.


@dataclass(frozen=True, slots=True, kw_only=True)
class Share:
    """Load that a step will put on a feeder that has supply now."""

    bus: str
    p_kw: float
    q_kvar: float
    loads: tuple[str, ...] = ()  # What it consists of, to tell its size in a later period.


@dataclass(frozen=True, slots=True, kw_only=True)
class Command:
    id: str  # The plan's id and the step's number.
    switch: str  # Or a load, for its own breaker, or a generator, or a transformer.
    close: bool  # For a generator without a set point: start it.
    parallel: bool = False  # The plan means it to join two live sides.
    manual: bool = False
    drops: tuple[str, ...] = ()  # The nodes that the plan means it to cut off, and will answer for.
    may_pause: bool = True  # After it no parallel stands, and no dropped load waits.
    shares: tuple[Share, ...] = ()
    needs_open: tuple[str, ...] = ()  # The load breakers that the plan counts on, in what this feeds or moves.
    power: Power | None = None  # A generator's set point.
    releases: bool = False  # That is the generator's own output, on the way back to normal.
    tap: int | None = None
    syncs: bool = False  # It closes an island onto the grid, by sync-check.

    @property
    def is_switching(self) -> bool:
        return table_of(self.switch) == "switch"

    @property
    def operation(self) -> Operation:
        if self.power:
            return SetPoint(self.switch, self.power.kva)
        if self.tap is not None:
            return TapTo(self.switch, self.tap)
        if self.starts_or_stops:
            return Start(self.switch, HELD_PU) if self.close else Stop(self.switch)
        return self.switch

    @property
    def starts_or_stops(self) -> bool:
        return table_of(self.switch) == "sgen" and not self.power

    @property
    def is_start_stop_or_tap(self) -> bool:
        return self.starts_or_stops or self.tap is not None

    def allowed_s(self, policy: Policy) -> float:
        """Until the field must show it."""
        is_slow = self.power or self.is_start_stop_or_tap or self.syncs
        return policy.command_s + (policy.ramp_s if is_slow else 0.0)

    @property
    def verb(self) -> str:
        if self.starts_or_stops:
            return "start" if self.close else "stop"
        return "set" if self.power else "tap" if self.tap is not None else "close" if self.close else "open"

    @property
    def setting(self) -> str | None:
        return str(self.power) if self.power else None if self.tap is None else f"position {self.tap}"

    @property
    def position(self) -> str:
        if self.starts_or_stops:
            return "running" if self.close else "stopped"
        return f"at {self.setting}" if self.setting else "closed" if self.close else "open"


@dataclass(frozen=True, slots=True, kw_only=True)
class Pending:
    """A command between the decision to journal it and its confirmation."""

    command: Command
    energises: bool = False  # It closes between a live and a dead side.
    deadline_s: float | None = None  # None until it is sent.
    answer: str | None = None  # What its link said of it.
    inherited: bool = False  # From before a restart, so it may never have left.
    own: Power | None = None  # The generator's output before Refeed set it.
    tap_before: int | None = None
    look_s: float = 0.0  # When its meters are next read.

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
    forecast: int = 0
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
