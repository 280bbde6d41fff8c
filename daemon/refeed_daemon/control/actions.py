"""Everything that the control room asks of the service."""

from dataclasses import dataclass, field

from refeed_daemon.control.incident import Incident
from refeed_daemon.control.live.register import Register
from refeed_daemon.control.plans.proposal import Command
from refeed_optimizer.planning.operations import Operation
from refeed_optimizer.planning.plan import Plan
from refeed_optimizer.topology.outage import Outage


@dataclass(frozen=True, slots=True)
class Record:
    """A journal entry. If it holds a command, answer with CommandJournalled once it is on disk."""

    kind: str
    text: str
    incident: Incident | None = None  # As it stands after what the entry tells.
    by: str | None = None
    command: Command | None = None
    register: Register | None = None  # Where the entry tells of a change to it.
    about: int | None = field(default=None, compare=False)  # For the log: an incident that it names, and does not hold.


@dataclass(frozen=True, slots=True)
class RequestPlan:
    """Answer with PlanReady or PlanFailed. With `targets`, it is the way back to the first that can be reached."""

    incident: int
    revision: int
    outage: Outage
    targets: tuple[frozenset[str], ...] = ()
    returns: tuple[Operation, ...] = ()  # On the way back: load breakers to close, and generators' own outputs.
    brief: bool = False  # It moves no switch, and must not keep a new outage waiting for long.


@dataclass(frozen=True, slots=True)
class RequestAlternatives:
    """Answer with AlternativesReady, if there are any and there is time."""

    incident: int
    revision: int
    outage: Outage
    plan: Plan


@dataclass(frozen=True, slots=True)
class Send:
    """Write the command now, once, and answer with CommandOutcome."""

    command: Command


PlannerRequest = RequestPlan | RequestAlternatives
Action = Record | PlannerRequest | Send
Transition = tuple[Incident, list[Action]]


class RefusedError(Exception):
    """An operator's request does not fit things as they stand. Nothing has changed."""


def recorded(incident: Incident, kind: str, text: str | None = None, by: str | None = None) -> Transition:
    """Move to this state, and journal why: the incident's own reason, unless there is more to tell."""
    return incident, [Record(kind, text or incident.reason, incident, by)]


def refusal(incident: Incident, consequence: str) -> RefusedError:
    return RefusedError(f"Incident {incident.id} is {incident.state}: {consequence}. {incident.reason}")
