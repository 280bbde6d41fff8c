"""What operators have entered: tags, permits, earths, positions and modes. It outlives a restart."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from refeed_daemon.control.policy import Mode


class MarkKind(StrEnum):
    TAG = "tag"  # Do not operate this switch, load breaker or generator.
    HOT_LINE = "hot_line"  # People work on this feeder while it is live.
    PERMIT = "permit"
    EARTH = "earth"

    @property
    def words(self) -> str:
        return {"tag": "safety tag", "hot_line": "hot-line tag", "permit": "work permit"}.get(self.value, self.value)


@dataclass(frozen=True, slots=True, kw_only=True)
class Mark:
    id: int
    kind: MarkKind
    elements: tuple[str, ...]
    text: str
    by: str
    at_s: float

    @property
    def title(self) -> str:
        return f"{self.kind.words} {self.id}"


@dataclass(frozen=True, slots=True, kw_only=True)
class Register:
    marks: tuple[Mark, ...] = ()
    last_mark: int = 0
    positions: Mapping[str, bool] = field(default_factory=dict)  # True is closed. Only those that are off normal.
    mode: Mode | None = None
    feeder_modes: Mapping[str, Mode] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)  # Each element's identity when it was entered.

    @property
    def elements(self) -> frozenset[str]:
        return frozenset(self.positions).union(self.feeder_modes, *(mark.elements for mark in self.marks))

    def under(self, *kinds: MarkKind) -> dict[str, str]:
        """Each element under a mark of these kinds, and which mark that is."""
        return {e: f"under {mark.title}" for mark in self.marks if mark.kind in kinds for e in mark.elements}
