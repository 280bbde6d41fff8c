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
from refeed_daemon.storage.checkpoints import Checkpoint
from refeed_daemon.storage.gaps import PRUNED, Removal
from refeed_daemon.storage.journal import Journal, entry_of
from refeed_daemon.storage.ledger import Entry
from refeed_optimizer.errors import InputError

_NO_DECISIONS = {"started", "alarm", "alarm_cleared", "acknowledged", "shelved", "forecast_refused"}
_NO_DECISIONS |= {"checkpoint", PRUNED}
_FROM_A_BACKUP = "Replay it from a backup that holds the start of that run."
_COMPARED = ("kind", "operator", "command", "incident", "state")


class DivergedError(ServiceError):
    """The same inputs have not led to the same decision."""

    def __init__(self, entry: Entry, what: str) -> None:
        self.entry = entry
        super().__init__(f"The replay parts from the journal at entry {entry.number}: {what}")


@dataclass(frozen=True, slots=True)
class Run:
    """One life of the daemon, as far as it concerns the incident."""

    start: Entry  # Or a checkpoint, if retention has removed the start.
    last: int
    only: int | None = None  # From a checkpoint, other incidents may be under way. Only this one is compared.


class _Playback:
    def __init__(self) -> None:
        self.looks: deque[tuple[Metered, ...]] = deque()
        self.overdrawn = False

    def read(self, elements: Iterable[str], at_s: float) -> list[Metered]:
        self.overdrawn |= not self.looks
        return list(self.looks.popleft()) if self.looks else []


def runs_of(journal: Journal, incident: int) -> list[Run]:
    numbers = [entry.number for entry in journal.ledger.of_incident(incident)]
    removal = journal.ledger.removal()
    if not numbers:
        why = f" Retention may have removed it. {removal.words}" if removal else ""
        raise InputError(f'{journal.path} has no incident {incident}.{why} "refeed journal export" shows what it has.')
    runs: list[Run] = []
    while numbers:
        start = journal.ledger.last("started", numbers[-1])
        if removal and (start is None or start.number < removal.whole_from):
            return [Run(_checkpoint_for(journal, incident, numbers[0], removal), numbers[-1], incident), *runs]
        if start is None:
            raise InputError(f"Incident {incident} began before {journal.path} kept inputs, so it cannot be replayed.")
        runs.insert(0, Run(start, numbers[-1]))
        numbers = [number for number in numbers if number < start.number]
    return runs


def _checkpoint_for(journal: Journal, incident: int, first: int, removal: Removal) -> Entry:
    latest = journal.ledger.last("checkpoint", first)
    if latest is None or latest.number < removal.whole_from:
        raise InputError(
            f"Incident {incident} can no longer be replayed: retention has removed inputs that led up to it. "
            f"{removal.words} {_FROM_A_BACKUP}"
        )
    # The latest may have come between the trip and its lockout.
    earlier = journal.ledger.last("checkpoint", latest.number)
    return earlier if earlier and earlier.number >= removal.whole_from else latest


def replay(journal: Journal, site: Site, run: Run) -> Iterator[Entry]:
    """Each decision on record, once the replay has made it too. Plans and meter readings are taken as recorded."""
    try:
        yield from _replay(journal, site, run)
    except DivergedError as error:
        _check_not_overtaken(journal, run)
        if run.only is None:
            raise
        raise InputError(
            f"Incident {run.only} can no longer be replayed beyond entry {error.entry.number}: retention has removed "
            f"the start of its run, and the checkpoint at {run.start.time} does not hold all that the run knew. "
            f"This shows no fault in the journal. {_FROM_A_BACKUP}"
        ) from None
    _check_not_overtaken(journal, run)


def _check_not_overtaken(journal: Journal, run: Run) -> None:
    if (removal := journal.ledger.removal()) and run.start.number < removal.whole_from:
        raise InputError(f"Retention removed entries while they were being replayed. {removal.words} Try again.")


def _replay(journal: Journal, site: Site, run: Run) -> Iterator[Entry]:
    start, before = journal.start_in(run.start), run.start.number
    if not site.is_known_by(start.site_sha256):
        raise InputError(
            f"The network or the point list has changed since the start at {run.start.time}. "
            "Replay with the files of that time."
        )
    meters = _Playback()
    earlier = [case.incident for case in journal.cases(1, before)]
    room = ControlRoom(site.network, site.points, start.policy, meters, earlier, journal.register(before))
    for event in start.lead_in if isinstance(start, Checkpoint) else ():
        room.handle(event)
    decided: deque[Entry] = deque()
    for entry in journal.ledger.between(before, run.last):
        if entry.kind == "input":
            if decided:
                raise DivergedError(entry, f'only the replay has "{decided[0].text}"')
            actions = _decide(room, meters, journal.input_in(entry), entry, run.only)
            made = (entry_of("", action) for action in actions if isinstance(action, Record))
            decided += (ours for ours in made if run.only in (None, ours.incident))
        elif entry.kind not in _NO_DECISIONS and run.only in (None, entry.incident):
            ours = decided.popleft() if decided else None
            if ours is None or not _is_same(ours, entry):
                instead = f'the replay has "{ours.text}"' if ours else "the replay has nothing"
                raise DivergedError(entry, f'the journal has "{entry.text}", and {instead}')
            yield entry


def _decide(room: ControlRoom, meters: _Playback, given: Input, entry: Entry, only: int | None) -> list[Action]:
    meters.looks = deque(given.meters)
    try:
        actions = room.handle(given.event)
    except RefusedError as error:
        actions = refusal_records(given.event, error)
    prefix = "" if only is None else f"{only}-"  # A command's id begins with its incident's.
    ours, theirs = ([each for each in sent if each.startswith(prefix)] for sent in (sent_ids(actions), given.sent))
    if ours != theirs:
        raise DivergedError(entry, f"it sends {ours}, and the journal has {theirs}.")
    if only is None and (meters.looks or meters.overdrawn):
        raise DivergedError(entry, "it reads the meters at other times.")
    return actions


def _is_same(ours: Entry, theirs: Entry) -> bool:
    return storable(ours.text) == theirs.text and all(getattr(ours, c) == getattr(theirs, c) for c in _COMPARED)
