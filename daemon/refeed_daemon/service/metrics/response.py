"""How long incidents take from their lockout on, and how long a plan has waited for approval."""

from enum import Enum, auto

from prometheus_client import CollectorRegistry, Gauge, Histogram

from refeed_daemon.control.actions import Record
from refeed_daemon.control.incident import Incident, State

# From the settling of the indicators to a crew's drive. Regulators count an interruption from 60, 180 or 300 s.
_BUCKETS_S = (1, 2, 3, 5, 10, 20, 30, 60, 120, 180, 300, 600, 1800, 3600, 7200, 14400)


class _Milestone(Enum):
    PROPOSAL = auto()
    APPROVAL = auto()
    RESTORED = auto()


_REACHED_IN = {
    State.PROPOSED: _Milestone.PROPOSAL,
    State.EXECUTING: _Milestone.APPROVAL,
    State.RESTORED: _Milestone.RESTORED,
}


class ResponseMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        def since_lockout(end: str, text: str, *labels: str) -> Histogram:
            name = f"refeed_lockout_to_{end}_seconds"
            return Histogram(name, f"Time from a lockout until {text}.", labels, buckets=_BUCKETS_S, registry=registry)

        self._proposal_s = since_lockout("proposal", "the first plan was proposed")
        approval_s = since_lockout("approval", "a plan first began to run", "by")
        self._by_operator_s, self._automatic_s = approval_s.labels("operator"), approval_s.labels("automatic")
        self._restored_s = since_lockout("restored", "a plan was first done")
        self._waiting_s = Gauge(
            "refeed_proposal_waiting_seconds",
            "The longest that a plan has been waiting for approval.",
            registry=registry,
        )
        # By open incident: the lockout times that each milestone has yet to answer. A merger brings more than one.
        self._owed: dict[int, dict[_Milestone, list[float]]] = {}
        self._waits_since_s: dict[int, float] = {}

    def count(self, record: Record, now_s: float) -> None:
        if incident := record.incident:
            self._follow_wait(incident, record.kind, now_s)
            self._follow_lockout(incident, record.kind, now_s)

    def refresh(self, now_s: float) -> None:
        self._waiting_s.set(now_s - min(self._waits_since_s.values(), default=now_s))

    def _follow_wait(self, incident: Incident, kind: str, now_s: float) -> None:
        if incident.state is State.PROPOSED:
            self._waits_since_s.setdefault(incident.id, now_s)
        # A plan that nobody reads expires and is made again, and that must not pass for an answer.
        elif incident.state is not State.PLANNING or kind == "repaired":
            self._waits_since_s.pop(incident.id, None)

    def _follow_lockout(self, incident: Incident, kind: str, now_s: float) -> None:
        # A breaker that was found open has been so for an unknown time.
        if kind in ("lockout", "source_lost") and len(incident.trips) == 1 and incident.trips[0].witnessed:
            self._owed[incident.id] = {milestone: [now_s] for milestone in _Milestone}
        elif incident.merged_into is not None:
            for milestone, lockouts_s in self._owed.pop(incident.id, {}).items():
                self._owed.setdefault(incident.merged_into, {}).setdefault(milestone, []).extend(lockouts_s)
        elif incident.state is State.CLOSED or incident.repaired:
            self._owed.pop(incident.id, None)
        elif reached := _REACHED_IN.get(incident.state):
            for lockout_s in self._owed.get(incident.id, {}).pop(reached, ()):
                self._histogram(reached, incident).observe(now_s - lockout_s)

    def _histogram(self, milestone: _Milestone, incident: Incident) -> Histogram:
        if milestone is _Milestone.APPROVAL:
            approvals = incident.proposal.approvals if incident.proposal else ()
            return self._automatic_s if any(each.automatic for each in approvals) else self._by_operator_s
        return self._proposal_s if milestone is _Milestone.PROPOSAL else self._restored_s
