"""Everything that the control room asks of the service."""

from dataclasses import dataclass

from refeed_daemon.control.incident import Command, Incident
from refeed_optimizer.topology.outage import Outage


@dataclass(frozen=True, slots=True)
class Record:
    """A journal entry. If it holds a command, answer with CommandJournalled once it is on disk."""

    kind: str
    text: str
    incident: Incident | None = None  # As it stands after what the entry tells.
    by: str | None = None
    command: Command | None = None


@dataclass(frozen=True, slots=True)
class RequestPlan:
    incident: int
    revision: int
    outage: Outage


@dataclass(frozen=True, slots=True)
class Send:
    """Write the command now, once, and answer with CommandOutcome."""

    command: Command


Action = Record | RequestPlan | Send
Transition = tuple[Incident, list[Action]]


class RefusedError(Exception):
    """An operator's request does not fit the incident as it stands. Nothing has changed."""


def recorded(incident: Incident, kind: str, text: str | None = None, by: str | None = None) -> Transition:
    """Move to this state, and journal why: the incident's own reason, unless there is more to tell."""
    return incident, [Record(kind, text or incident.reason, incident, by)]
