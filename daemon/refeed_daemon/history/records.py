"""Each incident's record: its faults, its cost and the switching that was done."""

import threading
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from datetime import datetime
from typing import Any

from refeed_daemon.control.incident import Incident, State
from refeed_daemon.control.live.identity import digest_of
from refeed_daemon.history.tally import Moment, tally
from refeed_daemon.service.clock import timestamp
from refeed_daemon.storage.journal import Case, Journal
from refeed_optimizer.network.network import Network, id_order
from refeed_optimizer.topology.wiring import wiring_of

_MOST_KEPT = 200

View = dict[str, Any]


class History:
    """Its methods block on the disk. What has lately closed is worked out only once."""

    def __init__(self, journal: Journal, network: Network, threshold_s: float) -> None:
        self._journal, self._network, self._threshold_s = journal, network, threshold_s
        self._closed: dict[int, View] = {}
        self._turn = threading.Lock()

    def records(self, recent: int, now_s: float) -> list[View]:
        """Every open incident and so many recent ones, newest first."""
        with self._turn:
            cases = self._journal.cases(recent)
            # The oldest id survives a merger, so what an old open incident has taken in lies between it and the rest.
            span = cases[-1].incident.id - cases[0].incident.id + 1 if cases else 0
            every = self._journal.cases(span) if span > len(cases) else cases
            records = [record for case in reversed(cases) if (record := self._record(case, every, now_s))]
            self._closed = {each["id"]: each for each in records[:_MOST_KEPT] if each["closed_at"]}
            removal = self._journal.ledger.removal()
            return [{**record, "journal_whole_since": removal and removal.whole_since} for record in records]

    def _record(self, case: Case, every: Sequence[Case], now_s: float) -> View | None:
        incident = case.incident
        if incident.id in self._closed:
            return self._closed[incident.id]
        stories = [self._story(number) for number in (incident.id, *_taken_in(incident.id, every))]
        if not all(stories):  # Retention has just removed it.
            return None
        at_s, _, incident, _ = stories[0][-1]
        is_closed, fits = incident.state is State.CLOSED, self._fits(incident)
        faults = {node for trip in incident.trips for node in trip.stated or getattr(trip.location, "suspects", ())}
        label = self._network.label if fits else str
        return {
            "id": incident.id,
            "state": incident.state.value,
            "opened_at": case.opened_at,
            "closed_at": timestamp(at_s) if is_closed else None,
            "merged_into": incident.merged_into,
            "tripped": [label(breaker) for breaker in dict.fromkeys(trip.breaker for trip in incident.trips)],
            "faults": [label(node) for node in sorted(faults, key=lambda n: (n.startswith("bus:"), id_order(n)))],
            "cost": self._cost(stories, now_s) if fits and not incident.merged_into else None,
            "switching": [{**step, "name": label(step["device"])} for step in _switching(stories[0])],
        }

    def _story(self, number: int) -> list[Moment]:
        snapshots = self._journal.snapshots(number)
        return [
            Moment(datetime.fromisoformat(entry.time).timestamp(), entry.kind, then, entry.operator)
            for entry, then in snapshots
        ]

    def _fits(self, incident: Incident) -> bool:
        """A closed incident may be older than the network file."""
        known, joints = self._network.elements.keys(), wiring_of(self._network).joints.keys()
        return known >= {*incident.moved, *incident.names} and all(
            trip.breaker in known
            and joints >= {*trip.area, *trip.stated}
            and trip.digest in ("", digest_of(trip.area, self._network))
            for trip in incident.trips
        )

    def _cost(self, stories: Sequence[Sequence[Moment]], now_s: float) -> View:
        cost = asdict(tally(stories, wiring_of(self._network), now_s, self._threshold_s))
        course = [{"at": timestamp(at_s), "customers": customers, "kw": kw} for at_s, customers, kw in cost["course"]]
        return {"began_at": timestamp(cost.pop("began_s")), **cost, "course": course}


def _taken_in(number: int, cases: Sequence[Case]) -> list[int]:
    family = [number]
    for member in family:
        family += [case.incident.id for case in cases if case.incident.merged_into == member]
    return family[1:]


def _switching(story: Sequence[Moment]) -> Iterable[View]:
    """Every command and order that was confirmed, also after its plan had ended."""
    given: dict[str, View] = {}
    for at_s, kind, incident, _ in story:
        under_way = {each.command.id: each.command for each in (incident.pending, *incident.orders) if each}
        for step in [given.pop(number) for number in list(given) if number not in under_way]:
            is_there = incident.moved.get(step["device"]) is (step["action"] == "close")
            if kind == "confirmed" or (kind == "reported" and is_there and step["device"] not in incident.failed):
                yield {**step, "done_at": timestamp(at_s)}
        for number, command in under_way.items():
            by = incident.proposal and incident.proposal.approved_by
            step = {"id": number, "action": command.verb, "device": command.switch, "manual": command.manual}
            step |= asdict(command.power) if command.power else {}
            step |= {} if command.tap is None else {"position": command.tap}
            given.setdefault(number, {**step, **({"syncs": True} if command.syncs else {}), "approved_by": by})
