"""Runs the journal's inputs through a fresh control room, and compares its decisions with those on record."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from refeed_daemon.control.actions import Action, Record, RefusedError
from refeed_daemon.control.centre import Input, refusal_records, sent_ids
from refeed_daemon.control.live.meters import Metered
from refeed_daemon.control.room import ControlRoom
from refeed_daemon.errors import ServiceError
from refeed_daemon.site.site import Site
from refeed_daemon.storage.chain import storable
from refeed_daemon.storage.journal import Journal, entry_of
from refeed_daemon.storage.ledger import Entry
from refeed_optimizer.errors import InputError

_NO_DECISIONS = ("started", "alarm", "alarm_cleared", "acknowledged", "shelved", "forecast_refused")
_COMPARED = ("kind", "operator", "command", "incident", "state")


class DivergedError(ServiceError):
    """The same inputs have not led to the same decision."""

    def __init__(self, entry: Entry, what: str) -> None:
        super().__init__(f"The replay parts from the journal at entry {entry.number}: {what}")


@dataclass(frozen=True, slots=True)
class Run:
    """One life of the daemon, as far as it concerns the incident."""

    start: Entry
    last: int


class _Playback:
    def __init__(self) -> None:
        self.looks: deque[tuple[Metered, ...]] = deque()
        self.overdrawn = False

    def read(self, elements: Iterable[str], at_s: float) -> list[Metered]:
        self.overdrawn |= not self.looks
        return list(self.looks.popleft()) if self.looks else []


def runs_of(journal: Journal, incident: int) -> list[Run]:
    numbers = [entry.number for entry in journal.ledger.of_incident(incident)]
    if not numbers:
        raise InputError(f'{journal.path} has no incident {incident}. "refeed journal export" shows what it has.')
    runs: list[Run] = []
    while numbers:
        if (start := journal.ledger.last("started", numbers[-1])) is None:
            raise InputError(f"Incident {incident} began before {journal.path} kept inputs, so it cannot be replayed.")
        runs.insert(0, Run(start, numbers[-1]))
        numbers = [number for number in numbers if number < start.number]
    return runs


def replay(journal: Journal, site: Site, run: Run) -> Iterator[Entry]:
    """Each decision on record, once the replay has made it too. Plans and meter readings are taken as recorded."""
    start, before = journal.start_in(run.start), run.start.number
    if not site.is_known_by(start.site_sha256):
        raise InputError(
            f"The network or the point list has changed since the start at {run.start.time}. "
            "Replay with the files of that time."
        )
    meters = _Playback()
    earlier = [case.incident for case in journal.cases(1, before)]
    room = ControlRoom(site.network, site.points, start.policy, meters, earlier, journal.register(before))
    decided: deque[Entry] = deque()
    for entry in journal.ledger.between(before, run.last):
        if entry.kind == "input":
            if decided:
                raise DivergedError(entry, f'only the replay has "{decided[0].text}"')
            actions = _decide(room, meters, journal.input_in(entry), entry)
            decided += (entry_of("", action) for action in actions if isinstance(action, Record))
        elif entry.kind not in _NO_DECISIONS:
            ours = decided.popleft() if decided else None
            if ours is None or not _is_same(ours, entry):
                instead = f'the replay has "{ours.text}"' if ours else "the replay has nothing"
                raise DivergedError(entry, f'the journal has "{entry.text}", and {instead}')
            yield entry


def _decide(room: ControlRoom, meters: _Playback, given: Input, entry: Entry) -> list[Action]:
    meters.looks = deque(given.meters)
    try:
        actions = room.handle(given.event)
    except RefusedError as error:
        actions = refusal_records(given.event, error)
    if sent_ids(actions) != given.sent:
        raise DivergedError(entry, f"it sends {list(sent_ids(actions))}, and the journal has {list(given.sent)}.")
    if meters.looks or meters.overdrawn:
        raise DivergedError(entry, "it reads the meters at other times.")
    return actions


def _is_same(ours: Entry, theirs: Entry) -> bool:
    return storable(ours.text) == theirs.text and all(getattr(ours, c) == getattr(theirs, c) for c in _COMPARED)
