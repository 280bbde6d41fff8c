"""One breaker's protection: what it shows after a trip, and when it recloses or locks out."""

from dataclasses import dataclass, field

from refeed_adapters.field.points import Signal


@dataclass(slots=True)
class Relay:
    lockout_after_s: float
    dead_times_s: tuple[float, ...] = ()
    hot_line: bool = False
    shown: set[Signal] = field(default_factory=set)  # Latched until the breaker closes.
    shots: int = 0  # The reclosings spent on the present fault.
    recloses_at_s: float | None = None
    locks_out_at_s: float | None = None

    def tripped(self, now_s: float, *, closed_onto_fault: bool) -> None:
        self.shown.add(Signal.PROTECTION_TRIP)
        if closed_onto_fault and self.dead_times_s:
            self.lock_out()
        elif self.shots < len(self.dead_times_s) and not self.hot_line:
            self.recloses_at_s = now_s + self.dead_times_s[self.shots]
            self.shots += 1
        else:
            self.locks_out_at_s = now_s + self.lockout_after_s

    def closed(self) -> None:
        self.shown.clear()
        self.recloses_at_s = self.locks_out_at_s = None

    def block_reclosing(self, now_s: float) -> None:
        if self.recloses_at_s is not None:
            self.recloses_at_s, self.locks_out_at_s = None, now_s + self.lockout_after_s

    def lock_out(self) -> None:
        self.shown.add(Signal.LOCKOUT)
        self.recloses_at_s = self.locks_out_at_s = None
