"""The incidents that the API lists: every open one, and the latest closed ones."""

from collections.abc import Iterable

from refeed_daemon.control.incident import Incident, State
from refeed_daemon.storage.journal import Case, Journal
from refeed_optimizer.errors import InputError
from refeed_optimizer.network.network import Network, id_order
from refeed_optimizer.topology.wiring import wiring_of

_MOST_CLOSED = 100


class Cases:
    def __init__(self, journal: Journal, network: Network) -> None:
        self._by_id = {case.incident.id: case for case in journal.cases(_MOST_CLOSED)}
        wiring = wiring_of(network)
        for incident in self.incidents():
            gone = _mentioned(incident) - wiring.joints.keys() - network.switch.keys()
            if gone and incident.state is not State.CLOSED:
                raise InputError(
                    f"{journal.path}: incident {incident.id} is still open and involves {min(gone, key=id_order)}, "
                    "which the network no longer has in service. Use the earlier network file until the incident "
                    "closes, or move the journal away."
                )

    def incidents(self) -> Iterable[Incident]:
        return (case.incident for case in self._by_id.values())

    def newest_first(self) -> list[Case]:
        return list(reversed(self._by_id.values()))

    def get(self, incident_id: int) -> Case | None:
        return self._by_id.get(incident_id)

    def update(self, incident: Incident, time: str) -> None:
        earlier = self._by_id.get(incident.id)
        self._by_id[incident.id] = Case(incident, earlier.opened_at if earlier else time)
        if incident.state is State.CLOSED:
            closed = [other.id for other in self.incidents() if other.state is State.CLOSED]
            for forgotten in closed[:-_MOST_CLOSED]:
                del self._by_id[forgotten]


def _mentioned(incident: Incident) -> frozenset[str]:
    switches = (switch for trip in incident.trips for switch in (*trip.feeds, *trip.closed))
    commanded = [incident.pending.command.switch] if incident.pending else []
    return incident.interrupted.union(incident.suspects, incident.failed, switches, commanded)
