"""What a site lets Refeed do, and how long it waits."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from refeed_daemon.control.forecast import Forecast
from refeed_optimizer.planning.options import Options

MOST_REPAIR_H = 168.0
_LEAST_SKEW_S = 2.0


class Mode(StrEnum):
    """The strictest first."""

    ADVISE = "advise"
    CONFIRM = "confirm"
    AUTOMATIC = "automatic"


def strictest(modes: Iterable[Mode]) -> Mode:
    return min(modes, key=list(Mode).index)


@dataclass(frozen=True, slots=True, kw_only=True)
class Policy:
    mode: Mode = Mode.CONFIRM
    feeder_modes: Mapping[str, Mode] = field(default_factory=dict)  # By breaker.
    approvals: int = 1  # How many different people must approve.
    settle_s: float = 2.0
    lockout_s: float = 30.0
    command_s: float = 10.0
    proposal_s: float = 600.0
    source_loss_s: float = 10.0
    automatic_s: float = 180.0
    silence_s: float = 10.0  # How long a link that is lost may still pass for up.
    cold_pickup: float = 1.3
    cold_after_s: float = 900.0
    forecast: Forecast | None = None  # As it was at the start. Without one, a plan is for the present loads alone.
    repair_h: float = 8.0
    overrun_h: float = 4.0  # How much further a repair that runs late is planned.
    notice_s: float = 900.0  # How long before a period the set points that it needs are asked for.
    ramp_s: float = 60.0
    tolerance_pct: float = 3.0  # Of a generator's size: how near to a set point its output must come.
    sync_check: frozenset[str] = frozenset()  # Switches that may close an island onto the grid.
    options: Options = field(default_factory=Options)

    def makes_cold(self, off_s: float) -> bool:
        """A clock that has gone back tells nothing of how long it was."""
        return self.cold_pickup > 1 and not 0 <= off_s < self.cold_after_s

    @property
    def sets_devices(self) -> bool:
        """Whether a plan may hold load breakers and set points."""
        return self.forecast is not None or self.options.forms_islands

    @property
    def skew_s(self) -> float:
        """Links differ in delay, so two signs of one event may be heard this far apart."""
        return max(_LEAST_SKEW_S, self.settle_s)
